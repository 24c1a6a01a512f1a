"""What concordance() returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.errors import InputError, check_fraction, counted
from pyrecsurv.printing import Block, number, p_value
from pyrecsurv.results import Fit, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Concordance(Result):
    concordance: float
    var: float  # By the infinitesimal jackknife.
    n: int
    count: pd.Series  # The weight of each kind of pair.
    count_by_stratum: pd.DataFrame | None  # For the strata that have events.
    dfbeta: pd.Series  # The influence of each row, or of each cluster.

    @property
    def se(self) -> float:
        return float(np.sqrt(self.var))

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row, with a Wald interval that is cut off at 0 and 1."""
        check_fraction("level", level)
        low, high = np.clip(self.concordance + special.ndtri((1 + level) / 2) * self.se * np.array([-1, 1]), 0, 1)
        return pd.DataFrame([{"estimate": self.concordance, "std_error": self.se, "conf_low": low, "conf_high": high}])

    def _blocks(self) -> list[Block]:
        cells = [f"{round(count, 2):,.15g}" for count in self.count]
        return [
            f"Concordance {number(self.concordance)} (se {number(self.se)}); {counted(self.n, 'row')}.",
            pd.DataFrame({"pairs": cells}, index=self.count.index),
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Concordances(Result):
    """Of several fits to the same rows."""

    concordance: pd.Series
    var: pd.DataFrame
    n: int
    count: pd.DataFrame
    _formulas: tuple[str, ...]
    _each: tuple[Concordance, ...]

    @classmethod
    def _of(cls, fits: Sequence[Fit], find: Callable[[Fit], Concordance]) -> Self:
        if not fits or not all(isinstance(fit, Fit) for fit in fits):
            raise InputError("concordance() takes a formula, a fit, or several fits.")
        each, labels = tuple(map(find, fits)), [f"Model {k + 1}" for k in range(len(fits))]
        first = each[0]
        for label, other in zip(labels, each, strict=True):
            pairs = [[found.count.iloc[:3].sum(), found.count.iloc[3:].sum()] for found in (first, other)]
            if (
                other.n != first.n
                or not other.dfbeta.index.equals(first.dfbeta.index)
                or not np.allclose(pairs[0], pairs[1])
            ):
                raise InputError(
                    f"{label} has other rows, clusters or pairs than Model 1, so the two cannot be compared. Fit both "
                    "to the same complete rows, with one response and the same weights and strata."
                )
        influence = np.array([found.dfbeta for found in each])
        return cls(
            concordance=pd.Series([found.concordance for found in each], index=labels, name="concordance"),
            var=pd.DataFrame(np.einsum("ji,ki->jk", influence, influence), index=labels, columns=labels),
            n=first.n,
            count=pd.DataFrame([found.count for found in each], index=labels),
            notes=tuple(dict.fromkeys(note for found in each for note in found.notes)),
            _formulas=tuple(fit.formula for fit in fits),
            _each=each,
        )

    @property
    def se(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.var)), index=self.concordance.index, name="se")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row for each fit."""
        table = pd.concat([found.tidy(level) for found in self._each]).set_axis(self.concordance.index)
        return table.rename_axis("term").reset_index()

    def differences(self) -> pd.DataFrame:
        """Each later fit's concordance less each earlier one's, with its standard error and Wald test."""
        rows = {}
        for (one, first), (two, second) in combinations(zip(self.concordance.index, self._each, strict=True), 2):
            se = np.linalg.norm(second.dfbeta.to_numpy() - first.dfbeta.to_numpy())
            rows[f"{two} - {one}"] = second.concordance - first.concordance, se
        table = pd.DataFrame(rows.values(), index=list(rows), columns=["estimate", "std_error"], dtype=float)
        return table.assign(p_value=2 * special.ndtr(-(table["estimate"] / table["std_error"]).abs()))

    def _blocks(self) -> list[Block]:
        gaps = self.differences()
        cells = {"difference": gaps["estimate"].map(number), "se": gaps["std_error"].map(number)}
        return [
            "\n".join(f"{label}: {text}" for label, text in zip(self.concordance.index, self._formulas, strict=True)),
            pd.DataFrame({"concordance": self.concordance.map(number), "se": self.se.map(number)}),
            pd.DataFrame(cells | {"p": gaps["p_value"].map(p_value)}),
        ]
