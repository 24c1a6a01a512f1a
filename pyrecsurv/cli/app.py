"""The commands. Results go to standard output; progress, warnings and errors to standard error."""

from pathlib import Path
from typing import Annotated

import typer

import pyrecsurv as rs
from pyrecsurv.cli import checks, reading, study
from pyrecsurv.cli.documents import Documents
from pyrecsurv.cli.output import as_json, working
from pyrecsurv.cli.streams import DISAGREEMENT, reporting, show
from pyrecsurv.errors import InputError, counted

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        show(f"pyrecsurv {rs.__version__}")
        raise typer.Exit


@app.callback()
def commands(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Regression for recurrent events, also when earlier episodes are unknown."""


@app.command()
def fit(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(readable=False, help="A table with one row per spell at risk.")],
    formula: Annotated[str, typer.Option(help="As in R: 'Surv(start, stop, event) ~ x1 + x2'.")],
    id: Annotated[str, typer.Option(metavar="COL", help="The column that names the subject.")],
    model: Annotated[str, typer.Option(help="ag, pwp-cp, pwp-gt, wlw, lwa, gt-ur or tt-r.")] = "pwp-cp",
    max_episode: Annotated[int | None, typer.Option(min=1, help="Later episodes are pooled or dropped.")] = None,
    late_episodes: Annotated[str | None, typer.Option(help="pool or drop. By default only wlw drops them.")] = None,
    by_episode: Annotated[bool, typer.Option("--by-episode", help="One effect per episode, and a test.")] = False,
    by_episode_term: Annotated[
        list[str] | None, typer.Option(metavar="TERM", help="--by-episode for this term only. Repeat for several.")
    ] = None,
    frailty: Annotated[str | None, typer.Option(help="gamma or gaussian. By default errors are robust.")] = None,
    prior_time: Annotated[str | None, typer.Option(metavar="COL", help="Time at risk before entry.")] = None,
    prior_episodes: Annotated[
        str | None, typer.Option(metavar="COL", help="Episodes before entry, empty where unknown.")
    ] = None,
    since_entry: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="A covariate that began at entry. Repeat for several.")
    ] = None,
    imputer: Annotated[str, typer.Option(help="For unknown episodes: history or compoisson.")] = "history",
    m: Annotated[int, typer.Option("--m", "-m", min=2, help="The number of imputations.")] = 20,
    seed: Annotated[int | None, typer.Option(min=0, help="Makes the imputations repeatable.")] = None,
    ties: Annotated[str, typer.Option(help="efron or breslow.")] = "efron",
    jobs: Annotated[int, typer.Option(help="Threads for the imputations; -1 for all cores.")] = 1,
    table: reading.Table = None,
    sheet: reading.Sheet = None,
    sep: reading.Sep = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    skip: reading.Skip = None,
    n_rows: reading.Rows = None,
    na: reading.Missing = None,
    date_format: reading.DateFormat = None,
    labels: reading.Labels = None,
    catalog: reading.Catalog = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    crosscheck: Annotated[bool, typer.Option("--crosscheck", help="Run the same analysis in R, and compare.")] = False,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="R's time for that: 1800.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a page for a colleague.")] = None,
    title: Annotated[str | None, typer.Option(help="The title of that page.")] = None,
    export: Annotated[
        list[Path] | None,
        typer.Option(metavar="OUT", help="Write the estimates: .md, .tex or .csv. Repeat for several."),
    ] = None,
) -> None:
    """Fit a recurrent-event model to a file. Messages count rows from 1, below the header."""
    with reporting() as raised:
        documents = Documents.checked(file, report, title, export or [])
        with working(f"Reading {file.name}"):
            options = (table, sheet, sep, decimal, encoding, skip, n_rows, na, date_format, labels, catalog)
            ranks_times = model not in ("pwp-gt", "gt-ur") and prior_time is None
            data = reading.table_for(file, formula, [id], [prior_time, prior_episodes], ranks_times, *options)
        with working(f"Fitting {counted(len(data), 'row')}") as progress:
            result = rs.recurrent(
                formula,
                data,
                id,
                model=model,
                max_episode=max_episode,
                late_episodes=late_episodes,
                by_episode=by_episode_term or by_episode,
                frailty=frailty,
                prior_time=prior_time,
                prior_episodes=prior_episodes,
                since_entry=since_entry,
                imputer=imputer,
                m=m,
                seed=seed,
                ties=ties,  # type: ignore[arg-type]
                n_jobs=jobs,
                progress=progress,
            )
        cautions = [str(warning.message) for warning in raised if issubclass(warning.category, UserWarning)]
        agreement, failure = None, None
        if not json:
            show(result.summary())
        try:
            agreement = checks.compared(result, timeout) if crosscheck else None
        except InputError as error:
            failure = str(error)
        finally:  # The fit is not lost if R fails.
            if json:
                show(as_json(result, model, agreement))
        if agreement is not None and not json:
            show(f"\n{agreement}")
        documents.write(result, failure or agreement, cautions, context)
        if failure:
            raise InputError(failure)
    if agreement is not None and not agreement.ok:
        raise typer.Exit(DISAGREEMENT)


@app.command()
def demo() -> None:
    """Run the main job on the bundled cohort of the miRecSurv paper."""
    formula = "Surv(start2, stop2, status) ~ x + x.1 + x.2"
    with reporting():
        data = rs.datasets.load("paper_cohort")
        show(
            "Sick leave in 1,500 simulated workers. 150 were at risk before follow-up began,\n"
            "so their earlier episodes are unknown. It was simulated with 0.25, 0.5, 0.75.\n\n"
            "1. The published analysis, rs.rec_ev_fit. The paper has 0.2765, 0.4338, 0.7495.\n"
        )
        with working("Fitting"):
            published = rs.rec_ev_fit(formula, data, "nid", "obs.episode", "risk.bef", "old", frailty=True, seed=1234)
        show(f"{published}\n\n2. Whole histories imputed, by rs.recurrent, which `pyrecsurv fit` runs.\n")
        with working("Fitting"):
            proper = rs.recurrent(formula, data, "nid", max_episode=4, prior_time="old", seed=1)
        show(
            f"{proper}\n\nOn your own file:\n"
            '  pyrecsurv fit FILE --formula "Surv(start, stop, event) ~ x" --id id \\\n'
            "      --prior-time exposed_before"
        )


app.command()(study.study)
app.command()(checks.crosscheck)
app.command()(checks.migrate)
app.command()(checks.doctor)
