"""The section on what was checked in the data, and what was found."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyrecsurv.cox.result import CoxFit
from pyrecsurv.data.spells import TIME_TOLERANCE
from pyrecsurv.errors import counted, listing
from pyrecsurv.formula.frame import DROPPED
from pyrecsurv.formula.values import Factor
from pyrecsurv.printing import amount
from pyrecsurv.recurrent.results import ImputedFit, RecurrentFit
from pyrecsurv.report.cohort import Cohort, cox_fits, underlying
from pyrecsurv.report.page import Page
from pyrecsurv.results import Fit

PASSED, NOTE, CAUTION = "passed", "note", "caution"
EVENTS_PER_COEFFICIENT = 10
FEW_CLUSTERS = 30
Check = tuple[str, str, str]  # What was checked, the outcome, and the finding.


def add_checks(page: Page, fit: Fit, cohort: Cohort | None, cautions: Sequence[str]) -> None:
    """`cautions` are the warnings that reading and fitting raised."""
    checks = [*([] if cohort is None else _of_data(cohort, fit.notes)), *_of_model(fit)]
    checks += [("Input", CAUTION, text) for text in dict.fromkeys(cautions) if text not in fit.warnings]
    page.heading("Data checks")
    page.table(["Check", "Outcome", "Finding"], checks, tones={CAUTION: "warning"})
    if notes := [note for note in fit.notes if not any(note in finding for *_, finding in checks)]:
        page.heading("Notes on the fit", 3)
        page.items(notes)


def _of_data(cohort: Cohort, notes: Sequence[str]) -> Iterator[Check]:
    missing = {name: int(value.missing.sum()) for name, value in cohort.variables.items()}
    gaps = [f"{name} in {counted(count, 'row')}" for name, count in missing.items() if count]
    if cohort.is_imputed:
        yield "Missing values", NOTE, f"The data are imputed. Still missing: {listing(gaps, 20) or 'none'}."
    elif dropped := [note for note in notes if DROPPED in note]:  # Also for a time, a weight or a cluster.
        yield "Missing values", CAUTION, " ".join(dropped)
    elif gaps:
        yield "Missing values", NOTE, f"{listing(gaps, 20)}, of {cohort.given:,}."
    else:
        yield "Missing values", PASSED, "None in the covariates."
    if cohort.histories is not None:
        yield from _of_histories(cohort)
    if cohort.spells is not None:
        factors = {name: value for name, value in cohort.variables.items() if isinstance(value, Factor)}
        empty = [
            f"{name} = {value.levels[code]}"
            for name, value in factors.items()
            for code in np.setdiff1d(value.codes[cohort.rows], [-1, *np.unique(value.codes[cohort.rows][cohort.event])])
        ]
        if empty:
            yield "Categories", CAUTION, f"There is no event with {listing(empty, 10)}."
        elif factors:
            yield "Categories", PASSED, "Each has an event."


def _of_histories(cohort: Cohort) -> Iterator[Check]:
    histories = cohort.histories
    assert histories is not None
    yield "Histories", PASSED, "Every spell has an id, times and an outcome. None overlaps or repeats another."
    subject, start, stop = (values[histories.order] for values in (histories.subject, histories.start, histories.stop))
    follows, pause = np.diff(subject) == 0, start[1:] - stop[:-1]
    if (gap := follows & (pause > TIME_TOLERANCE * max(1.0, float(np.abs(stop).mean())))).any():
        sizes = f"{counted(int(gap.sum()), 'gap')} in {counted(len(np.unique(subject[1:][gap])), 'subject')}"
        yield "Gaps between spells", NOTE, f"{sizes}, of {amount(pause[gap].sum())} in all."
    else:
        yield "Gaps between spells", PASSED, "None."
    entry = start[np.append(True, ~follows)]
    if late := int(np.sum(entry > entry.min())):
        yield "Entry", NOTE, f"After time {amount(entry.min())} for {late:,} of {counted(len(entry), 'subject')}."
    else:
        yield "Entry", PASSED, f"All subjects enter at time {amount(entry.min())}."


def _of_model(fit: Fit) -> Iterator[Check]:
    base, coxes = underlying(fit), cox_fits(fit)
    if isinstance(base, CoxFit | ImputedFit) and (terms := int(base.coef.count())):
        penalised = coxes[0].penalised
        df = terms if penalised is None else float(penalised.df.sum())
        few = base.n_events < EVENTS_PER_COEFFICIENT * df
        advice = f" Under {EVENTS_PER_COEFFICIENT} for each, estimates can be unstable." * few
        spent = counted(terms, "coefficient") if penalised is None else f"{df:.1f} effective degrees of freedom"
        sizes = f"{counted(base.n_events, 'event')} for {spent}."
        yield "Events", CAUTION if few else PASSED, sizes + advice
    if coxes and coxes[0]._settings.robust and (clusters := coxes[0]._design.clusters) is not None:
        few = (count := len(np.unique(clusters))) < FEW_CLUSTERS
        advice = f" With under {FEW_CLUSTERS}, they tend to be too small." * few
        yield "Clusters", CAUTION if few else PASSED, f"Robust errors rest on {counted(count, 'cluster')}.{advice}"
    if isinstance(base, RecurrentFit | ImputedFit):
        lost, mean = base.lost_events, ", on average" * isinstance(base, ImputedFit)
        outcome = CAUTION if lost > 0.1 * base.n_events else NOTE if lost else PASSED
        found = f"{round(lost, 1):,g} of {base.n_events:,} events had no other subject at risk to compare with{mean}."
        yield "Risk sets", outcome, found
    if aliased := list(fit.coef.index[fit.coef.isna()]):
        yield "Collinearity", CAUTION, f"The data cannot separate {listing(aliased, 10)} from the rest of the model."
    elif len(fit.coef):
        yield "Collinearity", PASSED, "No coefficient is aliased with others."
    if fit.converged:
        yield "Convergence", PASSED, "The fit converged."
    else:
        yield "Convergence", CAUTION, "The fit is doubtful. The warnings at the top tell why."
