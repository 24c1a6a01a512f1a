"""Event histories: the spells of each subject, checked and put in order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.data.spells import TIME_TOLERANCE, Spells
from pyrecsurv.errors import InputError, shown, subjects_named


@dataclass(frozen=True)
class Histories:
    """Arrays by row keep the user's order of rows. Subjects are numbered in the order of their ids."""

    start: Floats
    stop: Floats
    event: Bools
    subject: Ints
    ids: pd.Index
    index: pd.Index
    order: Ints  # The rows by subject, then by time.

    @classmethod
    def checked(cls, spells: Spells, subject: Ints, ids: pd.Index, index: pd.Index) -> Self:
        assert spells.start is not None
        histories = cls(spells.start, spells.stop, spells.event, subject, ids, index, _in_order(subject, spells.start))
        histories._refuse_overlaps()
        return histories

    @property
    def spells(self) -> Spells:
        return Spells(self.start, self.stop, self.event)

    @property
    def _is_first(self) -> Bools:
        """Along `order`: whether a row is its subject's first."""
        return np.asarray(np.diff(self.subject[self.order], prepend=-1) != 0)

    def _by_row(self, along_order: Ints) -> Ints:
        by_row = np.empty_like(along_order)
        by_row[self.order] = along_order
        return by_row

    def earlier(self, marked: Bools) -> Ints:
        """For each row, how many of its subject's earlier rows are `marked`."""
        ordered = marked[self.order]
        before: Ints = np.cumsum(ordered) - ordered
        return self._by_row(before - np.maximum.accumulate(before * self._is_first))

    @cached_property
    def earlier_events(self) -> Ints:
        return self.earlier(self.event)

    def episodes(self, prior: Floats) -> Ints:
        """The episode that each row is at risk of, given each subject's `prior` episodes. Missing counts as none."""
        return np.asarray(np.nan_to_num(prior).astype(np.int64)[self.subject] + self.earlier_events + 1)

    @property
    def _opens_episode(self) -> Bools:
        """Along `order`: whether a row is its subject's first, or the first after an event."""
        return self._is_first | np.roll(self.event[self.order], 1)

    @property
    def _entries(self) -> Floats:
        return np.asarray(self.start[self.order[self._is_first]])

    def since_risk(self, prior_time: Floats) -> Spells:
        """The spells on a clock that stands at each subject's `prior_time` when it enters."""
        entry, prior = self._entries[self.subject], prior_time[self.subject]
        return Spells(self.start - entry + prior, self.stop - entry + prior, self.event)

    def total_times(self) -> Spells:
        """The spells, with the first of each episode reaching back to the subject's entry and no gap left in one."""
        entry = self._entries[self.subject[self.order]]
        start = np.empty_like(self.start)
        start[self.order] = np.where(self._opens_episode, entry, np.roll(self.stop[self.order], 1))
        return Spells(start, self.stop, self.event)

    def gap_times(self) -> Spells:
        """The spells on a clock that restarts with the first spell after each event.

        A spell that follows a censored one, as when a covariate changes, carries that one's clock on.
        """
        restarts = self._opens_episode
        if restarts.all():
            return Spells(None, self.stop - self.start, self.event)
        origin = self.start[self._by_row(self.order[np.maximum.accumulate(np.arange(len(restarts)) * restarts)])]
        return Spells(self.start - origin, self.stop - origin, self.event)

    def total(self, values: Floats | Bools) -> Floats:
        """The sum of `values` for each subject, in order of time."""
        return np.bincount(self.subject[self.order], values[self.order], len(self.ids)).astype(float)

    def first_rows(self, among: Ints) -> Ints:
        """The earliest row of each subject that has any `among` the given rows."""
        ordered = self.order[np.isin(self.order, among, kind="table")]
        return np.asarray(ordered[np.diff(self.subject[ordered], prepend=-1) != 0])

    def per_subject(self, values: Floats, what: str) -> Floats:
        """The one value that each subject has on all its rows. Missing is a value too."""
        first = self.order[self._is_first]
        own = values[first][self.subject]
        if (differs := (values != own) & ~(np.isnan(values) & np.isnan(own))).any():
            row = int(np.argmax(differs))
            pair = (f"row {self._row(r)} has {_cell(values[r])}" for r in (first[self.subject[row]], row))
            raise InputError(
                f"{what} varies within {self.naming(self.subject[differs])}. For id "
                f"{shown(self.ids[self.subject[row]])}, {' but '.join(pair)}. Give a subject one value on all its rows."
            )
        return np.asarray(values[first])

    def naming(self, subjects: Ints) -> str:
        return subjects_named(self.ids[np.unique(subjects)])

    def _row(self, position: int) -> str:
        label = shown(self.index[position])
        return label if self.index.is_unique else f"{label} (position {position})"

    def _refuse_overlaps(self) -> None:
        follows = ~self._is_first[1:]
        before, after = self.order[:-1][follows], self.order[1:][follows]
        rounding = TIME_TOLERANCE * max(1.0, float(np.abs(self.stop).mean()))
        repeated = (self.start[after] == self.start[before]) & (self.stop[after] == self.stop[before])
        overlaps = (self.start[after] < self.stop[before] - rounding) | (self.start[after] == self.start[before])
        if not overlaps.any():
            return
        # Equal rows among other overlaps may be real episodes on a clock that restarts, so name the others.
        duplicates_only = bool((overlaps == repeated).all())
        faulty = repeated if duplicates_only else overlaps & ~repeated
        first, second = before[faulty][0], after[faulty][0]
        who, example = (self.naming(self.subject[after[faulty]]), f"For id {shown(self.ids[self.subject[first]])}")
        if duplicates_only:
            raise InputError(
                f"There are duplicate rows for {who}. {example}, rows {self._row(first)} and {self._row(second)} "
                f"both run from {shown(self.start[first])} to {shown(self.stop[first])}. Keep one row for each spell."
            )
        raise InputError(
            f"Spells overlap for {who}. {example}, row {self._row(second)} starts at {shown(self.start[second])} "
            f"but row {self._row(first)} stops at {shown(self.stop[first])}. Merge or trim them. "
            "Times must be on one clock that does not restart."
        )


def _in_order(subject: Ints, start: Floats) -> Ints:
    steps = np.diff(subject)
    if ((steps > 0) | ((steps == 0) & (np.diff(start) > 0))).all():
        return np.arange(len(subject))
    return np.lexsort((start, subject))


def _cell(value: float) -> str:
    return "none" if np.isnan(value) else shown(value)
