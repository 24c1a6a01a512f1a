"""Families of distributions side by side, on the same censored times."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, check_whole, counted, refuse_arguments
from pyrecsurv.multistate._families import FAMILIES, Law, Phases
from pyrecsurv.multistate._goodness import Design, by_chance, can_be_fitted, distances
from pyrecsurv.multistate._search import MOST_PHASES
from pyrecsurv.multistate._times import Times
from pyrecsurv.numerics.repeat import check_repeats, repeat
from pyrecsurv.numerics.seeds import Seed, generator_of, whole_seed
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, rounded
from pyrecsurv.results import Result, announce

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN = {  # Each column's title and decimals.
    "loglik": ("loglik", 1),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
    "ks": ("KS", 3),
    "ks_p_value": ("p", 3),
    "ad": ("AD", 2),
    "ad_p_value": ("p", 3),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistributionFits(Result):
    """`table` has a row for each family, the best first. `distributions` are scipy's, or a PhaseType."""

    n: int
    table: pd.DataFrame
    estimates: dict[str, dict[str, float]]
    distributions: dict[str, Any]
    seed: int | None = None  # None if a generator was given.
    _laws: dict[str, Law]
    _times: Times

    @property
    def best(self) -> str | None:
        """The first family, unless no fit converged."""
        return str(self.table.index[0]) if self.table["converged"].iloc[0] else None

    def tidy(self) -> pd.DataFrame:
        """One row for each family, the best first."""
        return self.table.reset_index()

    def plot(self, families: str | Iterable[str] | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The survival of the `families`, by default the best three, over the Kaplan-Meier curve."""
        names = list(self._laws)[:3] if families is None else listed(families)
        for name in names:
            check_choice("families", name, list(self._laws))
        return self._times.plot({name: self._laws[name].survival for name in names}, ax)

    def _blocks(self) -> list[Block]:
        shown = {name: how for name, how in SHOWN.items() if self.table[name].notna().any()}
        cells = [self.table[name].map(partial(rounded, decimals=decimals)) for name, (_, decimals) in shown.items()]
        estimates = [
            f"{family}: {', '.join(f'{name} {value:.5g}' for name, value in values.items())}"
            for family, values in self.estimates.items()
            if values
        ]
        table = [pd.concat(cells, axis=1, keys=[title for title, _ in shown.values()])] if cells else []
        return [f"Distributions fitted to {self._times}.", *table, "\n".join(estimates)]


@remembered
def fit_distributions(
    times: Any,
    events: Any = None,
    *,
    data: Table = None,
    families: str | Iterable[str] = tuple(FAMILIES),
    phase_type: int | Iterable[int] = (),
    criterion: str = "aic",
    reps: int = 199,
    seed: Seed = None,
    n_jobs: int = 1,
    **unsupported: object,
) -> DistributionFits:
    """Fit families of distributions to right-censored times, rank them by `criterion`, and test each fit.

    `events` is false where a time is censored. "Surv(time, status) ~ 1" and its data may stand for the two.
    `phase_type` adds phase-type distributions of those orders. The p-values come from `reps` simulated samples
    for each family, and are left out if that is 0.
    """
    refuse_arguments(fit_distributions, unsupported)
    check_choice("criterion", criterion, ("aic", "bic"))
    check_whole("reps", reps, 0)
    check_repeats(n_jobs, None)
    starts, observed = _starts(families, phase_type), Times.read(times, events, data, zeros=False)
    if not can_be_fitted(observed.times, observed.events):
        raise InputError("All the events are at one time. To compare distributions, they need at least two.")
    design = Design.of(observed.times, observed.events)
    seed = whole_seed(seed) if seed is None else seed
    stream = int(generator_of(seed).integers(2**63))  # Each family starts it anew, so none depends on the others.
    outcomes = repeat(partial(_tested, design, reps, stream), list(starts.values()), n_jobs, None)
    found = dict(zip(starts, outcomes, strict=True))
    table = pd.DataFrame([row for _, row, _ in found.values()], pd.Index(list(found), name="family"))
    table = table.sort_values(criterion, kind="stable")
    laws = {name: found[name][0] for name in table.index[table["converged"]]}
    described = {name: law.described() for name, law in laws.items()}
    doubts = [f"{name} cannot be fitted: the times are too alike for it." for name in found if name not in laws]
    doubts += [
        f"Only {usable} of {reps} simulated samples of {name} could be fitted, so its p-values are doubtful."
        for name, (_, _, usable) in found.items()
        if name in laws and usable < 0.9 * reps
    ]
    result = DistributionFits(
        n=len(observed),
        table=table,
        estimates={name: {key: float(value) for key, value in own.items()} for name, (own, _) in described.items()},
        distributions={name: distribution for name, (_, distribution) in described.items()},
        seed=int(seed) if isinstance(seed, int | np.integer) else None,
        notes=observed.notes + _notes(design, reps),
        warnings=tuple(doubts),
        _laws=laws,
        _times=observed,
    )
    announce(result)
    return result


def _starts(families: Any, phase_type: Any) -> dict[str, Callable[[Floats, Bools], Law]]:
    starts = {}
    for family in listed(families):
        check_choice("families", family, list(FAMILIES))
        starts[str(family)] = FAMILIES[family]
    for order in listed(phase_type):
        check_whole("phase_type", order, 1, MOST_PHASES)
        starts[f"phase-type {order}"] = partial(Phases.near, int(order))
    if not starts:
        raise InputError("There is nothing to fit: families and phase_type are both empty.")
    return starts


def _tested(
    design: Design, reps: int, stream: int, start: Callable[[Floats, Bools], Law]
) -> tuple[Law, dict[str, Any], int]:
    """The fit, its row of the table, and how many simulated samples its p-values rest on."""
    times, events = design.times, design.events
    with np.errstate(all="ignore"):  # A trial step may overflow. It is then not taken.
        law = start(times, events).fitted(times, events)
        if not law.converged:
            return law, {"parameters": law.size, **dict.fromkeys(SHOWN, np.nan), "converged": False}, 0
        seen, chance = distances(law, times, events), by_chance(law, design, reps, np.random.default_rng(stream))
    p = (1 + (chance >= seen - 1e-9).sum(axis=0)) / (1 + len(chance)) if len(chance) else np.full(2, np.nan)
    aic, bic = (penalty * law.size - 2 * law.loglik for penalty in (2, np.log(len(times))))
    scores = dict(zip(SHOWN, (law.loglik, aic, bic, seen[0], p[0], seen[1], p[1]), strict=True))
    return law, {"parameters": law.size, **scores, "converged": True}, len(chance)


def _notes(design: Design, reps: int) -> tuple[str, ...]:
    if not reps:
        return ()
    rounding = f", rounded like the data to multiples of {design.grain:.4g}" * bool(design.grain)
    least = f"The least possible is {1 / (reps + 1):.2g}."
    note = f"The p-values are from {counted(reps, 'simulated sample')}{rounding}. {least}"
    commonest = np.unique(design.times[design.events], return_counts=True)[1].max()
    tied = not design.grain and commonest > max(1, 0.3 * np.sqrt(design.events.sum()))
    return (note, "Many events are tied, which alone can make a p-value small.")[: 1 + tied]
