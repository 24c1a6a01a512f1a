"""From a formula and a frame to groups of spells, each on the grid of its own stop times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.cox.risk_sets import Timeline
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, shown
from pyrecsurv.formula.factors import crossed
from pyrecsurv.formula.frame import ModelFrame, argument, chosen_rows, complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import Surv, read_surv
from pyrecsurv.formula.syntax import Formula
from pyrecsurv.formula.terms import FRAILTIES, Terms, expand
from pyrecsurv.formula.values import Matrix, Value, as_factor

EVERYONE = "all"  # The label of the only group.


@dataclass(frozen=True)
class Sample:
    """The usable rows. The frame has each argument that was given under the name "the ROLE"."""

    terms: Terms
    surv: Surv
    frame: ModelFrame
    spells: Spells

    @classmethod
    def read(cls, formula: str, data: pd.DataFrame, subset: Any, arguments: Mapping[str, Any]) -> Self:
        parsed, scope = parse_formula(formula), Scope(data)
        surv = read_surv(parsed.response, scope, states=True)
        terms, frame = read_rows(parsed, scope, surv.variables, subset, arguments)
        return cls(terms, surv, frame, surv.spells(frame, need_events=False))

    def groups(self, without: Sequence[str] = ()) -> tuple[Ints, list[str]]:
        """Each row's group among the terms that call none of `without`, and R's labels of the groups."""
        special = self.terms.calling(*without)
        return grouped(self.frame, [name for (name,) in self.terms.terms if name not in special])


def read_rows(
    parsed: Formula, scope: Scope, response: Mapping[str, Value], subset: Any, arguments: Mapping[str, Any]
) -> tuple[Terms, ModelFrame]:
    terms = expand(parsed, scope.data.columns)
    for name in terms.calling(*FRAILTIES):
        raise InputError(f"{name} can only be a term of a Cox model.")
    for term in terms.terms:
        if len(term) > 1:
            names = terms.in_order(term)
            raise InputError(
                f"Curves take no interaction, such as {':'.join(names)}. "
                f"Write {' + '.join(names)} for one curve per combination."
            )
    extras = {f"the {role}": argument(scope, given, role) for role, given in arguments.items() if given is not None}
    values = dict(response) | evaluate(scope, terms.variables) | extras
    frame = complete_frame(values, scope.data.index, chosen_rows(scope, subset))
    return terms, frame


def grouped(frame: ModelFrame, names: Sequence[str]) -> tuple[Ints, list[str]]:
    """The combinations of the variables that occur, with the first varying slowest."""
    if not names:
        return np.zeros(len(frame.rows), dtype=np.intp), [EVERYONE]
    for name in names:
        if isinstance(value := frame.variables[name], Matrix) and len(value.names) > 1:
            raise InputError(f"{shown(name)} has several columns, so it cannot define groups. Use cut() for bands.")
    factors = [as_factor(frame.variables[name]) for name in names]
    codes = crossed([factor.codes for factor in factors])
    codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
    examples = np.zeros(codes.max() + 1, dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    labels = [
        ", ".join(f"{name}={factor.levels[factor.codes[row]]}" for name, factor in zip(names, factors, strict=True))
        for row in examples
    ]
    return codes, labels


@dataclass(frozen=True)
class Grid:
    """One group's spells, in order of their stops. A spell is at risk at time[first] .. time[last]."""

    rows: Ints  # Their positions among all spells.
    time: Floats
    first: Ints
    last: Ints
    start: Floats | None
    weights: Floats

    def total(self, values: Floats | Bools) -> Floats:
        """The sum of `values` over the spells that stop at each time."""
        return np.asarray(np.bincount(self.last, values, len(self.time)), dtype=float)

    def going_on(self, values: Floats | Bools) -> Floats:
        """The sum of `values` over the spells that are at risk at each time and do not stop then."""
        changes = self.total(values)
        if self.start is None:
            return np.append(np.cumsum(changes[:0:-1])[::-1], 0.0)
        changes -= np.bincount(self.first, values, len(self.time))
        sums = np.append(np.cumsum(changes[:0:-1])[::-1], 0.0)
        if values.dtype == bool:
            return sums
        # Rounding must not leave a weight at risk where nobody is.
        return np.where(self.going_on(values > 0) > 0, np.maximum(sums, 0.0), 0.0)


def tied(spells: Spells, index: pd.Index, timefix: bool) -> tuple[Spells, Ints]:
    """The spells with each run of times that differ only by rounding set to its first, and their ends in order."""
    timeline = Timeline.of(spells, index, timefix)
    return spells if timeline.is_new_time.all() else timeline.spells(), timeline.ends.astype(np.intp)


def grids(
    spells: Spells, ends: Ints, groups: Ints, weights: Floats | None, since: float | None = None
) -> Iterator[tuple[int, Grid]]:
    """Each group that has spells. `since` leaves out those that stop before it."""
    n = len(spells)
    by_stop, by_start = (ends, ends[:0]) if spells.start is None else (ends[ends < n], ends[ends >= n] - n)
    if since is not None:
        by_stop, by_start = (rows[spells.stop[rows] >= since] for rows in (by_stop, by_start))
    first = np.zeros(n, dtype=np.intp)
    for group, (rows, entering) in enumerate(zip(_split(by_stop, groups), _split(by_start, groups), strict=True)):
        if not len(rows):
            continue
        stops = spells.stop[rows]
        is_new = np.append(True, stops[1:] > stops[:-1])
        time, start = stops[is_new], None
        if spells.start is not None:
            first[entering] = np.searchsorted(time, spells.start[entering], side="right")
            start = spells.start[rows]
        own = np.ones(len(rows)) if weights is None else weights[rows]
        yield group, Grid(rows, time, first[rows], np.cumsum(is_new) - 1, start, own)


def _split(rows: Ints, groups: Ints) -> list[Ints]:
    count = int(groups.max()) + 1
    if count == 1:
        return [rows]
    own = groups.astype(np.min_scalar_type(count))[rows]  # Small integers sort in linear time.
    return np.split(rows[np.argsort(own, kind="stable")], np.cumsum(np.bincount(own, minlength=count))[:-1])
