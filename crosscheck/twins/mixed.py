"""glmer and lmer against lme4."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, origin_of, packages_of, twin_for, twin_of
from crosscheck.twins.arguments import code, per_row
from crosscheck.twins.estimates import estimates, terms
from pyrecsurv.arrays import Floats
from pyrecsurv.counts.regression import Regression
from pyrecsurv.cox.anova_pairs import parameters
from pyrecsurv.cox.anova_table import Anova
from pyrecsurv.errors import InputError
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.mixed.bars import split_bars
from pyrecsurv.mixed.result import MixedFit
from pyrecsurv.mixed.variances import covariances

NO_PEAK = "Not compared, as the likelihood has no single peak: the estimates, and all that rests on them."
WEIGHTLESS = "R is not given the rows that have no weight, as lme4 would count them."


def _ours(fit: MixedFit, units: Floats) -> dict[str, Any]:
    design = fit._mixed
    return {
        "coefficients": fit.coef,
        "covariance": fit.vcov.to_numpy(),
        "sigma": fit.sigma,
        "unit": units,
        "weighted": None if design.used.all() else design.fixed.frame.rows[design.used] + 1,
        "terms": [
            {
                "group": term.grouping.name,
                "names": term.names,
                "covariance": covariance,
                "first": np.unique(term.grouping.codes, return_index=True)[1] + 1,
            }
            for term, covariance, _ in covariances(design, fit._found)
        ],
    }


@twin_of("lmer")
@twin_of("glmer")
def mixed(fit: MixedFit, given: Mapping[str, Any]) -> Twin:
    if any(bar.independent == "columns" for bar in split_bars(parse_formula(given["formula"]).right)[1]):
        raise InputError("lme4 1.1 has no diag(). To check this fit, give each column a term: (0 + x | id).")
    design, regular = fit._mixed, fit.converged and fit._found.identified
    # An effect near 0 is measured against one that moves the predictor by a tenth of the residual sd, or of 1.
    units = np.concatenate([0.1 * fit._found.sigma / np.sqrt(np.mean(term.z**2, axis=1)) for term in design.terms])
    arguments = {
        "formula": code(given["formula"]),
        "data": given["data"],
        "rows": {role: per_row(given[role], given["data"]) for role in ("weights", "subset", "offset")},
        "ours": _ours(fit, units),
        "family": fit.family,
        "link": fit.link,
        "nodes": fit.n_agq,
        "reml": fit.reml,
        "regular": regular,
    }
    checks = [
        terms(fit),
        Check("rows", design.fixed.frame.rows[design.used] + 1),
        Check("groups", [len(term.grouping.levels) for term in design.terms]),
    ]
    if regular:
        checks += [*estimates(fit, Tolerance.PROFILE), *_random_part(fit, units), *_by_products(fit)]
    remarks = [NO_PEAK] * (not regular) + [WEIGHTLESS] * (not design.used.all())
    return Twin("check_mixed", ["lme4"], arguments, checks, remarks)


def _random_part(fit: MixedFit, units: Floats) -> list[Check]:
    sd, effects, close = fit.variances()["sd"].to_numpy(), fit.ranef(), Tolerance.PROFILE
    sizes, own = np.maximum(sd[: len(units)], units), fit._mixed.terms
    by_term = np.split(sizes, np.cumsum([len(term.names) for term in own])[:-1])
    products = np.concatenate([np.outer(part, part)[np.triu_indices(len(part), 1)] for part in by_term])
    by_group = np.repeat(sizes, [len(term.grouping.levels) for term in own for _ in term.names])
    return [
        Check("sd", sd, close, floor=np.append(units, [0.0] * (fit.sigma is not None))),
        *[Check("covariances", fit.correlations()["covariance"], close, floor=products)] * bool(len(products)),
        Check("groups' effects", effects["estimate"], close, floor=by_group),
        Check("their errors", effects["std_error"], close, floor=by_group),
    ]


def _by_products(fit: MixedFit) -> list[Check]:
    by_row = {
        "predicted response": fit.predict(type="response"),
        "predictor without groups": fit.predict(re_form="~0"),
        **{f"{kind} residuals": fit.residuals(kind) for kind in ("response", "pearson", "deviance")},
    }
    return [
        Check("log-likelihood", fit.loglik, Tolerance.NEWTON),
        Check("AIC", fit.aic, Tolerance.NEWTON),
        Check("BIC", fit.bic, Tolerance.NEWTON),
        *(
            Check(
                name, values[fit._mixed.used], Tolerance.PROFILE, floor=max(values.abs().mean(), 0.1 * fit._found.sigma)
            )
            for name, values in by_row.items()
        ),
    ]


def likelihood_ratios(found: Anova, fits: Sequence[Regression]) -> Twin:
    if len(fits) == 1:
        raise InputError("lme4 has no likelihood ratio tests of terms in turn. Compare the nested fits.")
    twins = [twin_for(fit._by_maximum_likelihood(), origin_of(fit)) for fit in fits]
    pairs = (sorted(pair, key=parameters) for pair in pairwise(fits))
    arguments = {
        "sources": [twin.source for twin in twins],
        "boundary": np.array([large._random_effects == small._random_effects + 1 for small, large in pairs], float),
    }
    plain = found.table["p"]
    checks = [
        Check("log-likelihood", found.table["loglik"], Tolerance.NEWTON),
        Check("df", found.table["df"][1:]),
        Check("p", found.table.get("p_boundary", plain).fillna(plain)[1:], Tolerance.PROFILE, floor=1e-6),
        Check("p on df alone", plain[1:], Tolerance.PROFILE, floor=1e-6),
    ]
    packages = packages_of(twins)
    return Twin("check_mixed_anova", packages, arguments, checks)
