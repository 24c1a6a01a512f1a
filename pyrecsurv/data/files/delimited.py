"""CSV and other delimited text.

pandas parses the plain numbers, which is most of the work. The other columns are typed from their text.
"""

import io
import re
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.data.files.cells import EXACT, Cells
from pyrecsurv.data.files.columns import doubt_rounding, mark_of, typed, without_unnamed_blanks
from pyrecsurv.data.files.decoding import GIVE_ENCODING, as_utf8
from pyrecsurv.data.files.lines import Lines
from pyrecsurv.data.files.margins import SAMPLE
from pyrecsurv.data.files.packing import Source
from pyrecsurv.data.files.request import Request
from pyrecsurv.data.files.words import MISSING
from pyrecsurv.errors import InputError

SHOWN_DIGITS = 6  # Excel writes a long number to CSV as 1.23457E+17.
# Before 3.1, pandas by default misreads the last digit of a float, which makes and breaks ties.
EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def read_delimited(source: Source, request: Request) -> pd.DataFrame:
    text, trusted = as_utf8(source.content, request.name, request.encoding)
    names, body = Lines.of(text, request.name, request.sep, request.skip, request.fits).split(request.n_rows)
    labels = request.names(names)
    if not trusted:
        _doubt_letters(labels, body, request)
    return without_unnamed_blanks(_typed(body, labels, request), names)


def _doubt_letters(labels: list[str], body: Lines, request: Request) -> None:
    """The code page is unknown, which matters only in the columns that go beyond ASCII."""
    lines = {label: body.first - 1 for label in labels if not label.isascii()}
    if lines and not request.fits(labels):
        raise InputError(f"The header of {request.name}, on line {body.first - 1}, is not utf-8 text. {GIVE_ENCODING}")
    for line, fields in body:
        for label, cell in zip(labels, fields, strict=False):
            if not cell.isascii() and label not in lines:
                lines[label] = line
                message = f"Line {line} of {request.name} is not utf-8 text, in column '{label}'. {GIVE_ENCODING}"
                request.doubt(label, message, "always")


def _typed(body: Lines, labels: list[str], request: Request) -> pd.DataFrame:
    likely = request.decimal or _likely_mark(body)
    table = _parse(body, labels, decimal=likely)
    # pandas refuses a long line, but pads a short one in silence.
    if table.iloc[:, -1].isna().any() and not body.has_separators(len(table) * (len(labels) - 1)):
        body.check_widths(len(labels))
    doubtful = _doubtful(table, body, likely if request.decimal is None else None)
    if doubtful:
        table[doubtful] = _parse(body, labels, usecols=doubtful, dtype=object)
    table = table.dropna(how="all").reset_index(drop=True)
    if len(table) == 0:
        raise InputError(f"{body.name} has no rows below its header.")

    texts = [Cells.of(n, table[n], request, body.line_of).tidy() for n in labels if table[n].dtype.kind == "O"]
    for cells in texts:
        _refuse_swallowed_lines(cells, body, len(labels))
    seen = {label: likely for label in labels if _has_fractions(table[label])}
    for label, values in typed(texts, mark_of(texts, request, seen, "," if body.sep == ";" else ".")).items():
        table[label] = values
    for label in labels if b"E+" in body.text else ():
        doubt_rounding(label, table[label].to_numpy(), SHOWN_DIGITS, request)
    return table


def _parse(body: Lines, labels: list[str], **options: Any) -> pd.DataFrame:
    try:
        return pd.read_csv(
            io.BytesIO(body.text),
            sep=body.sep,
            names=labels,
            index_col=False,
            skipinitialspace=True,
            na_values=MISSING,
            keep_default_na=False,
            low_memory=False,
            **EXACT_FLOATS,
            **options,
        )
    except pd.errors.ParserError as error:
        if "EOF inside string" in str(error):
            raise body.open_quote() from None
        body.check_widths(len(labels))
        raise InputError(f"Cannot read {body.name}: {error}".strip()) from None


def _likely_mark(body: Lines) -> str:
    """Which mark pandas should try. A wrong guess costs only time."""
    cells = (cell for _, fields in islice(body, SAMPLE) for cell in fields)
    return "," if any(re.fullmatch(r"-?[0-9]+,[0-9]+", cell) for cell in cells) else "."


def _doubtful(table: pd.DataFrame, body: Lines, guessed_mark: str | None) -> list[str]:
    """The columns whose text may say more than pandas made of it."""
    # Each pattern begins with a literal, which makes the search fast.
    padded = re.search(rb'0(?<![^\n" \t%b]0)[0-9]' % re.escape(body.sep.encode()), body.text) is not None
    grouped = guessed_mark and re.search(rb"\%b[0-9]{3}(?![0-9])" % guessed_mark.encode(), body.text) is not None
    empty_rows = table.isna().all(axis=1).any()  # They are dropped, but have turned whole numbers into floats.

    def is_doubtful(column: pd.Series) -> bool:
        if column.dtype.kind == "O":
            return bool(pd.api.types.infer_dtype(column) != "string")
        if column.dtype.kind != "f":
            return column.dtype.kind in ("ui" if padded else "u")
        sizes = np.abs(column.dropna().to_numpy())
        if (sizes == np.floor(sizes)).all() and (padded or empty_rows or (sizes >= EXACT).any()):
            return True
        # 1.234 may be a thousand times what it seems.
        return bool(
            grouped and ((sizes == 0) | (sizes >= 1) & (sizes < 1000)).all() and (sizes.round(3) == sizes).all()
        )

    return [label for label in table if is_doubtful(table[label])]


def _has_fractions(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((np.floor(column) < column).any())


def _refuse_swallowed_lines(cells: Cells, body: Lines, width: int) -> None:
    """Two stray quotes in a column make one value of the rows between them, and leave every width right."""
    for cell in cells.distinct:
        if "\n" in cell and cell.count(body.sep) == cell.count("\n") * (width - 1) > 1:
            raise body.open_quote()
