"""What the distributions of counts share: broadcasting, missing values, the two tails and quantiles."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.errors import InputError, check_flag, check_whole, listing
from pyrecsurv.numerics.seeds import Seed as Seed
from pyrecsurv.numerics.seeds import generator_of

ENDLESS = 2.0**53  # Floats cannot count past this.
FUZZ = 1e-13  # A quantile forgives this relative rounding in the logarithm of a tail.


class Discrete(ABC):
    """A family of distributions on 0, 1, 2, ... `parameters` has a row for each, and a column for each value."""

    @abstractmethod
    def checked(self, given: Floats) -> Floats:
        """The parameters that the other methods take, from those that the user gave."""

    @abstractmethod
    def log_pmf(self, x: Floats, parameters: Floats) -> Floats: ...

    @abstractmethod
    def log_tails(self, x: Floats, parameters: Floats) -> Floats:
        """Two rows, for P(X <= x) and P(X > x). Only the smaller need be accurate."""

    @abstractmethod
    def always_zero(self, parameters: Floats) -> Bools: ...

    @abstractmethod
    def draw(self, parameters: Floats, rng: np.random.Generator) -> Ints: ...

    def density(self, x: ArrayLike, given: dict[str, ArrayLike], log: bool) -> Any:
        check_flag("log", log)
        values, parameters, known = self._broadcast("x", x, given)
        counts = _snapped(values)
        possible = (counts == np.floor(counts)) & (counts >= 0) & (counts < ENDLESS)
        logs = np.full(len(counts), -np.inf)
        logs[possible] = self.log_pmf(counts[possible], parameters.compress(possible, axis=1))
        return _shaped(logs if log else np.exp(logs), known)

    def probability(self, name: str, x: ArrayLike, given: dict[str, ArrayLike], lower_tail: bool, log_p: bool) -> Any:
        check_flag("lower_tail", lower_tail)
        check_flag("log_p", log_p)
        values, parameters, known = self._broadcast(name, x, given)
        logs = self.tails(np.floor(_snapped(values)), parameters)[0 if lower_tail else 1]
        return _shaped(logs if log_p else np.exp(logs), known)

    def tails(self, counts: Floats, parameters: Floats) -> Floats:
        """log P(X <= count) and log P(X > count), both accurate, at any whole number."""
        logs = np.where([counts < 0, counts >= 0], -np.inf, 0.0)
        inside = (counts >= 0) & (counts < ENDLESS)
        logs[:, inside] = self.log_tails(counts[inside], parameters.compress(inside, axis=1))
        smaller = logs.min(axis=0)
        return np.where(logs == smaller, smaller, _log_complement(smaller))

    def quantile(self, name: str, p: ArrayLike, given: dict[str, ArrayLike], lower_tail: bool, log_p: bool) -> Any:
        check_flag("lower_tail", lower_tail)
        check_flag("log_p", log_p)
        values, parameters, known = self._broadcast(name, p, given)
        if log_p:
            require(name, values, values <= 0, "the logarithm of a probability, so at most 0")
        else:
            require(name, values, (values >= 0) & (values <= 1), "a probability from 0 to 1")
        with np.errstate(divide="ignore"):
            target = values if log_p else np.log(values)
        slack = np.where(np.isfinite(target) & (target < 0), FUZZ * np.abs(target) + (0 if log_p else 2**-53), 0)
        endless = (target == (0 if lower_tail else -np.inf)) & ~self.always_zero(parameters)
        # Doubling, then bisection, with the quantile in (below, above].
        below, above = np.full(len(target), -1.0), np.full(len(target), np.inf)
        rows = np.flatnonzero(~endless)
        while len(rows):
            trial = np.minimum(2 * below[rows] + 2, np.floor((below[rows] + above[rows]) / 2))
            lower, upper = self.tails(trial, parameters.take(rows, axis=1))
            reached = lower >= (target - slack)[rows] if lower_tail else upper <= (target + slack)[rows]
            above[rows[reached]], below[rows[~reached]] = trial[reached], trial[~reached]
            rows = rows[(above[rows] > below[rows] + 1) & (below[rows] < ENDLESS - 1)]
        return _shaped(np.where(above < ENDLESS, above, np.inf), known)

    def random(self, n: int, given: dict[str, ArrayLike], seed: Seed) -> Ints:
        check_whole("n", n, 0)
        parameters = np.empty((len(given), n))
        for row, (name, value) in zip(parameters, given.items(), strict=True):
            values = _numbers(name, value)
            if values.ndim > 1 or values.size not in (1, n):
                raise InputError(f"{name} must be one number, or one for each of the {n} draws, not {values.shape}.")
            require(name, values, ~np.isnan(values), "known")
            row[:] = values
        return self.draw(self.checked(parameters), generator_of(seed))

    def _broadcast(self, name: str, first: ArrayLike, given: dict[str, ArrayLike]) -> tuple[Floats, Floats, Bools]:
        """The values and the parameters where none is missing, and where that is."""
        arrays = {key: _numbers(key, value) for key, value in ({name: first} | given).items()}
        try:
            stacked = np.array(np.broadcast_arrays(*arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{key} {value.shape}" for key, value in arrays.items())
            raise InputError(f"The shapes do not broadcast: {shapes}. Unlike R, nothing is recycled.") from None
        known = np.asarray(~np.isnan(stacked).any(axis=0))
        kept = stacked.reshape(len(arrays), -1).compress(known.ravel(), axis=1)
        return kept[0], self.checked(kept[1:]), known


def require(name: str, values: Floats, good: Bools, what: str) -> None:
    if not good.all():
        raise InputError(f"{name} must be {what}, not {listing(np.unique(values[~good]))}.")


def _numbers(name: str, value: Any) -> Floats:
    try:
        values = np.asarray(value)
        if values.dtype == object and value is not None:
            values = np.where(pd.isna(values), np.nan, values).astype(float)
        if values.dtype.kind in "biuf":
            return values.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.60}.")


def _snapped(values: Floats) -> Floats:
    """As in R, a count may be off by rounding."""
    nearest = np.round(values)
    return np.where(np.isclose(values, nearest, rtol=0, atol=1e-7), nearest, values)


def _log_complement(logs: Floats) -> Floats:
    """log(1 - p), for p up to a half."""
    result: Floats = np.log1p(-np.exp(logs)) + 0.0
    return result


def _shaped(values: Floats, known: Bools) -> Any:
    full = np.full(known.shape, np.nan)
    full[known] = values
    return full if full.ndim else float(full)
