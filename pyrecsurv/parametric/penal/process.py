"""One kind of event, recurrent or terminal: its spells, covariates and baseline hazards."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.data.spells import Spells
from pyrecsurv.numerics.linalg import combine, crossprod, project
from pyrecsurv.parametric.penal.baselines import Baseline, Exposure, Linear
from pyrecsurv.parametric.penal.timedep import Varying

FAR = 10  # Standard deviations from 0. An age is mostly below this, and a calendar year far above.


@dataclass(frozen=True)
class Process:
    """Its parameters are those of each stratum's baseline, and then the coefficients.

    `x` is the covariates less `centre`, over `scale`. So the baselines are those of an average row.
    """

    spells: Spells
    cluster: Ints
    strata: Ints
    n_strata: int
    x: Floats
    centre: Floats
    scale: Floats
    baseline: Baseline
    kappa: tuple[float, ...] = ()  # For each stratum, where there is a penalty.
    varying: Varying | None = None  # With timedep(). `x` is then at the end of each spell.

    @property
    def size(self) -> int:
        return self.n_strata * self.baseline.size + len(self.x)

    @property
    def effects(self) -> slice:
        return slice(self.size - len(self.x), self.size)

    def hazard_of(self, stratum: int) -> slice:
        return slice(stratum * self.baseline.size, (stratum + 1) * self.baseline.size)

    @property
    def shift(self) -> Floats:
        """With the coefficients, gives the log hazard of an average row against one with all covariates at 0."""
        return self.centre / self.scale

    @cached_property
    def far(self) -> Bools:
        """If one covariate is far from 0, all that never reach 0, since some may be its powers or products."""
        clear = (self.x.min(axis=1) > -self.shift) | (self.x.max(axis=1) < -self.shift)
        return np.asarray(clear & (clear & (np.abs(self.shift) > FAR)).any())

    @property
    def penalty_shift(self) -> Floats:
        """As in R the penalty is on the hazard at covariates of 0, but those that are `far` stay at their centre.

        Otherwise a tiny change in their coefficients would scale the penalty away, and so it would decide them.
        """
        return np.where(self.far, 0.0, self.shift)

    @property
    def start(self) -> Floats:
        """Constant hazards, and no effects."""
        lengths = self.spells.stop - (0.0 if self.spells.start is None else self.spells.start)
        rates = np.bincount(self.strata, self.spells.event) / np.bincount(self.strata, lengths)
        return np.concatenate([*map(self.baseline.constant, rates), np.zeros(len(self.x))])

    @property
    def lower(self) -> Floats:
        return np.concatenate([np.tile(self.baseline.lower, self.n_strata), np.full(len(self.x), -np.inf)])

    @property
    def reach(self) -> Floats:
        hazards = np.tile(np.where(np.isinf(self.baseline.lower), 3.0, 0.0), self.n_strata)
        return np.concatenate([hazards, np.abs(self.x).max(axis=1)])


@dataclass(frozen=True)
class _Stratum:
    columns: Ints  # Among the parameters of the process: the baseline's, then the coefficients.
    exposure: Exposure
    x: Floats
    cluster: Ints
    event_x: Floats  # Summed over the events.


class Load:
    """Some spells of a process, ready to be summed by cluster."""

    def __init__(self, process: Process, spells: Spells, weights: Floats) -> None:
        """Each cluster has a weight. It counts in the log hazards of the events, and not in the expected counts."""
        clusters = len(weights)
        self.size, self.hazards, self.clusters = process.size, process.baseline.size, clusters
        self.strata = []
        for stratum in range(process.n_strata):
            rows = np.flatnonzero(process.strata == stratum)
            own, x = spells.take(rows), np.ascontiguousarray(process.x[:, rows])
            counted = weights[process.cluster[rows]] * own.event
            events, event_x = (own.stop[own.event], counted[own.event]), project(x, counted)
            if process.varying is None:
                exposure = process.baseline.over(own.start, own.stop, *events)
            else:
                knots = process.baseline.knots if isinstance(process.baseline, Linear) else None
                spell, times, lengths = process.varying.nodes(own, knots)
                exposure, rows = process.baseline.sampled(times, lengths, *events), rows[spell]
                x = (process.varying.at(rows, times) - process.centre[:, None]) / process.scale[:, None]
            columns = np.r_[process.hazard_of(stratum), process.effects]
            self.strata.append(_Stratum(columns, exposure, np.ascontiguousarray(x), process.cluster[rows], event_x))


class Expected:
    """A load at given parameters: each cluster's expected count at a frailty of 1, and the events' log hazards."""

    def __init__(self, load: Load, parameters: Floats) -> None:
        self.load, self.totals, self.log_hazards, self._strata = load, np.zeros(load.clusters), 0.0, []
        self.event_gradient, self._event_hessian = np.zeros(load.size), np.zeros((load.size, load.size))
        for stratum in load.strata:
            own, effects = parameters[stratum.columns[: load.hazards]], parameters[stratum.columns[load.hazards :]]
            risk = np.exp(combine(stratum.x, effects))
            cumulative, jacobian = stratum.exposure.cumulative(own)
            value, gradient, hessian = stratum.exposure.at_events(own)
            self.totals += np.bincount(stratum.cluster, risk * cumulative, load.clusters)
            self.log_hazards += value + float(stratum.event_x @ effects)
            self.event_gradient[stratum.columns] += np.concatenate([gradient, stratum.event_x])
            block = slice(stratum.columns[0], stratum.columns[0] + load.hazards)
            self._event_hessian[block, block] = hessian
            self._strata.append((stratum, own, risk, cumulative, jacobian))

    @cached_property
    def jacobian(self) -> Floats:
        """Of `totals`, with one row for each parameter."""
        found = np.zeros((self.load.size, self.load.clusters))
        for stratum, _, risk, cumulative, jacobian in self._strata:
            for column, values in zip(stratum.columns, [*jacobian, *(stratum.x * cumulative)], strict=True):
                found[column] += np.bincount(stratum.cluster, values * risk, self.load.clusters)
        return found

    def curvature(self, weights: Floats) -> Floats:
        """The Hessian of `log_hazards` plus the weighted sum of `totals`."""
        found, hazards = self._event_hessian.copy(), self.load.hazards
        for stratum, own, risk, cumulative, jacobian in self._strata:
            by_row = weights[stratum.cluster] * risk
            weighted, block = stratum.x * by_row, np.empty((len(stratum.columns), len(stratum.columns)))
            block[:hazards, :hazards] = stratum.exposure.curvature(own, by_row)
            block[:hazards, hazards:] = crossprod(jacobian, weighted)
            block[hazards:, :hazards] = block[:hazards, hazards:].T
            block[hazards:, hazards:] = crossprod(stratum.x * cumulative, weighted)
            found[np.ix_(stratum.columns, stratum.columns)] += block
        return found
