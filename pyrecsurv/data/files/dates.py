"""Dates as text: which order of day, month and year a column allows."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.data.files.request import DATE_ORDERS
from pyrecsurv.data.files.words import MONTH_NUMBERS

ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?Z?)?")
CLOCK = (
    r"(?:(?:,? +|[t:])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?"
    r"\s?(?:(?P<half>[ap])\.?\s?m\.?)? ?(?:z|utc|gmt|(?P<hours>[-+][0-9]{2}):?(?P<minutes>[0-9]{2})?)?)?"
)
GAP, NAME = r"(?:[-/., ]*|,? del? | d['\u2019])", r"(?P<m>[a-zç]{2,10})"
FORMS = [
    re.compile(form + CLOCK)
    for form in (
        r"(?P<y>[0-9]{4})(?P<gap>[-/.])(?P<m>[0-9]{1,2}|[a-zç]{3})(?P=gap)(?P<d>[0-9]{1,2})",
        r"(?P<a>[0-9]{1,2})(?P<gap>[-/.])(?P<b>[0-9]{1,2})(?P=gap)(?P<c>[0-9]{4}|[0-9]{2})",
        rf"(?P<d>[0-9]{{1,2}})(?:st|nd|rd|th)?{GAP}{NAME}{GAP}(?P<y>[0-9]{{4}}|[0-9]{{2}})",
        rf"{NAME}[-/. ]+(?P<d>[0-9]{{1,2}})(?:st|nd|rd|th)?[-/, ]+(?P<y>[0-9]{{4}})",
    )
]
LAST_OF_THIS_CENTURY = 68  # A year of two digits, as R reads it.


def date_parts(cell: str) -> dict[str, Any] | None:
    """The fields of a cell in the shape of a date. Those whose order is open are a, b and c."""
    lower = cell.lower()
    for form in FORMS:
        if found := form.fullmatch(lower):
            parts = found.groupdict()
            if "m" not in parts or parts["m"].isdigit() or parts["m"] in MONTH_NUMBERS:
                return parts
    return None


@dataclass(frozen=True)
class Dates:
    """A column in the shape of dates, read in each order that it may have. A date that does not exist is NaT."""

    readings: dict[str, Any]  # By order; under "" where there is no choice.
    short_year: str | None = None  # A cell whose year has two digits.

    @classmethod
    def of(cls, cells: Sequence[str], form: str | None) -> Self | None:
        if all(map(ISO.fullmatch, cells)) and not (form and "%" in form and _by_format(cells[0], form)):
            try:
                return cls({"": np.array([cell.removesuffix("Z") for cell in cells], "datetime64[us]")})
            except ValueError:
                pass
        if form is not None and "%" in form and any(_by_format(cell, form) for cell in cells[:50]):
            moments = [
                _by_format(cell, form) or (ISO.fullmatch(cell) and _moment(date_parts(cell), "")) for cell in cells
            ]
            if 2 * moments.count(None) < len(cells):
                return cls({"": np.array(moments, "datetime64[us]")}, cells[0] if "%y" in form else None)
        parts = []
        for cell in cells:
            if (found := date_parts(cell)) is None:
                return None
            parts.append(found)
        short = next((cell for cell, p in zip(cells, parts, strict=True) if len(p.get("c") or p["y"]) == 2), None)
        if not any("a" in part for part in parts):
            orders: Sequence[str] = [""]
        else:
            orders = [_order_of(form)] if form else DATE_ORDERS if short else DATE_ORDERS[:2]
        return cls({order: np.array([_moment(p, order) for p in parts], "datetime64[us]") for order in orders}, short)

    @property
    def possible(self) -> list[str]:
        """The orders in which every date exists."""
        return [order for order, moments in self.readings.items() if not np.isnat(moments).any()]

    @property
    def likeliest(self) -> Any:
        return min(self.readings.values(), key=lambda moments: np.isnat(moments).sum())


def are_packed_dates(numbers: Floats) -> bool:
    known = numbers[~np.isnan(numbers)]
    if not len(known) or known.min() < 18000101 or known.max() > 99991231 or (known % 1).any():
        return False
    day, month = known % 100, known // 100 % 100
    return bool(((day >= 1) & (day <= 31) & (month >= 1) & (month <= 12)).all())


def _order_of(form: str) -> str:
    """A format for some columns also tells the order of those that add a time or have another separator."""
    order = "".join(re.findall("%([dmy])", form.lower().split("%h")[0]))[:3] if "%" in form else form
    return order if order in DATE_ORDERS else "mdy" if form.lower().startswith("%b") else "dmy"


def _by_format(cell: str, form: str) -> datetime.datetime | None:
    if re.fullmatch(r"(%[dmyY]){3}", form) and len(cell) != 6 + 2 * ("%Y" in form):
        return None  # strptime would read 12345 as a date too.
    try:
        moment = datetime.datetime.strptime(cell, form)
    except (ValueError, re.error):
        return None
    if cell.isdigit() and not 1800 < moment.year < 2200 and moment.year != 9999:
        return None
    return moment.replace(tzinfo=None) - (moment.utcoffset() or datetime.timedelta())


def _moment(parts: Any, order: str) -> datetime.datetime | None:
    """One with an offset is given in UTC."""
    fields = dict(zip(order, (parts["a"], parts["b"], parts["c"]), strict=True)) if "a" in parts else parts
    year, hour = int(fields["y"]), int(parts["hour"] or 0)
    if len(fields["y"]) == 2:
        year += 2000 if year <= LAST_OF_THIS_CENTURY else 1900
    elif len(fields["y"]) != 4:
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    seconds = float((parts["second"] or "0").replace(",", "."))
    if parts["hours"]:
        seconds -= 3600 * int(parts["hours"]) + 60 * int(parts["hours"][0] + (parts["minutes"] or "0"))
    try:
        month = MONTH_NUMBERS.get(fields["m"]) or int(fields["m"])
        moment = datetime.datetime(year, month, int(fields["d"]), hour, int(parts["minute"] or 0))
        return moment + datetime.timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None
