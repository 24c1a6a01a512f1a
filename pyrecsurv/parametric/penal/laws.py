"""Frailty distributions: each cluster's likelihood with its frailty integrated out.

A cluster has `events` and `deaths`, and would expect a and b of them at a frailty u of 1. It adds
log E[u^(events + alpha deaths) exp(-a u - b u^alpha)] to the log-likelihood.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from pyrecsurv.arrays import Floats
from pyrecsurv.numerics.quadrature import Moments, Rule, frailty_moments

A, B, LOG_VARIANCE, ALPHA, LOG_OUTER, KSI = range(6)  # What derivatives are taken in. The last two need a mixture.


@dataclass(frozen=True)
class Integral:
    """The last axis of each array is the cluster."""

    values: Floats
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True)
class Law:
    """A gamma frailty has mean 1 and the given variance. A log-normal one has that variance in its logarithm."""

    kind: Literal["Gamma", "LogN"]
    rule: Rule | None = None

    def integral(self, events: Floats, deaths: Floats, a: Floats, b: Floats, variance: float, alpha: float) -> Integral:
        if variance == 0:
            return Integral(-a - b, np.outer([-1.0, -1, 0, 0], np.ones(len(a))), np.zeros((4, 4, len(a))))
        if self.kind == "Gamma" and self.rule is None and not (b.any() or deaths.any()):
            return _gamma(events, a, variance)
        k = 1 / variance
        moments = self.moments(events, deaths, a, b, variance, alpha)
        constant, slope, bend = self.normaliser(k)
        # A gradient is the mean of the exponent's, and a Hessian adds the covariance of that to its own mean.
        factors = np.array([-1.0, -1.0, k, 1.0])
        gradient = factors[:, None] * moments.means[:4]
        hessian = np.outer(factors, factors)[:, :, None] * moments.covariance
        hessian[LOG_VARIANCE, LOG_VARIANCE] += bend - gradient[LOG_VARIANCE]
        gradient[LOG_VARIANCE] += slope
        hessian[B, ALPHA] = hessian[ALPHA, B] = hessian[B, ALPHA] - moments.means[4]
        hessian[ALPHA, ALPHA] -= b * moments.means[5]
        return Integral(moments.log_integral + constant, gradient, hessian)

    def moments(self, events: Floats, deaths: Floats, a: Floats, b: Floats, variance: float, alpha: float) -> Moments:
        alpha = alpha if b.any() or deaths.any() else 0.0
        return frailty_moments(events, deaths, a, b, 1 / variance, alpha, self.kind == "Gamma", self.rule)

    def normaliser(self, k: float) -> tuple[float, float, float]:
        """The constant of the log density at the precision k, and two derivatives in the log variance."""
        normal = np.log(k / (2 * np.pi)) / 2
        if self.kind == "LogN":
            return normal, -0.5, 0.0
        if k > 50:  # Stirling's series, since the terms below cancel.
            terms, powers = np.array([-1 / (12 * k), 1 / (360 * k**3), -1 / (1260 * k**5)]), np.array([1, 3, 5])
            return normal + terms.sum(), terms @ powers - 0.5, terms @ powers**2
        slope = k * (special.digamma(k) - np.log(k))
        return k * np.log(k) - k - special.gammaln(k), slope, k - k**2 * special.polygamma(1, k) - slope


def _gamma(events: Floats, a: Floats, theta: float) -> Integral:
    """The sum of log(1 + j theta) over j < events, less (1 / theta + events) log(1 + theta a)."""
    steps = theta * np.arange(events.max())
    terms = np.array([np.log1p(steps), steps / (1 + steps), steps / (1 + steps) ** 2])
    sums = np.cumsum(np.column_stack([np.zeros(3), terms]), axis=1)[:, events.astype(np.intp)]
    log_term, shrink = np.log1p(theta * a) / theta, 1 / (1 + theta * a)
    mean = (1 + theta * events) * shrink
    gradient, hessian = np.zeros((4, len(a))), np.zeros((4, 4, len(a)))
    gradient[A], gradient[LOG_VARIANCE] = -mean, sums[1] + log_term - a * mean
    hessian[A, A] = theta * mean * shrink
    hessian[A, LOG_VARIANCE] = hessian[LOG_VARIANCE, A] = cross = theta * (a - events) * shrink**2
    hessian[LOG_VARIANCE, LOG_VARIANCE] = sums[2] + a * (shrink + cross) - log_term
    return Integral(sums[0] - (1 + theta * events) * log_term, gradient, hessian)
