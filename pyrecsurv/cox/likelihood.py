"""The partial likelihood as a function of the coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.cox import kernels
from pyrecsurv.cox.hazard import Events, Hazard
from pyrecsurv.cox.risk_sets import RiskSets
from pyrecsurv.numerics.linalg import combine, crossprod, dot, independent_columns, project
from pyrecsurv.numerics.newton import DensePoint


@dataclass(frozen=True)
class PartialLikelihood:
    """Covariates are centred within strata, which changes nothing, and divided by `scales`."""

    events: Events
    x: Floats
    offset: Floats | None
    scales: Floats

    @classmethod
    def of(cls, events: Events, x: Floats, offset: Floats | None) -> Self:
        sets = events.sets
        standard, scales = np.empty((len(x), len(sets.rows))), np.ones(len(x))
        for j, column in enumerate(x):
            values = column.take(sets.rows)
            centred = _centred(values, sets)
            spread = np.abs(centred)
            if spread.max() > 1e-14 * np.abs(values).max():  # Less than that is rounding.
                scales[j] = spread.mean()
                np.divide(centred, scales[j], out=standard[j])
            else:
                standard[j] = 0.0
        return cls(events, standard, None if offset is None else _centred(offset[sets.rows], sets), scales)

    def keeping(self, columns: Bools) -> Self:
        return replace(self, x=self.x[columns], scales=self.scales[columns])

    @cached_property
    def reach(self) -> Floats:
        return np.array([max(values.max(), -values.min()) for values in self.x])

    def predictor(self, coefficients: Floats) -> Floats:
        predictor = combine(self.x, coefficients)
        return predictor if self.offset is None else np.add(predictor, self.offset, out=predictor)

    def at(self, coefficients: Floats) -> CoxPoint:
        return CoxPoint(self.x, coefficients, Hazard(self.events, self.predictor(coefficients)))


def _centred(values: Floats, sets: RiskSets) -> Floats:
    """Shifting by a member first makes a column that is constant within strata exactly zero."""
    shifted = values - sets.spread(values[sets.row_edges[:-1]])
    shifted -= sets.spread(np.add.reduceat(shifted, sets.row_edges[:-1]) / np.diff(sets.row_edges))
    return shifted


class CoxPoint(DensePoint):
    def __init__(self, x: Floats, coefficients: Floats, hazard: Hazard) -> None:
        self.x, self.parameters, self.hazard, self.value = x, coefficients, hazard, hazard.value

    @cached_property
    def gradient(self) -> Floats:
        return project(self.x, self.hazard.residuals)

    @cached_property
    def information(self) -> Floats:
        return self.hazard.information(self.x)

    @property
    def gram(self) -> tuple[Floats, Floats, int]:
        """The information, the magnitude of the sums whose difference is each column's, and their length."""
        sizes = np.array([dot(values, values * self.hazard.expected) for values in self.x])
        return self.information, sizes, self.x.shape[1]

    def estimable(self) -> Bools:
        """The columns that vary within risk sets, and are no combination of earlier ones there."""
        return independent_columns(*self.gram)

    def sandwich(self, clusters: Ints | None, bread: Floats) -> Floats:
        """The robust covariance, formed as a square so that rounding cannot make a variance negative."""
        variances, directions = np.linalg.eigh(self.score_variance(clusters))
        root = bread @ (directions * np.sqrt(np.maximum(variances, 0.0)))
        return np.asarray(root @ root.T)

    def score_variance(self, clusters: Ints | None) -> Floats:
        """The filling of the sandwich. `clusters` follows the order of the risk sets."""
        scores = self.hazard.scores(self.x)
        if clusters is not None:
            scores = kernels.group_sums(clusters.astype(np.uint32), scores, int(clusters.max()) + 1)
        return crossprod(scores, scores)
