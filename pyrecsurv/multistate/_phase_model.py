"""The multi-state model whose sojourns are phase-type, so that the whole is one Markov chain."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.arrays import Floats
from pyrecsurv.curves.result import cell
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, check_flag, check_whole, listing, refuse_arguments, warn
from pyrecsurv.multistate._clocks import FittedClock, Fitting, Plan
from pyrecsurv.multistate._effects import Regressions
from pyrecsurv.multistate._measures import Covariates
from pyrecsurv.multistate._model import Layout, Model, Sample
from pyrecsurv.multistate._paths import Paths
from pyrecsurv.multistate._phase_type import PhaseType
from pyrecsurv.multistate._phases import Clock, Phases
from pyrecsurv.multistate._process import Process
from pyrecsurv.multistate._search import FORMS, MOST_PHASES
from pyrecsurv.multistate._semi_markov import never_left
from pyrecsurv.multistate._sojourns import Sojourns, as_sojourns
from pyrecsurv.multistate._specification import specified
from pyrecsurv.multistate._states import CENSORED, Move, State, position
from pyrecsurv.multistate._subsystem import generator_table
from pyrecsurv.numerics.repeat import check_repeats
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.origin import Origin
from pyrecsurv.printing import Block, rounded
from pyrecsurv.results import announce

ORDERS = range(1, 5)
FAR = 100  # A mean sojourn over the longest follow-up.
MUCH = 0.05  # Of a state's sojourns, to lie beyond the data.
FACTORS = (
    "The rate factor is exp(coef). It speeds the whole sojourn up, so it differs from coxph's hazard ratio. The "
    "interval and p are the hazard ratio's: see .cox. For the factor's, see bootstrap().tidy()."
)


@dataclass(frozen=True)
class Estimation:
    plan: Plan
    fits: Sequence[FittedClock]
    layout: Layout


@dataclass(frozen=True, eq=False, repr=False)
class PhaseTypeModel(Model):
    """A multi-state model with phase-type sojourns, from its parameters. fit() estimates one.

    sojourns: by transient state, a PhaseType. Or {next state: PhaseType}: competing times, of which the first decides.
    jumps: by state that has one PhaseType, the probability of each next state. A state with no sojourn is absorbing.
    effects: by transition (from, to), the coefficient of each covariate.
    initial: the first state, or the probability of each. By default it is the first of `sojourns`.
    reference: the covariates at which `sojourns` and `jumps` hold. By default all are 0.
    """

    sojourns: Mapping[Any, PhaseType | Mapping[Any, PhaseType]]
    jumps: Mapping[Any, Mapping[Any, float]] | None = None
    effects: Mapping[Any, Mapping[str, float]] | None = None
    initial: Any = field(default=None, kw_only=True)
    reference: Mapping[str, float] | None = field(default=None, kw_only=True)
    _estimation: Estimation | None = field(default=None, kw_only=True)
    _parts: tuple[Layout, Sequence[Clock]] = field(init=False)

    def __post_init__(self) -> None:
        if self._estimation is not None:
            object.__setattr__(self, "_parts", (self._estimation.layout, [fit.clock for fit in self._estimation.fits]))
            return
        parts = specified(self.sojourns, self.jumps, self.effects, self.initial, self.reference)
        object.__setattr__(self, "_parts", parts)
        given = {"generator": self._started({}, self._layout.initial).generator, "initial": self._layout.initial}
        object.__setattr__(self, "_origin", Origin("PhaseTypeModel", given | {"effects": self.coef.to_numpy()}))

    @classmethod
    def fit(
        cls,
        data: Sojourns | Table,
        covariates: str | Mapping[Any, str] | None = None,
        *,
        order: int | Collection[int] | Mapping[Any, int | Collection[int]] = ORDERS,
        competing: bool | None = None,
        form: str = "coxian",
        criterion: str = "aic",
        method: str = "consistent",
        effects: str = "consistent",
        seed: Seed = 0,
        n_jobs: int = 1,
        **unsupported: object,
    ) -> Self:
        """Fit a phase-type time to the sojourns in each state, with their censoring.

        covariates: a formula such as "~ age + stage", or one for each pair (from, to).
        order: the number of phases, or several for `criterion` to choose from; or either by state.
        competing: True gives each way out of a state its own time. False gives the state one, and the next state
            does not depend on its length. By default `criterion` chooses, state by state.
        method: "thesis" makes censoring an exit, to the absorbing state "censored".
        effects: "thesis" puts plain Cox coefficients on a baseline from the subjects whose terms are all 0.
        seed: fixes the random starts of the EM algorithm, for any `n_jobs`.
        """
        refuse_arguments(cls.fit, unsupported)
        for name, value in {"method": method, "effects": effects}.items():
            check_choice(name, value, ["consistent", "thesis"])
        check_choice("form", form, FORMS)
        check_choice("criterion", criterion, ["aic", "bic"])
        check_flag("competing", False if competing is None else competing)
        seed = whole_seed(seed)
        check_repeats(n_jobs, None)
        sojourns = as_sojourns(data)
        paths, regressions = sojourns._paths, Regressions.of(sojourns, covariates)
        if method == "thesis" and CENSORED in paths.states:
            raise InputError(f"method='thesis' adds the state '{CENSORED}'. Give yours another name.")
        competing = False if competing is None and "thesis" in (method, effects) else competing
        plan = Plan(_orders(order, paths), competing, form, criterion, effects, seed)
        sample = Sample(sojourns, paths, regressions, method)
        model = cls._estimated(sample, plan, None, n_jobs)
        given = sample.arguments | {"order": plan.orders, "competing": competing, "effects": effects}
        model = replace(
            model,
            notes=(*sojourns._reading.notes, *regressions.remarks(paths, "notes"), *model._extrapolation()),
            warnings=(*regressions.remarks(paths, "warnings"), *model.warnings),
            _origin=Origin("PhaseTypeModel", given),
        )
        announce(model)
        return model

    @classmethod
    def _estimated(cls, sample: Sample, plan: Plan, earlier: Estimation | None, n_jobs: int = 1) -> Self:
        paths = _seen(sample.paths, sample.method)
        fitting, states = Fitting.of(paths, sample.regressions, plan), paths.states
        fits = fitting.chosen(n_jobs) if earlier is None else fitting.like(earlier.fits)
        coefficients = {move: np.full(len(x), np.nan) for move, x in sample.regressions.x.items()}
        effects = sample.regressions.effects(coefficients | {m: b for fit in fits for m, b in fit.coefficients.items()})
        moves = _seen(sample.sojourns._paths, sample.method).moves
        doubts = [] if sample.paths is sample.sojourns._paths else sample.regressions.doubts(paths, fitting.cox)
        sojourns: dict[State, Any] = {}
        jumps = {}
        for k, state in enumerate(states[: paths.transient]):
            own = [fit.clock for fit in fits if fit.clock.source == k]
            sojourns[state] = own[0].time if len(own) == 1 else {states[min(one.shares)]: one.time for one in own}
            if len(own) == 1:
                jumps[state] = {states[target]: share for target, share in own[0].shares.items()}
        return cls(
            sojourns,
            jumps,
            {(states[i], states[j]): pd.Series(terms).fillna(0.0).to_dict() for (i, j), terms in effects.coef.items()},
            initial={state: float(share) for state, share in zip(states, paths.initial, strict=True) if share},
            reference=effects.reference,
            warnings=(*never_left(paths), *doubts, *(doubt for fit in fits for doubt in fit.doubts)),
            _sample=sample,
            _estimation=Estimation(plan, fits, Layout(states, paths.transient, moves, paths.initial, effects)),
        )

    def _refitted(self, paths: Paths, *, afresh: bool = False) -> Self:
        assert self._sample is not None
        assert self._estimation is not None
        earlier = None if afresh else self._estimation
        return self._estimated(replace(self._sample, paths=paths), self._estimation.plan, earlier)

    @property
    def loglik(self) -> float:
        """That of the sojourns. It is missing for a model from parameters, and with effects="thesis"."""
        if self._estimation is None or (self._estimation.plan.effects == "thesis" and self.effects):
            return np.nan
        return sum(fit.loglik for fit in self._estimation.fits)

    @property
    def aic(self) -> float:
        return 2 * sum(fit.parameters for fit in (self._estimation.fits if self._estimation else ())) - 2 * self.loglik

    @property
    def converged(self) -> bool:
        fits = self._estimation.fits if self._estimation else ()
        return super().converged and not any(fit.doubts for fit in fits)

    @property
    def _has_cox_effects(self) -> bool:
        return self._estimation is not None and self._estimation.plan.effects == "thesis" and super()._has_cox_effects

    def generator(self, *, covariates: Covariates = None) -> pd.DataFrame:
        """The rates between all phases, labelled by state and phase. An absorbing state has one phase."""
        return generator_table(self._process(covariates, None), self.states)

    @property
    def _layout(self) -> Layout:
        return self._parts[0]

    def _started(self, risks: dict[Move, float], initial: Floats) -> Phases:
        return Phases.of([clock.under(risks) for clock in self._parts[1]], initial, self._layout.transient)

    def _check_reach(self, process: Process, time: float) -> None:
        if np.isinf(time) and self._sample is not None and not self._quiet:
            means = process.one_sojourn(0.0)[1][: process.transient]
            far = [s for s, mean in zip(self.states, means, strict=False) if mean > FAR * self._sample.paths.stop.max()]
            if far:
                warn(
                    f"In the fit some subjects as good as never leave the state {listing(far)}. Distrust the long run."
                )

    def _extrapolation(self) -> list[str]:
        paths, process, found = self._fitted("").paths, self._started({}, self._layout.initial), []
        for state in {clock.source: None for clock in self._parts[1]}:
            longest = paths.length[paths.source == state].max()
            if (beyond := 1 - process.kernel(np.array([longest]))[0, state].sum()) > MUCH:
                found.append(f"{beyond:.0%} in {self.states[state]}")
        text = f"Some fitted sojourns outlast the longest in the data ({listing(found)}): the long run is extrapolated."
        return [text] if found else []

    def _blocks(self) -> list[Block]:
        process, rows = self._started({}, self._layout.initial), {}
        for k in range(process.transient):
            own = [clock for clock in self._parts[1] if clock.source == k]
            orders = [f"{clock.time.order}{f' to {self.states[min(clock.shares)]}' * (len(own) > 1)}" for clock in own]
            rows[f"in {self.states[k]}"] = {
                "phases": ", ".join(orders),
                "median sojourn": cell(process.median_sojourn(k)),
            }
        scores = f"\nLog-likelihood {rounded(self.loglik, 2)}, AIC {rounded(self.aic, 2)}."
        heading = self._heading("Phase-type model") + scores * bool(np.isfinite(self.loglik))
        lengths = pd.DataFrame.from_dict(rows, orient="index")
        own_clock = bool(self.cox) and self._estimation is not None and self._estimation.plan.effects == "consistent"
        return [heading, *self._outlook(process), lengths, self._effects_table("rate factor"), FACTORS * own_clock]


def _seen(paths: Paths, method: str) -> Paths:
    """To the thesis, leaving the study is one more absorbing state."""
    if method != "thesis":
        return paths
    left = (paths.target < 0) & (paths.length > 0)
    return replace(paths, states=(*paths.states, CENSORED), target=np.where(left, len(paths.states), paths.target))


def _orders(order: Any, paths: Paths) -> dict[int, list[int]]:
    transient = paths.states[: paths.transient]
    given: dict[int, Any] = dict.fromkeys(range(paths.transient), ORDERS if isinstance(order, Mapping) else order)
    if isinstance(order, Mapping):
        given |= {position(state, transient, "order", "transient state"): own for state, own in order.items()}
    for state, own in given.items():
        sizes = listed(own)
        for size in sizes or [own]:
            check_whole("order", size, 1, MOST_PHASES)
        given[state] = sorted(set(map(int, sizes)))
    return given
