"""A likelihood that is a weighted sum over rows, each with a few linear predictors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.counts.densities import Rows
from pyrecsurv.numerics.linalg import combine, crossprod, dot, least_squares, project
from pyrecsurv.numerics.newton import DensePoint, Optimum, maximise

ALIASED = 1e-10  # The share of a column that earlier ones must leave unexplained. R's glm has 1e-11.


@dataclass(frozen=True)
class Basis:
    """A design as orthogonal columns with a mean square of 1. A year and its square then cost no digits."""

    x: Floats
    offset: Floats
    kept: Bools  # The design's columns that are not aliased.
    loadings: Floats  # Triangular: those columns are loadings.T @ x.

    @classmethod
    def of(cls, design: Floats, offset: Floats | None = None, tolerance: float = ALIASED) -> Self:
        p, n = design.shape
        x, loadings, kept, rank = np.empty((p, n)), np.zeros((p, p)), np.zeros(p, dtype=bool), 0
        for j, column in enumerate(design):
            largest = np.abs(column).max() or 1.0
            rest = column / largest
            whole = size = np.sqrt(dot(rest, rest) / n)
            for _ in range(2 if rank else 0):  # Gram-Schmidt, repeated where much has cancelled.
                shares = project(x[:rank], rest) / n
                rest -= combine(x[:rank], shares)
                loadings[:rank, j] += shares * largest
                if (size := np.sqrt(dot(rest, rest) / n)) > 0.1 * whole:
                    break
            if size > tolerance * whole:
                x[rank], loadings[rank, j], kept[j] = rest / size, size * largest, True
                rank += 1
        return cls(x[:rank], np.zeros(n) if offset is None else offset, kept, loadings[:rank, kept])

    def __call__(self, parameters: Floats) -> Floats:
        return combine(self.x, parameters) + self.offset

    @cached_property
    def to_coefficients(self) -> Floats:
        """The matrix from parameters to the coefficients of all the design's columns; 0 for the aliased."""
        matrix = np.zeros((len(self.kept), len(self.x)))
        matrix[self.kept] = np.linalg.inv(self.loadings)
        return matrix

    def parameters(self, coefficients: Floats) -> Floats:
        return self.loadings @ coefficients[self.kept]

    def undetermined(self, rows: Bools) -> Bools:
        """Which coefficients the chosen `rows` alone would leave open."""
        sizes, directions = np.linalg.eigh(crossprod(self.x[:, rows], self.x[:, rows]) / len(rows))
        moves = np.abs(self.to_coefficients @ directions[:, sizes < 1e-13]).max(axis=1, initial=0.0)
        return np.asarray(moves > 1e-7 * np.abs(self.to_coefficients).max(axis=1, initial=0.0))

    def nearest(self, target: Floats, weights: Floats) -> Floats:
        """The parameters that come nearest to `target`, by weighted least squares."""
        return least_squares(self.x, target - self.offset, weights)


@dataclass(frozen=True)
class Likelihood:
    density: Callable[..., Rows]
    bases: tuple[Basis, ...]
    weights: Floats
    spread: bool = False  # Whether a last parameter, 0 or more, is the same for every row.

    @cached_property
    def designs(self) -> list[Floats]:
        return [basis.x for basis in self.bases] + [np.ones((1, len(self.weights)))] * self.spread

    @cached_property
    def parts(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(accumulate(map(len, self.designs), initial=0))]

    def at(self, parameters: Floats) -> RowPoint:
        return RowPoint(self, parameters)

    def climb(
        self, start: RowPoint, *, unitless: bool = True, unit: float = 1.0, iter_max: int = 200
    ) -> Optimum[RowPoint]:
        """`unit` is the size of a row's log density; `unitless` is that of the first predictor's link."""
        reach = np.concatenate([np.abs(x).max(axis=1) for x in self.designs])
        reach[self.parts[0]] *= unitless
        lower = np.append(np.full(len(reach) - 1, -np.inf), 0.0) if self.spread else None
        if not len(reach):
            return Optimum(start, 0, True, reach)
        weight = unit * float(self.weights.mean())
        return maximise(self.at, start, lower=lower, reach=reach, weight=weight, iter_max=iter_max, eps=1e-11)


class RowPoint(DensePoint):
    def __init__(self, model: Likelihood, parameters: Floats) -> None:
        self.model, self.parameters = model, parameters
        self.predictors = [basis(parameters[part]) for basis, part in zip(model.bases, model.parts, strict=False)]
        with np.errstate(all="ignore"):  # A point out of range has no value, and is passed over.
            self.rows = model.density(*self.predictors, *[parameters[-1:]] * model.spread)
            usable = all(np.isfinite(row[-1].sum()) for row in self.rows.second)
        self.value = dot(model.weights, self.rows.value) if usable else -np.inf

    @cached_property
    def gradient(self) -> Floats:
        model = self.model
        slopes = zip(model.designs, self.rows.first, strict=True)
        return np.concatenate([project(x, model.weights * slope) for x, slope in slopes])

    @cached_property
    def information(self) -> Floats:
        model, information = self.model, np.empty((len(self.parameters),) * 2)
        for j, row in enumerate(self.rows.second):
            for k, bend in enumerate(row):
                block = -crossprod(model.designs[j] * (model.weights * bend), model.designs[k])
                information[model.parts[j], model.parts[k]] = block
                information[model.parts[k], model.parts[j]] = block.T
        if model.spread and self.parameters[-1] == 0 and self.gradient[-1] <= 0:
            # Held on its bound, where its curvature may have either sign, it must not disturb the others.
            information[-1] = information[:, -1] = 0.0
            information[-1, -1] = model.weights.sum()
        return information

    @property
    def is_flat(self) -> bool:
        """Whether some combination of the parameters has no information."""
        sizes = np.sqrt(np.abs(np.diag(self.information))) + 1e-150
        return bool(np.linalg.eigvalsh(self.information / np.outer(sizes, sizes)).min(initial=1.0) < 1e-9)
