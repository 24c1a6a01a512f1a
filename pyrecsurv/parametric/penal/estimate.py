"""The parameters at the maximum, and the curves that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.errors import InputError, shown
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.parametric.penal.baselines import Curve, Linear, Splines, Steps, Weibull
from pyrecsurv.parametric.penal.levels import Frailty, Levels
from pyrecsurv.parametric.penal.process import Process

EVENTS = ("Recurrent", "Terminal")


@dataclass(frozen=True)
class Estimate:
    """A `side` is 0 for the recurrences and 1 for the terminal event."""

    processes: tuple[Process, ...]
    slices: tuple[slice, ...]
    kept: tuple[Bools, ...]  # The covariates that are not aliased.
    levels: Levels
    roles: tuple[int, ...]  # Of the last parameters, which are the frailties'.
    names: dict[int, str]  # By role, of those and of any that went with a variance of 0.
    parameters: Floats
    covariance: Floats

    @property
    def frailty(self) -> Frailty:
        return Frailty.of(self.roles, self.parameters)

    def predictor(self, side: int, x: Floats) -> Floats:
        """The log hazard ratio against an average row."""
        process = self.processes[side]
        scaled = (x[self.kept[side]] - process.centre[:, None]) / process.scale[:, None]
        return combine(scaled, self.parameters[self.slices[side]][process.effects])

    def cumulative(self, side: int, strata: Ints, times: Floats) -> Floats:
        """The cumulative hazard of an average row of each of the `strata`, at its time."""
        process, found = self.processes[side], np.full(len(times), np.nan)
        for stratum in range(process.n_strata):
            own = self.parameters[self.slices[side]][process.hazard_of(stratum)]
            found[strata == stratum] = self._curve(side, own, times[strata == stratum], hazard=False)[0]
        return found

    def _curve(self, side: int, own: Floats, times: Floats, hazard: bool) -> Curve:
        """Nothing is known before the first knot, where nobody was at risk, so the hazard is summed from there."""
        baseline = self.processes[side].baseline
        if (times > baseline.end * (1 + 1e-12)).any():
            raise InputError(
                f"The {'terminal ' * side}hazard is estimated up to time {shown(baseline.end)}, but is needed at "
                f"{shown(float(times.max()))}. Only a Weibull hazard reaches beyond the data."
            )
        inside = np.maximum(times, baseline.knots[0]) if isinstance(baseline, Linear) else times
        with np.errstate(all="ignore"):
            values, jacobian = (baseline.hazard if hazard else baseline.cumulative)(own, inside)
        return np.where(hazard & (times < inside), np.nan, values), jacobian

    def baseline(self, side: int, stratum: int, times: Floats, level: float) -> pd.DataFrame:
        """At covariates of 0 and a frailty of 1. Bands are symmetric for splines, as in R, and else on the log."""
        process, columns = self.processes[side], {"time": times}
        own = np.arange(len(self.parameters))[self.slices[side]]
        hazard, effects = own[process.hazard_of(stratum)], own[process.effects]
        covariance = self.covariance[np.ix_(np.r_[hazard, effects], np.r_[hazard, effects])]
        if abs(log_ratio := -process.shift @ self.parameters[effects]) > 600:
            raise InputError(
                f"The baseline is at covariates of 0, where the hazard is exp({log_ratio:.0f}) times that of an "
                "average row: beyond the range of numbers. Centre the covariates, as in I(year - 2000)."
            )
        ratio = np.exp(log_ratio)
        for name in ("hazard", "cumhaz"):
            values, jacobian = self._curve(side, self.parameters[hazard], times, name == "hazard")
            with np.errstate(all="ignore"):
                jacobian = np.vstack([jacobian, -np.outer(process.shift, values)])
                variance = np.maximum(np.einsum("jt,jk,kt->t", jacobian, covariance, jacobian), 0)
                margin = special.ndtri((1 + level) / 2) * np.sqrt(variance)
                if isinstance(process.baseline, Splines):
                    low, high = np.maximum(values - margin, 0), values + margin
                else:
                    factor = np.exp(np.where(values == 0, 0.0, margin / values))
                    low, high = values / factor, values * factor
                columns |= {name: ratio * values, f"{name}_low": ratio * low, f"{name}_high": ratio * high}
        for end, opposite in {"": "", "_low": "_high", "_high": "_low"}.items():
            columns[f"survival{end}"] = np.exp(-columns[f"cumhaz{opposite}"])
        return pd.DataFrame(columns)

    def hazard_parameters(self, side: int, stratum: int) -> pd.DataFrame:
        """R's parameters of a baseline at covariates of 0, with standard errors by the delta method."""
        process, unit = self.processes[side], np.eye(len(self.parameters))[self.slices[side]]
        baseline, own, shift = process.baseline, unit[process.hazard_of(stratum)], process.shift @ unit[process.effects]
        with np.errstate(all="ignore"):
            if isinstance(baseline, Weibull):
                shape, level = np.exp(own[1] @ self.parameters), (own[0] - shift) @ self.parameters
                names, values = ["shape", "scale"], np.array([shape, baseline.unit * np.exp(-level / shape)])
                jacobian = values[:, None] * np.array([own[1], (level * own[1] - own[0] + shift) / shape])
            else:
                names = [f"spline {number + 1}" for number in range(baseline.size)]
                if isinstance(baseline, Steps):
                    names = [f"[{a:.6g}, {b:.6g})" for a, b in zip(baseline.knots, baseline.knots[1:], strict=False)]
                    own = own / np.diff(baseline.knots)[:, None]
                own = own * np.exp(-shift @ self.parameters)
                values = own @ self.parameters
                jacobian = own - np.outer(values, shift)
            errors = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, self.covariance, jacobian))
        return pd.DataFrame({"term": names, "estimate": values, "std_error": np.where(values > 0, errors, np.nan)})

    def std_error(self, function: Callable[[Self], Floats]) -> Floats:
        """Of any function of the estimate, by the delta method with central differences."""
        errors = np.sqrt(np.diag(self.covariance))
        slopes = []
        for step in np.diag(1e-4 * errors)[errors > 0]:
            up, down = (function(replace(self, parameters=self.parameters + sign * step)) for sign in (1, -1))
            slopes.append((up - down) / 2e-4)
        correlation = self.covariance[np.ix_(errors > 0, errors > 0)] / np.outer(errors[errors > 0], errors[errors > 0])
        return np.asarray(np.sqrt(np.maximum(np.einsum("j...,jk,k...->...", slopes, correlation, slopes), 0)))
