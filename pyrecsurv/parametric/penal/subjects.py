"""New data for a prediction: rows of covariates, and subjects' histories up to a time."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.data.histories import Histories
from pyrecsurv.data.spells import Spells
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, rows_named
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import read_surv
from pyrecsurv.formula.syntax import names_in
from pyrecsurv.formula.values import on_known_levels
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.sides import Groups, grouped
from pyrecsurv.parametric.penal.specials import inside

Factors = tuple[Floats, Floats]  # On the hazard: of each fitted unit, and of a new unit in each fitted cluster.


def as_times(given: Any, name: str) -> Floats:
    try:
        times = np.atleast_1d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        times = np.zeros(0)
    if times.ndim != 1 or not len(times) or not (np.isfinite(times) & (times >= 0)).all():
        raise InputError(f"{name} must be one or more finite numbers of at least 0.")
    return times


@dataclass(frozen=True)
class Rows:
    x: Floats
    strata: Ints  # -1 where missing.
    index: pd.Index
    frailty: Floats | None  # The factor on each row's hazard, where the prediction is given one.

    @classmethod
    def of(cls, design: PenalDesign, side: int, newdata: Table, frailties: Factors | None = None) -> Self:
        """With `frailties`, a row gets that of its unit if that was fitted, else that of its cluster, and else 1."""
        own = design.sides[side]
        design.refuse_timedep("Predictions")
        if newdata is None:
            return cls(own.x, own.strata, own.index, None if frailties is None else frailties[0][own.cluster])
        data, term = as_frame(newdata, "newdata"), own.strata_term
        variables = own.coding.evaluate(data, [term] if term else [])
        strata = on_known_levels(variables[term], own.strata_labels, term).codes if term else np.zeros(len(data), int)
        frailty = None
        if frailties is not None:
            frailty = np.ones(len(data))
            levels = [(design.specials.unit[:1], design.cluster_ids, frailties[1])]
            if design.specials.subcluster or design.general:
                levels.append((design.specials.unit, design.ids, frailties[0]))
            for terms, fitted_ids, factors in levels:
                if found := _groups(design, data, terms):
                    groups, ids = found
                    fitted = np.append(_as_text(fitted_ids).get_indexer(_as_text(ids)), -1)[groups]
                    frailty = np.where(fitted < 0, frailty, factors[fitted])
        return cls(own.coding.matrix(variables, data.index), strata, data.index, frailty)


def _as_text(ids: pd.Index) -> pd.Index:
    """So that 7, 7.0 and the category "7" are one id."""
    if isinstance(ids, pd.MultiIndex):
        return pd.MultiIndex.from_arrays([_as_text(ids.get_level_values(level)) for level in (0, 1)])
    return pd.Index([str(int(one) if isinstance(one, float) and one.is_integer() else one) for one in ids])


def _groups(design: PenalDesign, data: pd.DataFrame, terms: list[str]) -> Groups | None:
    nodes = {term: inside(design.sides[0].coding.terms.variables[term]) for term in terms}
    if not nodes or not all(set(names_in(node)) <= set(data.columns) for node in nodes.values()):
        return None
    return grouped({term: Scope(data).per_row(node) for term, node in nodes.items()}, terms)


@dataclass(frozen=True)
class Past:
    """What is known of each subject at a time t, on the model's clock."""

    rows: Ints  # Spells at risk before t: the row that has their covariates, and their limits.
    start: Floats
    stop: Floats
    before_last_event: Bools
    events: Floats  # From here on, by subject.
    current: Ints  # The row in force at t.
    clock: Floats
    entry: Floats


@dataclass(frozen=True)
class Subjects:
    histories: Histories
    calendar: bool

    @classmethod
    def of(cls, design: PenalDesign, data: pd.DataFrame) -> Self:
        if design.specials.cluster is None or design.truncated or design.intervals:
            raise InputError("A prediction from earlier recurrences needs a frailty model of recurrent events.")
        for term in design.specials.subject[1:]:
            raise InputError(f"A prediction from histories is not available with {term}. predict() gives curves.")
        if (clusters := _groups(design, data, design.specials.unit)) is None:
            raise InputError(f"This prediction uses each subject's spells, so the data need '{design.ids.name}'.")
        subject, ids = clusters
        values = read_surv(design.response, Scope(data)).values
        stop, event = values["stop"], values.get("event", np.ones(len(data)))
        start = values.get("start", np.zeros(len(data)))
        if (bad := ~(np.isfinite(stop + event) & (subject >= 0) & (start >= 0) & (stop >= start))).any():
            raise InputError(f"The id, times or event are missing or impossible in {rows_named(data.index[bad])}.")
        if not design.calendar:
            stop = pd.Series(stop).groupby(subject).cumsum().to_numpy()
            start = pd.Series(stop).groupby(subject).shift(fill_value=0.0).to_numpy()
        spells = Spells(start, stop, event == 1)
        return cls(Histories.checked(spells, subject, ids.rename(design.ids.name), data.index), design.calendar)

    def at(self, t: float) -> Past:
        """A subject whose spells end before t goes on at risk until t, with no further event."""
        histories, order = self.histories, self.histories.order
        subject, start, stop = histories.subject[order], histories.start[order], histories.stop[order]
        first = np.flatnonzero(np.diff(subject, prepend=-1))
        if (late := start[first] > t).any():
            raise InputError(f"The spells of {histories.naming(subject[first][late])} begin after t = {t:g}.")
        seen = histories.event[order] & (stop <= t)
        current = first + np.bincount(subject, start <= t).astype(int) - 1
        latest = np.maximum.reduceat(np.where(seen, stop, -np.inf), first)
        begun = np.flatnonzero(start <= t)
        end = np.minimum(stop[current], t)
        rows = np.r_[begun, current]
        starts, stops = np.r_[start[begun], end], np.r_[np.minimum(stop[begun], t), np.full(len(first), t)]
        restart = np.where(seen[current], end, start[current]) * (not self.calendar)
        origins = np.r_[start[begun] * (not self.calendar), restart]
        return Past(
            rows=order[rows],
            start=starts - origins,
            stop=stops - origins,
            before_last_event=stops <= latest[subject[rows]],
            events=np.bincount(subject, seen).astype(float),
            current=order[current],
            clock=t - restart,
            entry=start[first],
        )
