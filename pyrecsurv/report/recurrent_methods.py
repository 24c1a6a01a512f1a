"""What the methods paragraph says of recurrent events: the layout, and the unknown past."""

from collections.abc import Iterator

from pyrecsurv.arguments import listed
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.errors import counted, joined
from pyrecsurv.recurrent.layouts import Plan
from pyrecsurv.recurrent.results import ImputedFit, RecEvFit, RecurrentFit
from pyrecsurv.report.cohort import Cohort

MODELS = {
    "ag": "an Andersen-Gill model",
    "pwp-cp": "a Prentice-Williams-Peterson model in counting-process form",
    "pwp-gt": "a Prentice-Williams-Peterson model on gap time",
    "wlw": "a Wei-Lin-Weissfeld marginal model on total time",
    "lwa": "a Lee-Wei-Amato model on total time",
    "gt-ur": "a Cox model on gap time, with unrestricted risk sets",
    "tt-r": "a Cox model on total time, with restricted risk sets",
}
DIVISIONS = {"episode": "episode", "at_risk_before": "whether the subject was at risk before entry"}


def layout_sentences(fit: RecurrentFit | ImputedFit, cox: CoxFit, cohort: Cohort, strata: list[str]) -> Iterator[str]:
    """`cox` is the fit itself, or one that it pools. `strata` name the formula's own."""
    assert fit._origin is not None
    given, design = fit._origin.arguments, cox._design
    model = given.get("model") or ("pwp-cp" if "start" in design.surv.values else "pwp-gt")
    plan = Plan.of(model, given.get("max_episode"), given.get("late_episodes"), None)
    least = "at least " * (plan.drops and isinstance(fit, ImputedFit))
    sizes = f"{least}{counted(fit.n_events, 'event')} in {counted(fit.n_subjects, 'subject')}"
    yield f"Recurrent events ({sizes}) were analysed with {MODELS[model]}."
    divisions = {division.name: division for division in design.divisions}
    by = [DIVISIONS[name] for name in reversed(divisions)] + strata
    if "episode" not in divisions:
        yield "The baseline hazard was common to all episodes."
    if by:
        yield f"{'The baseline hazard' if 'episode' in divisions else 'It'} was stratified by {joined(by)}."
    if plan.drops:
        yield f"Episodes after number {plan.max_episode} were left out."
    elif "episode" in divisions and (most := divisions["episode"].most) is not None:
        yield f"Episodes from number {most} on shared a stratum."
    if given.get("prior_episodes") is not None and ("episode" in divisions or plan.drops):
        yield "Known episodes before entry counted in the numbering."
    whole = given.get("imputer") == "history" and "at_risk_before" not in divisions
    if model == "pwp-cp" and whole and cohort.prior_time is not None and cohort.prior_time.any():
        yield "Time ran from when each subject was first at risk, with late entry for those at risk before follow-up."
    if fit._effects is not None:
        test = "F" if isinstance(fit, ImputedFit) else "chi-square"
        terms = joined(fit._effects.terms)
        yield f"Effects of {terms} were estimated for each episode, and compared by Wald {test} tests."


def imputation_sentences(fit: ImputedFit, cox: CoxFit) -> Iterator[str]:
    if fit.seed is None or fit._origin is None:  # Only covariates were imputed.
        return
    unknown, times = len(fit.imputations), f"{len(fit.fits)} times (seed {fit.seed})"
    if fit._of_frames:
        times = f"once in each imputed data set (seed {fit.seed})"
    if unknown:
        yield f"The number of episodes before entry was unknown for {counted(unknown, 'subject')}."
    if fit.imputed_gaps is not None:
        known = len(fit.imputed_gaps) - unknown
        whose = f"The history of all {known + unknown:,} who were at risk before entry" if known else "Their history"
        given = ["covariates", "prior time at risk", "observed follow-up", *["count, where known"] * bool(known)]
        yield (
            f"{whose} was imputed {times}, given each subject's {joined(given)}. The draws came by "
            "data augmentation from a piecewise-exponential model with a gamma frailty, which assumes that the "
            "hazards seen in follow-up also held before entry."
        )
        if cox.n > fit._observed:
            yield "The imputed spells were included in the fits."
    elif isinstance(fit, RecEvFit):
        yield (
            f"It was imputed {times} as the R package miRecSurv does: from a COM-Poisson regression of the observed "
            "counts on the covariates, with one draw of its parameters for all imputations."
        )
    else:
        yield (
            f"It was imputed {times} from a COM-Poisson regression of the observed counts on the covariates, with "
            "time at risk as the exposure. Each imputation drew its parameters by a Bayesian bootstrap; under "
            "overdispersion, the mean was capped at that of a Poisson regression."
        )
    since = fit._origin.arguments.get("since_entry")
    if since := [] if since is None else listed(since):
        yield f"Before entry, {joined(since)} {'was' if len(since) == 1 else 'were'} held at the reference level, or 0."
