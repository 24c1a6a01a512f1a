"""The likelihood of a COM-Poisson regression: log rate = X beta + offset, and log nu = S gamma + offset."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.counts.cmp_series import moments
from pyrecsurv.errors import InputError
from pyrecsurv.numerics.linalg import (
    combine,
    crossprod,
    dot,
    independent_columns,
    is_positive_definite,
    least_squares,
    project,
)
from pyrecsurv.numerics.newton import DensePoint, Optimum, maximise

SMALLEST_NU = 1e-10  # Stands for 0, which has no logarithm.
LARGEST_LOG_NU = 20.0


@dataclass(frozen=True)
class Predictor:
    """A linear predictor on the `kept` columns of a design, each divided by its scale."""

    x: Floats
    offset: Floats
    kept: Bools
    scales: Floats

    @classmethod
    def of(cls, x: Floats, offset: Floats) -> Self:
        scales = np.abs(x).mean(axis=1)
        x = x / np.where(scales > 0, scales, 1.0)[:, None]
        gram = crossprod(x, x)
        kept = independent_columns(gram, np.diag(gram), x.shape[1])
        return cls(x[kept], offset, kept, scales[kept])

    @classmethod
    def constant(cls, n: int) -> Self:
        return cls.of(np.ones((1, n)), np.zeros(n))

    def __call__(self, coefficients: Floats) -> Floats:
        return combine(self.x, coefficients) + self.offset

    def on(self, x: Floats, offset: Floats) -> Self:
        """The same predictor on other rows."""
        return replace(self, x=x[self.kept] / self.scales[:, None], offset=offset)

    def nearest(self, target: Floats, weights: Floats) -> Floats:
        """The coefficients that come nearest to `target`, by weighted least squares."""
        return least_squares(self.x, target - self.offset, weights)


@dataclass(frozen=True)
class CmpLikelihood:
    """With no `dispersion`, nu is one number and is itself the last parameter.

    The likelihood is then concave, as for any exponential family, and nu = 0 is an ordinary bound.
    With a `dispersion` of no columns, nu is 1: Poisson regression.
    """

    y: Floats
    rate: Predictor
    weights: Floats
    dispersion: Predictor | None = None

    @cached_property
    def log_factorials(self) -> Floats:
        values: Floats = gammaln(self.y + 1)
        return values

    def at(self, parameters: Floats) -> CmpPoint:
        return CmpPoint(self, parameters)

    def poisson(self) -> Self:
        return replace(self, dispersion=Predictor.of(np.zeros((0, len(self.y))), np.zeros(len(self.y))))

    def with_dispersion(self, dispersion: Predictor | None) -> Self:
        return replace(self, dispersion=dispersion)

    def without_dispersion_terms(self) -> Self:
        """log nu is its offset alone."""
        offset = np.zeros(len(self.y)) if self.dispersion is None else self.dispersion.offset
        return self.with_dispersion(Predictor.of(np.zeros((0, len(self.y))), offset))

    @property
    def predictors(self) -> list[Predictor]:
        return [self.rate] if self.dispersion is None else [self.rate, self.dispersion]

    def maximum(self, start: Floats | None = None) -> Optimum[CmpPoint]:
        if start is not None:
            return self._climb(self.at(start))
        if self.dispersion is None or not len(self.dispersion.x):
            return self._climb(self._guess(self.y + 0.5, np.ones(1) if self.dispersion is None else np.zeros(0)))
        # This likelihood may have several peaks. Begin near the best constant nu, but away from 0 and
        # infinity where it is flat; and if that ends below the constant, begin at the constant itself.
        constant = replace(self, dispersion=None).maximum().point
        nu = constant.parameters[-1]
        mild, same = (
            self.dispersion.nearest(np.log(np.full_like(self.y, v)), self.weights) for v in (np.clip(nu, 0.05, 5), nu)
        )
        best = self._climb(self._guess(np.maximum(constant.moments.mean, 1e-8), mild))
        if best.point.value < constant.value:
            nested = self.at(np.concatenate([constant.beta, same]))
            if nested.value > best.point.value:
                return self._climb(nested)
        return best

    def limits(self) -> tuple[Floats, Floats]:
        """The optimiser's `lower` and `reach`."""
        size = len(self.rate.x)
        if self.dispersion is None:
            return np.append(np.full(size, -np.inf), SMALLEST_NU), np.zeros(size + 1)
        reach = np.append(np.zeros(size), np.abs(self.dispersion.x).max(axis=1))
        return np.full(len(reach), -np.inf), reach

    def _climb(self, start: CmpPoint) -> Optimum[CmpPoint]:
        lower, reach = self.limits()
        if self.dispersion is None:
            return maximise(self.at, start, lower=lower, iter_max=200)
        return maximise(self.at, start, reach=reach, iter_max=200)

    def _guess(self, mean: Floats, gamma: Floats) -> CmpPoint:
        """A point with the dispersion parameters `gamma`, and rates that come near to `mean`."""
        nu = 1.0 if self.dispersion is None else np.exp(np.minimum(self.dispersion(gamma), LARGEST_LOG_NU))
        beta = self.rate.nearest(np.log(mean) + (nu - 1) * np.log1p(mean), self.weights * mean)
        for fall in (0, *2.0 ** np.arange(10)):  # A guess may put some rate out of reach; lower rates never are.
            point = self.at(np.concatenate([self.rate.nearest(self.rate(beta) - fall, self.weights), gamma]))
            if np.isfinite(point.value):
                return point
        raise InputError("No COM-Poisson distribution is near these counts and offsets. Is a log() missing?")


class CmpPoint(DensePoint):
    def __init__(self, model: CmpLikelihood, parameters: Floats) -> None:
        self.model, self.parameters, self.weights = model, parameters, model.weights
        self.beta, gamma = np.split(parameters, [len(model.rate.x)])
        log_rate = model.rate(self.beta)
        with np.errstate(over="ignore"):
            self.nu = np.full(len(log_rate), gamma[0]) if model.dispersion is None else np.exp(model.dispersion(gamma))
        # A distribution that reaches a thousand times past every count is not worth summing.
        possible = self.nu.max() < np.exp(LARGEST_LOG_NU)
        found = moments(log_rate, self.nu, 1000 * (model.y.max() + 10)) if possible else None
        self.value = -np.inf
        if found is not None:
            self.moments = found
            self.row_values = model.y * log_rate - self.nu * model.log_factorials - found.log_z
            self.value = dot(self.weights, self.row_values)

    def row_scores(self) -> Floats:
        """The derivatives of each row's log probability, without its weight."""
        model, found = self.model, self.moments
        in_nu = self._nu_slopes * (found.mean_l - model.log_factorials)
        return np.vstack([model.rate.x * (model.y - found.mean), in_nu])

    @cached_property
    def _nu_slopes(self) -> Floats:
        """The derivatives of each row's nu in its parameters."""
        dispersion = self.model.dispersion
        return np.ones((1, len(self.nu))) if dispersion is None else dispersion.x * self.nu

    @cached_property
    def _nu_scores(self) -> Floats:
        return self.weights * (self.moments.mean_l - self.model.log_factorials)

    @cached_property
    def gradient(self) -> Floats:
        model = self.model
        in_rate = project(model.rate.x, self.weights * (model.y - self.moments.mean))
        return np.concatenate([in_rate, project(self._nu_slopes, self._nu_scores)])

    @cached_property
    def information(self) -> Floats:
        """The observed information: the expected, plus a bend from the log link. A bend the wrong way is reflected."""
        x, slopes, weights, found = self.model.rate.x, self._nu_slopes, self.weights, self.moments
        cross = -crossprod(x * (weights * found.covariance), slopes)
        expected = np.block(
            [
                [crossprod(x * (weights * found.variance), x), cross],
                [cross.T, crossprod(slopes * (weights * found.variance_l), slopes)],
            ]
        )
        if self.model.dispersion is None:
            return expected
        bend = np.zeros_like(expected)
        bend[len(x) :, len(x) :] = -crossprod(slopes * self._nu_scores, self.model.dispersion.x)
        if not is_positive_definite(expected + bend):
            sizes, directions = np.linalg.eigh(bend)
            bend = (directions * np.abs(sizes)) @ directions.T
        return np.asarray(expected + bend)
