"""The commands that need crosscheck. Each imports it only when it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyrecsurv.cli.output import working
from pyrecsurv.cli.streams import DISAGREEMENT, reporting, show
from pyrecsurv.errors import InputError
from pyrecsurv.files import output_path, write_atomically

if TYPE_CHECKING:
    from crosscheck.report import Report


def crosscheck(
    live: Annotated[bool, typer.Option("--live", help="Fail, rather than use a recording.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write an HTML report.")] = None,
    page: Annotated[Path | None, typer.Option(metavar="OUT.md", help="Write the page of agreement.")] = None,
    only: Annotated[str, typer.Option(metavar="TEXT", help="Run the cases whose names have this text.")] = "",
    jobs: Annotated[int | None, typer.Option(min=1, help="R processes; by default one per core, up to 8.")] = None,
    record: Annotated[bool, typer.Option("--record", hidden=True)] = False,
) -> None:
    """Run the validation suite: live where R has the package, and from recordings of R where not."""
    from crosscheck.suite import pages
    from crosscheck.suite.cases import all_cases
    from crosscheck.suite.running import run_suite

    with reporting():
        report, page = (path and output_path(path, new_folders=True) for path in (report, page))
        cases = [case for case in all_cases() if only in case.name]
        if not cases:
            raise InputError(f"No case has '{only}' in its name. Names begin with the function's, as in 'coxph'.")
        with working("Checking") as progress:
            outcomes = run_suite(cases, live=live, record=record, jobs=jobs, progress=progress)
        show(pages.as_text(outcomes))
        for path, written in ((report, pages.as_html), (page, pages.as_markdown)):
            if path is not None:
                write_atomically(path, written(outcomes))
    if any(outcome.faults for outcome in outcomes):
        raise typer.Exit(DISAGREEMENT)


def migrate(
    script: Annotated[Path, typer.Argument(metavar="SCRIPT.R", help="An R script, or an R Markdown document.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write in. Nothing is overwritten.")],
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="For the script, and for each check.")] = 3600,
    keep_going: Annotated[bool, typer.Option("--keep-going", help="Go on after a statement that fails in R.")] = False,
) -> None:
    """Execute an R script in R, and write the same analysis in Python, with tests and a report.

    The script is executed with your rights, as Rscript would run it. Migrate only a script that you trust.
    """
    from crosscheck import RError
    from crosscheck.comparison import time_limit
    from crosscheck.migration import migrating

    with reporting():
        out, timeout = out.expanduser(), time_limit(timeout)
        migrating.script_lines(script)
        migrating.check_free(out)
        show(f"Executing {script} in R, in its own folder.")
        try:
            with working("Migrating") as progress:
                migration = migrating.migrate(script, out, timeout, keep_going, progress)
        except RError as error:
            raise InputError(f"Migration needs R. {error}") from None
        show(migration.text())
        show(f"Wrote analysis.py, test_analysis.py and report.html in {out}.")
    if not migration.ok:
        raise typer.Exit(DISAGREEMENT)


def doctor() -> None:
    """Report R, rpy2 and each R package, and what to do about whatever is missing."""
    from crosscheck.doctor import diagnosis

    with reporting():
        show(diagnosis())


def compared(fit: Any, timeout: float | None) -> "Report":
    from crosscheck import RError, compare

    try:
        with working("Asking R"):
            return compare(fit) if timeout is None else compare(fit, timeout=timeout)
    except RError as error:
        raise InputError(f"The fit could not be checked. {error}") from None
