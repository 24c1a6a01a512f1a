"""The files that `fit` writes: the report, and tables."""

import hashlib
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import typer

from pyrecsurv.cli.output import working
from pyrecsurv.errors import InputError
from pyrecsurv.files import output_path, page_path, write_atomically
from pyrecsurv.recurrent.results import ImputedFit, RecurrentFit

if TYPE_CHECKING:
    from crosscheck.report import Report

STYLES = {".md": "markdown", ".tex": "latex", ".csv": "csv"}
NOT_OF_THE_ANALYSIS = ("file", "report", "title", "export", "json", "jobs", "crosscheck", "timeout")


@dataclass(frozen=True)
class Documents:
    file: Path
    report: Path | None
    title: str | None
    tables: Sequence[Path]

    @classmethod
    def checked(cls, file: Path, report: Path | None, title: str | None, tables: Sequence[Path]) -> Self:
        """Before the fit, so that a bad name costs no work."""
        if title is not None and report is None:
            raise InputError("--title is the title of the report, so it needs --report OUT.html.")
        for path in tables:
            if path.suffix.lower() not in STYLES:
                raise InputError(f"--export takes a name that ends in .md, .tex or .csv, not {path}.")
        return cls(file, report and page_path(report, [file]), title, [output_path(path, [file]) for path in tables])

    def write(
        self,
        fit: RecurrentFit | ImputedFit,
        agreement: "Report | str | None",
        cautions: Sequence[str],
        context: typer.Context,
    ) -> None:
        for path in self.tables:
            fit._export(STYLES[path.suffix.lower()], path, None)
        if self.report is not None:
            from pyrecsurv.report.writing import Source, report_html

            facts = {"File": self.file.name, "SHA-256": _digest(self.file)}
            source = Source(facts, _command(context, self.file, fit.seed), cautions)
            with working("Writing the report"):
                write_atomically(self.report, report_html(fit, self.title, agreement, source))


def _digest(file: Path) -> str:
    """Nothing for a pipe, which cannot be read twice."""
    if not file.expanduser().is_file():
        return ""
    with file.expanduser().open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _command(context: typer.Context, file: Path, seed: int | None) -> str:
    """The command that repeats the fit, with the seed that it drew."""
    lines, values = [shlex.join(["pyrecsurv", "fit", file.name])], context.params | {"seed": seed}
    for option in context.command.params:
        value = values[str(option.name)]
        value = Path(str(value)).name if value and option.name == "catalog" else value
        if option.name not in NOT_OF_THE_ANALYSIS and value not in (None, option.default):
            each = value if isinstance(value, list | tuple) else [value]
            lines += [shlex.join([option.opts[0], *[str(one)] * (one is not True)]) for one in each]
    return " \\\n    ".join(lines)
