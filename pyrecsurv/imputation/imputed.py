"""The result of impute(): a sequence of completed frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError, check_choice, counted
from pyrecsurv.imputation.columns import Column
from pyrecsurv.printing import Block, number
from pyrecsurv.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Completed:
    column: Column
    drawn: Floats  # By imputation, then by subject that had no value.
    trace: Floats  # By imputation, then by iteration: the mean and the standard deviation.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Imputed(Result, Sequence[pd.DataFrame]):
    """Each frame is made when it is asked for, so a change to one reaches nothing else."""

    m: int
    seed: int
    iterations: int
    formulas: dict[str, str]  # By column, as are the next two.
    methods: dict[str, str]  # For "auto", the one that it chose.
    families: dict[str, pd.DataFrame]  # What "auto" compared, best first.
    _data: pd.DataFrame
    _completed: dict[str, Completed]
    _knows_events: bool

    def __len__(self) -> int:
        return self.m

    @overload
    def __getitem__(self, position: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, position: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, position: int | slice) -> pd.DataFrame | list[pd.DataFrame]:
        if isinstance(position, slice):
            return [self[k] for k in range(self.m)[position]]
        if not isinstance(position, int | np.integer):
            raise InputError(
                f"Choose a frame by its position from 0, not by {position!r}. The values that were drawn for a column "
                "are in .imputations."
            )
        k, frame = range(self.m)[position], self._data.copy()
        for name, one in self._completed.items():
            frame[name] = one.column.filled(one.drawn[k])
        return frame

    @property
    def imputations(self) -> dict[str, pd.DataFrame]:
        """By column: the drawn values, with a row for each row or subject, and a column for each imputation."""
        return {
            name: pd.DataFrame({k: one.column.shown(drawn) for k, drawn in enumerate(one.drawn, start=1)})
            for name, one in self._completed.items()
        }

    @property
    def trace(self) -> pd.DataFrame:
        """The mean and the standard deviation of the drawn values. Categories count from 0."""
        levels = [list(self._drawn), range(1, self.m + 1), range(1, self.iterations + 1)]
        index = pd.MultiIndex.from_product(levels, names=["column", "imputation", "iteration"])
        values = np.reshape([one.trace for one in self._drawn.values()], (-1, 2))
        return pd.DataFrame(values, index=index, columns=["mean", "sd"]).reset_index()

    @property
    def _drawn(self) -> dict[str, Completed]:
        return {name: one for name, one in self._completed.items() if one.drawn.size}

    def tidy(self) -> pd.DataFrame:
        """One row per column. It counts subjects where each gets one value."""
        rows = []
        for name, one in self._completed.items():
            column = one.column
            seen = column.values[~column.missing]
            row: dict[str, object] = {"column": name, "method": self.methods[name], "formula": self.formulas[name]}
            row |= {"unit": column.subjects.noun, "observed": len(seen), "imputed": one.drawn.shape[1]}
            for side, values in {"observed": seen, "imputed": one.drawn}.items():
                numeric = values.size > 1 and column.series.dtype.kind in "biuf"
                row[f"{side}_mean"], row[f"{side}_sd"] = (
                    (values.mean(), values.std(ddof=1)) if numeric else (np.nan, np.nan)
                )
            rows.append(row)
        return pd.DataFrame(rows)

    def plot(self, kind: str = "trace", column: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Each chain's mean ("trace") or standard deviation ("trace_sd") by iteration, or the "distribution" of the
        imputed values against the observed. With no `column` each gets a panel, and the first is returned."""
        from pyrecsurv.plots.canvas import panels
        from pyrecsurv.plots.chains import draw_trace, draw_values

        check_choice("kind", kind, ["trace", "trace_sd", "distribution"])
        if not self._drawn:
            raise InputError("Nothing was drawn, so there is nothing to plot.")
        check_choice("column", column, [*self._drawn, None])
        names = list(self._drawn) if column is None else [column]
        if ax is not None and len(names) > 1:
            raise InputError("ax has room for one column. Name it, as column=.")
        made = panels(len(names), ax)
        for name, panel in zip(names, made, strict=True):
            one, title = self._drawn[name], f"{name} ({self.methods[name]})"
            if kind == "distribution":
                draw_values(one.column.values[~one.column.missing], one.drawn, one.column.labels, title, panel)
            elif kind == "trace":
                draw_trace(one.trace[:, :, 0], "Mean of imputed values", title, panel)
            else:
                draw_trace(one.trace[:, :, 1], "SD of imputed values", title, panel)
        return made[0]

    def _blocks(self) -> list[Block]:
        tidy = self.tidy().set_index("column")
        cells = {"method": tidy["method"]}
        for side in ("observed", "imputed"):
            cells[side] = tidy[side].map("{:,}".format)
            cells |= {
                f"{name}{' ' * (side == 'imputed')}": [number(value, 2) for value in tidy[f"{side}_{name}"]]
                for name in ("mean", "sd")
            }
        chained = f", by chained equations with {counted(self.iterations, 'iteration')}" * (self.iterations > 1)
        head = f"{counted(self.m, 'imputation')} of {counted(len(self._data), 'row')} (seed {self.seed}){chained}."
        models = [f"{row.formula}{' (by subject)' * (row.unit == 'subject')}" for row in tidy.itertuples()]
        events = ["Each model also has the subject's events and cumulative hazard."] * self._knows_events
        return ["\n".join([head, *models, *events]), pd.DataFrame(cells)]
