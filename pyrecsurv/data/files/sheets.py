"""Workbooks: xlsx, xls and ods. Each cell has a type of its own, so a column may mix numbers, dates and text."""

import datetime
import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from pyrecsurv.data.files.cells import Cells, tidied
from pyrecsurv.data.files.columns import doubt_rounding, from_objects, mark_of, typed, without_unnamed_blanks
from pyrecsurv.data.files.dates import date_parts
from pyrecsurv.data.files.margins import (
    SAMPLE,
    check_header,
    doubt_titles,
    footer_of,
    header_of,
    holds_table,
    is_subheader,
)
from pyrecsurv.data.files.packing import Source
from pyrecsurv.data.files.request import Request
from pyrecsurv.data.files.rows import Row
from pyrecsurv.data.files.sheet_xml import Parts
from pyrecsurv.errors import InputError

MOST_DIGITS = 15  # A spreadsheet rounds a longer number as it is typed.


@dataclass(frozen=True)
class Sheet:
    rows: list[tuple[int, list[Any]]]  # Those that are not blank, by their numbers.
    request: Request

    @cached_property
    def header(self) -> int:
        return header_of(_as_text(self.rows[:SAMPLE]), self.request.fits) if self.request.skip is None else 0

    @property
    def names(self) -> list[str]:
        return _as_text([self.rows[self.header]])[0][1]


def read_sheet(source: Source, request: Request) -> pd.DataFrame:
    with request.parsing("a workbook"):
        parts = Parts(source.content, request.name)
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        except PasswordError:
            raise InputError(f"{request.name} is protected by a password. Save it without one.") from None
        title, sheet = _chosen(book, parts, request)
        parts.warn_of_gaps(title)
    doubt_titles(_as_text(sheet.rows[:SAMPLE]), sheet.header, request.name, "Row")
    names, rows = sheet.names, sheet.rows[sheet.header + 1 :]
    if rows and is_subheader(_as_text(rows[:SAMPLE]), f"Row {rows[0][0]} of {request.name}"):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{request.name} has no rows below its header.")
    head, line = _as_text(rows[:SAMPLE]), sheet.rows[sheet.header][0]
    check_header((line, names), head, f"Row {line} of {request.name}")
    rows = rows[: request.n_rows or len(rows) - footer_of(head, _as_text(rows[-SAMPLE:]), request.name, "Row")]
    table = _typed(rows, request.names(names), request).dropna(how="all").reset_index(drop=True)
    return without_unnamed_blanks(table, names)


def _chosen(book: CalamineWorkbook, parts: Parts, request: Request) -> tuple[str, Sheet]:
    """The sheet that was asked for, or else the only one with a table that the analysis can use."""
    titles, wanted = book.sheet_names, request.table if request.sheet is None else request.sheet
    if wanted is not None:
        if wanted not in titles and str(wanted).isdecimal() and 0 < int(wanted) <= len(titles):
            wanted = titles[int(wanted) - 1]
        candidates = [request.choose(titles, str(wanted), "sheet", "sheet")]
    else:
        worksheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        candidates = [about.name for about in worksheets if about.visible == SheetVisibleEnum.Visible]
    sheets = {title: sheet for title in candidates if (sheet := _loaded(book, title, parts, request)).rows}
    if not sheets:
        raise InputError(f"{request.name} is empty." if wanted is None else f"Sheet '{wanted}' is empty.")
    tables = (
        [title for title, sheet in sheets.items() if request.fits(sheet.names)]
        or [title for title, sheet in sheets.items() if holds_table(_as_text(sheet.rows[:SAMPLE]))]
        or list(sheets)
    )
    title = request.choose(tables, None, "sheet", "sheet")
    return title, sheets[title]


def _loaded(book: CalamineWorkbook, title: str, parts: Parts, request: Request) -> Sheet:
    parts.check(title)
    sheet = book.get_sheet_by_name(title)
    grid, (top, left) = sheet.to_python(), sheet.start or (0, 0)
    # A cell merged down a column, as a subject's id often is, is the value of each of its rows.
    for (first, column), (last, right) in sheet.merged_cell_ranges or ():
        if column == right and 0 <= column - left < sheet.width and 0 <= first - top < len(grid):
            for cells in grid[first - top + 1 : last - top + 1]:
                if any(cell != "" for cell in cells):
                    cells[column - left] = grid[first - top][column - left]
    rows = [
        (number, cells)
        for number, cells in enumerate(grid, top + 1)
        if number > (request.skip or 0) and any(not isinstance(cell, str) or cell.strip() for cell in cells)
    ]
    return Sheet(rows, request)


def _as_text(rows: list[tuple[int, list[Any]]]) -> list[Row]:
    return [(number, [tidied(_text(cell, ".")) for cell in cells]) for number, cells in rows]


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", mark)
    return str(cell).upper() if isinstance(cell, bool) else str(cell)


def _typed(rows: list[tuple[int, list[Any]]], labels: list[str], request: Request) -> pd.DataFrame:
    def line(row: int) -> str:
        return f"row {rows[row][0]} of the sheet"

    def cells_of(label: str, column: list[Any]) -> Cells:
        return Cells.of(label, np.array(column, dtype=object), request, line)

    columns: dict[str, Any] = dict(zip(labels, zip(*(cells for _, cells in rows), strict=True), strict=True))
    mixed = {}
    for label, column in columns.items():
        kinds = {type(cell) for cell in column if cell != ""}
        if kinds <= {float, int} or kinds <= {datetime.date, datetime.datetime} or kinds == {bool}:
            columns[label] = from_objects([None if cell == "" else cell for cell in column])
            doubt_rounding(label, columns[label], MOST_DIGITS, request)
        else:
            mixed[label] = column
            _doubt_swaps(label, column, request)
    # Only what was typed as text can tell the decimal mark. The numbers beside it are then written with that mark.
    blanked = {label: [cell if isinstance(cell, str) else "" for cell in column] for label, column in mixed.items()}
    mark = mark_of([cells_of(label, column).spaced() for label, column in blanked.items()], request, {}, None)
    texts = [cells_of(label, [_text(cell, mark) for cell in column]).tidy() for label, column in mixed.items()]
    return pd.DataFrame(columns | typed(texts, mark))


def _doubt_swaps(label: str, column: Any, request: Request) -> None:
    """A spreadsheet that expects the other order turns 01/02 into a date, the wrong one, and leaves 13/02 as text."""
    dates = [cell for cell in column if isinstance(cell, datetime.date)]
    texts = [parts for cell in column if dates and isinstance(cell, str) and (parts := date_parts(cell.strip()))]
    left = [max(int(parts["a"]), int(parts["b"])) > 12 for parts in texts if "a" in parts]
    if left and all(left) and all(date.day <= 12 for date in dates):
        request.doubt(
            label,
            f"Column '{label}' has dates where the day is 12 or less, and text elsewhere, so the spreadsheet may have "
            "swapped day and month. Read the file that it was made from, or enter the dates again.",
            "always",
        )
