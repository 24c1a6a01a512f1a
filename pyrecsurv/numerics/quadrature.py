"""The integral over a log frailty w, and the moments of w given the data.

The integrand is exp(q), with q(w) = (events + alpha deaths) w - a e^w - b e^(alpha w) - precision r(w).
For a gamma frailty r(w) = e^w - 1 - w, and for a log-normal one w^2 / 2.

q is concave, but a large variance gives it a long tail on one side and a cliff on the other, which no
Gauss rule fits. The trapezoid rule converges geometrically on such functions. It is centred on each
cluster's mode, spaced by the curvature there, and carried on until the integrand vanishes. Along a
very long tail the nodes spread out, by the substitution w = s - e^(mode - 4 - s).
"""

import math
from dataclasses import dataclass

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.numerics.compilation import kernel

# With these the relative error is below 1e-10.
SPACING = 0.75  # In standard deviations at the mode.
WIDEST_SPACING = 0.33  # exp(-e^w) is bounded only within pi / 2 of the real line.
NEGLIGIBLE = -33.0  # The logarithm of the integrand, against its peak.

Rule = tuple[Floats, Floats]  # Nodes in w, and the logarithms of their weights.


@dataclass(frozen=True)
class Moments:
    """The last axis of each array is the cluster. Write u for e^w and v for e^(alpha w)."""

    log_integral: Floats
    mode: Floats
    means: Floats  # Of u, v, r, w (deaths - b v), w v and w^2 v.
    covariance: Floats  # Of the first four.


def frailty_moments(
    events: Floats, deaths: Floats, a: Floats, b: Floats, precision: float, alpha: float, gamma: bool, rule: Rule | None
) -> Moments:
    """By the adaptive rule, unless a fixed `rule` is given. A cluster whose mode is out of reach gets nan."""
    nodes, log_weights = rule or (np.zeros(0), np.zeros(0))
    found = np.zeros((len(a), 23))
    _integrate(
        np.column_stack([events, deaths, a, b]), float(precision), float(alpha), gamma, nodes, log_weights, found
    )
    mass, peak, mode = found[:, 0], found[:, 17], found[:, 18]
    means = found[:, 1:7].T / mass
    covariance = np.empty((4, 4, len(a)))
    for position, (j, k) in enumerate(zip(*np.tril_indices(4), strict=True)):
        covariance[j, k] = covariance[k, j] = found[:, 7 + position] / mass - means[j] * means[k]
    means[:4] += found[:, 19:23].T
    return Moments(peak + np.log(mass), mode.copy(), means, covariance)


def laguerre_rule(size: int) -> Rule:
    """Gauss-Laguerre in the frailty itself."""
    nodes, weights = np.polynomial.laguerre.laggauss(size)
    return np.log(nodes), np.log(weights) + nodes - np.log(nodes)


def hermite_rule(size: int) -> Rule:
    """Gauss-Hermite in the log frailty, neither centred nor scaled."""
    nodes, weights = np.polynomial.hermite.hermgauss(size)
    return nodes, np.log(weights) + nodes**2


@kernel
def _integrate(
    clusters: Floats, precision: float, alpha: float, gamma: bool, nodes: Floats, log_weights: Floats, found: Floats
) -> None:
    """A row of `found` gets 17 sums, the peak of q, the mode, and the four values on which the sums are centred."""
    for i in range(len(clusters)):
        deaths, a, b, out = clusters[i, 1], clusters[i, 2], clusters[i, 3], found[i]
        count = clusters[i, 0] + alpha * deaths
        mode, curvature = _mode(count, a, b, precision, alpha, gamma)
        peak, out[19], out[20], out[21] = _height(mode, count, a, b, precision, alpha, gamma)
        out[17], out[18], out[22] = peak, mode, mode * (deaths - b * out[20])
        spacing = 1 / math.sqrt(curvature / SPACING**2 + max(1.0, alpha**2) / WIDEST_SPACING**2)
        long_tail = gamma and alpha >= 0 and count + precision < 0.5 and len(nodes) == 0
        spacing *= 0.6 if long_tail else 1.0
        node, direction = 0, 1
        while node < len(nodes) or len(nodes) == 0:
            stretch = math.exp(-4 - node * spacing) if long_tail else 0.0
            w = nodes[node] if len(nodes) else mode + node * spacing - stretch
            q, u, v, r = _height(w, count, a, b, precision, alpha, gamma)
            width = spacing * (1 + stretch)
            mass = math.exp(q - peak + log_weights[node]) if len(nodes) else math.exp(q - peak) * width
            _add(out, mass, u - out[19], v - out[20], r - out[21], w * (deaths - b * v) - out[22], w, v)
            if len(nodes) == 0 and not q - peak > NEGLIGIBLE:
                if direction < 0:
                    break
                node, direction = 0, -1
            node += direction


@kernel
def _height(
    w: float, count: float, a: float, b: float, precision: float, alpha: float, gamma: bool
) -> tuple[float, float, float, float]:
    """q, u, v and r at w."""
    u, v = math.exp(min(w, 200.0)), math.exp(min(alpha * w, 200.0)) if alpha != 0 else 1.0
    r = u - 1 - w if gamma else w * w / 2
    return count * w - a * u - b * v - precision * r, u, v, r


@kernel
def _mode(count: float, a: float, b: float, precision: float, alpha: float, gamma: bool) -> tuple[float, float]:
    """The maximum of q, and its curvature there."""
    w = 0.0
    for _ in range(200):
        _, u, v, _ = _height(w, count, a, b, precision, alpha, gamma)
        curvature = a * u + alpha**2 * b * v + precision * (u if gamma else 1.0)
        step = (count - a * u - alpha * b * v - precision * (u - 1 if gamma else w)) / curvature
        w += max(-1.0, min(1.0, step))
        if step * step * curvature < 1e-12 and curvature < 1e12:
            return w, curvature
    return math.nan, math.nan


@kernel
def _add(out: Floats, mass: float, u: float, v: float, r: float, s: float, w: float, whole_v: float) -> None:
    out[0] += mass
    out[5] += mass * w * whole_v
    out[6] += mass * w * w * whole_v
    values, position = (u, v, r, s), 7
    for j in range(4):
        out[1 + j] += mass * values[j]
        for k in range(j + 1):
            out[position] += mass * values[j] * values[k]
            position += 1
