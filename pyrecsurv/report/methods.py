"""The methods paragraph. Each sentence is read off the fitted object, so it tells what was done, not what was asked."""

from collections.abc import Iterator

import numpy as np

from pyrecsurv import __version__
from pyrecsurv.baseline_fit import BaselineFit
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.errors import counted, joined
from pyrecsurv.imputation.pooling import PooledFit
from pyrecsurv.parametric.penal.result import PenalFit
from pyrecsurv.parametric.penal.summary import hazard_line
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.penalised_result import splines_of
from pyrecsurv.printing import ratio_title
from pyrecsurv.recurrent.results import ImputedFit, RecurrentFit
from pyrecsurv.report.cohort import Cohort, cox_fits, underlying
from pyrecsurv.report.recurrent_methods import imputation_sentences, layout_sentences
from pyrecsurv.results import Fit
from pyrecsurv.simulation.bootstrap import BootstrapFit
from pyrecsurv.spatial._result import BymFit

ESTIMATORS = {"gamma": "by marginal likelihood", "gaussian": "by approximate restricted maximum likelihood"}
TIES = {"efron": "Efron's method", "breslow": "Breslow's method", "exact": "the exact partial likelihood"}
PARTS = {
    "formula_nu": "the dispersion",
    "formula_p": "excess zeros",
    "formula_terminal_event": "the terminal event",
}


def methods(fit: Fit, cohort: Cohort | None) -> str:
    base, coxes = underlying(fit), cox_fits(fit)
    pooled = fit.fit if isinstance(fit, BootstrapFit) else fit
    said = list(_cox(base, coxes[0], cohort) if coxes else _other(base))
    if cohort is not None and cohort.is_fitted:
        said += _rows_left_out(base, cohort)
    if isinstance(base, ImputedFit):
        said += imputation_sentences(base, coxes[0])
    if isinstance(pooled, PooledFit):
        if cohort is None or cohort.is_imputed:
            said.append(f"The model was fitted to each of {len(pooled.fits)} imputed data sets.")
        said.append("The estimates were pooled by Rubin's rules.")
    said += _inference(fit, coxes[0] if coxes else base)
    if fit.warnings or not fit.converged:
        said.append("The fit gave warnings, so its results are doubtful.")
    return " ".join([*said, f"The analysis used pyrecsurv {__version__}."])


def _cox(base: Fit, cox: CoxFit, cohort: Cohort | None) -> Iterator[str]:
    design = cox._design
    strata = list(map(_bare, design.frame.variables))
    if isinstance(base, RecurrentFit | ImputedFit) and cohort is not None:
        yield from layout_sentences(base, cox, cohort, strata)
    else:
        sizes = f"{counted(cox.n, 'row')} with {counted(cox.n_events, 'event')}"
        whose = "" if cohort is None or cohort.histories is None else f", of {counted(len(cohort.entries), 'subject')}"
        spells = design.timeline.spells() if cohort is None or cohort.spells is None else cohort.spells
        form = " in counting-process form" * (spells.start is not None)
        yield f"A Cox {'proportional hazards ' * (not cox._copied)}model{form} was fitted to {sizes}{whose}."
        if strata := [*strata, *(division.name for division in design.divisions)]:
            yield f"The baseline hazard was stratified by {joined(strata)}."
    terms = list(design.coding.columns_by_term) + ["the time at risk before entry"] * bool(design.prior_time)
    yield f"The {'terms were' if len(terms) > 1 else 'only term was'} {joined(terms)}." if terms else "It had no term."
    if cox._copied and cox._origin is not None:
        function = cox._origin.arguments["tt"]
        how = f"by {function}" if isinstance(function, str) else "by a function of the covariate and the time"
        yield f"At each event time, {joined(list(design.coding.terms.calling('tt')))} was computed anew {how}."
    if offsets := design.coding.terms.offsets:
        yield f"The offset was {' + '.join(map(_bare, offsets))}."
    if design.weights is not None:
        yield "The rows were weighted."
    if penalties := list(design.coding.penalties):
        yield f"The likelihood had a penalty for {joined(penalties)}."
    yield f"Ties were handled by {TIES[cox._settings.ties]}."
    if cox._settings.iter_max == 0:
        yield "The coefficients were fixed, not estimated."
    if (frailty := design.frailty) is not None:
        how = f"was estimated {ESTIMATORS[frailty.distribution]}"
        if frailty.theta is not None:
            how = f"was fixed at {frailty.theta:g}"
        elif frailty.df is not None:
            how = f"was chosen to give {frailty.df:g} degrees of freedom"
        elif cox._settings.coarse_variance:
            how += ", with the search stopped where R stops it"
        kind = "gamma frailty" if frailty.distribution == "gamma" else "log-normal frailty"
        yield f"Rows with the same {frailty.labels.name} shared a {kind}, whose variance {how}."
        if base.theta == 0:  # type: ignore[attr-defined]
            yield "That variance was 0, so the fit is that with no frailty."


def _bare(term: str) -> str:
    """What is inside strata() or offset()."""
    return term.partition("(")[2].removesuffix(")") or term


def _other(fit: Fit) -> Iterator[str]:
    """A summary begins with the model's name, its formula and its sizes."""
    head = next(block for block in fit._blocks() if isinstance(block, str))
    title, _, rest = head.partition(fit.formula)
    yield f"The model ({title.strip().removesuffix(':')}) had the formula {' '.join(fit.formula.split())}."
    given = {} if fit._origin is None else fit._origin.arguments
    arguments = {name: value for name, value in given.items() if fit._origin and name not in fit._origin.omitted}
    for name, value in arguments.items():
        if name.startswith("formula_") and isinstance(value, str) and value != fit.formula:
            yield f"The formula for {PARTS.get(name, name)} was {value}."
    for line in rest.strip().splitlines():
        if line[0].isdigit():
            yield f"The data were {line.partition('. ')[0].removesuffix('.')}."
        elif isinstance(fit, BymFit):
            yield f"{line}."
    if isinstance(fit, PenalFit):
        yield hazard_line(fit)
    if isinstance(fit, BaselineFit) and getattr(fit, "theta", None) is not None:
        yield "The model had a random intercept."
    if isinstance(fit, SurvregFit) and fit.penalised is not None:
        yield f"The likelihood had a penalty for {joined(list(fit.penalised.theta.index))}."
    if arguments.get("weights") is not None:
        yield "The rows were weighted."
    if arguments.get("offset") is not None:
        yield "The model had an offset."


def _rows_left_out(base: Fit, cohort: Cohort) -> Iterator[str]:
    subset = None if base._origin is None else base._origin.arguments.get("subset")
    if left_out := cohort.given - len(cohort.rows):
        chosen = f"the subset {subset}" if isinstance(subset, str) else "a subset"
        why = "for missing values" if subset is None else f"to keep the complete rows of {chosen}"
        yield f"Of {counted(cohort.given, 'row')}, {left_out:,} {'was' if left_out == 1 else 'were'} left out {why}."


def _inference(fit: Fit, one: Fit) -> Iterator[str]:
    """`one` is a single fit of those behind `fit`."""
    if fit.coef.empty:
        return
    ratio = fit._ratio_name
    what = "coefficients" if ratio is None else f"{ratio_title(ratio)[0].lower()}{ratio_title(ratio)[1:]}s"
    if isinstance(fit, BootstrapFit):
        yield (
            f"Standard errors and 95% {fit.interval} intervals came from {len(fit.replicates):,} usable of "
            f"{fit.reps:,} bootstrap resamples of {fit._unit}, each analysed in the same way (seed {fit.seed}). "
            "Two-sided tests used those errors and the normal distribution."
        )
        return
    if isinstance(fit, BymFit):
        chains, draws = fit.draws.index.levshape
        yield (
            f"The posterior was sampled in {counted(chains, 'chain')} of {draws:,} draws (seed {fit.seed}). Effects "
            f"are given as {what}, from the posterior means of the coefficients, with 95% equal-tailed intervals."
        )
        return
    if isinstance(one, CoxFit):
        labels, robust = one._design.cluster_labels, one._settings.robust
        by = "" if labels is None else f", clustered by {_cluster_name(one, str(labels.name))}"
        yield f"Standard errors were {f'robust (sandwich){by}' if robust else 'model-based'}."
    elif getattr(one, "_robust", False):
        yield "Standard errors were robust (sandwich)."
    law = "normal distribution"
    if np.isfinite(fit._test_df()).any():
        law = "t distribution" + " with Barnard and Rubin's degrees of freedom" * isinstance(fit, PooledFit)
    coding = one._design.coding if isinstance(one, CoxFit | SurvregFit) and one is fit else None
    splines = [] if coding is None else list(splines_of(coding))
    if splines:
        yield f"The linear and nonlinear parts of {joined(splines)} were tested by Wald chi-square tests."
    if coding is None or not splines or len(coding.columns_by_term) > len(splines):
        effects = "Other effects" if splines else "Effects"
        yield f"{effects} are given as {what}, with 95% Wald intervals and two-sided tests from the {law}."


def _cluster_name(cox: CoxFit, name: str) -> str:
    """coxph() calls its clusters after the argument that gave them."""
    own = cox._origin is not None and cox._origin.function == "coxph" and name in ("cluster", "id")
    given = cox._origin.arguments.get(name) if own and cox._origin else None
    return given if isinstance(given, str) else name
