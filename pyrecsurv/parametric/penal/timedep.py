"""Effects that vary with time: timedep(x) is x times each of some B-splines."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, shown

NODES = 12  # Gauss nodes between two knots.
ROOT = 8  # A Weibull hazard may be infinite at 0, but is smooth enough in this root of time.


@dataclass(frozen=True)
class Varying:
    """Covariates as functions of time."""

    x: Floats
    spline: Ints  # For each covariate, the number from 1 of the B-spline that multiplies it; 0 for none.
    knots: Floats
    order: int

    def basis(self, times: Floats) -> Floats:
        from scipy.interpolate import BSpline

        padded = np.pad(self.knots, self.order - 1, "edge")
        return np.asarray(BSpline(padded, np.eye(len(padded) - self.order), self.order - 1)(times).T)

    def at(self, rows: Ints, times: Floats) -> Floats:
        return np.asarray(self.x[:, rows] * np.vstack([np.ones(len(times)), self.basis(times)])[self.spline])

    def only(self, kept: Ints) -> "Varying":
        return replace(self, x=self.x[kept], spline=self.spline[kept])

    def effects(
        self, names: list[str], coef: pd.Series, vcov: pd.DataFrame, times: Floats | None, level: float
    ) -> pd.DataFrame:
        """`names` are those of the covariates. An effect is missing where one of its coefficients is."""
        times = np.linspace(0, self.knots[-1], 101) if times is None else times
        if times.max() > self.knots[-1]:
            raise InputError(f"The effects are estimated up to time {shown(float(self.knots[-1]))}, and no further.")
        basis, tables = self.basis(times), []
        for first in np.flatnonzero(self.spline == 1):
            own = names[first : first + len(basis)]
            unknown = np.where(basis[coef[own].isna()].any(axis=0), np.nan, 0.0)
            effect = coef[own].fillna(0).to_numpy() @ basis + unknown
            error = np.sqrt(np.einsum("jt,jk,kt->t", basis, vcov.loc[own, own].fillna(0), basis)) + unknown
            margin = special.ndtri((1 + level) / 2) * error
            columns = {
                "estimate": effect,
                "std_error": error,
                "conf_low": effect - margin,
                "conf_high": effect + margin,
            }
            tables.append(pd.DataFrame({"term": own[0].removesuffix(":B1"), "time": times} | columns))
        return pd.concat(tables)

    def nodes(self, spells: Spells, knots: Floats | None) -> tuple[Ints, Floats, Floats]:
        """The spell, time and weight of each node of a rule over the spells. `knots` are those of the baseline."""
        root = ROOT if knots is None else 1
        limits = np.union1d(self.knots, self.knots[-1] / 4.0 ** np.arange(4) if knots is None else knots)
        origin = 0.0 if knots is None else knots[0]
        start = np.full(len(spells), origin) if spells.start is None else spells.start
        low, high = np.maximum(start[:, None], limits[:-1]), np.minimum(spells.stop[:, None], limits[1:])
        rows, pieces = np.nonzero(low < high)
        first, last = (end[rows, pieces, None] ** (1 / root) for end in (low, high))
        points, weights = np.polynomial.legendre.leggauss(NODES)
        roots = first + (last - first) * (points + 1) / 2
        return (
            np.repeat(rows, NODES),
            (roots**root).ravel(),
            ((last - first) / 2 * weights * root * roots ** (root - 1)).ravel(),
        )
