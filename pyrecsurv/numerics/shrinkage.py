"""A likelihood with quadratic penalties, and the search for their weights.

The parameters are turned so that every penalty is diagonal. A huge weight then costs no precision, as the
directions that it leaves free are never added to it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.numerics.linalg import inverse
from pyrecsurv.numerics.newton import DensePoint, Optimum

ROUNDS = 200
SPAN = 25.0  # How far the logarithm of a weight may go from where penalty and information are of one size.
D = TypeVar("D", bound=DensePoint)


@dataclass(frozen=True)
class Block:
    """One penalty: weight / 2 times the sum of sizes * parameters^2, over the parameters `own`."""

    own: slice
    sizes: Floats
    weight: float | None  # None: it is to give `df`, or if that is None too, the best AIC.
    df: float | None


class ShrunkPoint(DensePoint, Generic[D]):
    """`inner` is the likelihood without penalties, whose parameters are basis @ parameters."""

    def __init__(self, at: Callable[[Floats], D], basis: Floats, penalty: Floats, parameters: Floats) -> None:
        self.inner, self.basis, self.penalty, self.parameters = at(basis @ parameters), basis, penalty, parameters
        self.value = self.inner.value - float(penalty @ parameters**2) / 2

    @cached_property
    def gradient(self) -> Floats:
        return self.basis.T @ self.inner.gradient - self.penalty * self.parameters

    @cached_property
    def from_data(self) -> Floats:
        return self.basis.T @ self.inner.information @ self.basis

    @cached_property
    def information(self) -> Floats:
        return self.from_data + np.diag(self.penalty)

    @cached_property
    def sampling_covariance(self) -> Floats:
        """The variance of the estimates about their own, shrunken, mean."""
        return self.covariance @ self.from_data @ self.covariance


def effective_df(covariance: Floats, sampling: Floats, own: slice) -> float:
    """Gray's (1992) degrees of freedom of the parameters `own`."""
    return float(np.sum(inverse(covariance[own, own]) * sampling[own, own]))


class WeightSearch(Generic[D]):
    """Fits at one set of weights after another, each starting from the last. `climb(at, start)` maximises."""

    def __init__(
        self,
        at: Callable[[Floats], D],
        basis: Floats,
        blocks: Sequence[Block],
        start: Floats,
        climb: Callable[[Callable[[Floats], ShrunkPoint[D]], Floats], Optimum[ShrunkPoint[D]]],
    ) -> None:
        self.at, self.basis, self.blocks, self.parameters, self.climb = at, basis, blocks, start, climb
        self.iterations = 0
        known = np.abs(np.diag(ShrunkPoint(at, basis, np.zeros(len(start)), start).from_data))
        self.middles = np.log([max(known[b.own].sum(), 1e-100) / b.sizes.sum() for b in blocks])
        self.weights = np.where(
            [b.weight is None for b in blocks], np.exp(self.middles), [b.weight or 0 for b in blocks]
        )

    def _penalty(self, weights: Floats) -> Floats:
        penalty = np.zeros(len(self.parameters))
        for block, weight in zip(self.blocks, weights, strict=True):
            penalty[block.own] = weight * block.sizes
        return penalty

    def _with(self, k: int, log_weight: float) -> Floats:
        return np.where(np.arange(len(self.blocks)) == k, np.exp(log_weight), self.weights)

    def _fit(self, weights: Floats) -> Optimum[ShrunkPoint[D]]:
        optimum = self.climb(partial(ShrunkPoint, self.at, self.basis, self._penalty(weights)), self.parameters)
        self.parameters, self.iterations = optimum.point.parameters, self.iterations + optimum.iterations
        return optimum

    def _df(self, from_data: Floats, k: int, log_weight: float) -> float:
        covariance = inverse(from_data + np.diag(self._penalty(self._with(k, log_weight))))
        return effective_df(covariance, covariance @ from_data @ covariance, self.blocks[k].own)

    def _log_weight_for(self, from_data: Floats, k: int, df: float) -> float:
        """What gives block `k` these degrees of freedom, or comes nearest, if the information stays as it is."""
        from scipy.optimize import brentq

        low, high = self.middles[k] - SPAN, self.middles[k] + SPAN

        def excess(log_weight: float) -> float:
            return self._df(from_data, k, log_weight) - df

        return float(low if excess(low) <= 0 else high if excess(high) >= 0 else brentq(excess, low, high, xtol=1e-11))

    def _best_by_aic(self, from_data: Floats, k: int) -> float:
        """The criterion can have several peaks, so a grid comes first. It runs from all but no curve to much."""
        from scipy.optimize import minimize_scalar

        def loss(log_weight: float) -> float:
            point = self._fit(self._with(k, log_weight)).point
            return self._df(point.from_data, k, log_weight) - point.inner.value

        least = np.count_nonzero(self.blocks[k].sizes == 0)
        most = self._df(from_data, k, self.middles[k] - 7)
        ends = [self._log_weight_for(from_data, k, df) for df in (least + 1e-4, most)]
        grid = np.linspace(ends[0], ends[1], 2 + int(abs(ends[0] - ends[1])))
        best = int(np.argmin([loss(log_weight) for log_weight in grid]))
        if best == 0:
            return float(grid[0])
        bounds = sorted([grid[best - 1], grid[min(best + 1, len(grid) - 1)]])
        return float(minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-5}).x)

    def best(self) -> tuple[Optimum[ShrunkPoint[D]], bool]:
        """The fit at which each weight meets its aim, given the others; and whether the search converged."""
        sought = [k for k, block in enumerate(self.blocks) if block.weight is None]
        by_aic = [k for k in sought if self.blocks[k].df is None]
        optimum = self._fit(self.weights)
        for _ in range(ROUNDS):
            moved = False
            for k in sought:
                df, from_data = self.blocks[k].df, optimum.point.from_data
                found = self._best_by_aic(from_data, k) if df is None else self._log_weight_for(from_data, k, df)
                change = self._df(from_data, k, found) - self._df(from_data, k, np.log(self.weights[k]))
                if abs(change) > (1e-4 if k in by_aic else 1e-8):
                    self.weights, moved = self._with(k, found), True
            if not moved:
                return optimum, True
            optimum = self._fit(self.weights)
        return optimum, False
