"""Tables as Markdown, LaTeX and CSV. In each of them a user's text stays text."""

import re
from collections.abc import Iterable, Sequence

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# What a column of figures may hold: counts, limits, intervals, shares and ranges.
FIGURES = re.compile(r"(?:[-+<>\u2212\u2013\d\s.,%()/]|(?<=\d)e|NA|Inf|to|se|rel)*")
CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff\ud800-\udfff]")
# An underscore between letters, a sign before a number and a lone ampersand are no markup.
MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]|~^$]|<(?![\d\s=])|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")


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
