"""Runs the code of the tutorials, and writes their output and pictures again: python docs/run_tutorial.py [PAGE...]

A tutorial is a page that shows its output. Its pictures are in the folder of the same name.
A block of Python is followed by a block of text if it prints, and by a link to a picture if it draws one. As in a
notebook, the value of its last line is printed.
"""

import ast
import io
import json
import re
import sys
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

import pyrecsurv as rs

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS / "quickstart.md", DOCS / "choosing.md", *sorted(DOCS.glob("tutorial*.md"))]
WIDE = ("display.width", 100, "display.max_columns", 20)
STEP = re.compile(r"(```python\n(.*?)```\n)(?:\n```text\n.*?```\n)?(\n!\[[^\]]*\]\((.*?)\)\n)?", re.DOTALL)


def run(page: str, scope: dict[str, Any] | None = None) -> tuple[str, dict[str, Figure]]:
    """The page with fresh output, and its figures by path. Its variables are left in `scope`."""
    variables, figures = {} if scope is None else scope, {}

    def step(match: re.Match[str]) -> str:
        block, code, link, path = match.groups()
        before, output = set(pyplot.get_fignums()), _output(code, variables)
        drawn = set(pyplot.get_fignums()) - before
        if len(drawn) != bool(link):
            raise ValueError(f"A block that draws needs one link to its picture, and no other has one:\n{code}")
        if link:
            figures[path] = pyplot.figure(drawn.pop())
        return block + (f"\n```text\n{output}\n```\n" if output else "") + (link or "")

    with TemporaryDirectory() as folder, chdir(folder), pd.option_context(*WIDE):
        Path("examples").symlink_to(DOCS.parent / "examples")  # What a page writes stays out of the repository.
        return STEP.sub(step, page), figures


def _output(code: str, scope: dict[str, Any]) -> str:
    *statements, last = ast.parse(code).body
    if isinstance(last, ast.Expr):
        last = ast.parse(f"_ = {ast.unparse(last)}").body[0]
    scope["_"], printed = None, io.StringIO()
    with redirect_stdout(printed), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            exec(compile(ast.Module([*statements, last], []), "tutorial", "exec"), scope)  # noqa: S102
        except rs.InputError as error:
            print(fill(f"InputError: {error}", 100))
        if scope["_"] is not None and not isinstance(scope["_"], Axes | list):  # Axes.set() returns a list.
            print(scope["_"])
    raised = [fill(f"{warning.category.__name__}: {warning.message}", 100) for warning in caught]
    return "\n".join(line.rstrip() for line in [*raised, *printed.getvalue().splitlines()])


def digest(figure: Figure) -> list[float]:
    """Sums of what a figure's lines show. A picture stores them, since its pixels differ between machines."""
    points = [np.asarray(line.get_xydata()) for ax in figure.axes for line in ax.lines]
    return [float(total) for xy in points for total in np.nansum(np.abs(xy), axis=0)]


def stored_digest(path: str) -> list[float]:
    with Image.open(DOCS / path) as picture:
        return list(json.loads(picture.info["digest"]))


def rewrite(file: Path) -> None:
    page, figures = run(file.read_text(encoding="utf-8"))
    for path, figure in figures.items():
        (DOCS / path).parent.mkdir(exist_ok=True)
        full, notes = io.BytesIO(), PngImagePlugin.PngInfo()
        figure.savefig(full, dpi=100)
        notes.add_text("digest", json.dumps(digest(figure)))
        small = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        small.save(DOCS / path, optimize=True, pnginfo=notes)
    file.write_text(page, encoding="utf-8")
    pyplot.close("all")


if __name__ == "__main__":
    matplotlib.use("agg")
    for file in [Path(name) for name in sys.argv[1:]] or PAGES:
        rewrite(file)
