"""What the user is told about a mixed model's estimates."""

import numpy as np

from pyrecsurv.counts import doubts
from pyrecsurv.counts.estimates import Estimates as PlainEstimates
from pyrecsurv.errors import counted, listing
from pyrecsurv.mixed.design import Grouping, MixedDesign
from pyrecsurv.mixed.estimates import Estimates
from pyrecsurv.numerics.linalg import crossprod

NOTICEABLE = 0.5  # Standard errors.
LATENT_SD = {"logit": np.pi / np.sqrt(3), "cloglog": np.pi / np.sqrt(6), "probit": 1.0}


def failures(design: MixedDesign, plain: PlainEstimates, found: Estimates) -> tuple[str, ...]:
    """Why the estimates should not be used."""
    family, frame = design.family, design.fixed.frame
    if infinite := doubts.drifting(design.fixed.coding.names, plain):
        what = "the outcome perfectly" if family.is_binomial else "a mean of 0"
        return (doubts.separation(list(infinite), plain, frame.index[design.used], what),)
    if family.name == "gaussian" and found.sigma_vanishes:
        return (
            "The residual variance is next to 0: the fixed and random effects fit every row. "
            f"Is {design.fixed.response} the same in all the rows of a group?",
        )
    for grouping in design.groupings.values():
        if family.is_binomial and (text := _separated(design, grouping)):
            return (text,)
    return () if found.converged else (f"No convergence in {counted(found.iterations, 'iteration')}.",)


def _separated(design: MixedDesign, grouping: Grouping) -> str:
    y, weights = design.response.y[design.used], design.response.weights[design.used]
    if ((np.bincount(grouping.codes, y) > 0) & (np.bincount(grouping.codes, 1 - y) > 0)).any():
        return ""
    if len(grouping.levels) == len(y) and weights.max() <= 1:
        return (
            f"Each {grouping.name} has a single trial, which says nothing of the variance between them. The "
            "estimates rest on the shape of the link alone. Remove the term."
        )
    return (
        f"Separation: every {grouping.name} has only successes or only failures. The likelihood keeps rising as their "
        "variance goes to infinity, so the estimates mean nothing. Analyse one row for each, or remove the term."
    )


def about_variances(design: MixedDesign, found: Estimates) -> tuple[str, ...]:
    """These are of a maximum that was found."""
    texts = _huge_spread(design, found)
    for term, rank in zip(design.terms, found.ranks, strict=True):
        group, names = term.grouping.name, term.names
        if rank == 0:
            texts.append(
                f"Singular fit: the variance of {listing(names)} between {group} is 0, its boundary. The estimates are "
                "those of the model without that term."
            )
        elif rank < len(names):
            what = "have a correlation of 1 or -1" if rank == 1 else "are linear combinations of one another"
            texts.append(
                f"Singular fit: the effects {listing(names)} of {group} {what}, which is the boundary. The data cannot "
                "support so many variances; try fewer effects, or independent ones."
            )
    if not found.identified:
        texts.append(
            "The variances are not identified: other values fit equally well. Does a random effect's covariate stay "
            "the same within groups, is a grouping a fixed effect too, or do two terms describe the same groups?"
        )
    return tuple(texts)


def _huge_spread(design: MixedDesign, found: Estimates) -> list[str]:
    """Laplace's approximation can have a false peak far out, where it takes groups with one outcome for normal."""
    if not design.family.is_binomial or found.rule_error < NOTICEABLE:
        return []
    z = np.vstack([term.z[:, design.used] for term in design.terms])
    sd = float(np.sqrt(np.sum(crossprod(z, z) * (found.factor @ found.factor.T)) / z.shape[1]))
    if sd < 3 * LATENT_SD[design.family.link.name]:
        return []
    mend = "Raise n_agq until the estimates settle." if len(z) == 1 else "Try one random effect, with n_agq=50."
    return [
        f"The random effects have a standard deviation of {sd:.3g} on the {design.family.link.name} scale, so they "
        f"nearly separate the outcomes. The approximation of the likelihood is unreliable there. {mend}"
    ]


def notes(found: Estimates, nodes: int) -> tuple[str, ...]:
    if not found.rule_error > NOTICEABLE:
        return ()
    mend = "Use n_agq=15." if nodes == 1 else "Raise n_agq."
    return (f"The approximation of the likelihood moves an estimate by over half a standard error. {mend}",)
