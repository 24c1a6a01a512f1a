"""The phase-type distribution: the time until a Markov chain is absorbed."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError, check_whole, listing
from pyrecsurv.multistate._markov import closed, log_propagate, propagate, reachable, total_time
from pyrecsurv.multistate._parameters import checked, numbers
from pyrecsurv.numerics.seeds import Seed, generator_of
from pyrecsurv.printing import Summary, number, summary_of

MOST_JUMPS = 200  # A chain that jumps more often than this before it ends is not simulated jump by jump.


class PhaseType:
    """The time to leave a set of phases, starting in them with probabilities `alpha` and moving at the rates `T`.

    What `alpha` lacks of 1 is the probability of a time of exactly 0. `exit` is for a printed, rounded `T` whose
    exit rates are printed too: the diagonal is then made to agree with them.
    """

    def __init__(self, alpha: ArrayLike, T: ArrayLike, *, exit: ArrayLike | None = None) -> None:
        self._parameters = checked(alpha, T, exit)

    @classmethod
    def _of(cls, alpha: Floats, generator: Floats, exit: Floats) -> Self:
        """From parameters that are known to be sound."""
        made = cls.__new__(cls)
        made._parameters = alpha, generator, exit
        return made

    @property
    def alpha(self) -> Floats:
        return self._parameters[0].copy()

    @property
    def generator(self) -> Floats:
        """The matrix T."""
        return self._parameters[1].copy()

    @property
    def exit(self) -> Floats:
        """The rate at which the time ends, in each phase."""
        return self._parameters[2].copy()

    @property
    def order(self) -> int:
        return len(self._parameters[0])

    def pdf(self, times: ArrayLike) -> Any:
        """The density of the times above 0."""
        return _over(times, lambda t: self._phases(t)[:, :-1] @ self.exit, 0.0, 0.0)

    def cdf(self, times: ArrayLike) -> Any:
        """The probability of having ended by each of the times."""
        return _over(times, lambda t: np.minimum(self._phases(t)[:, -1], 1), 0.0, 1.0)

    def survival(self, times: ArrayLike) -> Any:
        """The probability of lasting beyond each of the times."""
        return _over(times, lambda t: np.minimum(self._phases(t)[:, :-1].sum(axis=1), 1), 1.0, 0.0)

    def hazard(self, times: ArrayLike) -> Any:
        """The density over the survival, also where both are too small for a float."""
        used = reachable(self.alpha > 0, self.generator)
        alpha, generator, exit = self.alpha[used], self.generator[np.ix_(used, used)], self.exit[used]

        def at(t: Floats) -> Floats:
            phases = self._phases(t)[:, :-1][:, used]
            if (far := phases.sum(axis=1) < 1e-200).any():
                phases[far] = np.exp(log_propagate(alpha, generator, t[far]))
            return np.asarray(phases @ exit / phases.sum(axis=1))

        return _over(times, at, 0.0, -np.linalg.eigvals(generator).real.max())

    def quantile(self, probabilities: ArrayLike) -> Any:
        """The least time at which cdf() reaches each of the probabilities."""
        p = numbers("probabilities", probabilities)
        if (wrong := (p < 0) | (p > 1)).any():
            raise InputError(f"probabilities must lie from 0 to 1, not {listing(p[wrong])}.")
        times = np.where(np.isnan(p), np.nan, np.where(p == 1, np.inf, 0.0))
        inside = (p > self._at_zero) & (p < 1)
        times[inside] = self._times_of(np.log(p[inside]) - np.log1p(-p[inside]))
        return times if times.ndim else float(times)

    def moment(self, k: int) -> float:
        """The mean of the k-th power."""
        check_whole("k", k, 0, 1000)
        alpha, generator, exit = self._parameters
        by_phase = np.ones(self.order)
        with np.errstate(over="ignore", invalid="ignore"):
            for power in range(1, k + 1):
                by_phase = power * total_time(generator, exit, by_phase)
            return float(np.nan_to_num(alpha @ by_phase, nan=np.inf, posinf=np.inf)) if k else 1.0

    def mean(self) -> float:
        """The expected time."""
        return self.moment(1)

    def variance(self) -> float:
        """The variance of the time."""
        return self.moment(2) - self.moment(1) ** 2

    def draws(self, n: int, seed: Seed = None) -> Floats:
        """`n` random times."""
        check_whole("n", n, 0)
        rng, (alpha, generator, exit) = generator_of(seed), self._parameters
        leaving = -generator.diagonal()
        if total_time(generator, exit, leaving).max() > MOST_JUMPS:
            return np.asarray(self.quantile(rng.random(n)))
        onward = np.cumsum(generator + np.diag(leaving), axis=1) / leaving[:, None]
        times, rows = np.zeros(n), np.arange(n)
        phase = np.searchsorted(np.cumsum(alpha), rng.random(n), side="right")
        while (going := phase < self.order).any():
            rows, phase = rows[going], phase[going]
            times[rows] += rng.standard_exponential(len(rows)) / leaving[phase]
            phase = (onward[phase] <= rng.random((len(rows), 1))).sum(axis=1)
        return times

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _summary(self) -> Summary:
        return summary_of([f"Phase-type distribution of order {self.order}. {self._spread()}", self._table()])

    def _spread(self) -> str:
        atom = f" The time is 0 with probability {number(self._at_zero)}." if self._at_zero else ""
        return f"Mean {self.mean():.5g}, standard deviation {math.sqrt(self.variance()):.5g}.{atom}"

    def _table(self) -> pd.DataFrame:
        columns = ["alpha", *(f"to {phase}" for phase in range(self.order)), "exit"]
        table = pd.DataFrame(np.column_stack(self._parameters), columns=columns)
        return table.map("{:.4g}".format).rename(index="phase {}".format)

    @cached_property
    def _at_zero(self) -> float:
        lacking = 1 - math.fsum(self.alpha)
        return lacking if lacking > 1e-12 else 0.0

    def _phases(self, times: Floats) -> Floats:
        """The probability of each phase, and last that of having ended."""
        alpha, generator, exit = self._parameters
        return propagate(np.append(alpha, self._at_zero), closed(generator, exit), times)

    def _times_of(self, logits: Floats) -> Floats:
        """Newton's method for the log odds of having ended, in log time, kept inside a bracket."""

        def odds(times: Floats) -> tuple[Floats, Floats]:
            phases = self._phases(times)
            ended, going = phases[:, -1], phases[:, :-1].sum(axis=1)
            return np.log(ended) - np.log(going), times * (phases[:, :-1] @ self.exit) / (ended * going)

        # By Markov's inequality the survival at least halves in twice the longest mean time from any phase.
        longest = total_time(self.generator, self.exit, np.ones(self.order)).max()
        grid = np.append(0.0, np.ldexp(128 * longest, np.arange(-1100, 1)))
        with np.errstate(all="ignore"):
            above = np.searchsorted(np.maximum.accumulate(odds(grid)[0]), logits).clip(1, len(grid) - 1)
            low, high = grid[above - 1], grid[above]
            times, rows = (low + high) / 2, np.arange(len(logits))
            for _ in range(60):
                now = times[rows]
                value, slope = odds(now)
                early = value < logits[rows]
                low[rows[early]], high[rows[~early]] = now[early], now[~early]
                trial = now * np.exp((logits[rows] - value) / slope)
                inside = (low[rows] <= trial) & (trial <= high[rows])
                times[rows] = np.where(inside, trial, (low[rows] + high[rows]) / 2)
                rows = rows[np.abs(times[rows] - now) > 1e-13 * now]
                if not len(rows):
                    break
        return np.asarray(times)


def _over(times: ArrayLike, at: Callable[[Floats], Floats], before: float, limit: float) -> Any:
    """A function of time in the shape of `times`, given its values before 0 and at infinity."""
    t = numbers("times", times)
    values = np.where(np.isnan(t), np.nan, np.where(t < 0, before, limit))
    inside = (t >= 0) & (t < np.inf)
    values[inside] = at(t[inside])
    return values if values.ndim else float(values)
