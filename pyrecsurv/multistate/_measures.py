"""The measures of a multi-state model, each written once."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import InputError, check_choice, listing, warn
from pyrecsurv.multistate._parameters import numbers
from pyrecsurv.multistate._process import Process
from pyrecsurv.multistate._states import State, finite, index_of, labels, mapping, pairs_of, position
from pyrecsurv.results import Result

Covariates: TypeAlias = Mapping[str, Any] | pd.Series | pd.DataFrame | None
Prices: TypeAlias = Mapping[Any, float] | None

UNRESOLVED = "unresolved"
MOST_UNOBSERVED = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measures(Result):
    """Each measure is for a subject with the given `covariates`, who enters the state `start` at time 0.

    One time gives a number, or a Series by state. Several give a Series, or a frame, by time.
    """

    _quiet: bool = False  # A bootstrap's refit repeats no warning.

    @property
    @abstractmethod
    def states(self) -> tuple[State, ...]:
        """The transient states, and then the absorbing ones."""

    @property
    @abstractmethod
    def absorbing(self) -> tuple[State, ...]: ...

    @property
    @abstractmethod
    def _moves(self) -> list[tuple[int, int]]:
        """The possible transitions."""

    @abstractmethod
    def _process(self, covariates: Covariates, start: Any) -> Process: ...

    def state_probabilities(self, times: ArrayLike, *, covariates: Covariates = None, start: Any = None) -> Any:
        """The probability of being in each state. For an absorbing one, that is its cumulative incidence."""
        process, t = self._at(times, covariates, start)
        return _shaped(process.occupancy(t), times, t, index_of(self.states))

    def survival(self, times: ArrayLike, state: Any = None, *, covariates: Covariates = None, start: Any = None) -> Any:
        """The probability of not having been absorbed in `state`: one absorbing state, several, or by default any."""
        ends, (process, t) = self._ends(state), self._at(times, covariates, start)
        return _shaped(np.minimum(process.occupancy(t)[:, ~ends].sum(axis=1), 1), times, t, "survival")

    def density(self, times: ArrayLike, state: Any = None, *, covariates: Covariates = None, start: Any = None) -> Any:
        """The rate at which survival() falls."""
        ends, (process, t) = self._ends(state), self._at(times, covariates, start)
        return _shaped(process.inflow(t)[:, ends[process.transient :]].sum(axis=1), times, t, "density")

    def hazard(self, times: ArrayLike, state: Any = None, *, covariates: Covariates = None, start: Any = None) -> Any:
        """density() over survival(). Those absorbed elsewhere stay in the denominator, as in Fine and Gray's."""
        ends, (process, t) = self._ends(state), self._at(times, covariates, start)
        inflow, others = process.inflow(t)[:, ends[process.transient :]], process.occupancy(t)[:, ~ends].sum(axis=1)
        return _shaped(inflow.sum(axis=1) / np.where(others > 0, others, np.nan), times, t, "hazard")

    def mean_time(
        self, times: ArrayLike, *, discount: float = 0.0, covariates: Covariates = None, start: Any = None
    ) -> Any:
        """The mean time in each state up to each time, which may be infinite."""
        t, spent, _ = self._accrued(times, discount, covariates, start)
        return _shaped(spent, times, t, index_of(self.states))

    def mean_visits(
        self, times: ArrayLike, *, discount: float = 0.0, covariates: Covariates = None, start: Any = None
    ) -> Any:
        """The mean number of entries to each state up to each time. The start counts as one."""
        t, _, entries = self._accrued(times, discount, covariates, start)
        return _shaped(entries, times, t, index_of(self.states))

    def restricted_mean(
        self, times: ArrayLike, state: Any = None, *, covariates: Covariates = None, start: Any = None
    ) -> Any:
        """The area under survival() up to each time."""
        ends, (t, spent, _) = self._ends(state), self._accrued(times, 0.0, covariates, start)
        return _shaped(spent[:, ~ends].sum(axis=1), times, t, "restricted_mean")

    def expected_cost(
        self,
        times: ArrayLike,
        *,
        fixed: Prices = None,
        variable: Prices = None,
        indirect: Prices = None,
        discount: float = 0.0,
        method: str = "consistent",
        covariates: Covariates = None,
        start: Any = None,
    ) -> Any:
        """The mean cost of a subject up to each time: fixed, variable, indirect and total.

        fixed: by state, the cost of each entry. With method="thesis" everyone pays each once, at the start.
        variable, indirect: by state, the cost of a unit of time in it.
        discount: a cost at time s counts exp(-discount * s). For 3% a year, in days: log(1.03) / 365.25.
        """
        check_choice("method", method, ["consistent", "thesis"])
        given = {"fixed": fixed, "variable": variable, "indirect": indirect}
        if all(prices is None for prices in given.values()):
            raise InputError("Give the costs by state: fixed, variable or indirect, as in variable={0: 12.5}.")
        prices = [self._prices(by_state, role) for role, by_state in given.items()]
        t, spent, entries = self._accrued(times, discount, covariates, start)
        amounts = [np.ones_like(entries) if method == "thesis" else entries, spent, spent]
        with np.errstate(invalid="ignore"):
            parts = [amount[:, price != 0] @ price[price != 0] for amount, price in zip(amounts, prices, strict=True)]
            costs = np.column_stack([*parts, sum(parts)])
        if np.isnan(costs).any():
            raise InputError("Both the costs and the gains go on for ever. Give a finite time, or a discount.")
        return _shaped(costs, times, t, pd.Index([*given, "total"], name="cost"))

    def absorption_probabilities(self, *, covariates: Covariates = None, start: Any = None) -> pd.Series:
        """The probability of ending in each absorbing state. Any that the model cannot place is "unresolved"."""
        self._ends(None)
        process = self._process(covariates, start)
        found, names = process.initial @ process.endings, list(self.absorbing)
        if (rest := 1 - found.sum()) > 1e-9:
            found, names = np.append(found, rest), [*names, UNRESOLVED]
        return pd.Series(found, index=index_of(names), name="probability")

    def jump_probabilities(self, *, covariates: Covariates = None) -> pd.DataFrame:
        """The probability that a sojourn in each state ends in each other."""
        process = self._process(covariates, None)
        sources = index_of(self.states[: process.transient], "from")
        return pd.DataFrame(process.jumps[: process.transient], index=sources, columns=index_of(self.states, "to"))

    def kernel(self, times: ArrayLike, *, covariates: Covariates = None) -> Any:
        """By transition: the probability that a sojourn has ended in it, within each time of its start."""
        t, (sources, targets) = checked_times(times, endless=False), zip(*self._moves, strict=True)
        names = pairs_of([(self.states[i], self.states[j]) for i, j in self._moves])
        return _shaped(self._process(covariates, None).kernel(t)[:, sources, targets], times, t, names)

    def _at(self, times: Any, covariates: Covariates, start: Any, *, endless: bool = False) -> tuple[Process, Floats]:
        t, process = checked_times(times, endless=endless), self._process(covariates, start)
        self._check_reach(process, float(t.max()))
        return process, t

    def _check_reach(self, process: Process, time: float) -> None:
        if not self._quiet and (share := process.unobserved(time)) > MOST_UNOBSERVED:
            when = "In the end" if np.isinf(time) else f"At time {time:.6g}"
            warn(
                f"{when}, {share:.0%} of subjects are in a sojourn longer than any that was followed. They are "
                "taken to stay there, and to reach no other state. A PhaseTypeModel can extrapolate."
            )

    def _accrued(self, times: Any, discount: Any, covariates: Covariates, start: Any) -> tuple[Floats, Floats, Floats]:
        if (rate := finite(discount, "discount")) < 0:
            raise InputError(f"discount is a rate per unit of time, 0 or more, not {discount!r}.")
        process, t = self._at(times, covariates, start, endless=True)
        found, endless = np.empty((2, len(t), len(self.states))), np.isinf(t)
        if endless.any():
            found[:, endless] = np.array(process.in_all(rate))[:, None]
        if not endless.all():
            found[:, ~endless] = process.accrued(t[~endless], rate)
        return t, found[0], found[1]

    def _ends(self, state: Any) -> Bools:
        if not self.absorbing:
            raise InputError("The model has no absorbing state. See state_probabilities() and mean_time().")
        chosen = self.absorbing if state is None else labels(state)
        if not chosen:
            raise InputError(f"state names no state. Choose among {listing(self.absorbing, 12)}.")
        for one in chosen:
            position(one, self.absorbing, "state", "absorbing state")
        return np.array([one in chosen for one in self.states])

    def _prices(self, given: Prices, role: str) -> Floats:
        prices = np.zeros(len(self.states))
        for state, price in ({} if given is None else mapping(given, role, "{0: 12.5, 1: 40}")).items():
            prices[position(state, self.states, role)] = finite(price, f"The {role} cost of {state!r}")
        return prices


def checked_times(times: Any, *, endless: bool) -> Floats:
    t = np.atleast_1d(numbers("times", times))
    if t.ndim > 1 or not len(t):
        raise InputError("times must be one number, or a list of them.")
    if (wrong := ~(t >= 0)).any():
        raise InputError(f"times count from the start, and cannot be {listing(t[wrong])}.")
    if not endless and np.isinf(t).any():
        raise InputError("times must be finite here. For the long run, see absorption_probabilities().")
    return t


def _shaped(values: Floats, given: Any, times: Floats, names: pd.Index | str) -> Any:
    index, several = pd.Index(times, name="time"), np.ndim(given) > 0
    if isinstance(names, str):
        return pd.Series(values, index=index, name=names) if several else float(values[0])
    return pd.DataFrame(values, index=index, columns=names) if several else pd.Series(values[0], index=names)
