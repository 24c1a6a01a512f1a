"""Dates and times as a user has them, on one scale of numbers."""

import datetime
import re
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.data.files.dates import are_packed_dates
from pyrecsurv.data.files.words import PLACEHOLDERS
from pyrecsurv.data.tables import column
from pyrecsurv.errors import InputError, listing, rows_named, shown
from pyrecsurv.formula.frame import check_finite
from pyrecsurv.formula.values import Factor, Numbers, as_factor, as_numbers, from_series, numbers_in_text

ISO_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?(?!\d)")


@dataclass
class Clock:
    """Reads the times of one call, which must all be dates or all be numbers. A date counts days from 1970."""

    date_format: str | None = None
    _first: tuple[str, str] | None = None  # The kind of the first times read, and what they were.
    _zone: tuple[str, str] | None = None

    @property
    def has_dates(self) -> bool:
        return self._first is not None and self._first[0] == "dates"

    def column(self, table: pd.DataFrame, name: object, role: str) -> Floats:
        return self._read(column(table, name, role), f"The {role} '{name}'")

    def constant(self, value: object, role: str) -> float:
        if isinstance(value, bool) or not isinstance(value, str | Real | datetime.date | np.datetime64):
            raise InputError(f"{role} must be the name of a column, a date or a number, not {type(value).__name__}.")
        time = self._read(pd.Series([value], name=role), f"{role}={value!r}")[0]
        if np.isnan(time):
            raise InputError(f"{role}={value!r} is no time.")
        return float(time)

    def shown(self, time: float) -> str:
        if not self.has_dates:
            return shown(float(time))
        return as_factor(Numbers(np.array([time]), "date")).levels[0]

    def _read(self, series: pd.Series, what: str) -> Floats:
        value = from_series(series)
        if isinstance(value, Numbers) and value.kind != "date" and are_packed_dates(value.values):
            if self.date_format is None:
                raise InputError(f"{what} looks like dates written as 20240131. If so, pass date_format='%Y%m%d'.")
            codes, distinct = pd.factorize(value.values)
            value = Factor(codes, tuple(f"{number:.0f}" for number in distinct))
        if isinstance(value, Factor):
            value = self._from_text(value, what, series.index)
        times = as_numbers(value)
        if times.missing.all():
            return times.values
        if times.kind == "logical":
            raise InputError(f"{what} is true or false. It must be dates or numbers.")
        check_finite(times.values, what, series.index)
        kind = "dates" if times.kind == "date" else "numbers"
        self._first = self._first or (kind, what)
        if self._first[0] != kind:
            raise InputError(f"{what} is in {kind}, but {_lower(self._first[1])} is in {self._first[0]}. Use one kind.")
        self._check_zone(series, what)
        return times.values

    def _from_text(self, text: Factor, what: str, index: pd.Index) -> Numbers:
        labels = pd.Series([*text.levels, ""], dtype=object).str.strip()
        blank = labels.str.lower().isin(["", "nat", *PLACEHOLDERS]).to_numpy()
        if self.date_format is None and not ISO_DATE.match(labels[np.argmin(blank)]):
            numbers = numbers_in_text(text)
            if (np.isnan(numbers) == blank[text.codes]).all() and not are_packed_dates(numbers):
                return Numbers(numbers)
        days = np.full(len(labels), np.nan)
        if self.date_format is not None:
            days = self._parsed(labels, self.date_format, what)
        iso = np.isnan(days) & labels.str.match(ISO_DATE).to_numpy(bool)
        days[iso] = self._parsed(labels[iso], "ISO8601", what)
        if (bad := (np.isnan(days) & ~blank)[text.codes]).any():
            examples = listing([repr(labels[code]) for code in pd.unique(text.codes[bad])], 3)
            where = f" in {rows_named(index[bad])}" if len(index) > 1 else ""
            mend = "Write dates as 2024-01-31, or say how they are written, as in date_format='%d/%m/%Y'."
            if self.date_format is not None:
                mend = f"Dates must fit date_format={self.date_format!r}."
            raise InputError(f"{what} has text that is no date{where}: {examples}. {mend}")
        return Numbers(days[text.codes], "date")

    def _parsed(self, labels: pd.Series, form: str, what: str) -> Floats:
        try:
            dates = pd.to_datetime(labels, format=form, errors="coerce")
        except ValueError as error:
            cause = "Its time zones differ: convert them to one." if "zone" in str(error) else f"{error}."
            raise InputError(f"{what} cannot be read as dates. {cause}") from None
        self._check_zone(dates, what)
        return as_numbers(from_series(dates)).values.copy()

    def _check_zone(self, series: pd.Series, what: str) -> None:
        if (zone := getattr(series.dtype, "tz", None)) is not None:
            self._zone = self._zone or (str(zone), what)
            if self._zone[0] != str(zone):
                raise InputError(
                    f"{what} is in the time zone {zone}, but {_lower(self._zone[1])} is in {self._zone[0]}. "
                    "Convert them to one."
                )


def tied(times: Floats, tolerance: float) -> Floats:
    """`times`, with each run of values that differ only by rounding set to its least.

    Neighbours are tied when they differ by no more than `tolerance`, or that share of the mean time.
    """
    known = np.isfinite(times)
    if not (times[known] % 1).any():
        return times
    distinct, which = np.unique(times[known], return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > tolerance * max(1.0, float(np.abs(distinct).mean()))
    merged = times.copy()
    merged[known] = distinct[is_new][np.cumsum(is_new) - 1][which]
    return merged


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]
