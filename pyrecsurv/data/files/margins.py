"""What surrounds a table in a text file or a sheet: titles above it, units below its header, notes and totals."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import TypeAlias

from pyrecsurv.data.files.dates import date_parts
from pyrecsurv.data.files.decimals import is_number
from pyrecsurv.data.files.words import MISSING, PLACEHOLDERS, TRUTHS, UNKNOWN
from pyrecsurv.errors import InputError, shown, warn

Row: TypeAlias = tuple[int, list[str]]  # The line and the trimmed cells of a row that is not blank.

SAMPLE = 100  # The rows at each end that decide where the table is.
HEADER_FIRST = "If there are lines above the header, give their number in the option skip."
YEAR = re.compile(r"(19|20)\d\d")
TOTAL = re.compile(r"(grand |gran )?(total(s|es)?|sum|suma)( general)?:?", re.IGNORECASE)
STATISTIC = re.compile(r"(mean|average|median|count|media|mediana|mitjana|promedio|n|sd|min|max):?", re.IGNORECASE)
NOTE = re.compile(
    r"[#*†]+ |```|©|\(?\d+ (rows?|filas?|files)\b|(not[ea]s?|sources?|fuentes?|fonts?|exported|generated)( on)?:",
    re.IGNORECASE,
)


def header_of(rows: Sequence[Row]) -> int:
    """Which of the first `rows` names the columns. In any doubt it is the first, whose faults are then reported."""
    body = [cells for _, cells in rows if _has_data(cells)]
    used = {place for cells in body[len(body) // 2 :] for place, cell in enumerate(cells) if cell}
    widest = 0
    for at, (line, cells) in enumerate(rows[:-1]):
        # Details of an export, in pairs, end with a blank line.
        if (
            at
            and line > rows[at - 1][0] + 1
            and _filled(cells) >= len(used) > widest == 2
            and _names_of(cells, rows[at + 1 :])
        ):
            return at
        widest = max(widest, _filled(cells))
    for at, (_, cells) in enumerate(rows[:-1]):
        if 2 * _filled(cells) <= len(used) or cells[0].startswith(("# ", "```")) or len(used) < 2:
            continue
        if any(_is_datum(cell) and not YEAR.fullmatch(cell) for cell in cells):
            if at and _names_of(rows[at - 1][1], rows[at:]):
                break
            continue
        below = enumerate(takewhile(lambda row: not _has_data(row[1]), rows[at + 1 : at + 6]), at + 2)
        # Names of groups, or a line such as "Source, Registry", have gaps that the header below them fills.
        if any(_merit(other) > _merit(cells) and _names_of(other, rows[after:]) for after, (_, other) in below):
            continue
        return at if any(_typed_columns(rows[at + 1 :])) else 0
    return 0


def check_header(header: Row, rows: Sequence[Row], place: str) -> None:
    names = header[1]
    filled = [label for label, *cells in zip(names, *(cells for _, cells in rows), strict=True) if any(cells)]
    numbers = [label for label in names if re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", label)]
    # One dropped row of data may be all that shows a missing header.
    is_data = len(numbers) == _filled(names) or len(set(numbers)) < len(numbers)
    if 2 * filled[1:].count("") >= len(filled) > 0 or is_data:
        raise InputError(f"{place} is not a header that names the columns. {HEADER_FIRST}")
    typed = _typed_columns(rows)
    if typed and all(_is_datum(names[at]) and not YEAR.fullmatch(names[at]) for at in typed):
        warn(f"{place} is taken for the names of the columns, but looks like data: '{_quoted(names)}'.")


def is_subheader(rows: Sequence[Row], place: str) -> bool:
    """Whether the first of the rows below the header gives units or descriptions."""
    cells = rows[0][1]
    typed = _typed_columns(rows[1:])
    if len(rows) < 3 or _has_data(cells) or len(typed) < 2:
        return False
    above = [cells[at] for at in typed if at < len(cells)]
    if not any(map(_is_word, cells)):  # Such as a rule of dashes.
        return any(cell not in MISSING for cell in above)
    if not any(map(_is_word, above)) or any(UNKNOWN.fullmatch(cell.lower()) for cell in above):
        return False
    warn(f"{place} is left out, as units or descriptions below the header: '{_quoted(cells)}'.")
    return True


def footer_of(head: Sequence[Row], tail: Sequence[Row], name: str, unit: str) -> int:
    """How many of the last rows are no part of the table. `head` and `tail` are rows below the header."""
    body = list(dict([*head, *tail]).items())
    typed, width = _typed_columns(body), max(_filled(cells) for _, cells in body)
    first = len(tail)
    for at in range(len(tail) - 1, 0, -1):
        line, cells = tail[at]
        lead, opening = next((place, cell) for place, cell in enumerate(cells) if cell)
        sparse, apart = 2 * _filled(cells) <= width, line > tail[at - 1][0] + 1
        is_total = TOTAL.fullmatch(opening) and (lead in typed or _has_sum(cells, [c for n, c in body if n < line]))
        is_note = NOTE.match(opening) and (sparse or lead in typed)
        if is_total or is_note or (STATISTIC.fullmatch(opening) and lead in typed):
            first = at
        elif not sparse or _is_datum(opening):
            break
        elif lead not in typed and len(cells) == len(tail[0][1]) and _is_like(opening, lead, body[: at - len(tail)]):
            break  # A subject of whom little is known.
        elif (apart and len(cells) != len(tail[0][1])) or (
            not _has_data(cells) and (apart or (lead in typed and " " in opening) or opening.count(" ") > 2)
        ):
            first = at
    if numeric := [(line, cells) for line, cells in tail[first:] if _has_data(cells)]:
        warn(
            f"{unit} {numeric[0][0]} of {name} is left out, as a total or a note below the table: "
            f"'{_quoted(numeric[0][1])}'. The option n_rows says how many rows to read."
        )
    return len(tail) - first


def holds_table(rows: Sequence[Row]) -> bool:
    """Rather than notes or a code book."""
    return sum(_filled(cells) > 1 for _, cells in rows) > 1 and bool(_typed_columns(rows[header_of(rows) + 1 :]))


def _is_datum(cell: str) -> bool:
    return is_number(cell) or cell.lower() in TRUTHS or date_parts(cell) is not None


def _is_like(cell: str, place: int, rows: Sequence[Row]) -> bool:
    """Whether it has about as many words as others of its column."""
    spaces = [cells[place].count(" ") for _, cells in rows if place < len(cells) and cells[place] and _has_data(cells)]
    return bool(spaces) and cell.count(" ") <= 3 * max(spaces)


def _is_word(cell: str) -> bool:
    return bool(cell) and cell.lower() not in PLACEHOLDERS and not _is_datum(cell)


def _has_data(cells: Sequence[str]) -> bool:
    return any(map(_is_datum, filter(None, cells)))


def _filled(cells: Sequence[str]) -> int:
    return len(cells) - cells.count("")


def _quoted(cells: Sequence[str]) -> str:
    return shown(" ".join(filter(None, cells)))


def _typed_columns(rows: Sequence[Row]) -> set[int]:
    """The columns that mostly hold numbers, dates or logicals. A few rows with data are enough to tell."""
    balance: dict[int, int] = {}
    for cells in [cells for _, cells in rows if _has_data(cells)][:12]:
        for place, cell in enumerate(cells):
            if cell and cell.lower() not in PLACEHOLDERS:
                balance[place] = balance.get(place, 0) + (1 if _is_datum(cell) else -1)
    return {place for place, lead in balance.items() if lead > 0}


def _names_of(cells: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether a row has a word above each of the typed columns below it, R's row names aside."""
    if _has_data(cells):
        return False
    typed = _typed_columns(rows)
    return bool(typed) and all(place < len(cells) and _is_word(cells[place]) for place in typed - {0} or typed)


def _merit(cells: Sequence[str]) -> tuple[int, bool]:
    """A header has more distinct names than the row of groups above it, or the units below; and no sentences."""
    return len(set(filter(None, cells))), all(" " not in cell for cell in cells)


def _has_sum(cells: Sequence[str], above: Sequence[list[str]]) -> bool:
    """Whether a cell is at least the sum of the several positive ones above it, as in no ordinary row."""

    def size(cell: str) -> float:
        return float(cell.replace(",", ".")) if re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", cell) else 0.0

    for place, cell in enumerate(cells):
        sizes = [size(row[place]) for row in above if place < len(row)]
        if sum(value > 0 for value in sizes) > 1 and min(sizes) >= 0 and size(cell) >= 0.999 * sum(sizes):
            return True
    return False
