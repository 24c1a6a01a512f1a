"""Intervals for any measure of a multi-state model, from refits to resampled subjects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import ConvergenceWarning, InputError, check_fraction, check_whole, counted, warn
from pyrecsurv.multistate._measures import UNRESOLVED
from pyrecsurv.numerics.repeat import Progress, check_repeats, repeat
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.printing import Block
from pyrecsurv.results import Result, announce


def _banded(name: str) -> Callable[..., pd.DataFrame]:
    def measure(self: "Bootstrap", *args: Any, **kwargs: Any) -> pd.DataFrame:
        return self.band(lambda model: getattr(model, name)(*args, **kwargs))

    measure.__name__, measure.__doc__ = name, f"The model's {name}(), with the same arguments, as band() gives it."
    return measure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap(Result):
    model: Any
    replicates: tuple[Any, ...]  # The refitted models.
    level: float
    seed: int
    _n_jobs: int

    def band(self, measure: Callable[[Any], Any]) -> pd.DataFrame:
        """Pointwise percentile intervals for a function of a model, which gives a number, a Series or a frame.

        There is a row for each value: its labels, `estimate`, `std_error`, `conf_low` and `conf_high`.
        """
        if not callable(measure):
            raise InputError("measure must be a function of a model, such as lambda model: model.survival(365).")
        estimate = measure(self.model)
        table = _labelled(estimate)

        def value(model: Any) -> Floats:
            try:
                return _flat(measure(model), estimate)
            except InputError:  # Such as the sub-system of a state that no one in the resample ends in.
                return np.full(len(table), np.nan)

        values = np.array(repeat(value, self.replicates, self._n_jobs, None))
        found = np.array([_spread(column[~np.isnan(column)], self.level) for column in values.T]).reshape(-1, 3)
        table["estimate"] = _flat(estimate, estimate)
        table[["std_error", "conf_low", "conf_high"]] = found
        if lacking := int(np.isnan(values[:, table["estimate"].notna()]).any(axis=1).sum()):
            message = f"{lacking} of {len(values)} resamples give no value, and are left out. The data are too few."
            warn(message, ConvergenceWarning)
        return table

    state_probabilities = _banded("state_probabilities")
    survival = _banded("survival")
    density = _banded("density")
    hazard = _banded("hazard")
    mean_time = _banded("mean_time")
    mean_visits = _banded("mean_visits")
    restricted_mean = _banded("restricted_mean")
    expected_cost = _banded("expected_cost")
    absorption_probabilities = _banded("absorption_probabilities")
    jump_probabilities = _banded("jump_probabilities")
    kernel = _banded("kernel")

    def tidy(self) -> pd.DataFrame:
        """The coefficients of the covariates."""
        if not hasattr(self.model, "coef"):
            raise InputError("A sub-system has no coefficients of its own. Ask the bootstrap of the whole model.")
        return self.band(lambda model: model.coef)

    def subsystem(self, state: Any) -> Self:
        """The bootstrap of the model's subsystem()."""
        replicates = tuple(model.subsystem(state) for model in self.replicates)
        return replace(self, model=self.model.subsystem(state), replicates=replicates)

    def _blocks(self) -> list[Block]:
        return [
            f"Bootstrap of {counted(len(self.replicates), 'resample')} of the subjects, from the seed {self.seed}. "
            f"Each measure has pointwise {100 * self.level:g}% percentile intervals."
        ]


def resampled(
    model: Any,
    refit: Callable[[np.random.Generator], Result],
    reps: int,
    level: float,
    seed: Seed,
    n_jobs: int,
    progress: bool | Progress | None,
) -> Bootstrap:
    check_fraction("level", level)
    check_whole("reps", reps, 2)
    seed = whole_seed(seed)
    check_repeats(n_jobs, progress)
    streams = [np.random.default_rng(stream) for stream in np.random.SeedSequence(seed).spawn(reps)]
    refits = tuple(repeat(refit, streams, n_jobs, progress))
    doubts = [one.warnings[0] for one in refits if one.warnings]
    needed = int(np.ceil(2 / (1 - level) - 1 - 1e-9))
    result = Bootstrap(
        model=model,
        replicates=refits,
        level=level,
        seed=seed,
        notes=tuple(f"{len(doubts)} of the refits are doubtful, and kept. The first: {text}" for text in doubts[:1]),
        warnings=(f"{100 * level:g}% intervals need at least {needed} resamples. Raise reps.",) * (reps < needed),
        _n_jobs=n_jobs,
    )
    announce(result)
    return result


def _spread(values: Floats, level: float) -> tuple[float, float, float]:
    """The limits are the order statistics (B + 1) p, as in Davison and Hinkley."""
    if len(values) < 2:
        return np.nan, np.nan, np.nan
    with np.errstate(invalid="ignore"):
        method: Any = "weibull" if np.isfinite(values).all() else "inverted_cdf"
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], method=method)
        return float(values.std(ddof=1)), float(low), float(high)


def _flat(value: Any, like: Any) -> Floats:
    if isinstance(like, pd.Series) and not value.index.equals(like.index):
        value = value.reindex(like.index).fillna({UNRESOLVED: 0.0})
    try:
        return np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"measure must give numbers, not {type(value).__name__}.") from None


def _labelled(value: Any) -> pd.DataFrame:
    """The labels of the values, row by row."""
    if not isinstance(value, pd.Series | pd.DataFrame):
        return pd.DataFrame(index=range(np.size(value)))
    parts = [
        axis.to_frame(index=False).rename(columns={0: name})
        for axis, name in zip(value.axes, ("row", "column"), strict=False)
    ]
    return parts[0] if len(parts) == 1 else parts[0].merge(parts[1], how="cross")
