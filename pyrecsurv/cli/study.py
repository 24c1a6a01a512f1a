"""The command that runs a study file."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyrecsurv.cli.streams import reporting, show
from pyrecsurv.errors import InputError, counted
from pyrecsurv.export import csv_table
from pyrecsurv.files import write_atomically
from pyrecsurv.printing import number, rounded, summary_of

if TYPE_CHECKING:
    import pandas as pd

    from pyrecsurv.simulation.study import Study


def study(
    config: Annotated[Path, typer.Argument(readable=False, help="A TOML file that declares the study.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the store, the tables and the plot.")],
    jobs: Annotated[int | None, typer.Option(help="Processes on this machine. By default, all cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    reps: Annotated[int | None, typer.Option(min=1, help="Replicates, in place of the file's number.")] = None,
    accept_changes: Annotated[
        bool, typer.Option("--accept-changes", help="Continue a store though the code has changed.")
    ] = False,
) -> None:
    """Run a simulation study, or continue it. A Python file that CONFIG names is executed."""
    from pyrecsurv.cli.study_file import StudyFile
    from pyrecsurv.numerics.workers import WorkerDied
    from pyrecsurv.simulation.running import Run

    with reporting():
        if jobs is not None and scheduler is not None:
            raise InputError("Give --jobs or --scheduler, not both.")
        file = StudyFile.read(config)
        try:
            with _cluster(scheduler) as client:
                n_jobs = -1 if jobs is None else jobs
                run = Run(reps or file.reps, file.seed, n_jobs, client, out, file.level, accept_changes)
                done = run.study(file.run_once, file.scenarios, file.code)
            _report(done, file.truth, out)
        except (OSError, WorkerDied) as error:
            raise InputError(f"The study stopped: {str(error).rstrip('.')}. The same command continues it.") from None
        except KeyboardInterrupt:
            print(f"What was finished is in {out}. The same command continues the study.", file=sys.stderr)
            raise


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'pyrecsurv[cluster]'.") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
    with client:
        if not client.nthreads():
            print("The cluster has no worker yet. Waiting for one.", file=sys.stderr)
        yield client


def _report(done: "Study", truth: Any, out: Path) -> None:
    failures = done.failures
    write_atomically(out / "failures.csv", csv_table(failures))
    done._write_estimates(out / "estimates.csv")
    for stale in ("performance.csv", "performance.png"):
        (out / stale).unlink(missing_ok=True)
    if not done._has_estimates:
        raise InputError(f"Every replicate failed. The first error was {failures['error'].iloc[0]}")
    table = done.performance(truth)
    write_atomically(out / "performance.csv", csv_table(table))
    if (table["used"] > 1).any():
        _save_plot(table, done.level, out / "performance.png")
    show(f"{done}\n\n{_brief(table)}\n\nMonte Carlo errors and other measures: {out / 'performance.csv'}.")
    if len(failures):
        print(f"Warning: {counted(len(failures), 'failure')}; see {out / 'failures.csv'}.", file=sys.stderr)


def _save_plot(table: "pd.DataFrame", level: float, path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    from pyrecsurv.simulation.picture import draw

    panels = draw(table, None, None, level, None)
    getattr(panels, "flat", [panels])[0].figure.savefig(path, dpi=130)


def _brief(table: "pd.DataFrame") -> str:
    blocks = []
    for scenario, rows in table.groupby("scenario", sort=False):
        cells = rows[["term"]].assign(
            used=rows["used"].map("{:,}".format),
            **{
                name: rows[name].map(lambda value: rounded(value, 4) if abs(value) < 1e3 else number(value))
                for name in ("mean", "bias", "rmse")
            },
            coverage=[rounded(100 * share, 1) for share in rows["coverage"]],
        )
        blocks += [f"Scenario: {scenario}", cells.set_axis(rows["method"])]
    return summary_of(blocks)
