"""Tables as Markdown, LaTeX and CSV. In each of them a user's text stays text."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Integral, Real

import pandas as pd

from pyrecsurv.printing import Cells, number, p_value

NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[iI]nf)", re.ASCII)
# What a column of figures may hold: counts, limits, intervals, shares and ranges.
FIGURES = re.compile(r"(?:[-+<>\u2212\u2013\d\s.,%()/]|(?<=[\d.])e|NA|Inf|to|se|rel|unequal)*")
CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff\ud800-\udfff]")
# An underscore between letters, a sign before a number and a lone ampersand are no markup.
MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]|~^$]|<(?![\d\s=])|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")
LATEX_SIGNS = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # After the end of a row, these two would be its options.
    "*": "{*}",
}
# Where a spreadsheet would begin a formula: at the start of a cell, or after what another locale takes as a separator.
FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"\x00-\x1f]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def visible(value: object) -> str:
    """Text without the characters that cannot be shown, or that would turn their neighbours round."""
    return CONTROLS.sub("\ufffd", str(value))


def figure_columns(width: int, rows: Sequence[Sequence[str]]) -> list[bool]:
    """Which columns hold figures, and so are set to the right. The first holds the rows' names."""
    return [at > 0 and all(FIGURES.fullmatch(row[at]) for row in rows) for at in range(width)]


def markdown_text(value: object) -> str:
    """For the inside of a line or a cell."""
    return MARKDOWN_SIGNS.sub(r"\\\g<0>", " ".join(visible(value).split()))


def markdown_table(headers: Sequence[object], rows: Iterable[Sequence[object]], *, align: bool = True) -> str:
    """Cells are not padded, since one longer cell would then change every line."""
    cells = [[str(cell) for cell in row] for row in rows]
    rule = ["---:" if right and align else "---" for right in figure_columns(len(headers), cells)]
    head, *body = ([markdown_text(cell) for cell in row] for row in (headers, *cells))
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))


def latex_text(value: object) -> str:
    text = " ".join(CONTROLS.sub("?", str(value)).split()).translate(str.maketrans(LATEX_SIGNS))
    return re.sub("-(?=-)", "-{}", text)


def latex_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A tabular that needs no package."""
    figures = figure_columns(len(headers), rows)

    def cell(text: str, figure: bool) -> str:
        return re.sub(r"(?<![\w}])-(?=[\dI])", "$-$", latex_text(text)) if figure else latex_text(text)

    head, body = " & ".join(map(latex_text, headers)), [" & ".join(map(cell, row, figures)) for row in rows]
    columns = "".join("r" if figure else "l" for figure in figures)
    lines = [r"\hline", rf"{head} \\", r"\hline", *(rf"{row} \\" for row in body), r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}"])


STYLES: dict[str, tuple[Callable[[list[str], list[list[str]]], str], Callable[[str], str]]] = {
    "markdown": (markdown_table, markdown_text),
    "latex": (latex_table, latex_text),
}


def typeset(style: str, tables: Iterable[Cells], remarks: Iterable[str] = ()) -> str:
    """The tables, and then a paragraph for each remark. A remark must begin with a word of ours."""
    table, text = STYLES[style]
    return "\n\n".join([*(table(*cells) for cells in tables), *map(text, remarks)]) + "\n"


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With one row of headers, and with the index as columns unless it only numbers the rows."""
    if isinstance(table.columns, pd.MultiIndex):
        table = table.set_axis([" ".join(map(str, parts)).strip() for parts in table.columns], axis=1)
    if table.index.names == [None] and table.index.dtype.kind in "iu":
        return table
    names = ["" if name is None else str(name) for name in table.index.names]
    labels = table.index.set_names(range(len(names))).to_frame(index=False).set_axis(names, axis=1)
    return pd.concat([labels, table.reset_index(drop=True)], axis=1)


def rounded_cells(table: pd.DataFrame) -> Cells:
    """A frame of numbers, as they are printed."""
    table = flat(table)
    columns = [_rounded(str(name), column) for name, column in table.items()]
    return list(map(str, table.columns)), [list(row) for row in zip(*columns, strict=True)]


def _rounded(name: str, column: pd.Series) -> list[str]:
    whole = column.dtype.kind == "f" and bool((column.dropna().abs().clip(upper=1e15 + 0.5) % 1 == 0).all())

    def cell(value: object) -> str:
        if pd.isna(value) is True:
            return "NA"
        if not isinstance(value, Real) or isinstance(value, Integral):
            return str(value)
        return p_value(float(value)) if name in ("p", "p_value") else f"{value:.0f}" if whole else number(float(value))

    return list(map(cell, column.tolist()))


def csv_table(table: pd.DataFrame, *, header: bool = True) -> str:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    table = flat(table)
    columns = {at: _inert_column(column) for at, (_, column) in enumerate(table.reset_index(drop=True).items())}
    names = [_inert(str(name)) for name in table.columns]
    written = partial(pd.DataFrame(columns).to_csv, index=False, header=header and names)
    text = str(written(lineterminator="\n"))
    # Python quotes a cell with a carriage return only if lines end in one.
    return str(written(lineterminator="\r\n")) if "\r" in text else text


def _inert(text: str) -> str:
    return text if NUMBER.fullmatch(text) else FORMULA_START.sub("'", text)


def _inert_column(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biufM":
        return column
    texts = column.astype(object).map(str, na_action="ignore")
    return texts.map({text: _inert(text) for text in texts.dropna().unique()})
