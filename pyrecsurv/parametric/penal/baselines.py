"""Baseline hazards: Weibull, and sums of steps or of cubic M-splines with coefficients of at least 0."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy

from pyrecsurv.arrays import Floats
from pyrecsurv.numerics.linalg import combine, crossprod, dot, project

Curve = tuple[Floats, Floats]  # Values at some times, and their derivatives with one row for each parameter.


class Exposure(ABC):
    """A baseline on given spells and event times, with all that does not depend on its parameters done once."""

    @abstractmethod
    def cumulative(self, parameters: Floats) -> Curve:
        """The hazard summed over each spell."""

    @abstractmethod
    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        """The Hessian of the weighted sum of `cumulative`."""

    @abstractmethod
    def at_events(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        """The sum of the log hazard over the events, with its gradient and Hessian."""


class Baseline(ABC):
    @property
    @abstractmethod
    def lower(self) -> Floats:
        """The least value of each parameter."""

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    @abstractmethod
    def end(self) -> float:
        """The last time at which it is defined."""

    @abstractmethod
    def constant(self, rate: float) -> Floats:
        """The parameters of a constant hazard."""

    @abstractmethod
    def hazard(self, parameters: Floats, times: Floats) -> Curve: ...

    @abstractmethod
    def cumulative(self, parameters: Floats, times: Floats) -> Curve: ...

    @abstractmethod
    def over(self, start: Floats | None, stop: Floats, event_times: Floats, weights: Floats) -> Exposure:
        """`weights` are those of the events."""

    @abstractmethod
    def sampled(self, times: Floats, lengths: Floats, event_times: Floats, weights: Floats) -> Exposure:
        """With the nodes of a quadrature rule for spells: each sums the hazard at its time over its length."""


@dataclass(frozen=True)
class Weibull(Baseline):
    """The cumulative hazard is exp(level) (t / unit)^shape. The parameters are the level and the log shape."""

    unit: float

    @property
    def lower(self) -> Floats:
        return np.full(2, -np.inf)

    @property
    def end(self) -> float:
        return np.inf

    def constant(self, rate: float) -> Floats:
        return np.array([np.log(rate * self.unit), 0.0])

    def hazard(self, parameters: Floats, times: Floats) -> Curve:
        shape = np.exp(parameters[1])
        values = np.exp(parameters.sum() + xlogy(shape - 1, times / self.unit)) / self.unit
        return values, np.array([values, values * (1 + shape * self.logs(times))])

    def cumulative(self, parameters: Floats, times: Floats) -> Curve:
        return self.over(None, times, np.zeros(0), np.zeros(0)).cumulative(parameters)

    def over(self, start: Floats | None, stop: Floats, event_times: Floats, weights: Floats) -> Exposure:
        ends = [(np.sign(stop), self.logs(stop))]
        if start is not None:
            ends.append((-np.sign(start), self.logs(start)))
        return _WeibullExposure(ends, float(weights.sum()), float((weights * self.logs(event_times)).sum()), self.unit)

    def sampled(self, times: Floats, lengths: Floats, event_times: Floats, weights: Floats) -> Exposure:
        events = float(weights.sum()), float((weights * self.logs(event_times)).sum())
        return _WeibullNodes([(lengths / times, self.logs(times))], *events, self.unit)

    def logs(self, times: Floats) -> Floats:
        return np.log(np.where(times > 0, times / self.unit, 1.0))


@dataclass(frozen=True)
class _WeibullExposure(Exposure):
    ends: list[tuple[Floats, Floats]]  # The sign of each term (0 at time 0), and its log time.
    events: float
    event_logs: float
    unit: float

    def _terms(self, parameters: Floats) -> list[tuple[Floats, Floats]]:
        powers = [(signs, np.exp(parameters[1]) * logs) for signs, logs in self.ends]
        return [(signs * np.exp(parameters[0] + power), power) for signs, power in powers]

    def cumulative(self, parameters: Floats) -> Curve:
        jacobian = np.sum([[values, values * power] for values, power in self._terms(parameters)], axis=0)
        return jacobian[0], jacobian

    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        sums = np.zeros(3)
        for values, power in self._terms(parameters):
            sums += dot(values, weights), dot(values * power, weights), dot(values * power * (1 + power), weights)
        return np.array([sums[:2], sums[1:]])

    def at_events(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        power = np.exp(parameters[1]) * self.event_logs
        value = self.events * (parameters.sum() - np.log(self.unit)) + power - self.event_logs
        return value, np.array([self.events, self.events + power]), np.diag([0.0, power])


class _WeibullNodes(_WeibullExposure):
    """The hazard is the cumulative one times shape / time."""

    def cumulative(self, parameters: Floats) -> Curve:
        ((values, power),) = self._terms(parameters)
        jacobian = np.exp(parameters[1]) * np.array([values, values * (1 + power)])
        return jacobian[0], jacobian

    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        ((values, power),) = self._terms(parameters)
        sums = [dot(values * factor, weights) for factor in (1.0, 1 + power, (1 + power) ** 2 + power)]
        return np.asarray(np.exp(parameters[1]) * np.array([sums[:2], sums[1:]]))


@dataclass(frozen=True)
class Linear(Baseline):
    """A sum of functions that each integrate to 1 between the first and the last of the `knots`."""

    knots: Floats

    @abstractmethod
    def basis(self, times: Floats) -> Floats: ...

    @abstractmethod
    def integrals(self, times: Floats) -> Floats: ...

    @property
    def lower(self) -> Floats:
        return np.zeros(len(self.constant(1.0)))

    @property
    def end(self) -> float:
        return float(self.knots[-1])

    def hazard(self, parameters: Floats, times: Floats) -> Curve:
        basis = self.basis(times)
        return combine(basis, parameters), basis

    def cumulative(self, parameters: Floats, times: Floats) -> Curve:
        return _LinearExposure(self.integrals(times), np.zeros((0, 0)), np.zeros(0)).cumulative(parameters)

    def over(self, start: Floats | None, stop: Floats, event_times: Floats, weights: Floats) -> Exposure:
        integrals = self.integrals(stop) if start is None else self.integrals(stop) - self.integrals(start)
        return _LinearExposure(integrals, self.basis(event_times), weights)

    def sampled(self, times: Floats, lengths: Floats, event_times: Floats, weights: Floats) -> Exposure:
        return _LinearExposure(self.basis(times) * lengths, self.basis(event_times), weights)


@dataclass(frozen=True)
class _LinearExposure(Exposure):
    integrals: Floats
    basis: Floats
    weights: Floats

    def cumulative(self, parameters: Floats) -> Curve:
        return combine(self.integrals, parameters), self.integrals

    def curvature(self, parameters: Floats, weights: Floats) -> Floats:
        return np.zeros((len(parameters), len(parameters)))

    def at_events(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        hazards = combine(self.basis, parameters)
        shares, value = self.basis / hazards, float((self.weights * np.log(hazards)).sum())
        return value, project(self.basis, self.weights / hazards), -crossprod(shares, shares * self.weights)


class Steps(Linear):
    """Constant between the knots. As in R, a time on a knot belongs to the interval that starts there."""

    def constant(self, rate: float) -> Floats:
        return rate * np.diff(self.knots)

    def basis(self, times: Floats) -> Floats:
        widths, interval = np.diff(self.knots)[:, None], np.searchsorted(self.knots[1:-1], times, side="right")
        return np.asarray((interval == np.arange(len(widths))[:, None]) / widths)

    def integrals(self, times: Floats) -> Floats:
        return np.asarray(np.clip((times - self.knots[:-1, None]) / np.diff(self.knots)[:, None], 0, 1))


class Splines(Linear):
    """Cubic M-splines, two more than there are knots."""

    def constant(self, rate: float) -> Floats:
        padded = np.pad(self.knots, 3, "edge")
        return rate * (padded[4:] - padded[:-4]) / 4

    def _splines(self) -> Any:
        from scipy.interpolate import BSpline

        return BSpline.construct_fast(np.pad(self.knots, 3, "edge"), np.diag(1 / self.constant(1.0)), 3)

    def basis(self, times: Floats) -> Floats:
        return np.ascontiguousarray(self._splines()(times).T)

    def integrals(self, times: Floats) -> Floats:
        return np.ascontiguousarray(self._splines().antiderivative()(times).T)

    def bends(self) -> Floats:
        """A matrix B for which |B c|^2 is the integral of the hazard's squared second derivative.

        That derivative is linear between knots, so two Gauss points in each interval are exact.
        """
        halves = np.repeat(np.diff(self.knots) / 2, 2)
        points = np.repeat(self.knots[:-1], 2) + halves * np.resize([1 - 3**-0.5, 1 + 3**-0.5], len(halves))
        return np.asarray(self._splines()(points, 2) * np.sqrt(halves)[:, None])
