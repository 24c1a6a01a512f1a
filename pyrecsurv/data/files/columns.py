"""The steps that every reader ends with: typing the columns of text together, and making the frame."""

import datetime
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.data.files.cells import EXACT, Cells
from pyrecsurv.data.files.dates import are_packed_dates
from pyrecsurv.data.files.decimals import as_floats, decimal_mark, is_number
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError, shown, warn


def mark_of(texts: Sequence[Cells], request: Request, seen: Mapping[str, str], usual: str | None) -> str:
    by_label = {cells.label: cells for cells in texts if not cells.declared or request.needs_numbers(cells.label)}
    values = {label: cells.values for label, cells in by_label.items()}
    return request.decimal or decimal_mark(
        values, seen, usual, request, lambda label, cell: by_label[label].place(cell)
    )


def typed(texts: Sequence[Cells], mark: str) -> dict[str, Any]:
    """A file has one order of day and month, as it has one decimal mark. So one column can settle another."""
    possible = (cells.dates.possible for cells in texts if cells.dates is not None)
    proven = {orders[0] for orders in possible if len(orders) == 1 and orders[0]}
    return {cells.label: cells.typed(mark, min(proven) if len(proven) == 1 else None) for cells in texts}


def with_declared_text(columns: Mapping[str, Any], request: Request) -> pd.DataFrame:
    """The frame of a file that stores each column's type. Its text is an array of objects."""
    is_text = [label for label, values in columns.items() if isinstance(values, np.ndarray) and values.dtype == object]
    texts = [Cells.of(label, columns[label], request, declared=True) for label in is_text]
    table = pd.DataFrame({**columns, **typed(texts, mark_of(texts, request, {}, None))})
    if len(table) == 0:
        raise InputError(f"{request.name} has no rows.")
    return table


def from_objects(cells: Sequence[Any]) -> Any:
    """A column from Python's values of one type, with None for missing. A duration counts days."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {bool}:
        return pd.array(cells, "boolean") if None in cells else np.array(cells)
    if kinds == {int} and (largest := max(abs(cell or 0) for cell in cells)) >= EXACT:
        if None not in cells and largest < 2**63:
            return np.array(cells, np.int64)
    elif kinds <= {int, float}:
        return whole_if_possible(np.array(cells, dtype=float))
    elif kinds == {Decimal}:
        return from_objects(
            [cell if cell is None else int(cell) if cell == int(cell) else float(cell) for cell in cells]
        )
    elif kinds <= {datetime.date, datetime.datetime}:
        return np.array(cells, "datetime64[us]")
    elif kinds == {datetime.timedelta}:
        return np.array(cells, "timedelta64[us]")
    texts = (cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else cell for cell in cells)
    return np.array([cell if cell is None else str(cell) for cell in texts], dtype=object)


def with_packed_dates(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Dates such as 20240131 pass for numbers, whose differences are not days."""
    form = request.date_format or ""
    width = 6 + 2 * ("%Y" in form) if re.fullmatch(r"(%[dmyY]){3}", form) else 0
    for label in table:
        if table[label].dtype.kind not in "if" or not (width or request.needs_numbers(label)):
            continue
        codes, distinct = pd.factorize(table[label].to_numpy(float, na_value=np.nan))
        if width and len(distinct) and (distinct % 1 == 0).all() and np.median(distinct) >= 10 ** (width - 2):
            cells = Cells(label, codes, [f"{number:0{width}.0f}" for number in distinct], request)
            if cells.dates is not None:
                table[label] = cells.typed(".")
        elif not width and are_packed_dates(distinct):
            message = (
                f"Column '{label}' looks like dates written as {shown(distinct[0])}, whose differences are not days. "
                f"Give the option date_format, as %Y%m%d; or write as.numeric({label}) if they are numbers."
            )
            if request.uses is not None and label in request.uses.measured:
                raise InputError(message)
            warn(message)
    return table


def doubt_rounding(label: str, values: Any, digits: int, request: Request) -> None:
    """Long numbers that all end after `digits` digits were cut by a spreadsheet, which ruins ids."""
    if values.dtype.kind not in "if" or not len(known := np.abs(values[~np.isnan(values)])):
        return
    if known.min() >= 10.0 ** max(digits, 11) and all(
        float(f"{x:.{digits}g}") == x for x in known[:1000].astype(float)
    ):
        message = f"Column '{label}' has long numbers cut to {digits} digits, as a spreadsheet cuts them."
        request.doubt(label, f"{message} If they are ids, some may have merged: export them again, as text.", "as id")


def whole_if_possible(numbers: Any) -> Any:
    """Most formats store every number as a float, but ids and counts should read as they do from CSV."""
    is_whole = (np.abs(numbers) < EXACT) & (numbers == np.floor(numbers))
    return numbers.astype(np.int64) if is_whole.all() else numbers


def missing_numbers(label: str, request: Request) -> Any:
    return as_floats([code.replace(",", ".") for code in request.missing_codes(label) if _is_plain(code)], ".")


def without_missing_codes(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """The option na, for the columns that did not pass through text."""
    for label in table if request.na is not None else ():
        column, codes = table[label], request.missing_codes(label)
        if isinstance(column.dtype, pd.CategoricalDtype):
            table[label] = column.cat.remove_categories([c for c in column.cat.categories if str(c) in codes])
        elif column.dtype.kind in "iuf":
            table[label] = column.mask(column.isin(missing_numbers(label, request)))
        elif column.dtype.kind == "O":
            table[label] = column.mask(column.isin(codes))
    return table


def without_unnamed_blanks(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A column with no name goes if it is empty, or only numbers the rows as R and pandas do."""

    def says_nothing(column: pd.Series) -> bool:
        if column.dtype.kind == "i":
            return column.iloc[0] in (0, 1) and bool((np.diff(column) == 1).all())
        return bool(column.isna().all())

    unnamed = [label for label, given in zip(table, names, strict=True) if not given]
    return table.drop(columns=[label for label in unnamed if says_nothing(table[label])])


def _is_plain(code: str) -> bool:
    return is_number(code) and code.count(".") + code.count(",") < 2
