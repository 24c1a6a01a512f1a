"""The exact partial likelihood: of d tied events, the chance that it is those d of their risk set who have them."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.cox.hazard import Events, Hazard
from pyrecsurv.cox.likelihood import CoxPoint, PartialLikelihood
from pyrecsurv.numerics.compilation import kernel
from pyrecsurv.numerics.linalg import dot, project


@dataclass(frozen=True)
class ExactLikelihood(PartialLikelihood):
    """`events` are Breslow's, with no weights."""

    @cached_property
    def _untied(self) -> Events:
        events = copy(self.events)
        events.per_slot = events.untied_per_slot = events.per_slot * (events.per_slot == 1)
        events.observed = events.observed * events.per_slot[events.sets.last]
        return events

    def at(self, coefficients: Floats) -> CoxPoint:
        predictor, sets, p = self.predictor(coefficients), self.events.sets, len(self.x)
        point = CoxPoint(self.x, coefficients, Hazard(self.events, predictor))  # As in R, residuals are Breslow's.
        if not np.isfinite(point.value):
            return point
        untied = CoxPoint(self.x, coefficients, Hazard(self._untied, predictor))
        tied = self.events.observed - self._untied.observed
        sizes = (self.events.per_slot - self._untied.per_slot).astype(np.int64)
        means, variance = np.zeros(p), np.zeros((p, p))
        rows = (np.ascontiguousarray(self.x.T), predictor, sets.after.astype(np.int64), sets.last.astype(np.int64))
        log_total = _over_ties(*rows, sets.slot_edges.astype(np.int64), sizes, means, variance)
        point.value = untied.value + dot(tied, predictor) - log_total
        point.gradient = untied.gradient + project(self.x, tied) - means
        point.information = untied.information + variance + np.tril(variance, -1).T
        return point


@kernel
def _over_ties(
    x: Floats, predictor: Floats, after: Ints, last: Ints, edges: Ints, sizes: Ints, means: Floats, variance: Floats
) -> float:
    """Over the slots with a tie, the sum of the log of the total risk of all subsets of its size.

    `means` and the lower triangle of `variance` gain those of a subset's sum of x. Going back in time, a risk set
    that only grows carries on from the one before.
    """
    total, p = 0.0, x.shape[1]
    for stratum in range(len(edges) - 1):
        most = sizes[edges[stratum] + 1 : edges[stratum + 1] + 1].max()
        logs, mean, square = np.zeros(most + 1), np.zeros((most + 1, p)), np.zeros((most + 1, p, p))
        end = np.searchsorted(last, edges[stratum + 1], side="right")
        row, members, latest_entry, largest = end, 0, edges[stratum + 1], most
        for slot in range(edges[stratum + 1], edges[stratum], -1):
            if sizes[slot] == 0:
                continue
            if latest_entry >= slot:
                row, members, latest_entry = end, 0, 0
                largest = sizes[edges[stratum] + 1 : slot + 1].max()
            while row > 0 and last[row - 1] >= slot:
                row -= 1
                if after[row] < slot:
                    members, latest_entry = members + 1, max(latest_entry, after[row])
                    _admit(x[row], predictor[row], members, largest, logs, mean, square)
            total += logs[sizes[slot]]
            means += mean[sizes[slot]]
            variance += square[sizes[slot]]
    return total


@kernel
def _admit(x: Floats, predictor: float, members: int, largest: int, logs: Floats, mean: Floats, square: Floats) -> None:
    """A subset of size k either lacks the new member, or adds it to one of size k - 1: a mixture of two."""
    for k in range(min(members, largest), 0, -1):
        with_it = logs[k - 1] + predictor
        logs[k] = with_it if k == members else np.logaddexp(logs[k], with_it)
        share = np.exp(with_it - logs[k])
        for j in range(len(x)):
            gap = share * (1 - share) * (mean[k - 1, j] + x[j] - mean[k, j])
            for i in range(j + 1):
                spread = gap * (mean[k - 1, i] + x[i] - mean[k, i])
                square[k, j, i] = (1 - share) * square[k, j, i] + share * square[k - 1, j, i] + spread
        for j in range(len(x)):
            mean[k, j] = (1 - share) * mean[k, j] + share * (mean[k - 1, j] + x[j])
