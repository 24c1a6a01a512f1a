"""Running a study: scenarios by replicates by methods."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyrecsurv.errors import InputError, check_flag, check_fraction, check_whole, listing, refuse_arguments, warn
from pyrecsurv.numerics.meter import Meter
from pyrecsurv.numerics.repeat import Progress, as_finished, check_repeats
from pyrecsurv.numerics.scrutiny import fingerprints
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.simulation.design import Design, software
from pyrecsurv.simulation.scenarios import Scenario, digests_of, scenarios_of
from pyrecsurv.simulation.store import LINES, Lines, folder_of, locked, read_design, write_design
from pyrecsurv.simulation.study import Study
from pyrecsurv.simulation.trial import RunOnce, Trial


def replicate(
    run_once: RunOnce,
    scenarios: Any = None,
    reps: int = 1000,
    *,
    seed: Seed = None,
    n_jobs: int = 1,
    client: Any = None,
    store: str | Path | None = None,
    level: float = 0.95,
    accept_changes: bool = False,
    progress: bool | Progress | None = True,
    **unsupported: object,
) -> Study:
    """Run a simulation study. Its performance() then gives bias, coverage and the like.

    run_once: a function of (scenario, rng) that draws all its random numbers from `rng`. It returns a fitted model,
        or a dict of them by method. A method given as a function, such as `lambda: rs.coxph(...)`, fails alone.
    scenarios: a list of dicts or of any values, a dict of them by name, or a DataFrame with a row for each.
    seed: fixes every replicate, for any workers and after any interruption. If None, the result tells which was used.
    n_jobs, client: the number of processes, or -1 for all cores; or a Dask client.
    store: a folder that receives each replicate as it comes. The same call later runs only those that it lacks.
    level: of the intervals. Tests are at 1 - level.
    accept_changes: continue a store though the code has changed, because the change cannot alter the numbers.
    progress: False for silence, or a function of the number done and the total.
    """
    refuse_arguments(replicate, unsupported)
    _check_function(run_once)
    run = Run(reps, seed, n_jobs, client, store, level, accept_changes, progress)
    study = run.study(run_once, scenarios_of(scenarios), lambda: fingerprints(run_once))
    if study._lines.index["failed"].all() and not study._has_estimates:
        warn(f"Every replicate failed. The first error was {study.failures['error'].iloc[0]}")
    return study


def open_study(store: str | Path) -> Study:
    """The study in a store, as far as it has come. Nothing is run or written, so a run may be under way."""
    folder = folder_of(store)
    if (design := read_design(folder)) is None:
        raise InputError(f"There is no study in {folder}.")
    return Study.of(design, Lines.of(folder, design), folder, None)


@dataclass(frozen=True)
class Run:
    """The options that replicate(), bootstrap() and study files share."""

    reps: int
    seed: Seed
    n_jobs: int
    client: Any
    store: str | Path | None
    level: float = 0.95
    accept_changes: bool = False
    progress: bool | Progress | None = True

    def __post_init__(self) -> None:
        check_whole("reps", self.reps, 1, 10**9)
        check_fraction("level", self.level)
        check_flag("accept_changes", self.accept_changes)
        check_repeats(self.n_jobs, self.progress, self.client)

    def study(self, run_once: RunOnce, scenarios: Sequence[Scenario], code: Callable[[], Mapping[str, str]]) -> Study:
        seed, folder = whole_seed(self.seed), None if self.store is None else folder_of(self.store)

        def digests() -> dict[str, str]:
            return {**code(), **digests_of(scenarios)} if folder else {}

        with ExitStack() as stack:
            stored = None
            if folder is not None:
                stack.enter_context(locked(folder))
                stored = read_design(folder)
            seed = stored.seed if stored and self.seed is None else seed
            design = Design(seed, float(self.level), int(self.reps), scenarios, digests(), [software()])
            if folder is not None and stored is not None:
                design, stored = self._continuing(folder, design, stored)
            lines, trial = Lines.of(folder, design), Trial(run_once, design.scenarios, seed, design.level)
            if stored is not None and lines.index["final"].all():
                return Study.of(replace(design, software=stored.software, notes=stored.notes), lines, folder, trial)
            if folder is not None:
                whole = replace(design, reps=max(design.reps, stored.reps if stored else 0))
                write_design(folder, whole)
                stack.callback(_excuse_state, folder, whole, digests)
            self._fill(lines, trial)
        return Study.of(design, lines, folder, trial)

    def _continuing(self, folder: Path, design: Design, stored: Design) -> tuple[Design, Design | None]:
        conflicts, changes = design.conflicts(stored), design.changes(stored)
        if not conflicts and (not changes or self.accept_changes):
            return design.continuing(stored), stored
        old = Lines.of(folder, stored)
        if not conflicts and not old.has_estimates and not old.damaged:  # The user has mended what always failed.
            (folder / LINES).unlink(missing_ok=True)
            return design, None
        mend = "Use another folder, or delete this one to start again."
        if not conflicts:
            then, now = (one.software[-1]["python"].rpartition(".")[0] for one in (stored, design))
            conflicts = [f"there is a change in {listing(changes)}"]
            conflicts += [f"it was filled by Python {then}, whose compiled code differs from {now}'s"] * (then != now)
            mend += " If the change cannot alter the numbers, pass accept_changes=True (--accept-changes)."
        raise InputError(
            f"The store {folder} was made by a different design: {'; '.join(conflicts)}. {mend} "
            "rs.open_study() reads it as it is."
        )

    def _fill(self, lines: Lines, trial: Trial) -> None:
        final = lines.index["final"]
        done, failures, total = int(final.sum()), int(np.sum(final & lines.index["failed"])), final.size
        meter = Meter("Replicates", done, total)
        coming = as_finished(trial, lines.missing(), self.n_jobs, self.client, processes=True, lost=trial.lost)
        with closing(meter), lines.appending() as append, closing(coming):
            for _, line in coming:
                append(line)
                if line.failed and not failures:
                    meter.remark = f"The first failure: {line.error}"
                done, failures = done + 1, failures + line.failed
                if callable(self.progress):
                    self.progress(done, total)
                elif self.progress:
                    meter.update(done, failures)


def _excuse_state(folder: Path, design: Design, code: Callable[[], Mapping[str, str]]) -> None:
    """A value that the run itself has changed, such as a counter or a cache, is no part of the design."""
    now = code()
    kept = {name: own if now.get(name) == own else None for name, own in design.code.items()}
    if kept != design.code:
        write_design(folder, replace(design, code=kept))


def _check_function(run_once: Any) -> None:
    if not callable(run_once):
        raise InputError(f"run_once must be a function of (scenario, rng), not {type(run_once).__name__}.")
    try:
        inspect.signature(run_once).bind(None, None)
    except TypeError as error:
        raise InputError(f"run_once must take the two arguments (scenario, rng): {error}.") from None
    except ValueError:  # A compiled function need not have a signature.
        pass
