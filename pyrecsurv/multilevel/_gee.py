"""Estimating equations with a constant working variance, which is least squares. They ask nothing of y's range."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.baseline_fit import Estimates
from pyrecsurv.counts.estimates import DRIFT
from pyrecsurv.counts.likelihood import Basis
from pyrecsurv.counts.links import Link
from pyrecsurv.multilevel._pseudo_design import PseudoDesign
from pyrecsurv.multilevel._result import too_few
from pyrecsurv.numerics.linalg import combine, crossprod, dot, inverse, project
from pyrecsurv.numerics.newton import DensePoint, Optimum, maximise

MOST_ROUNDS = 100  # Of fitting the coefficients and the correlation in turn.


class Squares(DensePoint):
    """Minus half the sum of squares of `errors`, in which those of different subjects are independent."""

    errors: Floats

    @property
    @abstractmethod
    def slopes(self) -> Floats:
        """The derivatives of the means: a row for each parameter."""

    @cached_property
    def gradient(self) -> Floats:
        return project(self.slopes, self.errors)

    @cached_property
    def information(self) -> Floats:
        return crossprod(self.slopes, self.slopes)

    def sandwich(self, subject: Ints, free: slice = slice(None)) -> Floats:
        slopes = self.slopes[free]
        scores = np.array([np.bincount(subject, slope * self.errors) for slope in slopes], dtype=float)
        influence = inverse(crossprod(slopes, slopes)) @ scores
        return crossprod(influence, influence)


@dataclass(frozen=True)
class Equations:
    y: Floats
    basis: Basis
    link: Link
    block: Ints
    alpha: float = 0.0  # The working correlation of any two values of a block.

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.block)

    def whitened(self, values: Floats) -> Floats:
        """Times the inverse root of the working correlation, but for a constant."""
        if not self.alpha:
            return values
        share = 1 - np.sqrt((1 - self.alpha) / (1 + (self.sizes - 1) * self.alpha))
        return np.asarray(values - (share * np.bincount(self.block, values) / self.sizes)[self.block])

    def climb(self, start: Floats) -> Optimum["GeePoint"]:
        reach = None if self.link.name == "identity" else np.abs(self.basis.x).max(axis=1)
        unit = max(float(self.y.var()), 1e-300)
        first = GeePoint(self, start)
        return maximise(lambda at: GeePoint(self, at), first, reach=reach, weight=unit, iter_max=200, eps=1e-12)


class GeePoint(Squares):
    def __init__(self, model: Equations, parameters: Floats) -> None:
        self.model, self.parameters = model, parameters
        with np.errstate(all="ignore"):
            self.mean, self.slope, self.bend = model.link.mean(model.basis(parameters))
            self.errors = model.whitened(model.y - self.mean)
        self.value = -dot(self.errors, self.errors) / 2

    @cached_property
    def slopes(self) -> Floats:
        return np.array([self.model.whitened(x * self.slope) for x in self.model.basis.x])

    def solve(self, vector: Floats) -> Floats:
        """With the whole curvature where that is a maximum's: the errors are too large for Gauss and Newton's step."""
        x = self.model.basis.x
        curvature = self.information - crossprod(x * (self.bend * self.model.whitened(self.errors)), x)
        return inverse(curvature if np.linalg.eigvalsh(curvature)[0] > 0 else self.information) @ vector

    @property
    def correlation(self) -> float:
        """The mean product of two residuals of a block, over their mean square."""
        residuals, sizes = self.model.y - self.mean, self.model.sizes
        sums, squares = np.bincount(self.model.block, residuals).astype(float), dot(residuals, residuals)
        return (dot(sums, sums) - squares) / float((sizes * (sizes - 1)).sum()) / (squares / len(residuals) or 1.0)


@dataclass(frozen=True)
class Gee:
    estimates: Estimates
    point: GeePoint
    doubts: tuple[str, ...]


def fit_gee(design: PseudoDesign, exchangeable: bool = False) -> Gee:
    y, link, basis = design.y, design.link, Basis.of(design.x, design.offset)
    # How many episodes a subject has depends on their lengths, so a correlation between them would bias the equations.
    subject = design.subject
    model = Equations(y, basis, link, subject if design.cohort.histories is None else pd.factorize(design.wait)[0])
    means = (np.bincount(design.cell, y) / np.bincount(design.cell))[design.cell]
    optimum = model.climb(basis.nearest(link.of_mean(means), np.ones(len(y))))
    settled, doubts = not exchangeable or model.sizes.max() == 1, []
    for _ in range(0 if settled else MOST_ROUNDS):
        found = optimum.point.correlation
        alpha = float(np.clip(found, -0.99 / (model.sizes.max() - 1), 0.99))
        if settled := abs(alpha - model.alpha) < 1e-9:
            if alpha != found:
                doubts.append(
                    f"The residuals give a working correlation of {found:.3f}, which is at or beyond what a "
                    f"correlation can be. It is held at {alpha:.3f}. Use correlation='independence'."
                )
            break
        model = replace(model, alpha=alpha)
        optimum = model.climb(optimum.point.parameters)

    point, change = optimum.point, basis.to_coefficients
    drifting = np.zeros(len(basis.kept), dtype=bool)
    if link.name != "identity":
        certain = (np.abs(combine(basis.x, optimum.next_step)) > DRIFT) & (point.slope < 1e-3 * point.slope.max())
        drifting = basis.undetermined(~(certain | (point.slope < 1e-7 * point.slope.max())))
    enough = subject.max() >= len(basis.x)
    if not enough:
        doubts.append(too_few(int(subject.max()) + 1, len(basis.x)))
    covariance = change @ point.sandwich(subject) @ change.T
    converged = optimum.converged and bool(settled) and enough
    return Gee(Estimates(change @ point.parameters, covariance, basis.kept, drifting, converged), point, tuple(doubts))
