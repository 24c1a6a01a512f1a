"""tt() terms: covariates that are a function of time. The model is fitted to a copy of each risk set."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.cox.design import CoxDesign, CoxFormula, cox_design
from pyrecsurv.cox.risk_sets import RiskSets
from pyrecsurv.errors import InputError, counted, listing, rows_named, shown
from pyrecsurv.formula.frame import ModelFrame
from pyrecsurv.formula.parser import parse_expression
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import Surv
from pyrecsurv.formula.syntax import Name, Node, function_of, names_in
from pyrecsurv.formula.terms import FRAILTIES, PENALTIES
from pyrecsurv.formula.values import Matrix, Numbers, Value, as_numbers

MOST_COPIES = 20_000_000
FUNCTION = re.compile(r"\s*(?:function|\\)\s*\(\s*([\w.]+)\s*,\s*([\w.]+)\s*(?:,[\w.,\s]*)?\)(.+)", re.DOTALL)
EXAMPLE = 'as in tt="function(x, t, ...) x * log(t)" or tt=lambda x, t: x * np.log(t)'


@dataclass(frozen=True)
class Written:
    """An R function of a covariate and the time, whose body is one expression of the formula language."""

    x: str
    t: str
    body: Node

    @classmethod
    def read(cls, text: str) -> Self:
        if not (found := FUNCTION.fullmatch(text)) or found[1] == found[2]:
            raise InputError(f"tt must be a function of the covariate and the time, {EXAMPLE}.")
        body = found[3].strip()
        written = cls(found[1], found[2], parse_expression(body[1:-1] if body[:1] + body[-1:] == "{}" else body))
        if others := set(names_in(written.body)) - {written.x, written.t, "pi", "T", "F"}:
            raise InputError(f"tt can use only {written.x} and {written.t}, but it has {listing(sorted(others))}.")
        if function_of(written.body) in (*FRAILTIES, "strata", "cluster", "offset"):
            raise InputError(f"tt cannot give {function_of(written.body)}().")
        return written


def transforms(formula: CoxFormula, tt: Any) -> dict[str, Written | Callable[[Floats, Floats], Any]]:
    """The function of each tt() term."""
    labels, given = formula.terms.calling("tt"), list(tt) if isinstance(tt, list | tuple) else [tt]
    if not labels or len(given) not in (1, len(labels)):
        raise InputError(
            f"tt has {counted(len(given), 'function')}, but the formula {counted(len(labels), 'tt() term')}."
        )
    if not all(isinstance(one, str) or callable(one) for one in given):
        raise InputError(f"tt must be a function of the covariate and the time, {EXAMPLE}.")
    functions = [Written.read(one) if isinstance(one, str) else one for one in given]
    return dict(zip(labels, functions * (len(labels) // len(given)), strict=True))


def at_event_times(formula: CoxFormula, design: CoxDesign, frame: ModelFrame, tt: Any, robust: bool) -> CoxDesign:
    """The design with a row for each spell at each event time at which it is at risk, and those times as strata."""
    if design.frailty is not None:
        raise InputError("A model with tt() takes no frailty. Split the spells with surv_split() instead.")
    sets = RiskSets.of(design.timeline, design.strata)
    counts = (sets.last - sets.after).astype(np.intp)
    if counts.sum() > MOST_COPIES:
        raise InputError(
            f"tt() would copy the rows {counts.sum():,} times, once for each event time at which they are at risk. The "
            f"limit is {MOST_COPIES:,}. Round the times, or split the spells at a few times with surv_split()."
        )
    rows = np.repeat(sets.rows, counts)
    to_go = np.repeat(np.cumsum(counts), counts) - np.arange(1, len(rows) + 1)
    slots, times = np.repeat(sets.last, counts) - to_go, np.zeros(sets.n_slots + 1)
    times[sets.last[sets.event]] = design.timeline.spells().stop[sets.rows[sets.event]]
    scope = Scope(pd.DataFrame(index=frame.index[rows]), formula.scope.memory)
    values = {name: frame.variables[name].take(rows) for name in formula.values}
    for label, function in transforms(formula, tt).items():
        if isinstance(function, Written) and function_of(function.body) in PENALTIES and formula.terms.interacts(label):
            raise InputError(f"{label} is penalised, so it cannot be part of an interaction.")
        values[label] = _transformed(label, function, values[label], times[slots], scope)
    surv = Surv(
        {"stop": Name("time"), "event": Name("event")},
        {"stop": times[slots], "event": (design.timeline.event[rows] & (to_go == 0)).astype(float)},
    )
    copies, _ = cox_design(replace(formula, scope=scope, surv=surv, values=values), timefix=False, penalised=True)
    subjects = rows if design.clusters is None else design.clusters[rows]
    return replace(
        copies,
        frame=replace(copies.frame, notes=frame.notes),
        strata=slots - 1,
        weights=None if design.weights is None else design.weights[rows],
        clusters=subjects if robust else None,
    )


def _transformed(label: str, function: Any, covariate: Value, times: Floats, scope: Scope) -> Value:
    x, index = as_numbers(covariate, f"The covariate of {label}", scope.data.index).values, scope.data.index
    if isinstance(function, Written):
        own = Scope(pd.DataFrame({function.x: x, function.t: times}, index=index))
        value = own.per_row(function.body)
        if function_of(function.body) in PENALTIES:
            scope.memory.calls[label] = own.memory.calls[str(function.body)]
    else:
        with np.errstate(all="ignore"):
            result = np.asarray(function(x.copy(), times.copy()))
        if result.shape[:1] != x.shape or result.ndim > 2 or result.dtype.kind not in "biuf" or not result.size:
            raise InputError("tt must return a number, or a row of numbers, for each pair of covariate and time.")
        columns = np.ascontiguousarray(np.atleast_2d(result.T), dtype=float)
        value = (
            Matrix(columns, tuple(map(str, range(1, len(columns) + 1)))) if result.ndim == 2 else Numbers(columns[0])
        )
    bad = (
        ~np.isfinite(np.atleast_2d(value.values)).all(axis=0) if isinstance(value, Numbers | Matrix) else value.missing
    )
    if bad.any():
        raise InputError(
            f"{label} has no finite value at the time {shown(times[bad][0])}, in {rows_named(index[bad].unique())}."
        )
    return value
