"""Predictions for new subjects: conditional on a frailty, or averaged over it given what is known."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.estimate import Estimate
from pyrecsurv.parametric.penal.subjects import Factors, Past, Rows, Subjects, as_times

# What each prediction of a joint model knows of the recurrences up to t: R's pred1, pred2, pred3 and pred1_rec.
QUESTIONS = (("Terminal", "exactly"), ("Terminal", "at least"), ("Terminal", "ignored"), ("Recurrent", "exactly"))


def predicted(estimate: Estimate, side: int, rows: Rows, kind: str, times: Any) -> pd.Series | pd.DataFrame:
    if (times is None) != (kind in ("lp", "risk")):
        raise InputError(f"type={kind!r} {'needs times' if times is None else 'has no use for times'}.")
    if times is None:
        zero = estimate.predictor(side, np.zeros((len(rows.x), 1)))
        predictor = estimate.predictor(side, rows.x) - zero + (0.0 if rows.frailty is None else np.log(rows.frailty))
        return pd.Series(predictor if kind == "lp" else np.exp(predictor), index=rows.index, name=kind)
    times = as_times(times, "times")
    values = np.array([_from_origin(estimate, side, rows, time) for time in times]).T
    return pd.DataFrame(values if kind == "cumhaz" else np.exp(-values), rows.index, pd.Index(times, name="time"))


def window_probabilities(
    design: PenalDesign,
    estimate: Estimate,
    data: Table,
    t: Any,
    window: Any,
    event: str,
    frailties: Factors | None,
    level: float,
) -> pd.DataFrame:
    if frailties is not None and design.joint:
        raise InputError("A joint model's prediction is always given the subject's history. Leave out conditional.")
    data, starts, windows = as_frame(data), as_times(t, "t"), as_times(window, "window")
    rows = [Rows.of(design, side, data, frailties) for side in range(len(design.sides))]
    subjects = Subjects.of(design, data) if design.joint or event == "Recurrent" else None
    questions = [q for q in QUESTIONS if event in (q[0], "Both") and (design.joint or q[0] == "Recurrent")]
    tables = []
    for start in starts:
        past = subjects.at(start) if subjects else None
        for width in windows:
            when = {"t": start, "window": width}
            if subjects is None or past is None:
                function = partial(_member, rows=rows[0], t=start, window=width)
                tables.append(_table({"row": data.index} | when, estimate, function, level))
                continue
            for kind, history in questions:
                labels = {"id": subjects.histories.ids, "event": kind, "history": history, "recurrences": past.events}
                given = _Given(rows, subjects.histories.subject, past, start, width)
                tables.append(_table(labels | when, estimate, partial(given.hazard, kind, history), level))
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    return table if subjects is None else table.astype({"recurrences": int})


def _table(
    labels: dict[str, Any], estimate: Estimate, hazard: Callable[[Estimate], Floats], level: float
) -> pd.DataFrame:
    """`hazard` gives -log(1 - probability). The interval is symmetric in its logarithm."""
    values = np.maximum(hazard(estimate), 0.0)
    with np.errstate(all="ignore"):
        factor = np.exp(np.where(values > 0, special.ndtri((1 + level) / 2) * estimate.std_error(hazard) / values, 0))
    ends = {"probability": values, "conf_low": values / factor, "conf_high": values * factor}
    return pd.DataFrame(labels | {name: -np.expm1(-end) for name, end in ends.items()})


def _expected(estimate: Estimate, side: int, rows: Rows, chosen: Ints, start: Floats, stop: Floats) -> Floats:
    """The cumulative hazard of the `chosen` rows between two times, at a frailty of 1."""
    strata = rows.strata[chosen]
    exposure = estimate.cumulative(side, strata, stop) - estimate.cumulative(side, strata, start)
    return exposure * np.exp(estimate.predictor(side, rows.x[:, chosen]))


def _log_mean(estimate: Estimate, events: Floats, a: Floats, b: Floats) -> Floats:
    """log E[u^events exp(-a u - b u^alpha)] for new units in new clusters, exactly; missing where a or b is."""
    known, found = np.isfinite(a + b), np.full(len(a), np.nan)
    if known.any():
        counts, levels = events[known], replace(estimate.levels.exact, groups=np.arange(known.sum()))
        with np.errstate(all="ignore"):
            found[known] = levels.integral(counts, 0 * counts, a[known], b[known], estimate.frailty).values
    return found


def _from_origin(estimate: Estimate, side: int, rows: Rows, time: float) -> Floats:
    """Each row's cumulative hazard: given its frailty if it has one, and else that of the population."""
    none = np.zeros(len(rows.index))
    expected = _expected(estimate, side, rows, np.arange(len(none)), none, none + time)
    if rows.frailty is not None:
        return expected * rows.frailty
    return np.maximum(-_log_mean(estimate, none, expected if side == 0 else none, expected * side), 0.0)


def _member(estimate: Estimate, rows: Rows, t: float, window: float) -> Floats:
    return _from_origin(estimate, 0, rows, t + window) - _from_origin(estimate, 0, rows, t)


class _Given:
    """Subjects who are alive at t, with their recurrences until then."""

    def __init__(self, rows: list[Rows], subject: Ints, past: Past, t: float, window: float) -> None:
        self.rows, self.subject, self.past, self.t, self.window = rows, subject, past, t, window

    def hazard(self, event: str, history: str, estimate: Estimate) -> Floats:
        past, rows, none = self.past, self.rows, np.zeros(len(self.past.events))
        events, a, b = none, none, none
        if history != "ignored":
            counted = past.before_last_event | (history == "exactly")
            spells = _expected(estimate, 0, rows[0], past.rows[counted], past.start[counted], past.stop[counted])
            events, a = past.events, none + np.bincount(self.subject[past.rows[counted]], spells, len(none))
        if len(rows) > 1:
            b = _expected(estimate, 1, rows[1], past.current, past.entry, none + self.t)
        if event == "Terminal":
            ahead = _expected(estimate, 1, rows[1], past.current, none + self.t, none + self.t + self.window)
            return _log_mean(estimate, events, a, b) - _log_mean(estimate, events, a, b + ahead)
        ahead = _expected(estimate, 0, rows[0], past.current, past.clock, past.clock + self.window)
        if rows[0].frailty is not None:
            return ahead * rows[0].frailty[past.current]
        return _log_mean(estimate, events, a, b) - _log_mean(estimate, events, a + ahead, b)
