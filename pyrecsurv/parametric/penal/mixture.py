"""The integral over a frailty that all the units of a cluster share.

At a log frailty w, a unit's expected counts a and b become a e^(ksi w) and b e^w, and it adds (ksi events + deaths) w
to the log-likelihood, besides its own term in those counts. The sum is concave in w, so the rule is the trapezoid
rule of numerics/quadrature.py. It is laid out with numpy, since a unit's own term may be an integral itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.numerics.quadrature import NEGLIGIBLE, SPACING, WIDEST_SPACING
from pyrecsurv.parametric.penal.laws import KSI, LOG_OUTER, A, B, Integral, Law

BATCH = 100_000  # Pairs of a unit and a node that are held at once.
Inner = Callable[[Ints, Floats, Floats], Integral]  # The own terms of some units, at expected counts a and b.


@dataclass(frozen=True)
class Mixed(Integral):
    """A cluster's value is shared out among its units. `hessian` is the mean over w of each unit's own.

    The covariance of the gradients completes it. Their deviations from the mean are in `spread`, with one matrix of
    nodes by units for each kind of derivative, and each row times the root of the node's weight.
    """

    spread: list[sparse.csr_array]
    cluster_means: Floats  # Of the factors on a and on b, given the data.
    own_means: Floats  # Of the factor on each unit's a, apart from the cluster's.


@dataclass(frozen=True)
class Mixture:
    inner: Inner
    groups: Ints  # Each unit's cluster.
    events: Floats
    deaths: Floats
    a: Floats
    b: Floats
    law: Law
    variance: float
    ksi: float
    terminal: float  # 1; or 0 for a frailty that spares b, and then `deaths` are 0 too.

    def integral(self) -> Integral:
        units, grid = len(self.a), self._grid()
        if grid is None:
            return Integral(np.full(units, np.nan), np.zeros((6, units)), np.zeros((6, 6, units)))
        counts, nodes, log_weights = grid
        first = np.r_[0, np.cumsum(counts)]
        batch = np.cumsum(counts * self._sizes) // BATCH
        limits = [*np.flatnonzero(np.diff(batch, prepend=-1)), len(counts)]
        parts = [
            self._batch(low, counts[low:high], nodes[first[low] : first[high]], log_weights[first[low] : first[high]])
            for low, high in pairwise(limits)
        ]
        back = np.argsort(self._order)

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(part, name) for part in parts], axis=-1)

        return Mixed(
            values=joined("values")[back],
            gradient=joined("gradient")[:, back],
            hessian=joined("hessian")[:, :, back],
            spread=[sparse.vstack([part.spread[role] for part in parts], format="csr") for role in range(6)],
            cluster_means=joined("cluster_means"),
            own_means=joined("own_means")[back],
        )

    @cached_property
    def _sizes(self) -> Ints:
        return np.bincount(self.groups)

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.groups, kind="stable")

    def _prior(self, w: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density of w but for its constant, with two derivatives."""
        k = 1 / self.variance
        if self.law.kind == "LogN":
            return -k * w * w / 2, -k * w, -k + 0 * w
        return -k * (np.expm1(w) - w), -k * np.expm1(w), -k * np.exp(w)

    def _height(self, w: Floats) -> tuple[Floats, Floats, Floats]:
        """The logarithm of each cluster's integrand at its own w, with two derivatives."""
        at, ksi = w[self.groups], self.ksi
        a, b, power = self.a * np.exp(ksi * at), self.b * np.exp(self.terminal * at), ksi * self.events + self.deaths
        own = self.inner(np.arange(len(at)), a, b)
        b *= self.terminal
        by_a, by_b, hessian = ksi * a * own.gradient[A], b * own.gradient[B], own.hessian
        bend = (
            ksi * by_a + by_b + (ksi * a) ** 2 * hessian[A, A] + b * (2 * ksi * a * hessian[A, B] + b * hessian[B, B])
        )
        parts = zip(self._prior(w), (own.values + power * at, power + by_a + by_b, bend), strict=True)
        value, slope, bend = (prior + np.bincount(self.groups, terms) for prior, terms in parts)
        return value, slope, bend

    def _grid(self) -> tuple[Ints, Floats, Floats] | None:
        """How many nodes each cluster has, the nodes, and their log weights. None if a mode is out of reach."""
        clusters, steepest = len(self._sizes), max(1.0, abs(self.ksi))
        if self.law.rule is not None:
            nodes, log_weights = self.law.rule
            return np.full(clusters, len(nodes)), np.tile(nodes, clusters), np.tile(log_weights, clusters)
        mode, low, high = np.zeros(clusters), np.full(clusters, -np.inf), np.full(clusters, np.inf)
        for _ in range(100):
            peak, slope, bend = self._height(mode)
            if not (np.isfinite(peak + slope) & (bend < 0)).all():
                return None
            if not (far := slope**2 > -1e-3 * bend).any():
                break
            low, high = np.where(slope > 0, mode, low), np.where(slope < 0, mode, high)
            trial = mode + np.clip(-slope / bend, -1, 1)
            mode = np.where(far, np.where((low < trial) & (trial < high), trial, (low + high) / 2), mode)
        else:
            return None
        spacing = 1 / np.sqrt(-bend / SPACING**2 + (steepest / WIDEST_SPACING) ** 2)
        below, above = (np.ceil(self._reach(mode, peak, side * spacing)) for side in (-1, 1))
        counts = (below + above + 1).astype(np.intp)
        steps = np.repeat(spacing, counts)
        return counts, np.repeat(mode - below * spacing, counts) + _places(counts) * steps, np.log(steps)

    def _reach(self, mode: Floats, peak: Floats, step: Floats) -> Floats:
        """After how many steps the integrand is negligible. Being concave, it stays below its tangents."""
        reach, going = np.full(len(mode), 8.0), np.ones(len(mode), dtype=bool)
        while going.any():
            value, slope, _ = self._height(mode + reach * step)
            needed = np.nan_to_num((value - peak - NEGLIGIBLE) / np.abs(slope * step))
            reach, going = reach + going * np.clip(needed, 0, reach / 2), going & (needed > reach / 2)
        return reach

    def _batch(self, first: int, counts: Ints, nodes: Floats, log_weights: Floats) -> Mixed:
        """Consecutive clusters from `first` on, with their units in the order of the clusters."""
        sizes, cluster = self._sizes[first : first + len(counts)], np.repeat(np.arange(len(counts)), counts)
        node = np.repeat(np.arange(len(nodes)), sizes[cluster])
        member = (np.cumsum(sizes) - sizes)[cluster[node]] + _places(sizes[cluster])
        unit = self._order[self._sizes[:first].sum() + member]
        values, gradient, hessian, own = self._pairs(unit, nodes[node])

        logs = np.bincount(node, values) + log_weights
        top = np.maximum.reduceat(logs, np.cumsum(counts) - counts)
        weights = np.exp(logs - top[cluster])
        mass = np.bincount(cluster, weights)
        weights /= mass[cluster]
        averaging = sparse.csr_array((weights[node], (member, np.arange(len(node)))))
        mean = (averaging @ gradient.T).T
        deviations, rows = (gradient - mean[:, member]) * np.sqrt(weights)[node], np.r_[0, np.cumsum(sizes[cluster])]
        powers = self.ksi, self.terminal
        return Mixed(
            values=np.repeat((top + np.log(mass)) / sizes, sizes),
            gradient=mean,
            hessian=(averaging @ hessian.reshape(36, -1).T).T.reshape(6, 6, -1),
            spread=[sparse.csr_array((one, unit, rows), shape=(len(nodes), len(self.a))) for one in deviations],
            cluster_means=np.array([np.bincount(cluster, weights * np.exp(power * nodes)) for power in powers]),
            own_means=averaging @ own,
        )

    def _pairs(self, unit: Ints, w: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each unit's share of the log integrand at its w, with all derivatives, and the mean of its own frailty."""
        factors = np.ones((4, len(w)))
        factors[A], factors[B] = np.exp(np.minimum(self.ksi * w, 200.0)), np.exp(self.terminal * w)
        a, events, share = self.a[unit], self.events[unit], 1 / self._sizes[self.groups[unit]]
        own = self.inner(unit, a * factors[A], self.b[unit] * factors[B])
        prior, (constant, slope, bend) = self._prior(w)[0], self.law.normaliser(1 / self.variance)

        gradient, hessian = np.zeros((6, len(w))), np.zeros((6, 6, len(w)))
        gradient[:4], hessian[:4, :4] = own.gradient * factors, own.hessian * factors * factors[:, None]
        gradient[LOG_OUTER], hessian[LOG_OUTER, LOG_OUTER] = share * (slope - prior), share * (bend + prior)
        gradient[KSI] = w * (events + a * gradient[A])
        hessian[KSI, :4] = w * a * hessian[A, :4]
        hessian[KSI, A] += w * gradient[A]
        hessian[:4, KSI], hessian[KSI, KSI] = hessian[KSI, :4], w * a * hessian[KSI, A]
        values = own.values + (self.ksi * events + self.deaths[unit]) * w + share * (prior + constant)
        lost = ~np.isfinite(values)  # Far out in a tail.
        values[lost], gradient[:, lost], hessian[:, :, lost] = -np.inf, 0.0, 0.0
        return values, gradient, hessian, np.where(lost, 0.0, -own.gradient[A])


def _places(counts: Ints) -> Ints:
    """0, 1, ... up to each of the counts in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
