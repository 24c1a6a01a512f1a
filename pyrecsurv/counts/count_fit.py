"""What every fitted count model has: checks of its distribution against the counts."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import check_whole
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountFit(Fit):
    bic: float
    _y: pd.Series  # The counts, with the labels of their rows.
    _weights: Floats | None = None

    @abstractmethod
    def _pmf(self, counts: Floats) -> Floats:
        """Each fitted row's chance of its own entry of `counts`, a whole number of 0 or more."""

    @abstractmethod
    def _cdf(self, counts: Floats) -> Floats:
        """Each fitted row's chance of at most its own entry of `counts`, a whole number of 0 or more."""

    def _upper_tail(self, counts: Floats) -> Floats:
        """The chance of more. Where 1 - cdf is lost to rounding, the tail's first term stands for it."""
        tail = 1 - self._cdf(counts)
        return np.where(tail > 1e-11, tail, self._pmf(counts + 1)) if tail.min() <= 1e-11 else tail

    def _observed(self) -> Floats:
        return np.asarray(self._y, dtype=float)

    def quantile_residuals(self, seed: Seed = None) -> pd.Series:
        """Dunn and Smyth's randomised residuals, which are standard normal if the model is right."""
        y = self._observed()
        share, own = np.random.default_rng(whole_seed(seed)).random(len(y)), self._pmf(y)
        below = np.where(y > 0, self._cdf(np.maximum(y - 1, 0)), 0.0) + share * own
        above = self._upper_tail(y) + (1 - share) * own
        size = -special.ndtri(np.maximum(np.minimum(below, above), np.finfo(float).tiny))
        return pd.Series(np.where(below < above, -size, size), index=self._y.index, name="quantile")

    def frequencies(self, max_count: int | None = None) -> pd.DataFrame:
        """For each `count` from 0, how many rows are `observed` and `expected` to have it. Rows count by weight.

        By default the table ends at the largest count, or at 100.
        """
        y = self._observed()
        if max_count is None:
            max_count = int(min(y.max(), MOST_BARS))
        check_whole("max_count", max_count, 0, 100_000)
        weights, counts = self._prior_weights, np.arange(max_count + 1)
        observed = np.bincount(np.minimum(y, max_count + 1).astype(np.intp), weights, max_count + 2)[:-1]
        expected = [(weights * self._pmf(np.full(len(y), float(count)))).sum() for count in counts]
        return pd.DataFrame({"count": counts, "observed": observed, "expected": expected})

    def rootogram(self, max_count: int | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Hang the observed `frequencies` from the expected, on a root scale. If the model fits, the bars end at 0."""
        from pyrecsurv.plots.rootogram import draw

        table, beyond = self.frequencies(max_count), self._observed()
        return draw(table, str(self._y.name or "Count"), int((beyond >= len(table)).sum()), ax)

    @property
    def _prior_weights(self) -> Floats:
        return np.ones(len(self._y)) if self._weights is None else self._weights

    @property
    def _residual_df(self) -> float:
        return max(self.n - int(self.coef.count()), 1)
