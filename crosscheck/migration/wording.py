"""Names, texts and calls as Python source."""

import builtins
import json
import keyword
import re
import unicodedata
from collections.abc import Container, Sequence
from itertools import pairwise

from crosscheck.migration.events import Lines
from crosscheck.migration.preamble import FUNCTIONS
from pyrecsurv.export import visible

WIDTH = 100
TOKENS = re.compile(r"""(?:"(?:[^"\\]|\\.)*")|'(?:[^'\\]|\\.)*'|#.*|[][(){},]""")
# The program's own names, and the built-in ones that its lines may call.
OURS = {
    "np",
    "pd",
    "rs",
    "stats",
    "plt",
    "ax",
    "ticks",
    "edges",
    "heights",
    "curve",
    "curve_label",
    "Path",
    "HERE",
    "FOLDER",
}
OURS |= set(FUNCTIONS)
OURS |= set(dir(builtins)) - {"id", "type", "input", "vars"}


def identifier(r_name: str, taken: Container[str] = ()) -> str:
    """The Python name nearest to one of R's that is still free."""
    letters = unicodedata.normalize("NFKC", r_name)
    stem = re.sub("_+", "_", "".join(c if f"a{c}".isidentifier() else "_" for c in letters)).strip("_")[:40]
    stem = stem if stem.isidentifier() else f"x_{stem}".rstrip("_")
    stem += "_" * (keyword.iskeyword(stem) or stem in OURS)
    name, number = stem, 1
    while name in taken:
        number += 1
        name = f"{stem.rstrip('_')}_{number}"
    return name


def quoted(text: str) -> str:
    plain = text.isprintable() and "\\" not in text
    if plain and '"' in text and "'" not in text:
        return f"'{text}'"
    return json.dumps(text, ensure_ascii=False) if plain or text.isascii() else repr(text)


def call_lines(head: str, arguments: Sequence[str]) -> list[str]:
    """`head` ends with the function's name."""
    joined = ", ".join(arguments)
    if len(f"{head}({joined})") <= WIDTH:
        return [f"{head}({joined})"]
    return [f"{head}(", *(f"    {argument}," for argument in arguments), ")"]


def laid_out(line: str) -> list[str]:
    """A long statement on several lines: its longest bracket is opened, with an item to a line, and so on inside."""
    margin, closers = line[: len(line) - len(line.lstrip())], {"(": ")", "[": "]", "{": "}"}
    if len(line) <= WIDTH + 20 or line.lstrip().startswith("#"):
        return [line]
    depth, cuts, best = 0, [0], [0, 0]
    for token in TOKENS.finditer(line):
        if token[0] in closers:
            depth += 1
            cuts = [token.end()] if depth == 1 else cuts
        elif token[0] == "," and depth == 1:
            cuts.append(token.end())
        elif token[0] in closers.values() and depth:
            depth -= 1
            if not depth and token.start() - cuts[0] > best[-1] - best[0]:
                best = [*cuts, token.start()]
    if best[-1] - best[0] < WIDTH // 3:
        return [line]
    items = [line[start:end].strip() for start, end in pairwise(best) if line[start:end].strip()]
    filled = [items[0]]
    for item in items[1:]:  # Short items, such as numbers, share their lines.
        short = max(map(len, items)) < 25 and len(f"{margin}    {filled[-1]} {item}") <= WIDTH
        filled[-1:] = [f"{filled[-1]} {item}"] if short else [filled[-1], item]
    inside = [part for item in filled for part in laid_out(f"{margin}    {item}")]
    return [line[: best[0]], *inside, f"{margin}{line[best[-1] :]}"]


def commented(text: str, margin: str = "# ") -> list[str]:
    """No line of `text` can become code."""
    return [f"{margin}{visible(line)}".rstrip() for line in text.expandtabs(4).splitlines()]


def place(lines: Lines) -> str:
    return f"line {lines[0]}" if lines[0] == lines[1] else f"lines {lines[0]}-{lines[1]}"
