"""The twin of miRecSurv::recEvFit."""

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.cox.design import CoxFormula, cox_design
from pyrecsurv.cox.histories import read_histories
from pyrecsurv.cox.result import Settings, Ties
from pyrecsurv.data.histories import Histories
from pyrecsurv.data.subjects import read_subjects
from pyrecsurv.data.tables import Table, as_frame, check_columns
from pyrecsurv.errors import InputError, check_choice, check_flag, check_whole, refuse_arguments, rows_named, warn
from pyrecsurv.formula.surv import Surv
from pyrecsurv.formula.syntax import Call, Chain, Group, Literal, Name, Node
from pyrecsurv.formula.values import as_numbers
from pyrecsurv.imputation.prior_counts import PriorCounts
from pyrecsurv.numerics.r_random import LARGEST_SEED
from pyrecsurv.numerics.repeat import Progress, check_repeats, repeat
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.origin import remembered
from pyrecsurv.recurrent.analysis import Analysis
from pyrecsurv.recurrent.baseline import Baseline
from pyrecsurv.recurrent.cohort import read_numbers, read_prior_time
from pyrecsurv.recurrent.results import RecEvFit, result

POOLING_NOTE = (
    "The imputations are miRecSurv's. Its summary() miscomputes the variance between imputations and takes "
    "the median p-value; this table follows Rubin's rules."
)
SEARCH_NOTE = "As in R, the search for the frailty variance may stop short of the maximum. converge=True finds it."
BOUNDARY_NOTE = (
    "The COM-Poisson nu is at its boundary 0, so miRecSurv's draw of log nu lands on a clamp by chance: "
    "0.05, or 500, which allows nobody more than one prior episode. recurrent() has no such fault."
)


@remembered
def rec_ev_fit(
    formula: str,
    data: Table,
    id: str,
    prev_ep: str,
    risk_bef: str,
    old_ind: str,
    frailty: bool = False,
    m: int = 5,
    seed: Seed = None,
    *,
    converge: bool = False,
    ties: Ties = "efron",
    n_jobs: int = 1,
    progress: bool | Progress | None = None,
    **unsupported: object,
) -> RecEvFit:
    """Fit the published model for unknown prior episodes, with the draws of R's miRecSurv::recEvFit.

    formula: Surv(start, stop, status) ~ covariates, or Surv(stop - start, status) ~ covariates for gap time.
    prev_ep: the column of observed episode numbers. It orders the rows when the response does not.
    risk_bef: the column that is true for subjects at risk before entry.
    old_ind: the column of their time at risk before entry, with either sign.
    converge: maximise over the frailty variance. The default stops where R does, and gives R's table.
    """
    refuse_arguments(rec_ev_fit, unsupported)
    check_flag("frailty", frailty)
    check_flag("converge", converge)
    check_choice("ties", ties, ["efron", "breslow"])
    check_whole("m", m, 2)
    check_repeats(n_jobs, progress)
    seed = whole_seed(seed, -LARGEST_SEED, LARGEST_SEED)
    data = as_frame(data)
    check_columns(data, id=id, prev_ep=prev_ep, risk_bef=risk_bef, old_ind=old_ind)

    read = CoxFormula.read(formula, data, outside_dot=(id, prev_ep, risk_bef, old_ind))
    histories = read_histories(read, id, on_one_clock(read, id, prev_ep))
    at_risk_before = _at_risk_before(histories, data, risk_bef)
    time = np.abs(read_prior_time(histories, data, old_ind, "old_ind"))
    if (contrary := at_risk_before != (time > 0)).any():
        warn(
            f"'{risk_bef}' and '{old_ind}' disagree for {histories.naming(np.flatnonzero(contrary))}. Only a "
            "subject that is at risk before, and has a prior time, can be given prior episodes."
        )
    design, _ = cox_design(read)
    analysis = Analysis(design, Settings(ties, coarse_variance=not converge), histories, at_risk_before)
    analysis = analysis.with_variance(read, frailty=frailty, robust=False).with_prior_time(old_ind, time)
    counts = Baseline.of(design, histories).imputer(at_risk_before, time)
    draws, earlier = _impute(counts, histories, at_risk_before, seed, m)
    if counts.fit.nu == 0:
        analysis = analysis.noting(BOUNDARY_NOTE)
    if analysis.design.frailty is not None and not converge:
        analysis = analysis.noting(SEARCH_NOTE)

    columns = {f"EprevCOMPoissDef{k + 1}": v if np.isnan(v).any() else v.astype(int) for k, v in enumerate(earlier)}
    clock = "counting process" if "start" in read.surv.values else "gap time"
    return result(
        RecEvFit,
        analysis.noting(POOLING_NOTE),
        repeat(analysis.fit, list(np.nan_to_num(earlier).astype(int)), n_jobs, progress),
        [] if counts.fit.converged else [f"In the model of observed episodes: {counts.fit.warnings[-1]}"],
        imputations=pd.DataFrame(dict(enumerate(draws, start=1)), index=counts.ids),
        seed=seed,
        count_model=counts.fit,
        data_impute=data.assign(**{old_ind: np.nan_to_num(read_numbers(data, old_ind, "old_ind"))}, **columns),
        _title=f"miRecSurv's model, {clock}; strata by previously at risk and episode",
    )


def _impute(
    counts: PriorCounts, histories: Histories, at_risk_before: Bools, seed: int, m: int
) -> tuple[list[Ints], Floats]:
    """By imputation: each subject's draw, and each row's earlier episodes (nan if its subject has no usable row)."""
    every_row = np.arange(len(histories.subject))
    earlier_rows = histories.earlier(every_row >= 0)
    if (split := earlier_rows != histories.earlier_events).any():
        warn(
            f"A censored row is followed by another for {histories.naming(histories.subject[split])}. As in "
            "miRecSurv, every row counts as an episode; recurrent() counts only events."
        )
    # miRecSurv draws for every row, and needs each subject's rows together: so count as if they were.
    turn = np.argsort(np.unique(histories.subject, return_index=True)[1][counts.subjects])
    sizes, first_rows = np.bincount(histories.subject)[counts.subjects][turn], np.empty_like(turn)
    first_rows[turn] = np.cumsum(sizes) - sizes
    draws = counts.as_mirecsurv(seed, m, int(sizes.sum()), first_rows)
    prior = np.tile(np.where(at_risk_before, np.nan, 0.0), (m, 1))
    prior[:, counts.subjects] = draws
    return draws, prior[:, histories.subject] + earlier_rows


def gap_ends(node: Node) -> dict[str, Name] | None:
    """The start and the stop in a gap time such as stop - start, or I(stop - start) / 30."""
    match node:
        case Chain(Name() as stop, (("-", Name() as start),)):
            return {"start": start, "stop": stop}
        case Group(inner) | Call("I" | "as.numeric", ((None, inner),)) | Chain(inner, (("/" | "*", Literal()),)):
            return gap_ends(inner)
    return None


def on_one_clock(read: CoxFormula, id: str, prev_ep: str) -> Surv:
    """The response as spells on a clock that does not restart, which lets the histories be checked."""
    surv, data = read.surv, read.scope.data
    if "start" in surv.values:
        return surv
    if nodes := gap_ends(surv.nodes["stop"]):
        times = {role: as_numbers(read.scope.value(node)).values for role, node in nodes.items()}
        return Surv(surv.nodes | nodes, surv.values | times)
    # Only the gaps are given: lay them end to end, in the order of the episodes.
    gaps, episode = surv.values["stop"], read_numbers(data, prev_ep, "prev_ep")
    table = pd.DataFrame({"id": read_subjects(data, id)[0], "episode": episode, "gap": gaps})
    if (unordered := table.duplicated(["id", "episode"], keep=False).to_numpy() | np.isnan(episode)).any():
        raise InputError(
            f"'{prev_ep}' is missing, or a duplicate within a subject, in {rows_named(data.index[unordered])}."
        )
    if (bad := ~((gaps > 0) & np.isfinite(gaps))).any():
        raise InputError(
            f"The time '{surv.nodes['stop']}' must be finite and above 0, but is not in {rows_named(data.index[bad])}."
        )
    stop = table.sort_values("episode").groupby("id")["gap"].cumsum().sort_index().to_numpy()
    return Surv(surv.nodes | {"start": Name("start")}, surv.values | {"start": stop - gaps, "stop": stop})


def _at_risk_before(histories: Histories, data: pd.DataFrame, name: str) -> Bools:
    flags = read_numbers(data, name, "risk_bef")
    if (bad := ~np.isin(flags, (0, 1))).any():
        raise InputError(
            f"The risk_bef column '{name}' must be true or false, but is not in {rows_named(data.index[bad])}."
        )
    return np.asarray(histories.per_subject(flags, f"The risk_bef column '{name}'") == 1)
