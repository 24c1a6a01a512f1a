"""What a column of text holds: numbers, logicals, dates, codes or words."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Ints
from pyrecsurv.data.files.dates import ISO, Dates, date_parts
from pyrecsurv.data.files.decimals import NUMBER, are_numbers, are_whole_with_point, as_floats, is_number
from pyrecsurv.data.files.request import Request
from pyrecsurv.data.files.strays import SAMPLE, are_grades, are_quantities, are_slips, numbers_among, sample_of
from pyrecsurv.data.files.words import ANSWERS, MISSING, PLACEHOLDERS, SHEET_ERROR, TRUTHS, UNKNOWN
from pyrecsurv.errors import counted, shown, warn

WHOLE = re.compile(r"-?[0-9]+")
SPACED = re.compile(r"-?[1-9][0-9]{0,2}(?: [0-9]{3})+(?:[.,][0-9]+)?")
MARKUP = re.compile(r"\x1b\[[0-9;]*m|</?[a-z]+ ?/?>|&nbsp;|(\*\*|`)(.+)\1")
TYPOGRAPHY = str.maketrans("\u2018\u2019\u00b4\u2013\u2014", "'''--")
EXACT = 2**53  # Above this, a float skips whole numbers.
MOST_CATEGORIES = 50
ORDER_NAMES = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass(frozen=True)
class Cells:
    """A column by its distinct cells, so that each is examined once."""

    label: str
    codes: Ints  # By row; -1 where empty.
    distinct: list[str]  # Trimmed, and empty where missing.
    request: Request
    line: Callable[[int], str] | None = None  # Where in the file a row is.
    declared: bool = False  # The file says that this is text, so only dates are looked for.

    @classmethod
    def of(
        cls, label: str, column: Any, request: Request, line: Callable[[int], str] | None = None, declared: bool = False
    ) -> Self:
        codes, found = pd.factorize(column)
        missing = {*MISSING[: 1 if declared else None], *request.missing_codes(label)}
        distinct = [cell.strip() if cell.isascii() else tidied(cell) for cell in found.tolist()]
        cells = cls(label, codes, ["" if cell in missing else cell for cell in distinct], request, line, declared)
        errors = [cell for cell in cells.distinct if cell[:1] in ("#", "E") and SHEET_ERROR.fullmatch(cell.lower())]
        return cells._emptied(errors, "A spreadsheet's errors are") if errors else cells

    @cached_property
    def values(self) -> list[str]:
        """Those of `distinct` that are neither missing nor placeholders."""
        return [cell for cell in self.distinct if cell and cell.lower() not in PLACEHOLDERS]

    @cached_property
    def dates(self) -> Dates | None:
        form = self.request.date_format
        if not self.values or (form == "text" and not all(map(ISO.fullmatch, self.values))):
            return None
        return Dates.of(self.values, form)

    def tidy(self) -> Self:
        """Without what keeps quantities from being numbers: words for unknown, and spaces between thousands."""
        cells, sample = self, self.values[:SAMPLE]
        if not self.declared and any(cell[0].isalpha() for cell in self.values):
            known = [cell for cell in sample if not UNKNOWN.fullmatch(cell.lower())]
            if known and (all(map(date_parts, known)) or (all(map(is_number, known)) and are_quantities(known))):
                unknown = [cell for cell in self.values if UNKNOWN.fullmatch(cell.lower())]
                cells = self._emptied(unknown, "Among numbers or dates, such words are") if unknown else self
        return cells.spaced()

    def spaced(self) -> Self:
        numeric = (is_number(cell) or SPACED.fullmatch(cell) for cell in self.values)
        # Telephone numbers and postal codes have one width.
        if any(" " in cell for cell in self.values) and all(numeric) and len(set(map(len, self.values))) > 1:
            return replace(self, distinct=[cell.replace(" ", "\u00a0") for cell in self.distinct])
        return self

    def typed(self, mark: str, date_order: str | None = None) -> Any:
        """`date_order` is the one that the file's other columns prove."""
        values, computed = self.values, self.request.needs_numbers(self.label)
        if not values:
            return self._text() if set(self.distinct) - {"", "NaN", "nan"} else self._spread([], np.nan)
        if self.dates is not None:
            return self._dates(self.dates, date_order)
        if self.declared and not computed:
            return self._text()
        # A lone F or T is as likely a sex or a tumour stage.
        truths = TRUTHS | ({"t": True, "f": False} if set(values[:3]) == {"T", "F"} or computed else {})
        truths |= ANSWERS if computed else {}
        if all(cell.lower() in truths or (cell in ("T", "F") and len(set(values)) > 1) for cell in values):
            spread = self._spread([truths.get(cell.lower(), cell == "T") for cell in values], np.nan)
            logicals = pd.array(spread, "boolean")
            return logicals if logicals.isna().any() else logicals.to_numpy(bool)
        if all(map(WHOLE.fullmatch, values)) and not computed:
            return self._whole()
        mark = "." if are_whole_with_point(values) else mark
        if are_numbers(values, mark):
            return self._spread(as_floats(values, mark), np.nan)
        if all(cell.lower() in ANSWERS for cell in values) and not {"S", "Y"} <= set(values):
            return self._one_spelling()._text()
        if not self._doubt_strays(mark):
            self._doubt_spellings()
        return self._text()

    def place(self, cell: str) -> str:
        row = int(np.argmax(self.codes == self.distinct.index(cell)))
        return f"row {row + 1}" if self.line is None else f"row {row + 1}, on {self.line(row)}"

    def where(self, cell: str) -> str:
        return f"Column '{self.label}' has '{shown(cell)}' in {self.place(cell)}"

    def _emptied(self, cells: Collection[str], what: str) -> Self:
        gone = set(cells)
        count = int(np.array([cell in gone for cell in self.distinct] + [False])[self.codes].sum())
        warn(f"{self.where(next(iter(cells)))}. {what} read as missing: {counted(count, 'cell')}.")
        return replace(self, distinct=["" if cell in gone else cell for cell in self.distinct])

    def _spread(self, converted: Any, missing: Any) -> Any:
        """By row, from one entry for each of `values`."""
        known = set(self.values)
        is_value = np.array([cell in known for cell in self.distinct] + [False])
        return np.append(converted, [missing])[np.where(is_value, np.cumsum(is_value) - 1, -1)[self.codes]]

    def _text(self) -> Any:
        cells = [cell.replace("\u00a0", " ") or np.nan for cell in self.distinct]
        return np.array([*cells, np.nan], dtype=object)[self.codes]

    def _dates(self, dates: Dates, proven: str | None) -> Any:
        orders = [proven] if proven in dates.possible else dates.possible
        if self.request.only_groups(self.label) and (len(orders) != 1 or self.request.compares(self.label)):
            return self._spread(np.array(self.values, dtype=object), np.nan)
        if not orders:
            cell = self.values[np.argmax(np.isnat(dates.likeliest))]
            cause = "is no date" if len(dates.readings) == 1 else "is no date in the order of the others"
            message = f"{self.where(cell)}, which {cause}, so the column stays text. Correct it, or check the options"
            self.request.doubt(self.label, f"{message} na and date_format.", "if used")
            return self._text()
        moments = dates.readings[orders[0]]
        if (differs := np.any([dates.readings[order] != moments for order in orders], axis=0)).any():
            self.request.doubt(
                self.label,
                f"{self.where(self.values[np.argmax(differs)])}, which may have the "
                f"{' or the '.join(ORDER_NAMES[order] for order in orders)} first, so it is not read as dates. Give "
                f"the option date_format, {' or '.join(orders)}; or write dates as 2024-01-31.",
                "if used",
            )
            return self._text()
        if dates.short_year:
            first, last = (np.datetime_as_string(moment, "D") for moment in (moments.min(), moments.max()))
            warn(f"{self.where(dates.short_year)}, with no century. The dates are read as from {first} to {last}.")
        return self._spread(moments, np.datetime64("NaT", "us"))

    def _whole(self) -> Any:
        """Numbers, unless that would lose leading zeros or digits."""
        padded = [cell for cell in self.values if cell[0] == "0" and len(cell) > 1]
        widths = set(map(len, self.values))
        if padded and (len(widths) > 1 or len(padded) == 1 < len(self.values)):
            warn(
                f"{self.where(padded[0])}, so it stays text, as codes do. If it holds quantities, remove the leading "
                f"zeros or write as.numeric({self.label}) in the formula; if categories, factor({self.label})."
            )
        if padded or (max(widths) > 15 and any(abs(float(cell)) >= EXACT for cell in self.values)):
            return self._spread(np.array(self.values, dtype=object), np.nan)
        numbers = self._spread(np.array(self.values, dtype=float), np.nan)
        return numbers if np.isnan(numbers).any() else numbers.astype(np.int64)

    def _counts(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.distinct) + 1)[1:]

    def _one_spelling(self) -> Self:
        """Yes, yes and Y become the commonest of them."""
        usual = {ANSWERS.get(self.distinct[code].lower()): self.distinct[code] for code in np.argsort(self._counts())}
        merged = [usual[ANSWERS[cell.lower()]] if cell.lower() in ANSWERS else cell for cell in self.distinct]
        return replace(self, distinct=merged)

    def _doubt_strays(self, mark: str) -> bool:
        """Numbers or dates but for a few cells, which a formula would take for categories."""
        sample = sample_of(self.codes, self.distinct)
        mend = "Correct it, or give it in the option na if it means missing."
        if 2 * sum(date_parts(cell) is not None for cell in sample) > len(sample):
            if self.request.date_format == "text" or self.request.only_groups(self.label):
                return True
            stray = next(cell for cell in self.values if date_parts(cell) is None)
            self.request.doubt(
                self.label, f"{self.where(stray)}, which is no date, so it stays text. {mend}", "if used"
            )
            return True
        if not (numbers := numbers_among(sample)):
            return False
        strays = [cell for cell in self.values if not NUMBER[mark].fullmatch(cell)]
        if are_grades(numbers, strays):
            return False
        stray = next((cell for cell in strays if not is_number(cell)), strays[0])
        if re.fullmatch(r"\([0-9.,]+\)|[0-9.,]+-", stray):
            mend = "If it is negative, write it with a minus sign in front."
        elif is_number(stray):
            mend = f"The decimal mark is '{mark}' by the option decimal or the rest of the file."
        message = (
            f"{self.where(stray)}, which is no number, so the column stays text. {mend} "
            f"For categories, write factor({self.label})."
        )
        if are_slips(sample, numbers) or self.request.needs_numbers(self.label):
            self.request.doubt(self.label, message, "as term")
        else:
            warn(message)
        return True

    def _doubt_spellings(self) -> None:
        if len(self.values) > MOST_CATEGORIES:
            return
        first: dict[str, str] = {}
        rows = dict(zip(self.distinct, self._counts().tolist(), strict=True))
        for cell in sorted(self.values, key=lambda cell: -rows[cell]):  # The rarer spelling is the one to show.
            other = first.setdefault(re.sub("[\u0300\u0301\u0308]", "", _letters(cell).casefold()), cell)
            if other.replace("\u00a0", " ") != cell.replace("\u00a0", " "):
                message = f"{self.where(cell)}, and '{other}' elsewhere, which makes two categories. Spell them alike"
                if _letters(cell) == _letters(other):
                    self.request.doubt(self.label, f"{message}, or write factor({self.label}).", "as term")
                else:  # Capitals and accents may tell categories apart, as in the genotypes AA and Aa.
                    warn(f"{message}, unless they differ.")
                return


def _letters(cell: str) -> str:
    """Without markup, spaces and a full stop."""
    return "".join(unicodedata.normalize("NFKD", MARKUP.sub(r"\2", cell).translate(TYPOGRAPHY)).split()).rstrip(".")


def tidied(cell: str) -> str:
    """Trimmed of invisible characters too, with composed accents and ordinary digits."""
    cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b\u200e\u200f").strip()
    if re.search("[\uff10-\uff19]", cell) and is_number(narrow := unicodedata.normalize("NFKC", cell)):
        return narrow
    return cell
