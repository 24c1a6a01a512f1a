"""Multiple imputation of incomplete columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.data import tables
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_whole, counted, listing, refuse_arguments
from pyrecsurv.formula.syntax import names_in
from pyrecsurv.imputation.chains import Chain, Chains, Runner, still_drifts
from pyrecsurv.imputation.choice import choose
from pyrecsurv.imputation.columns import COUNT_FAMILIES, Column
from pyrecsurv.imputation.equations import Equation, imputed_by
from pyrecsurv.imputation.imputed import Completed, Imputed
from pyrecsurv.imputation.subjects import Subjects, event_history
from pyrecsurv.numerics.repeat import Progress, check_repeats, repeat
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.origin import expressions_in, remembered
from pyrecsurv.results import announce

OWN_STREAMS = 2**31  # So that recurrent(), given the same seed, draws other numbers.


@remembered
def impute(
    data: Table,
    models: Mapping[str, str],
    *,
    m: int = 20,
    iterations: int = 10,
    id: str | None = None,
    events: str | None = None,
    by_row: str | Sequence[str] = (),
    donors: int = 5,
    seed: Seed = None,
    n_jobs: int = 1,
    client: Any = None,
    progress: bool | Progress | None = None,
    **unsupported: object,
) -> Imputed:
    """Complete the data `m` times. Fit one model to each of the frames, and pool() the fits.

    models: a formula for each incomplete column, with its method, as in {"visits ~ y + age": "negbin"}. The formula
        should have the analysis's outcome and covariates. The methods are "poisson", "negbin", "zip", "zinb",
        "hermite", "compoisson", "auto" (the best of those six), "logistic", "normal", "pmm" and "hotdeck".
    iterations: the rounds of chained equations, where one incomplete column predicts another.
    id: the column of subjects. A subject gets one value, but for the columns named in `by_row`.
    events: the survival response, such as "Surv(start, stop, status)". Each model then has the subject's number
        of events and cumulative hazard as predictors.
    donors: the fewest donors that "pmm" and "hotdeck" choose among.
    seed: fixes the imputations, for any `n_jobs`. If None, the result tells which was used.
    client: a Dask client, whose workers then draw the imputations.
    progress: True for a bar, or a function that is told the number of imputations done and the total.
    """
    refuse_arguments(impute, unsupported)
    for name, value in {"m": m, "iterations": iterations, "donors": donors}.items():
        check_whole(name, value, 1)
    seed = whole_seed(seed)
    check_repeats(n_jobs, progress, client)
    data = as_frame(data).copy()
    equations = _equations(data, models, id, events, by_row)
    drawing = [equation for equation in equations if equation.column.missing.any()]

    # A subject's one observed value reaches its other rows before any model uses it.
    known = {one.column.name: one.column.filled(np.zeros(0)) for one in equations if not one.column.missing.any()}
    chains = Chains(data.assign(**known) if known else data, drawing)
    iterations = iterations if any(chains.linked) else 1
    pilot, *streams = np.random.SeedSequence(seed, spawn_key=[OWN_STREAMS]).spawn(m + 1)
    samples = chains.samples(np.random.default_rng(pilot), donors)
    choices = {one.column.name: choose(one, sample, donors) for one, sample in zip(drawing, samples, strict=True)}
    runner = Runner(chains, [choice.method for choice in choices.values()], samples, iterations)
    runs = repeat(runner, streams, n_jobs, progress, client)

    completed = {one.column.name: Completed(one.column, np.zeros((m, 0)), np.zeros(0)) for one in equations}
    notes = [note for one in equations for note in _about(one.column)]
    doubts = []
    for k, (name, choice) in enumerate(choices.items()):
        drawn, trace = np.array([run.drawn[k] for run in runs]), np.array([run.trace[k] for run in runs])
        completed[name] = Completed(drawing[k].column, drawn, trace)
        notes += choice.notes
        doubts += choice.doubts + _doubts(completed[name], runs, k)
        if events is not None and id is not None and choice.method.name in COUNT_FAMILIES:
            notes.append(f"A count family can pull the effect of '{name}' on recurrent events towards 0. Try 'pmm'.")
    imputed = Imputed(
        m=m,
        seed=seed,
        iterations=iterations,
        formulas={one.column.name: one.formula for one in equations},
        methods={one.column.name: one.method for one in equations} | {n: c.method.name for n, c in choices.items()},
        families={name: choice.families for name, choice in choices.items() if choice.families is not None},
        notes=tuple(notes),
        warnings=tuple(doubts),
        _data=data,
        _completed=completed,
        _knows_events=events is not None,
    )
    announce(imputed)
    return imputed


def _equations(
    data: pd.DataFrame, models: object, id: str | None, events: str | None, by_row: object
) -> list[Equation]:
    if not isinstance(models, Mapping) or not models:
        raise InputError("models must give each formula its method, as in {'visits ~ y + age': 'negbin'}.")
    names = [imputed_by(formula) for formula in models]
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f"{listing(twice)} has more than one imputation model. Keep one.")
    rowwise = tables.names_of(data, by_row, "by_row")
    for name in rowwise:
        if name not in names:
            raise InputError(f"by_row names '{name}', which has no imputation model.")
    rows, subjects = Subjects.of(data, None), Subjects.of(data, id)
    history = None if events is None else event_history(data, events, subjects)
    outside_dot = {name for node in (expressions_in(events) if events else ()) for name in names_in(node)} | {id or ""}
    equations = [
        Equation.read(formula, method, data, outside_dot, rows if name in rowwise else subjects)
        for name, (formula, method) in zip(names, models.items(), strict=True)
    ]
    return equations if history is None else [equation.with_history(history, subjects) for equation in equations]


def _about(column: Column) -> list[str]:
    if not len(column.holes):
        return [f"'{column.name}' has no missing value."]
    if copied := int(np.sum(~column.missing[column.subjects.of_row[column.holes]])):
        return [f"In {counted(copied, 'row')}, '{column.name}' was copied from the subject's other rows."]
    return []


def _doubts(completed: Completed, runs: Sequence[Chain], k: int) -> list[str]:
    column, doubts = completed.column, []
    if (held := np.mean([run.held[k] for run in runs], axis=0) >= 0.5).any():
        doubts.append(
            f"For {column.subjects.naming(np.flatnonzero(column.missing)[held])}, the model expects '{column.name}' "
            "far above every observed count, and was held down. Check their predictors, transform a skewed one, or "
            "use 'pmm'."
        )
    if still_drifts(completed.trace[:, :, 0]):
        doubts.append(f"The chains of '{column.name}' are still drifting. See plot(), and raise iterations.")
    return doubts
