"""What the rows of a text file or a sheet hold, before its table is found."""

from collections.abc import Sequence
from typing import TypeAlias

from pyrecsurv.data.files.dates import date_parts
from pyrecsurv.data.files.decimals import is_number
from pyrecsurv.data.files.words import PLACEHOLDERS, TRUTHS
from pyrecsurv.errors import shown

Row: TypeAlias = tuple[int, list[str]]  # The line and the trimmed cells of a row that is not blank.


def is_datum(cell: str) -> bool:
    return is_number(cell) or cell.lower() in TRUTHS or date_parts(cell) is not None


def used_columns(rows: Sequence[Row]) -> set[int]:
    body = [cells for _, cells in rows if has_data(cells)]
    return {place for cells in body[len(body) // 2 :] for place, cell in enumerate(cells) if cell}


def column_of(rows: Sequence[Row], place: int) -> list[str]:
    return [cells[place] for _, cells in rows if place < len(cells) and cells[place]]


def is_word(cell: str) -> bool:
    return bool(cell) and cell.lower() not in PLACEHOLDERS and not is_datum(cell)


def has_data(cells: Sequence[str]) -> bool:
    return any(map(is_datum, filter(None, cells)))


def n_filled(cells: Sequence[str]) -> int:
    return len(cells) - cells.count("")


def quoted(cells: Sequence[str]) -> str:
    return shown(" ".join(filter(None, cells)))


def typed_columns(rows: Sequence[Row]) -> set[int]:
    """The columns that mostly hold numbers, dates or logicals. A few rows with data are enough to tell."""
    balance: dict[int, int] = {}
    for cells in [cells for _, cells in rows if has_data(cells)][:12]:
        for place, cell in enumerate(cells):
            if cell and cell.lower() not in PLACEHOLDERS:
                balance[place] = balance.get(place, 0) + (1 if is_datum(cell) else -1)
    return {place for place, lead in balance.items() if lead > 0}
