"""The one table printer, for terminals and notebooks."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

Block: TypeAlias = str | pd.DataFrame
Cells: TypeAlias = tuple[list[str], list[list[str]]]  # The headers, and the rows.
WIDTH = 80
RATIOS = {"HR": "Hazard ratio", "OR": "Odds ratio", "RR": "Rate ratio", "TR": "Time ratio"}


class Summary(str):
    """Text that shows itself as it prints, and as tables in a notebook."""

    __slots__ = ("_html",)
    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def summary_of(blocks: Sequence[Block]) -> Summary:
    blocks = [block for block in blocks if len(block)]
    summary = Summary("\n\n".join(map(_as_text, blocks)))
    summary._html = "\n".join(map(_as_html, blocks))
    return summary


def number(value: float, digits: int = 4) -> str:
    """Fixed decimals for a number of ordinary size, and significant digits for any other."""
    if math.isnan(value):
        return "NA"
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    ordinary = value == 0 or 10.0 ** (2 - digits) <= abs(value) < 1e6
    return f"{value:.{digits}f}" if ordinary else f"{value:#.3g}"


def amount(value: float) -> str:
    """A measurement in prose: whole from 1,000, and otherwise with three or four digits."""
    if 999.95 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{4 if 100 <= abs(value) < 1000 else 3}g}" if math.isfinite(value) else number(value)


def rounded(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else number(value)


def degrees(df: float) -> str:
    """Degrees of freedom, which need not be whole."""
    return f"{round(df, 2):.10g}"


def p_value(value: float) -> str:
    if math.isnan(value):
        return "NA"
    return "<2e-16" if value < 2e-16 else f"{value:.1e}" if value < 1e-3 else f"{value:.3f}"


def journal_p(value: float) -> str:
    return "<0.001" if value < 1e-3 else rounded(value, 3)


def with_interval(estimate: float, low: float, high: float, ratio: bool) -> tuple[str, str]:
    """An estimate, and its interval, with enough decimals to tell the ends from each other, 0 and no effect."""
    finest = min(high - low, low) if ratio else high - low
    if abs(low) < 1e4 and abs(high) < 1e4 and (low if ratio else finest) > 1e-5:
        decimals = min(max(math.ceil(0.7 - math.log10(max(finest, 1e-9))), 2), 9)
        for _ in range(2):  # A limit that is rounded onto no effect would contradict the test.
            decimals += any(round(limit, decimals) == ratio != limit for limit in (low, high))
        cells = [f"{value:.{decimals}f}" for value in (estimate, low, high)]
    else:
        cells = [f"{value:.3g}" if math.isfinite(value) else number(value) for value in (estimate, low, high)]
    return cells[0], "NA" if math.isnan(low) and math.isnan(high) else f"{cells[1]} to {cells[2]}"


def ratio_title(name: str) -> str:
    return RATIOS.get(name, name[0].upper() + name[1:])


def cells_of(table: pd.DataFrame) -> Cells:
    """The headers and rows of a summary's table, whose index has the rows' names."""
    rows = [[label, *row] for label, row in zip(table.index, table.to_numpy().tolist(), strict=True)]
    return ["", *map(str, table.columns)], [list(map(str, row)) for row in rows]


def _table(cells: pd.DataFrame, style: str) -> str:
    from tabulate import tabulate

    alignment = ["left", *["right"] * cells.shape[1]]
    headers, rows = cells_of(cells)
    return tabulate(rows, headers, style, colalign=alignment, disable_numparse=True)


def _as_text(block: Block) -> str:
    if not isinstance(block, str):
        return _table(block, "simple")
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, block.splitlines()))


def _as_html(block: Block) -> str:
    if not isinstance(block, str):
        return _table(block, "html")
    return f"<p>{'<br>'.join(map(html.escape, block.splitlines()))}</p>"
