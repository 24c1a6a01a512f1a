"""What a regression on arrays has found: its coefficients, and those that are aliased or have no finite maximum."""

from dataclasses import dataclass

import numpy as np

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.counts.likelihood import RowPoint
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.numerics.newton import Optimum

DRIFT = 1e-3  # A predictor that still moves this much, though the likelihood does not, has no finite maximum.


@dataclass(frozen=True)
class Estimates:
    """`parameters` are the coefficients of x, then any of z, then any log(theta).

    An aliased coefficient is 0, and log(theta) on its boundary is infinite. Both have a variance of 0.
    """

    parameters: Floats
    covariance: Floats  # The inverse of the observed information.
    loglik: float
    converged: bool  # False too when a parameter drifts.
    kept: Bools  # Not aliased.
    drifting: Bools  # On its way to infinity: separation, or no excess zeros.
    optimum: Optimum[RowPoint]
    dispersion: float = 1.0  # The Gaussian's residual variance, which `covariance` includes.


def certain_rows(optimum: Optimum[RowPoint]) -> list[Bools]:
    """For each predictor, the rows in which another step would still move it. At a finite maximum there are none."""
    model = optimum.point.model
    moves = [combine(basis.x, optimum.next_step[part]) for basis, part in zip(model.bases, model.parts, strict=False)]
    certain = [np.abs(move) > DRIFT for move in moves]
    if len(moves) > 1:  # A zero that is certain in one part says nothing of the other.
        count, zero = optimum.point.predictors
        return [certain[0] | (certain[1] & (zero > 2)), certain[1] | (certain[0] & (count < -10))]
    return certain


def _drift(optimum: Optimum[RowPoint]) -> list[Bools]:
    """For each design, the coefficients that only rows fitted with certainty could determine."""
    return [
        basis.undetermined(~rows) if rows.any() else np.zeros(len(basis.kept), dtype=bool)
        for basis, rows in zip(optimum.point.model.bases, certain_rows(optimum), strict=True)
    ]


def estimates(optimum: Optimum[RowPoint], drifts: bool = True) -> Estimates:
    """From the optimiser's parameters to those of the designs."""
    point, model = optimum.point, optimum.point.model
    spread = np.ones(int(model.spread), dtype=bool)
    kept = np.concatenate([*(basis.kept for basis in model.bases), spread])
    change, row = np.zeros((len(kept), len(point.parameters))), 0
    for basis, part in zip(model.bases, model.parts, strict=False):
        change[row : (row := row + len(basis.kept)), part] = basis.to_coefficients
    drifts = drifts and optimum.converged  # A climb that was cut short moves too.
    parameters, drifting = change @ point.parameters, drifts & np.concatenate([*_drift(optimum), ~spread])
    if model.spread:
        a = np.expm1(point.parameters[-1])
        parameters[-1], change[-1, -1] = (-np.log(a), -(1 + a) / a) if a > 0 else (np.inf, 0.0)
        drifting[-1] = optimum.next_step[-1] > DRIFT
    covariance = change @ point.covariance @ change.T
    converged = optimum.converged and not drifting.any()
    return Estimates(parameters, covariance, point.value, converged, kept, drifting, optimum)
