"""From an R script to a folder: observe it, replay it in Python, write the files, and run them once."""

import contextlib
import io
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from crosscheck import references
from crosscheck.bridge.pool import Pool
from crosscheck.bridge.worker import Worker
from crosscheck.checks import DIFFERS
from crosscheck.fingerprints import changes, described
from crosscheck.migration import snapshots
from crosscheck.migration.events import Failure, Observation
from crosscheck.migration.observing import observe
from crosscheck.migration.program import Program
from crosscheck.migration.replay import Replay
from crosscheck.migration.reporting import Migration
from crosscheck.migration.verdicts import Verdict
from crosscheck.migration.wording import quoted
from crosscheck.migration.writing import ANALYSIS, TESTS, analysis_text, test_name, tests_text
from crosscheck.references import FOLDER
from crosscheck.scripts import results_of
from crosscheck.twins import origin_of
from pyrecsurv.errors import InputError, listing
from pyrecsurv.files import output_path, write_atomically

PAGE, MARKDOWN, FROM_R = "report.html", "report.md", "r_output"
WRITTEN = ANALYSIS, TESTS, PAGE, MARKDOWN, FOLDER, snapshots.FOLDER, FROM_R
Progress = Callable[[int, int], None] | None


def script_lines(script: Path) -> list[str]:
    try:
        contents = script.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {script}: {error.strerror}.") from None
    try:
        text = contents.decode("utf-16" if contents[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = contents.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{script} is not an R script: it is not text.")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n").split("\n")
    return list(_chunks(lines)) if script.suffix.lower() in (".rmd", ".qmd") else lines


def _chunks(lines: list[str]) -> Iterator[str]:
    """The code of an R Markdown document, on its own lines."""
    inside = False
    for line in lines:
        if fence := line.lstrip().startswith("```"):
            header = line.replace(" ", "").lower()
            inside = header.startswith(("```{r}", "```{r,")) or line.lstrip().lower().startswith("```{r ")
            inside = inside and "eval=f" not in header
        yield line if inside and not fence else ""


def check_free(out: Path) -> None:
    if found := [name for name in WRITTEN if os.path.lexists(out / name)]:
        raise InputError(f"{out} already has {listing(found)}. Nothing is overwritten: give --out another folder.")
    output_path(out / ANALYSIS, new_folders=True)


def migrate(script: Path, out: Path, timeout: float, keep_going: bool = False, progress: Progress = None) -> Migration:
    """R gets `timeout` seconds for the script, and as many for each check."""
    lines, folder = script_lines(script), script.resolve().parent
    check_free(out)
    with tempfile.TemporaryDirectory() as scratch, Worker() as worker, Pool() as pool, _quietly():
        journal, staging = Path(scratch, "journal"), Path(scratch, "staging")
        journal.mkdir()
        staging.mkdir()
        seen = observe(lines, folder, journal, timeout, keep_going)
        replay = Replay(Program(lines, folder, staging, worker), pool, timeout)
        verdicts = replay.follow(seen.statements, progress)
        check_free(out)  # The script may have written there.
        try:
            spared = _write(script, replay.program, verdicts, seen, journal, out)
        except OSError as error:
            raise InputError(f"Cannot write in {out}: {error.strerror}.") from None
        failures = [*seen.failures, *_run_afresh(verdicts, out)]
    state = replay.program.state
    migration = Migration(
        script,
        lines,
        verdicts,
        failures,
        replay.failed,
        replay.translated,
        state.restored,
        replay.gaps,
        spared,
        seen.touched,
    )
    write_atomically(out / PAGE, migration.html())
    write_atomically(out / MARKDOWN, migration.markdown())
    return migration


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Trials warn, and draw."""
    import matplotlib as mpl

    mpl.use("agg")
    from matplotlib import pyplot

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        finally:
            pyplot.close("all")


def _write(
    script: Path, program: Program, verdicts: list[Verdict], seen: Observation, journal: Path, out: Path
) -> dict[Path, str]:
    write_atomically(
        out / ANALYSIS, analysis_text(script.name, program.state.text, verdicts, _folder_code(program.folder, out))
    )
    write_atomically(out / TESTS, tests_text(script.name, verdicts))
    for verdict in verdicts:
        if verdict.answer is not None:
            path = out / FOLDER / Path(TESTS).stem / references.file_name(test_name(verdict))
            references.write(path, origin_of(verdict.result), verdict.answer)
    text = "\n".join(program.state.text)
    names = (f"{snapshots.FOLDER}/{name}.rds" for name in program.state.snapshots)
    copies = {name: program.staging / name for name in names if name in text}
    copies |= {f"{FROM_R}/output.txt": journal / "output", f"{FROM_R}/plots.pdf": journal / "plots.pdf"}
    spared = {path: f"{FROM_R}/files/{stand_in.parent.name}/{stand_in.name}" for path, stand_in in seen.spared.items()}
    copies |= {name: seen.spared[path] for path, name in spared.items()}
    for name, source in copies.items():
        if source.is_file():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, out / name)
    return {path: name * (out / name).exists() for path, name in spared.items()}


def _folder_code(folder: Path, out: Path) -> str:
    """Folders that are near each other can be moved together."""
    with contextlib.suppress(ValueError):  # They are on two drives.
        way = Path(os.path.relpath(folder, out.resolve()))
        if way.parts.count("..") <= 2:
            return f"HERE / {quoted(way.as_posix())}"
    return f"Path({quoted(folder.as_posix())})"


def _run_afresh(verdicts: list[Verdict], out: Path) -> Iterator[Failure]:
    """The verdicts are on the calls as they were tried. The file that was written must make those very calls."""
    try:
        with contextlib.redirect_stdout(io.StringIO()), pd.option_context(*_display_options()):
            results = results_of(out / ANALYSIS)
    except Exception as error:  # It is reported
        yield Failure(None, f"{ANALYSIS} stops with {type(error).__name__}: {error}.")
        return
    for k, verdict in enumerate(verdicts):
        if verdict.name:
            tried, written = (described(origin_of(one)) for one in (verdict.result, results[verdict.name]))
            if found := list(changes(tried, written)):
                verdicts[k] = replace(verdict, verdict=DIFFERS, reasons=(f"In {ANALYSIS}, {listing(found)}.",))


def _display_options() -> Iterator[object]:
    """As they are now: the analysis sets its own."""
    for name in ("display.max_columns", "display.max_rows", "display.width"):
        yield from (name, pd.get_option(name))
