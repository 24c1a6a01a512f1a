"""The rows of each kind of event, and the groups that they are in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.data.histories import Histories
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, counted, listing, rows_named
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.frame import ModelFrame, complete_frame
from pyrecsurv.formula.values import Factor, Value, as_groups, as_numbers
from pyrecsurv.parametric.penal.timedep import Varying

MOST_STRATA = 20
Groups = tuple[Ints, pd.Index]  # A number for each row (-1 where missing), and the ids.


@dataclass(frozen=True)
class Side:
    """The rows of the recurrent or of the terminal event."""

    coding: Coding
    x: Floats
    spells: Spells
    cluster: Ints  # Each row's unit; see levels.py.
    strata: Ints
    index: pd.Index
    strata_term: str | None = None
    strata_labels: tuple[str, ...] = ("",)
    lower: Floats | None = None  # With interval censoring. An event is then between this and the stop.
    varying: Varying | None = None  # With timedep(). `x` is then at the end of each spell.

    @property
    def columns_by_term(self) -> dict[str, list[str]]:
        suffixes = [] if self.varying is None else [f":B{k + 1}" for k in range(self.varying.spline.max())]
        varying = self.coding.terms.calling("timedep")
        return {
            term: [name + suffix for name in names for suffix in (suffixes if term in varying else [""])]
            for term, names in self.coding.columns_by_term.items()
        }

    @property
    def names(self) -> list[str]:
        return [name for names in self.columns_by_term.values() for name in names]


def grouped(values: Mapping[str, Value], terms: list[str]) -> Groups:
    """By one term, or by pairs: subgroup 1 of one group is not subgroup 1 of another."""
    if len(terms) == 1:
        return as_groups(values[terms[0]])
    (outer, outer_ids), (inner, inner_ids) = (as_groups(values[term]) for term in terms)
    keys = np.where((outer < 0) | (inner < 0), -1, outer * len(inner_ids) + inner)
    pairs = np.unique(keys[keys >= 0])
    ids = pd.MultiIndex.from_arrays([outer_ids[pairs // len(inner_ids)], inner_ids[pairs % len(inner_ids)]])
    return np.where(keys < 0, -1, np.searchsorted(pairs, keys)), ids


def whole_subjects(values: dict[str, Value], index: pd.Index, subject: list[str]) -> ModelFrame:
    """Dropping one row could lose a death or shorten a life, so a subject stays or goes whole."""
    frame = complete_frame(values, index)
    if len(frame.rows) == len(index):
        return frame
    groups, ids = grouped(values, subject)
    if (groups < 0).any():
        terms = " or ".join(subject)
        raise InputError(f"{terms} is missing in {rows_named(index[groups < 0])}. Say whose spells these are.")
    faulty = np.unique(np.delete(groups, frame.rows))
    if len(faulty) == len(ids):
        raise InputError(f"Every subject has a missing value: {frame.notes[0]}")
    whole = complete_frame(values, index, ~np.isin(groups, faulty))
    if len(whole.rows) == len(frame.rows):
        return frame
    note = (
        f"A joint model needs whole histories, so {counted(len(frame.rows) - len(whole.rows), 'other row')} of the "
        f"same subjects went too (id {listing(ids[faulty])})."
    )
    return replace(whole, notes=(*frame.notes, note))


def checked(spells: Spells, index: pd.Index) -> Spells:
    if (negative := (spells.stop if spells.start is None else spells.start) < 0).any():
        raise InputError(f"Times cannot be negative, but are in {rows_named(index[negative])}. Move the origin.")
    if (at_once := spells.event & (spells.stop == 0)).any():
        raise InputError(
            f"An event is at time 0 in {rows_named(index[at_once])}. Give it a short spell, such as half a day."
        )
    if not 1e-30 < spells.stop.max() < 1e30:
        raise InputError("The unit of time is too extreme. Rescale the times.")
    return Spells(None if spells.start is None else spells.start.copy(), spells.stop.copy(), spells.event)


def stratified(side: Side, term: str, factor: Factor) -> Side:
    factor = factor.on_levels(factor.used)
    if len(factor.levels) > MOST_STRATA:
        raise InputError(f"{term} has {len(factor.levels):,} strata; the limit is {MOST_STRATA}. Merge some.")
    if (empty := np.bincount(factor.codes, side.spells.event) == 0).any():
        raise InputError(
            f"There are no events in the stratum {listing(np.array(factor.levels)[empty])}, so it has no hazard to "
            "estimate. Merge it with another, or leave its rows out."
        )
    return replace(side, strata=factor.codes, strata_term=term, strata_labels=factor.levels)


def deaths_in(frame: ModelFrame, term: str) -> Bools:
    codes = as_numbers(frame.variables[term], term, frame.index).values
    if (bad := (codes != 0) & (codes != 1)).any():
        raise InputError(
            f"{term} must be 0 or 1, but is {listing(np.unique(codes[bad]))} in {rows_named(frame.index[bad])}. "
            "Say which value is the event, as in terminal(status == 2)."
        )
    if not codes.any():
        raise InputError(f"{term} marks no terminal event. Remove it, and fit the shared frailty model.")
    return np.asarray(codes == 1)


def terminal_side(
    recurrent: Side, subjects: Groups, dead: Bools, coding: Coding, frame: ModelFrame
) -> tuple[Side, tuple[str, ...]]:
    """One spell for each subject, with the covariates of its last row."""
    spells, (subject, ids), notes = recurrent.spells, subjects, []
    events, sizes = np.bincount(subject, dead), np.bincount(subject)
    if events.max() > 1 and ((events == 0) | (events == sizes)).all():
        notes.append("The terminal event is marked on all of a subject's rows. It was taken to end the last.")
        marked = np.zeros_like(dead)
    else:
        marked = dead
    if spells.start is None:
        order: Ints = np.lexsort((dead, subject))
    else:
        order = Histories.checked(spells, subject, ids, frame.index).order
    ends = np.cumsum(sizes)
    first, last = order[np.r_[0, ends[:-1]]], order[ends - 1]
    if len(early := np.setdiff1d(np.flatnonzero(marked), last)):
        raise InputError(
            f"The terminal event is marked before a subject's last spell in {rows_named(frame.index[early])} "
            f"(id {listing(ids[np.unique(subject[early])])}). Mark it on the last spell alone."
        )
    if spells.start is None:
        lives = Spells(None, np.bincount(subject, spells.stop).astype(float), dead[last])
        if (np.diff(order)[np.diff(subject[order]) == 0] < 0).any():
            notes.append("Some terminal events are not on a subject's last row. Their gaps were taken to come last.")
    else:
        lives = Spells(spells.start[first], spells.stop[last], dead[last])
    x, index = coding.matrix(frame.variables, frame.index)[:, last], frame.index[last]
    return Side(coding, x, checked(lives, index), recurrent.cluster[last], last * 0, index), tuple(notes)


def until_first_event(side: Side, subjects: Groups, term: str) -> Side:
    """With semi-competing risks, the rows after a subject's event only tell how long it lived."""
    (subject, ids), spells = subjects, side.spells
    if (repeated := np.bincount(subject, spells.event) > 1).any():
        raise InputError(
            f"{term} is for an event that happens once, but id {listing(ids[repeated])} had more. Keep each subject's "
            "first event and last row, or model the recurrences with subcluster() in its place."
        )
    place, end = np.arange(len(spells)) if spells.start is None else spells.start, np.full(len(ids), np.inf)
    end[subject[spells.event]] = place[spells.event]
    rows = np.flatnonzero(place <= end[subject])
    x, cluster, strata = np.ascontiguousarray(side.x[:, rows]), side.cluster[rows], side.strata[rows]
    return replace(side, x=x, spells=spells.take(rows), cluster=cluster, strata=strata, index=side.index[rows])


def percentile_cuts(spells: Spells, pieces: int, argument: str) -> Floats:
    """Halfway between two events, with as many in each interval. The last takes the remainder."""
    if len(times := np.sort(spells.stop[spells.event])) < pieces:
        raise InputError(f"{counted(len(times), 'event')} cannot fill {pieces} intervals. Lower {argument}.")
    counts = len(times) // pieces * np.arange(1, pieces)
    return (times[counts - 1] + times[counts]) / 2


def with_timedep(side: Side, inner_knots: int, order: int) -> Side:
    if not (terms := side.coding.terms.calling("timedep")):
        return side
    knots = np.r_[0.0, percentile_cuts(side.spells, inner_knots + 1, "betaknots"), side.spells.stop.max()]
    if not (np.diff(knots) > 0).all():
        raise InputError(f"The event times are too tied for {counted(inner_knots, 'knot')}. Lower betaknots.")
    splines = [
        np.arange(1, inner_knots + order + 1) if term in terms else np.zeros(1, dtype=int)
        for term, names in side.coding.columns_by_term.items()
        for _ in names
    ]
    varying = Varying(np.repeat(side.x, list(map(len, splines)), axis=0), np.concatenate(splines), knots, order)
    return replace(side, x=varying.at(np.arange(len(side.spells)), side.spells.stop), varying=varying)


def subject_weights(frame: ModelFrame, term: str, subjects: Groups) -> Floats:
    subject, ids = subjects
    by_row, weights = frame.finite(term), np.zeros(len(ids))
    if (bad := ~((by_row > 1e-8) & (by_row < 1e8))).any():
        raise InputError(
            f"{term} must be from 1e-8 to 1e8, but is not in {rows_named(frame.index[bad])}. Leave out those who "
            "have no weight."
        )
    weights[subject] = by_row
    if (varies := np.abs(weights[subject] / by_row - 1) > 1e-9).any():
        raise InputError(
            f"{term} varies within a subject (id {listing(ids[np.unique(subject[varies])])}). Give all its rows one."
        )
    return weights
