"""The subjects of a set of records, and when each was followed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.data.subjects import read_subjects
from pyrecsurv.errors import InputError, counted, listing, shown, subjects_named
from pyrecsurv.records.times import Clock

LONGEST_LIFE = 130 * 365.25


@dataclass(frozen=True)
class Cohort:
    """Subjects are numbered in the order of their ids."""

    table: pd.DataFrame  # Where the subjects' own columns are: a table of subjects, or else the records.
    owner: Ints  # The subject of each row of that table.
    row: Ints  # One row of that table for each subject.
    ids: pd.Index
    subject: Ints  # The subject of each record.

    @classmethod
    def of(cls, records: pd.DataFrame, subjects: pd.DataFrame | None, id: str) -> Self:
        table = records if subjects is None else subjects
        owner, ids = read_subjects(table, id)
        row = np.empty(len(ids), dtype=int)
        row[owner] = np.arange(len(owner))
        if subjects is None:
            return cls(table, owner, row, ids, owner)
        if (repeated := np.bincount(owner) > 1).any():
            raise InputError(
                f"subjects has several rows for id {listing(ids[repeated])}. Give it one for each subject."
            )
        own, own_ids = read_subjects(records, id)
        place = ids.get_indexer(own_ids)
        if (place < 0).any():
            strangers, mend = own_ids[place < 0], "Add them to subjects, or remove their records."
            if pd.api.types.is_numeric_dtype(ids) != pd.api.types.is_numeric_dtype(own_ids):
                mend = f"'{id}' is numbers in one table and text or categories in the other. Make them alike."
            raise InputError(
                f"The records have {counted(len(strangers), 'id')} not in subjects: {listing(strangers)}. {mend}"
            )
        return cls(table, owner, row, ids, place[own])

    def naming(self, subjects: Ints) -> str:
        return subjects_named(self.ids[np.unique(subjects)])

    def is_column(self, given: object) -> bool:
        """Text is a column's name, unless no column has it and it begins as a date does."""
        return isinstance(given, str) and (given in self.table.columns or not given[:1].isdigit())

    def times(self, given: object, role: str, clock: Clock) -> Floats:
        """By subject, from a column or from one time for all. A column may be empty on some of a subject's rows."""
        if not self.is_column(given):
            return np.full(len(self.ids), clock.constant(given, role))
        values = clock.column(self.table, given, role)
        known = np.flatnonzero(~np.isnan(values))
        times = np.full(len(self.ids), np.nan)
        times[self.owner[known]] = values[known]
        if len(differing := known[values[known] != times[self.owner[known]]]):
            subject = self.owner[differing[0]]
            raise InputError(
                f"The {role} '{given}' varies within {self.naming(self.owner[differing])}. Id "
                f"{shown(self.ids[subject])} has both {clock.shown(values[differing[0]])} and "
                f"{clock.shown(times[subject])}. Give a subject one value."
            )
        return times


@dataclass(frozen=True)
class FollowUp:
    """By subject: followed over (entry, exit], on a clock that reads 0 at origin."""

    entry: Floats
    exit: Floats
    origin: Floats
    risk_start: Floats  # nan where there is none.
    delayed: Bools  # Whether entry was put off until the start of risk.

    @classmethod
    def read(
        cls, cohort: Cohort, clock: Clock, entry: object, exit: object, risk_start: object, origin: object
    ) -> Self:
        nobody = np.full(len(cohort.ids), np.nan)

        def refuse(faulty: Bools, problem: str, mend: str) -> None:
            if faulty.any():
                raise InputError(f"{problem} for {cohort.naming(np.flatnonzero(faulty))}. {mend}")

        def extreme(given: object, role: str, pick: np.ufunc) -> tuple[Floats, Floats]:
            """Over the times given, and over those of them that are the subject's own."""
            parts = [] if given is None else given if isinstance(given, list | tuple) else [given]
            times = [cohort.times(part, role, clock) for part in parts]
            own = [time for time, part in zip(times, parts, strict=True) if cohort.is_column(part)]
            return pick.reduce([nobody, *times]), pick.reduce([nobody, *own])

        exits, own_exit = extreme(exit, "exit", np.fmin)
        entries, own_entry = extreme(entry, "entry", np.fmax)
        began = nobody if risk_start is None else cohort.times(risk_start, "risk_start", clock)
        if entry is None:
            if clock.has_dates:
                raise InputError("With dates, give entry: the column or the date at which follow-up begins.")
            entries = np.zeros(len(nobody))
        refuse(np.isnan(entries), "There is no entry", "Fill it in, or remove them.")
        refuse(
            np.isnan(exits),
            "There is no exit",
            "If they were followed to the end of the study, add that time, as in exit=['left', '2024-12-31'].",
        )
        refuse(own_exit < own_entry, "The exit is before the entry", "Correct the times, or remove them.")
        refuse(own_exit < began, "The exit is before the start of risk", "Correct the times, or remove them.")
        delayed, entries = began > entries, np.fmax(entries, began)
        if clock.has_dates:
            mend = (
                "If a date such as 9999-12-31 stands for none, add the study's end, as in exit=['left', '2024-12-31']."
            )
            refuse(exits - entries > LONGEST_LIFE, "Follow-up lasts over 130 years", mend)
            refuse(entries - began > LONGEST_LIFE, "Risk starts over 130 years before entry", "Correct the dates.")
        zero = entries if origin is None else cohort.times(origin, "origin", clock)
        refuse(np.isnan(zero), "There is no origin", "Fill it in, or remove them.")
        return cls(entries, exits, zero, began, delayed)
