"""One self-contained HTML page: no script, and no request for another file. Whatever it is given is text."""

import base64
import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Literal, TypeAlias

from pyrecsurv.export import figure_columns, visible
from pyrecsurv.printing import Block, cells_of

Tone: TypeAlias = Literal["", "warning", "failed"]

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
LONG_WORD = 16  # A longer one may break anywhere, so that a name does not push the figures out of sight.
SHORT_TABLE = 25  # Rows that are printed on one sheet.


class Page:
    """Add the parts from top to bottom, then take html(). A part that is empty is left out."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._parts: list[str] = []
        self._sections: list[str] = []
        self._numbers = {"Table": 0, "Figure": 0}

    def heading(self, text: str, level: Literal[2, 3] = 2) -> None:
        """Headings of level 2 make the list of contents."""
        if level == 2:
            self._sections.append(text)
        anchor = f' id="section-{len(self._sections)}"' if level == 2 else ""
        self._parts.append(f"<h{level}{anchor}>{_text(text)}</h{level}>")

    def paragraph(self, text: str, *, small: bool = False) -> None:
        if text:
            self._parts.append(_tag("p", _lines(text), "note" * small))

    def banner(self, text: str, tone: Tone = "") -> None:
        """A verdict, which is good unless it has a tone."""
        if text:
            self._parts.append(_tag("p", _lines(text), "banner", tone))

    def items(self, texts: Iterable[str]) -> None:
        if listed := "".join(_tag("li", _lines(text)) for text in texts):
            self._parts.append(_tag("ul", listed))

    def facts(self, facts: Mapping[str, str], *, tiles: bool = False) -> None:
        """Labels with their values: one to a line, or side by side in large type."""
        if pairs := "".join(f"<div><dt>{_text(k)}</dt><dd>{_lines(v)}</dd></div>" for k, v in facts.items() if v):
            self._parts.append(_tag("dl", pairs, "tiles" if tiles else "facts"))

    def code(self, text: str) -> None:
        if text:
            self._parts.append(f"<pre><code>{_text(text)}</code></pre>")

    def table(
        self,
        headers: Sequence[object],
        rows: Iterable[Sequence[object]],
        *,
        caption: str = "",
        note: str = "",
        tones: Mapping[str, Tone] | None = None,
        labels: int = 0,
    ) -> None:
        """A table with a caption gets a number. `tones` colours the cells that have exactly those texts.

        The first `labels` columns are set as text, even if they hold numbers.
        """
        cells, tones = [[str(cell) for cell in row] for row in rows], tones or {}
        if not cells:
            return
        kinds = ["figures" * (right and k >= labels) for k, right in enumerate(figure_columns(len(headers), cells))]

        def datum(cell: str, kind: str) -> str:
            long = any(len(word) > LONG_WORD for word in cell.split())
            return _tag("td", _lines(cell), kind or "long" * long, tones.get(cell, ""))

        head = "".join(_tag("th", _text(header), kind) for header, kind in zip(headers, kinds, strict=True))
        body = "\n".join(_tag("tr", "".join(map(datum, row, kinds))) for row in cells)
        parts = [
            _tag("p", self._numbered("Table", caption), "caption") if caption else "",
            _tag("div", f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>", "scroll"),
            _tag("p", _lines(note), "note") if note else "",
        ]
        self._parts.append(_tag("div", "".join(parts), "table", "short" * (len(cells) <= SHORT_TABLE)))

    def blocks(self, blocks: Iterable[Block]) -> None:
        """The paragraphs and tables of a result's summary."""
        for block in blocks:
            if isinstance(block, str):
                self.paragraph(block)
            else:
                self.table(*cells_of(block))

    def figure(self, svg: bytes, caption: str) -> None:
        """As an image, a drawing can neither run a script nor fetch anything."""
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        image = f'<img alt="{_text(caption.partition(". ")[0])}" src="{source}">'
        self._parts.append(f"<figure>{image}<figcaption>{self._numbered('Figure', caption)}</figcaption></figure>")

    @contextmanager
    def gallery(self) -> Iterator[None]:
        """The figures added meanwhile stand side by side where there is room."""
        self._parts.append('<div class="gallery">')
        yield
        self._parts.append("</div>")

    @contextmanager
    def details(self, title: str, tone: Tone = "") -> Iterator[None]:
        """What is added meanwhile is folded away under the title. With a tone it begins unfolded."""
        opening = f'<details class="{tone}" open>' if tone else "<details>"
        self._parts.append(f"{opening}<summary>{_text(title)}</summary><div>")
        yield
        self._parts.append("</div></details>")

    def html(self) -> str:
        links = "".join(f'<a href="#section-{k}">{_text(text)}</a>' for k, text in enumerate(self._sections, 1))
        lines = [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            f'<title>{_text(self._title)}</title>\n<link rel="icon" href="data:,">',
            f"<style>\n{(files('pyrecsurv.report') / 'page.css').read_text(encoding='utf-8')}</style>\n</head>\n<body>",
            f"<header><h1>{_text(self._title)}</h1><p>{_lines(self._subtitle)}</p></header>",
            f"<nav>{links}</nav>" if len(self._sections) > 1 else "",
            "<main>",
            *self._parts,
            "</main>\n</body>\n</html>\n",
        ]
        return "\n".join(filter(None, lines))

    def _numbered(self, kind: str, caption: str) -> str:
        self._numbers[kind] += 1
        return f"<b>{kind} {self._numbers[kind]}.</b> {_text(caption)}"


def _text(value: object) -> str:
    return html.escape(visible(value))


def _lines(text: str) -> str:
    return "<br>".join(map(_text, text.split("\n")))


def _tag(name: str, inside: str, *classes: str) -> str:
    named = " ".join(filter(None, classes))
    return f'<{name} class="{named}">{inside}</{name}>' if named else f"<{name}>{inside}</{name}>"
