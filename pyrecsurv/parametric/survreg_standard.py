"""An accelerated failure time model in units that suit the optimiser, and its maximum."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import InputError, listing
from pyrecsurv.formula.coding import Coding
from pyrecsurv.numerics.linalg import crossprod, independent_columns
from pyrecsurv.parametric.survreg_design import SurvregDesign
from pyrecsurv.parametric.survreg_likelihood import Bounds, Likelihood, SurvregPoint
from pyrecsurv.penalised_fit import Shrunk


@dataclass(frozen=True)
class Standardised:
    """The model with a response and columns of spread about 1. The user's parameters are matrix @ own + shift."""

    likelihood: Likelihood
    kept: Bools  # Of the columns and log scales.
    matrix: Floats
    shift: Floats
    jacobian: float  # What the change of units takes from the log-likelihood.

    @classmethod
    def of(cls, design: SurvregDesign, x: Floats, intercept: bool, keep_all: bool = False) -> Self:
        """With `keep_all` no column is left out as aliased: a penalty may settle its coefficient."""
        bounds, fixed = design.bounds, design.distribution.scale
        target = bounds.middle - design.offset
        level = float(target.mean()) if intercept else 0.0
        unit = fixed or float(np.abs(target - level).mean()) or 1.0
        centres = x.mean(axis=1) * (np.arange(len(x)) > 0) * intercept
        sizes, x = np.abs(x).mean(axis=1), x - centres[:, None]
        spreads = np.abs(x).mean(axis=1)
        constant = spreads <= 1e-12 * sizes  # But for rounding.
        x[constant], spreads[constant] = 0.0, 1.0
        x /= spreads[:, None]
        gram = crossprod(x, x)
        kept = independent_columns(gram, np.diag(gram), x.shape[1]) | keep_all
        scaled = Bounds(bounds.errors, (bounds.low - level) / unit, (bounds.high - level) / unit)
        likelihood = Likelihood(
            scaled, x[kept], design.offset / unit, design.weights, design.strata, None if fixed is None else 1.0
        )
        p, scales = int(kept.sum()), np.ones(likelihood.n_scales)
        matrix, shift = np.diag(np.append(unit / spreads[kept], scales)), np.append(np.zeros(p), scales * np.log(unit))
        if intercept:
            matrix[0, :p] -= unit * (centres / spreads)[kept]
            shift[0] = level
        jacobian = design.weights[bounds.exact] @ (
            np.log(unit) + bounds.low[bounds.exact] * design.distribution.of_log_time
        )
        return cls(likelihood, np.append(kept, scales > 0), matrix, shift, float(jacobian))

    def start(self, init: Any, names: list[str]) -> Floats:
        """As in R, `init` may leave the log scales out."""
        try:
            values = np.atleast_1d(np.array(init, dtype=float))
        except (TypeError, ValueError):
            values = np.full(1, np.nan)
        p = len(names) - self.likelihood.n_scales
        if values.shape not in ((p,), (len(names),)) or not np.isfinite(values).all():
            raise InputError(
                f"init must be one finite number for each of {listing(names, 10)}; the scales are optional."
            )
        wanted, given = self.matrix @ self.likelihood.guess() + self.shift, values[self.kept[: len(values)]]
        wanted[: len(given)] = given
        start = np.linalg.solve(self.matrix, wanted - self.shift).astype(float)
        if not abs(self.likelihood.at(start).value) < 1e100:
            raise InputError("The data are impossible at init. Start nearer to them, or leave init out.")
        return np.asarray(start)

    def shrunk(self, coding: Coding, iter_max: int, eps: float) -> Shrunk[SurvregPoint]:
        """The maximum with the penalties of `coding`."""
        likelihood, p = self.likelihood, len(self.likelihood.x)
        gram = np.eye(len(self.matrix))
        gram[:p, :p] = crossprod(likelihood.x, likelihood.x)

        def start(free: Bools) -> Floats:
            values = np.zeros(len(free))
            values[free] = replace(likelihood, x=likelihood.x[free[:p]]).guess()
            return values

        sums, weight = (gram, np.diag(gram), likelihood.x.shape[1]), float(likelihood.weights.mean())
        return Shrunk.of(
            coding, likelihood.at, self.matrix, gram=sums, start=start, weight=weight, iter_max=iter_max, eps=eps
        )
