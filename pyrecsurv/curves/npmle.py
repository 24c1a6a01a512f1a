"""The distribution of greatest likelihood for times that are only known to lie in intervals (Turnbull 1976)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyrecsurv.arrays import Floats, Ints

ROUNDS = 2000


@dataclass(frozen=True)
class Runs:
    """Each row's time lies in one of the cells begin .. end - 1. The weights sum to 1."""

    begin: Ints
    end: Ints
    weights: Floats
    cells: int

    def within(self, kept: Any) -> Self:
        places = np.append(0, np.cumsum(kept))
        return type(self)(places[self.begin], places[self.end], self.weights, int(places[-1]))

    def chances(self, masses: Floats) -> Floats:
        below = np.append(0.0, np.cumsum(masses))
        return np.where(self.end == self.begin + 1, masses[self.begin], below[self.end] - below[self.begin])

    def loglik(self, masses: Floats) -> float:
        chances = self.chances(masses)
        return float(np.sum(self.weights * np.log(chances))) if (chances > 0).all() else -np.inf

    def _at_edges(self, values: Floats, sign: int) -> Floats:
        ends, begins = (np.bincount(edges, values, self.cells + 1) for edges in (self.end, self.begin))
        return np.asarray(ends + sign * begins, dtype=float)

    def slopes(self, masses: Floats) -> Floats:
        """Of the likelihood in each cell's mass. At the maximum they are 1 where there is mass, and at most 1."""
        return -np.cumsum(self._at_edges(self.weights / self.chances(masses), -1))[:-1]

    def information(self, masses: Floats) -> Any:
        """A sparse matrix, in the distribution function at the edges between cells."""
        from scipy import sparse

        curvature, size = self.weights / self.chances(masses) ** 2, self.cells + 1
        links = sparse.coo_array((curvature, (self.begin, self.end)), shape=(size, size))
        return (sparse.diags_array(self._at_edges(curvature, 1)) - links - links.T).tocsc()[1:-1, 1:-1]

    def towards_minorant(self, masses: Floats) -> Floats:
        """The step of the iterative convex minorant (Groeneboom and Wellner 1992), which can empty or fill a cell."""
        from scipy.optimize import isotonic_regression

        chances = self.chances(masses)
        gradient = self._at_edges(self.weights / chances, -1)[1:-1]
        curvature = self._at_edges(self.weights / chances**2, 1)[1:-1]
        below = isotonic_regression(np.cumsum(masses)[:-1] + gradient / curvature, weights=curvature).x
        return np.asarray(np.diff(np.clip(below, 0, 1), prepend=0.0, append=1.0) - masses)

    def newton(self, masses: Floats) -> Floats:
        """Newton's step among the cells that have mass."""
        step, kept = np.zeros(self.cells), masses > 0
        if kept.sum() > 1:
            runs = self.within(kept)
            gradient = -np.diff(runs.slopes(masses[kept]))
            step[kept] = np.diff(factorised(runs.information(masses[kept])).solve(gradient), prepend=0.0, append=0.0)
        return step

    def moved(self, masses: Floats, step: Floats) -> Floats:
        """Along `step`, or a part of it, without loss."""
        height = self.loglik(masses)
        for halvings in range(30):
            trial: Floats = np.maximum(masses + step / 2**halvings, 0.0)
            trial /= trial.sum()
            if self.loglik(trial) >= height - 1e-14:
                return trial
        return masses

    def maximum(self) -> tuple[Floats, bool]:
        """The masses, and whether they are proved to be the maximum."""
        masses = np.full(self.cells, 1 / self.cells)
        if self.cells == 1:
            return masses, True
        for count in range(ROUNDS):
            masses = self.moved(masses, self.towards_minorant(masses))
            masses = masses * self.slopes(masses)  # Turnbull's own step, of self-consistency.
            if count < 10:  # Newton's step costs more, and is of use once most idle cells are empty.
                continue
            masses = self.moved(masses, step := self.newton(masses))
            if np.abs(step).max() < 1e-10 and self.slopes(masses).max() < 1 + 1e-8:
                masses = np.where(masses > min(1e-9, 1e-3 * self.weights.min()), masses, 0.0)
                return masses / masses.sum(), True
        return masses, False


def factorised(information: Any) -> Any:
    from scipy.sparse.linalg import splu

    return splu(information, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def innermost(low: Floats, high: Floats, weights: Floats) -> tuple[Runs, Floats, Floats]:
    """The cells that can have mass, with their bounds: where a lower end is next followed by an upper end.

    An interval lacks its lower end and has its upper end, unless the two are equal.
    """
    n, values = len(low), np.concatenate([low, high])
    order = np.lexsort((np.concatenate([np.where(low == high, 0, 2), np.ones(n)]), values))
    opens = np.append((order[:-1] < n) & (order[1:] >= n), False)
    before = np.empty(2 * n, dtype=np.intp)
    before[order] = np.cumsum(opens) - opens
    places = np.flatnonzero(opens)
    runs = Runs(before[:n], before[n:], weights / weights.sum(), len(places))
    return runs, values[order[places]], values[order[places + 1]]
