"""The score and the information of trends in time: of adding x * g(t) to a fitted Cox model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.cox.fitted import Fitted
from pyrecsurv.cox.kernels import group_sums
from pyrecsurv.cox.risk_sets import Timeline
from pyrecsurv.errors import InputError, check_choice, listing
from pyrecsurv.numerics.linalg import crossprod, independent_columns, inverse, project, quadratic_test


@dataclass(frozen=True)
class Trends:
    """In the units of `Fitted.x`. `variance` is that of `score` once the coefficients are estimated."""

    g: Floats  # By event.
    schoenfeld: Floats
    information: Floats  # Of the coefficients.
    adjustment: Floats  # The regression of the trends' scores on those of the coefficients.
    score: Floats
    variance: Floats
    from_data: Floats  # `variance` without the trends' own penalty.

    @classmethod
    def of(cls, fitted: Fitted, times: Floats, penalty: Floats | float = 0.0) -> Self:
        """`times` are the transformed times of the events. As in R, the trends in them get the fit's `penalty` too."""
        hazard, schoenfeld = fitted.hazard, fitted.schoenfeld()
        g = (times - times.mean()) / np.ptp(times)
        by_slot = _by_slot(fitted, g)
        information, cross, own = (
            h.information(fitted.x) for h in (hazard, *map(hazard.scaled, (by_slot, by_slot**2)))
        )
        information = information + penalty
        adjustment = cross @ inverse(information)
        from_data = own - adjustment @ cross
        variance = from_data + penalty / np.ptp(times) ** 2
        # A column that one event time alone informs has no trend, and what is left of its variance is rounding.
        has_trend = np.diag(variance) > 1e-11 * np.diag(information)
        score = project(schoenfeld, g * hazard.events.weights[fitted.sets.event])
        return cls(g, schoenfeld, information, adjustment, score, variance * np.outer(has_trend, has_trend), from_data)

    def robust(self, fitted: Fitted, clusters: Ints | None) -> Self:
        """With the variance taken from each cluster's share of the score."""
        hazard, shares = fitted.hazard, np.zeros_like(fitted.x)
        shares[:, fitted.sets.event] = self.schoenfeld * self.g * hazard.events.weights[fitted.sets.event]

        def compensate(j: int, curvature: Floats) -> None:
            shares[j] -= curvature

        hazard.scaled(_by_slot(fitted, self.g)).each_curvature(fitted.x, compensate)
        shares -= np.einsum("jk,ki->ji", self.adjustment, hazard.scores(fitted.x))
        if clusters is not None:
            shares = group_sums(clusters[fitted.sets.rows].astype(np.uint32), shares, int(clusters.max()) + 1)
        return replace(self, variance=crossprod(shares, shares) * (self.variance != 0))

    def effective_df(self, own: Ints) -> float:
        """About the mean of the chi-square for these columns, if their effects are constant."""
        block = np.ix_(own, own)
        return float(np.trace(np.linalg.pinv(self.variance[block], hermitian=True) @ self.from_data[block]))

    def test(self, directions: Floats) -> tuple[float, int]:
        """The chi-square and its degrees of freedom, for trends in these combinations of the columns."""
        variance = directions @ self.variance @ directions.T
        keep = independent_columns(variance, 1e3 * np.diag(variance), 0)
        statistic = quadratic_test((directions @ self.score)[keep], variance[np.ix_(keep, keep)])
        return statistic if keep.any() else np.nan, int(keep.sum())


def _by_slot(fitted: Fitted, by_event: Floats) -> Floats:
    values = np.zeros(fitted.sets.n_slots + 1)
    values[fitted.sets.last[fitted.sets.event]] = by_event
    return values


def transformed_times(
    timeline: Timeline, stops: Floats, rows: Ints, transform: str | Callable[[Floats], Any]
) -> Floats:
    """g(t) at the stops of `rows`. As in R, "km" and "rank" count all rows alike, whatever their weight or stratum."""
    if not callable(transform):
        check_choice("transform", transform, ["km", "rank", "identity", "log"])
    if transform in ("km", "rank"):
        times = _from_counts(timeline, str(transform))[rows]
    else:
        function = transform if callable(transform) else np.log if transform == "log" else np.asarray
        with np.errstate(all="ignore"):
            every = np.asarray(function(stops.copy()))
        if every.shape != stops.shape or every.dtype.kind not in "biuf":
            raise InputError("transform must take an array of times, and return a number for each.")
        times = every[rows].astype(float)
    if (bad := ~np.isfinite(times)).any():
        raise InputError(f"The transform has no value at the time {listing(np.unique(stops[rows][bad]))}. Use 'km'.")
    if np.ptp(times) == 0:
        raise InputError("All events have one transformed time, so there is no trend in time to test.")
    return times


def _from_counts(timeline: Timeline, transform: str) -> Floats:
    """At each stop, its mean rank, or one less the Kaplan-Meier curve just before it."""
    n, position = len(timeline.event), np.empty(len(timeline.ends), dtype=np.int64)
    position[timeline.ends] = np.cumsum(timeline.is_new_time) - 1
    size = int(np.count_nonzero(timeline.is_new_time))
    leaving = np.bincount(position[:n], minlength=size)
    if transform == "rank":
        return np.asarray((np.cumsum(leaving) - (leaving - 1) / 2)[position[:n]])
    at_risk = np.cumsum((leaving - np.bincount(position[n:], minlength=size))[::-1])[::-1]
    surviving = 1 - np.bincount(position[:n][timeline.event], minlength=size) / np.maximum(at_risk, 1)
    return np.asarray(1 - np.append(1.0, np.cumprod(surviving))[position[:n]])
