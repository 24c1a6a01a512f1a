"""Choosing a spline hazard's smoothing parameter by approximate cross-validation."""

from dataclasses import replace

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.numerics.linalg import inverse, project
from pyrecsurv.numerics.newton import DensePoint, maximise
from pyrecsurv.parametric.penal.baselines import Splines
from pyrecsurv.parametric.penal.process import Process

DECADES = np.arange(6, -8.1, -0.5)  # About the kappa at which the penalty weighs as much as the data.


class Smoother:
    """One stratum's hazard, with no covariates and no frailty."""

    def __init__(self, process: Process, stratum: int) -> None:
        assert isinstance(process.baseline, Splines)
        spells = process.spells.take(np.flatnonzero(process.strata == stratum))
        times = spells.stop[spells.event]
        self.exposure = process.baseline.over(spells.start, spells.stop, times, np.ones(len(times)))
        self.start = self.coefficients = process.start[process.hazard_of(stratum)]
        self.at_risk = project(self.exposure.cumulative(self.start)[1], np.ones(len(spells)))
        self.bends = process.baseline.bends()

    def score(self, kappa: float) -> float:
        """The log-likelihood, less the effective number of parameters and, as in frailtypack, twice the penalty."""
        first = _Smooth(self, kappa, 0.99 * self.coefficients + 0.01 * self.start)
        point = maximise(lambda c: _Smooth(self, kappa, c), first, lower=0 * self.start, eps=1e-13).point
        self.coefficients = point.parameters
        return 2 * point.value - point.loglik + float(np.sum(inverse(point.information) * point.hessian))

    def best(self) -> tuple[float, bool]:
        """The kappa with the highest score, and whether it is a peak rather than an end of the range."""
        from scipy.optimize import minimize_scalar

        even = -np.trace(self.exposure.at_events(self.start)[2]) / (2 * np.sum(self.bends**2))
        top = int(np.argmax([self.score(even * 10**decade) for decade in DECADES]))
        if top in (0, len(DECADES) - 1):
            return float(even * 10 ** DECADES[top]), False
        between = DECADES[top + 1], DECADES[top - 1]
        found = minimize_scalar(lambda decade: -self.score(even * 10**decade), bounds=between, options={"xatol": 1e-6})
        return float(even * 10**found.x), True


class _Smooth(DensePoint):
    def __init__(self, smoother: Smoother, kappa: float, parameters: Floats) -> None:
        self.parameters, self._bends = parameters, np.sqrt(kappa) * smoother.bends
        with np.errstate(all="ignore"):
            log_hazards, slope, self.hessian = smoother.exposure.at_events(parameters)
        self.loglik, self._slope = log_hazards - float(smoother.at_risk @ parameters), slope - smoother.at_risk
        self.value = self.loglik - float(np.sum((self._bends @ parameters) ** 2))

    @property
    def gradient(self) -> Floats:
        return np.asarray(self._slope - 2 * (self._bends @ self.parameters) @ self._bends)

    @property
    def information(self) -> Floats:
        return np.asarray(2 * self._bends.T @ self._bends - self.hessian)


def cross_validated(process: Process) -> tuple[Process, bool]:
    """The process with each stratum's best kappa, and whether all of them are peaks."""
    kappa, peaks = zip(*(Smoother(process, stratum).best() for stratum in range(process.n_strata)), strict=True)
    return replace(process, kappa=kappa), all(peaks)
