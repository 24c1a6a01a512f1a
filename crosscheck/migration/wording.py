"""Names, texts and calls as Python source."""

import builtins
import json
import keyword
import re
import unicodedata
from collections.abc import Container, Sequence

from crosscheck.migration.events import Lines
from pyrecsurv.export import visible

WIDTH = 100
# The program's own names, and the built-in ones that its lines may call.
OURS = {"np", "pd", "rs", "plt", "ax", "ticks", "Path", "HERE", "FOLDER"} | set(dir(builtins)) - {
    "id",
    "type",
    "input",
    "vars",
}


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
    inner = [joined] if len(joined) + 4 <= WIDTH else [f"{argument}," for argument in arguments]
    return [f"{head}(", *(f"    {line}" for line in inner), ")"]


def commented(text: str, margin: str = "# ") -> list[str]:
    """No line of `text` can become code."""
    return [f"{margin}{visible(line)}".rstrip() for line in text.expandtabs(4).splitlines()]


def place(lines: Lines) -> str:
    return f"line {lines[0]}" if lines[0] == lines[1] else f"lines {lines[0]}-{lines[1]}"
