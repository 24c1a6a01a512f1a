"""The result of a simulation study."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.errors import InputError, check_flag, check_whole, counted, listing
from pyrecsurv.export import csv_table
from pyrecsurv.printing import Block
from pyrecsurv.results import Result
from pyrecsurv.simulation.design import Design
from pyrecsurv.simulation.performance import COLUMNS, performance
from pyrecsurv.simulation.scenarios import name_of
from pyrecsurv.simulation.store import Lines
from pyrecsurv.simulation.trial import NUMBERS, ONLY_METHOD, Record, Trial
from pyrecsurv.simulation.truth import truths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLACE = ["scenario", "replicate", "seed", "method"]
ESTIMATES = [*PLACE, "term", *NUMBERS, "converged"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Result):
    """Its tables are read from the store when they are asked for."""

    seed: int
    reps: int
    level: float
    store: Path | None
    _design: Design
    _lines: Lines
    _trial: Trial | None  # None for a study that was opened or unpickled.

    @classmethod
    def of(cls, design: Design, lines: Lines, store: Path | None, trial: Trial | None) -> Self:
        """The study of the replicates so far. replicate() and open_study() call this for you."""
        notes, done = list(design.notes), int(lines.index["done"].sum())
        if done < lines.index.size:
            notes.append(f"The study is unfinished: it has {done:,} of {lines.index.size:,} replicates.")
        if lines.damaged:
            notes.append(f"{counted(lines.damaged, 'damaged line')} in the store did not count.")
        for name in design.software[0]:
            if len(versions := list(dict.fromkeys(one.get(name) for one in design.software))) > 1:
                notes.append(f"The replicates come from several versions of {name}: {listing(versions)}.")
        given: dict[str, Any] = {"seed": design.seed, "reps": design.reps, "level": design.level, "store": store}
        return cls(**given, notes=tuple(notes), _design=design, _lines=lines, _trial=trial)

    def __getstate__(self) -> dict[str, Any]:
        """The user's function and scenarios may be lambdas, which pickle refuses."""
        return vars(self) | {"_trial": None, "_design": Design.read(self._design.document())}

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row for each scenario: its name, and those of its settings that are single values."""
        table = pd.DataFrame([one.settings for one in self._design.scenarios])
        table = table.rename(columns={name: f"scenario_{name}" for name in (*ESTIMATES, *COLUMNS)})
        table.insert(0, "scenario", [one.name for one in self._design.scenarios])
        return table

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each scenario, replicate, method and term."""
        return _estimates(self._fits())

    def tidy(self) -> pd.DataFrame:
        """The same as `estimates`."""
        return self.estimates

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each error. `method` is missing where the whole replicate failed."""
        rows = [part for part in self._fits(only="failed") if part["error"] is not None]
        return pd.DataFrame(rows, columns=[*PLACE, "error", "traceback"])

    @property
    def messages(self) -> pd.DataFrame:
        """A row for each warning. `method` is missing where it is not known to be one method's."""
        rows = [part | {"message": text} for part in self._fits() for text in part["warnings"]]
        return pd.DataFrame(rows, columns=[*PLACE, "message"])

    def performance(self, truth: Any = None, *, converged_only: bool = True) -> pd.DataFrame:
        """A row for each scenario, method and term. Each measure has its Monte Carlo error in NAME_mcse.

        truth: a number; a dict or Series by term; the name of a method, whose mean estimate is then the truth; a dict
            of those by scenario; or a function of the scenario that returns one. Terms that it omits are left out.
        converged_only: False also uses the fits that did not converge.
        """
        check_flag("converged_only", converged_only)
        table = performance(self._lines, truths(truth, self._design.scenarios), self.level, converged_only)
        settings = self.scenarios.iloc[table.index]
        return pd.concat([part.reset_index(drop=True) for part in (settings, table)], axis=1)

    def plot(
        self,
        truth: Any = None,
        measure: str | Sequence[str] | None = None,
        *,
        terms: str | Sequence[str] | None = None,
        converged_only: bool = True,
        ax: "Axes | None" = None,
    ) -> Any:
        """Measures by scenario and method, with 95% Monte Carlo intervals. By default: bias, RMSE and coverage.

        There is a panel for each term and measure. It returns the axes of one panel, or an array of several.
        """
        from pyrecsurv.simulation.picture import draw

        return draw(self.performance(truth, converged_only=converged_only), measure, terms, self.level, ax)

    def rerun(self, scenario: Any, replicate: int) -> Any:
        """Run one replicate here, and return its fit, or a dict of them. Its errors and warnings are raised."""
        if self._trial is None:
            raise InputError(
                "This study does not have its function. Call run_once(scenario, numpy.random.default_rng(seed)) with "
                "the recorded seed, or call replicate() with the store."
            )
        names = [one.name for one in self._design.scenarios]
        if (name := name_of(scenario, self._design.scenarios)) not in names:
            raise InputError(f"There is no scenario '{scenario}'. The study has {'; '.join(names[:8])}.")
        check_whole("replicate", replicate, 1)
        methods = self._trial.methods((names.index(name), int(replicate)))
        fits = {name: method() for name, method in methods.items()}
        return fits[ONLY_METHOD] if list(fits) == [ONLY_METHOD] else fits

    @property
    def _has_estimates(self) -> bool:
        return any(fit["term"] for fit in self._fits())

    def _write_estimates(self, path: Path) -> None:
        """In pieces, so that memory does not grow with the study."""
        fits = self._fits()
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write(csv_table(_estimates([])))
            while piece := list(islice(fits, 5000)):
                file.write(csv_table(_estimates(piece), header=False))

    def _fits(self, only: str = "done") -> Iterator[Record]:
        """Each replicate's own error and warnings, under no method, and then its fits."""
        for position in range(len(self._design.scenarios)):
            for record in self._lines.records(position, only=only):
                place = {name: record[name] for name in PLACE[:3]}
                yield record | {"method": None, "term": []}
                yield from (place | fit for fit in record["fits"])

    def _blocks(self) -> list[Block]:
        counts: dict[str, Counter[str]] = {}
        errors, seconds = Counter[str](), 0.0
        for part in self._fits():
            seconds += part.get("seconds", 0.0)
            if part["error"] is not None:
                errors[part["error"]] += 1
            if part["method"] is not None or part["error"] is not None or part["warnings"]:
                state = "failed" if part["error"] else "converged" if part.get("converged") else "not converged"
                own = counts.setdefault(part["method"] or "(whole replicate)", Counter())
                own[state] += part["method"] is not None or state == "failed"
                own["warned"] += bool(part["warnings"])
        columns = ["converged", "not converged", "failed", "warned"]
        cells = [[f"{own[name]:,}" for name in columns] for own in counts.values()]
        commonest = [f"{counted(times, 'time')}: {error[:300]}" for error, times in errors.most_common(3)]
        return [
            f"Simulation study: {counted(len(self._design.scenarios), 'scenario')} by {counted(self.reps, 'replicate')}"
            f", seed {self.seed}. They took {seconds:,.1f} s in all.",
            pd.DataFrame(cells, index=list(counts), columns=columns),
            "\n".join(["The commonest errors:", *commonest]) if errors else "",
        ]


def _estimates(fits: Iterable[Record]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {name: [] for name in ESTIMATES}
    for fit in fits:
        if terms := fit["term"]:
            for name, values in columns.items():
                values += fit[name] if isinstance(fit[name], list) else [fit[name]] * len(terms)
    return pd.DataFrame(columns | {name: np.array(columns[name], dtype=float) for name in NUMBERS})
