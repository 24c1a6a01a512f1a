"""What surrounds a table in a text file or a sheet: titles above it, units below its header, notes and totals."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile

from pyrecsurv.data.files.rows import (
    Row,
    column_of,
    has_data,
    is_datum,
    is_word,
    n_filled,
    quoted,
    typed_columns,
    used_columns,
)
from pyrecsurv.data.files.strays import CODE, DRESSED
from pyrecsurv.data.files.words import UNIT, UNKNOWN
from pyrecsurv.errors import InputError, warn

SAMPLE = 100  # The rows at each end that decide where the table is.
ENOUGH = 10  # Rows of nothing but numbers, to show that the words above them are no data.
RULE = re.compile(r"[-=:+_\u2013\u2014 ]*")
HEADER_FIRST = "If there are lines above the header, give their number in the option skip."
YEAR = re.compile(r"(19|20)\d\d")
TOTAL = re.compile(r"(grand |gran )?(total(s|es)?|sum|suma)( general)?:?", re.IGNORECASE)
STATISTIC = re.compile(r"(mean|average|median|count|media|mediana|mitjana|promedio|n|sd|min|max):?", re.IGNORECASE)
NOTE = re.compile(
    r"[#*†]+ |```|©|\(?\d+ (rows?|filas?|files)\b|(not[ea]s?|sources?|fuentes?|fonts?|exported|generated)( on)?:",
    re.IGNORECASE,
)


def header_of(rows: Sequence[Row], fits: Callable[[list[str]], bool] | None = None) -> int:
    """Which of the first `rows` names the columns. In any doubt it is the first, whose faults are then reported.

    `fits` tells whether a row has the names that the analysis needs.
    """
    if fits is not None and (named := [at for at, (_, cells) in enumerate(rows[:-1]) if fits(cells)]):
        return named[0]
    used = used_columns(rows)
    if not (at := _likeliest_header(rows, used)):
        return 0
    typed = typed_columns(rows[at + 1 :])
    if _has_kin(rows[at:], typed) or any(_is_record(cells, typed, used) for _, cells in rows[1:at]):
        return 0
    if _names_all(rows[0][1], used):
        return at if _names_all(rows[at][1], used) and not _has_units(rows[at][1]) and _stands_apart(rows[at:]) else 0
    return at


def doubt_titles(rows: Sequence[Row], header: int, name: str, unit: str) -> None:
    """A first row that could be the header itself is not left out in silence."""
    if header and _names_all(rows[0][1], used_columns(rows)):
        warn(
            f"{unit} {rows[header][0]} of {name} is taken for the names of the columns, and not "
            f"'{quoted(rows[0][1])}' above it. The option skip gives the number of lines above the header."
        )


def _likeliest_header(rows: Sequence[Row], used: set[int]) -> int:
    widest = 0
    for at, (line, cells) in enumerate(rows[:-1]):
        # Details of an export, in pairs, end with a blank line.
        if (
            at
            and line > rows[at - 1][0] + 1
            and n_filled(cells) >= len(used) > widest == 2
            and _names_of(cells, rows[at + 1 :])
        ):
            return at
        widest = max(widest, n_filled(cells))
    for at, (_, cells) in enumerate(rows[:-1]):
        if 2 * n_filled(cells) <= len(used) or cells[0].startswith(("# ", "```")) or len(used) < 2:
            continue
        if any(is_datum(cell) and not YEAR.fullmatch(cell) for cell in cells):
            if at and _names_of(rows[at - 1][1], rows[at:]):
                break
            continue
        below = enumerate(takewhile(lambda row: not has_data(row[1]), rows[at + 1 : at + 6]), at + 2)
        # Names of groups, or a line such as "Source, Registry", have gaps that the header below them fills.
        if any(_merit(other) > _merit(cells) and _names_of(other, rows[after:]) for after, (_, other) in below):
            continue
        return at if any(typed_columns(rows[at + 1 :])) else 0
    return 0


def check_header(header: Row, rows: Sequence[Row], place: str) -> None:
    names = header[1]
    filled = [label for label, *cells in zip(names, *(cells for _, cells in rows), strict=True) if any(cells)]
    numbers = [label for label in names if re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", label)]
    # One dropped row of data may be all that shows a missing header.
    is_data = len(numbers) == n_filled(names) or len(set(numbers)) < len(numbers)
    if 2 * filled[1:].count("") >= len(filled) > 0 or is_data:
        raise InputError(f"{place} is not a header that names the columns. {HEADER_FIRST}")
    typed = typed_columns(rows)
    if typed and all(is_datum(names[at]) and not YEAR.fullmatch(names[at]) for at in typed):
        warn(f"{place} is taken for the names of the columns, but looks like data: '{quoted(names)}'.")


def is_subheader(rows: Sequence[Row], place: str) -> bool:
    """Whether the first of the rows below the header gives units or descriptions."""
    cells = rows[0][1]
    typed = typed_columns(rows[1:])
    if len(rows) < 3 or has_data(cells) or len(typed) < 2:
        return False
    if all(map(RULE.fullmatch, cells)):
        return True
    if not _has_units([cells[at] for at in typed if at < len(cells)]) and not _stands_apart(rows):
        return False
    warn(f"{place} is left out, as units or descriptions below the header: '{quoted(cells)}'.")
    return True


def footer_of(head: Sequence[Row], tail: Sequence[Row], name: str, unit: str) -> int:
    """How many of the last rows are no part of the table. `head` and `tail` are rows below the header."""
    body = list(dict([*head, *tail]).items())
    typed, width = typed_columns(body), max(n_filled(cells) for _, cells in body)
    first = len(tail)
    for at in range(len(tail) - 1, 0, -1):
        line, cells = tail[at]
        lead, opening = next((place, cell) for place, cell in enumerate(cells) if cell)
        sparse, apart = 2 * n_filled(cells) <= width, line > tail[at - 1][0] + 1
        if has_data(cells) and not (lead in typed and TOTAL.fullmatch(opening)) and _recurs(opening, lead, body, line):
            break
        is_total = TOTAL.fullmatch(opening) and (lead in typed or _has_sum(cells, [c for n, c in body if n < line]))
        is_note = NOTE.match(opening) and (sparse or lead in typed)
        if (
            is_total
            or is_note
            or _is_bare_sum(cells, [c for n, c in body if n < line])
            or (STATISTIC.fullmatch(opening) and lead in typed)
        ):
            first = at
        elif not sparse or is_datum(opening):
            break
        elif lead not in typed and len(cells) == len(tail[0][1]) and _is_like(opening, lead, body[: at - len(tail)]):
            break  # A subject of whom little is known.
        elif (apart and len(cells) != len(tail[0][1])) or (
            typed and not has_data(cells) and (apart or (lead in typed and " " in opening) or opening.count(" ") > 2)
        ):
            first = at
    adjoins = first < len(tail) and tail[first][0] == tail[first - 1][0] + 1 and len(tail[first][1]) == len(tail[0][1])
    numeric = [(line, cells) for line, cells in tail[first:] if has_data(cells)]
    if doubtful := numeric or (tail[first:] if adjoins and not NOTE.match(tail[first][1][0]) else []):
        warn(
            f"{unit} {doubtful[0][0]} of {name} is left out, as a total or a note below the table: "
            f"'{quoted(doubtful[0][1])}'. The option n_rows says how many rows to read."
        )
    return len(tail) - first


def holds_table(rows: Sequence[Row]) -> bool:
    """Rather than notes or a code book."""
    return sum(n_filled(cells) > 1 for _, cells in rows) > 1 and bool(typed_columns(rows[header_of(rows) + 1 :]))


def _names_all(cells: Sequence[str], used: set[int]) -> bool:
    """Whether a row has a name of its own for each column, R's row names aside."""
    names = [cells[place] if place < len(cells) else "" for place in used if place or cells[0]]
    return len(names) > 1 and all(names) and len(set(names)) == len(names)


def _is_record(cells: Sequence[str], typed: set[int], used: set[int]) -> bool:
    """Whether a row is like those of the table. One that numbers the columns is not."""
    own = [cells[place] for place in typed if place < len(cells)]
    is_like = 2 * n_filled(cells) > len(used) and sum(map(is_datum, own)) > 1 and not any(map(is_word, own))
    return is_like and list(cells) != [str(place + 1) for place in range(len(cells))]


def _has_units(cells: Sequence[str]) -> bool:
    words = list(filter(is_word, cells))
    return 2 * sum(UNIT.fullmatch(word.lower()) is not None for word in words) >= len(words) > 0


def _stands_apart(rows: Sequence[Row]) -> bool:
    """Whether the first row is words above columns that have none, and has nothing in common with the rows below."""
    (_, cells), *below = rows
    typed, alone = typed_columns(below), 0
    for place, cell in enumerate(cells):
        if place not in typed:
            continue
        column = column_of(below, place)
        if DRESSED.fullmatch(cell) or (place and CODE.fullmatch(cell)) or UNKNOWN.fullmatch(cell.lower()):
            return False
        if is_word(cell) and len(column) >= ENOUGH and not any(map(is_word, column)):
            alone += 1
    return alone > 1 and not _has_kin(rows, typed)


def _has_kin(rows: Sequence[Row], typed: set[int]) -> bool:
    """Whether the first row has a category of those below it, or an id of their pattern, and is not just repeated."""
    (_, cells), *below = rows
    others = [row for row in below if row[1] != cells]
    return any(
        re.sub("[0-9]+", "0", cell) in {re.sub("[0-9]+", "0", other) for other in column_of(others, place)}
        for place, cell in enumerate(cells)
        if place not in typed and is_word(cell)
    )


def _is_like(cell: str, place: int, rows: Sequence[Row]) -> bool:
    """Whether it has about as many words as others of its column."""
    spaces = [cells[place].count(" ") for _, cells in rows if place < len(cells) and cells[place] and has_data(cells)]
    return bool(spaces) and cell.count(" ") <= 3 * max(spaces)


def _names_of(cells: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether a row has a word above each of the typed columns below it, R's row names aside."""
    if has_data(cells):
        return False
    typed = typed_columns(rows)
    return bool(typed) and all(place < len(cells) and is_word(cells[place]) for place in typed - {0} or typed)


def _merit(cells: Sequence[str]) -> tuple[int, bool]:
    """A header has more distinct names than the row of groups above it, or the units below; and no sentences."""
    return len(set(filter(None, cells))), all(" " not in cell for cell in cells)


def _recurs(cell: str, place: int, rows: Sequence[Row], line: int) -> bool:
    """Whether it is a value of its column well above `line`, as "Total" may be a kind of operation."""
    return cell in column_of([row for row in rows if row[0] < line - 1], place)


def _is_bare_sum(cells: Sequence[str], above: Sequence[list[str]]) -> bool:
    """A spreadsheet's sums often have no label. They lack the id that every other row begins with."""
    if cells[0] or len(above) < ENOUGH or not all(row[0] for row in above):
        return False
    return sum(_has_sum([cell], [row[place : place + 1] for row in above]) for place, cell in enumerate(cells)) > 1


def _has_sum(cells: Sequence[str], above: Sequence[list[str]]) -> bool:
    """Whether a cell is at least the sum of the several positive ones above it, as in no ordinary row."""

    def size(cell: str) -> float:
        return float(cell.replace(",", ".")) if re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", cell) else 0.0

    for place, cell in enumerate(cells):
        sizes = [size(row[place]) for row in above if place < len(row)]
        if sum(value > 0 for value in sizes) > 1 and min(sizes) >= 0 and size(cell) >= 0.999 * sum(sizes):
            return True
    return False
