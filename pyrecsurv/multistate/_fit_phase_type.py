"""fit_phase_type: its checks, the choice of order, and its result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.arrays import Floats
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, check_fraction, check_whole, counted, refuse_arguments
from pyrecsurv.multistate._phase_type import PhaseType
from pyrecsurv.multistate._sample import Sample
from pyrecsurv.multistate._search import (
    FORMS,
    ITER_MAX,
    MOST_PHASES,
    STARTS,
    TOLERANCE,
    Estimate,
    has_form,
    refit,
    search,
)
from pyrecsurv.multistate._times import Times
from pyrecsurv.numerics.repeat import check_repeats
from pyrecsurv.numerics.seeds import Seed, generator_of
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, rounded
from pyrecsurv.results import Result, announce

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORDERS = range(1, 6)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhaseTypeFit(Result):
    """The fit of the chosen order. `table` has a row for each order tried, and `distributions` their fits."""

    distribution: PhaseType
    form: str
    loglik: float
    aic: float
    bic: float
    n: int
    converged: bool
    trace: Floats
    table: pd.DataFrame
    distributions: dict[int, PhaseType]
    _times: Times

    @property
    def order(self) -> int:
        return self.distribution.order

    def tidy(self) -> pd.DataFrame:
        """One row for each order that was tried."""
        return self.table.reset_index()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The fitted survival over the Kaplan-Meier curve."""
        return self._times.plot({f"Phase-type, order {self.order}": self.distribution.survival}, ax)

    def _blocks(self) -> list[Block]:
        titles = {"loglik": "loglik", "aic": "AIC", "bic": "BIC"}
        scores = self.table[list(titles)].map(rounded, decimals=2).rename(columns=titles)
        scores.insert(0, "parameters", self.table["parameters"].map(str))
        form = "Coxian" if self.form == "coxian" else "General"
        return [
            f"{form} phase-type fit of order {self.order} to {self._times}.\n{self.distribution._spread()}",
            self.distribution._table(),
            scores.rename(index="order {}".format),
        ]


@remembered
def fit_phase_type(
    times: Any,
    events: Any = None,
    *,
    data: Table = None,
    order: int | Iterable[int] | None = None,
    form: str = "general",
    criterion: str = "aic",
    weights: Any = None,
    start: PhaseType | None = None,
    starts: int | None = None,
    seed: Seed = 0,
    iter_max: int = ITER_MAX,
    tolerance: float = TOLERANCE,
    n_jobs: int = 1,
    **unsupported: object,
) -> PhaseTypeFit:
    """Fit a phase-type distribution to right-censored times, by an accelerated EM algorithm.

    `events` is false where a time is censored. "Surv(time, status) ~ 1" and its data may stand for the two.
    `order` is the number of phases, or several numbers for `criterion` to choose from: by default 1 to 5.
    Each order is climbed from `starts` random points, 12 by default. A given `start` sets the order, and is the only
    start unless `starts` asks for more. `weights` count each row that many times.
    """
    refuse_arguments(fit_phase_type, unsupported)
    check_choice("form", form, FORMS)
    check_choice("criterion", criterion, ("aic", "bic"))
    check_whole("iter_max", iter_max, 0)
    check_fraction("tolerance", tolerance)
    check_repeats(n_jobs, None)
    starts = (STARTS if start is None else 0) if starts is None else starts
    check_whole("starts", starts, int(start is None))
    orders, rng = _orders(order, start, form), generator_of(seed)
    observed = Times.read(times, events, data, weights)
    sample = Sample.of(observed.times, observed.events, observed.weights)
    estimates: dict[int, Estimate] = {}
    given = [] if start is None else [start]
    for size in orders:
        if start is not None and not starts:
            found = refit(sample, start, form, tolerance=tolerance, iter_max=iter_max)
        else:
            found = search(
                sample, size, form, starts, rng, given=given, tolerance=tolerance, iter_max=iter_max, n_jobs=n_jobs
            )
        if not np.isfinite(found.loglik):
            raise InputError("These times are as good as impossible at the start. Is it in their unit of time?")
        estimates[size], given = found, [found.distribution]
    fit = _chosen(estimates, observed, sample, form, criterion)
    announce(fit)
    return fit


def _orders(order: Any, start: Any, form: str) -> list[int]:
    if start is not None:
        if not isinstance(start, PhaseType):
            raise InputError(f"start must be a PhaseType, not {type(start).__name__}. starts= is a number of starts.")
        if not has_form(start, form):
            raise InputError("A Coxian start begins in its first phase, and moves only from a phase to the next.")
        order = start.order if order is None else order
    order = ORDERS if order is None else order
    orders = listed(order)
    for size in orders or [order]:
        check_whole("order", size, 1, MOST_PHASES)
    if start is not None and set(orders) != {start.order}:
        raise InputError(f"start has {counted(start.order, 'phase')}, but order is {order}. Leave order out.")
    return sorted(set(map(int, orders)))


def _chosen(estimates: dict[int, Estimate], observed: Times, sample: Sample, form: str, criterion: str) -> PhaseTypeFit:
    orders = np.array(list(estimates))
    # However many rates it has, a distribution of order p is fixed by 2p - 1 numbers.
    parameters, loglik = 2 * orders - 1 + (sample.at_zero > 0), np.array([each.loglik for each in estimates.values()])
    scores = {"aic": 2 * parameters - 2 * loglik, "bic": np.log(sample.total) * parameters - 2 * loglik}
    columns = {"parameters": parameters, "loglik": loglik, **scores}
    table = pd.DataFrame(
        columns | {"converged": [each.converged for each in estimates.values()]}, pd.Index(orders, name="order")
    )
    row = int(np.argmin(scores[criterion]))
    best, notes = estimates[orders[row]], list(observed.notes)
    if len(orders) > 1:
        more = " It is the highest that was tried, so try more." * (row == len(orders) - 1)
        notes.append(f"Order {orders[row]} has the lowest {criterion.upper()}.{more}")
    if sample.at_zero:
        notes.append("Events at time 0 are fitted as a mass there, so alpha sums to less than 1.")
    if not observed.events.all() and (beyond := best.distribution.survival(observed.times.max())) > 0.05:
        notes.append(f"The fit puts {beyond:.0%} beyond the longest time, so its mean rests on extrapolation.")
    doubts = [
        f"Order {size} did not converge in {counted(len(each.trace) - 1, 'iteration')}. Raise iter_max."
        for size, each in estimates.items()
        if not each.converged
    ]
    return PhaseTypeFit(
        distribution=best.distribution,
        form=form,
        loglik=best.loglik,
        aic=float(scores["aic"][row]),
        bic=float(scores["bic"][row]),
        n=len(observed),
        converged=best.converged,
        trace=best.trace,
        table=table,
        distributions={size: each.distribution for size, each in estimates.items()},
        notes=tuple(notes),
        warnings=tuple(doubts),
        _times=observed,
    )
