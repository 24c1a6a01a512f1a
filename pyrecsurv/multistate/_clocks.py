"""Fitting the phase-type times of a multi-state model. The likelihood is a product over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import InputError
from pyrecsurv.multistate._effects import Regressions
from pyrecsurv.multistate._paths import Paths
from pyrecsurv.multistate._phases import MOST_PHASES, Clock, faster
from pyrecsurv.multistate._sample import Sample
from pyrecsurv.multistate._search import STARTS, Estimate, refit, search
from pyrecsurv.multistate._speeds import Exits
from pyrecsurv.multistate._states import Move, arrow

EXITS_PER_PARAMETER = 2  # An order is tried only if the data have as many.
REFIT_TOLERANCE = 1e-4  # In the log-likelihood: far below the noise of a bootstrap.


@dataclass(frozen=True)
class Plan:
    orders: Mapping[int, Sequence[int]]  # By state: those to choose from.
    competing: bool | None
    form: str
    criterion: str
    effects: str
    seed: int


@dataclass(frozen=True)
class FittedClock:
    clock: Clock
    coefficients: Mapping[Move, Floats]
    loglik: float
    unit: float  # The time at risk per exit, on the clock of the reference.
    doubts: tuple[str, ...]

    @property
    def moves(self) -> list[Move]:
        return [(self.clock.source, target) for target in self.clock.shares]

    @property
    def parameters(self) -> int:
        effects = sum(int(np.isfinite(own).sum()) for own in self.coefficients.values())
        return 2 * self.clock.time.order - 1 + len(self.moves) - 1 + effects


@dataclass(frozen=True)
class Fitting:
    paths: Paths
    regressions: Regressions
    plan: Plan
    cox: Mapping[Move, tuple[Floats, Bools]]

    @classmethod
    def of(cls, paths: Paths, regressions: Regressions, plan: Plan) -> Self:
        return cls(paths, regressions, plan, {move: regressions.refitted(paths, move) for move in regressions.fits})

    def chosen(self, n_jobs: int) -> list[FittedClock]:
        """In each state: one time for all its exits, or one for each, whichever the criterion prefers."""
        clocks = []
        for state in range(self.paths.transient):
            moves = [move for move in self.paths.moves if move[0] == state]
            shared, apart = [moves], [[move] for move in moves]
            ways = {None: [shared, apart], False: [shared], True: [apart]}[self.plan.competing]
            fits = [
                [self._searched(own, len(way), n_jobs) for own in way] for way in (ways if len(moves) > 1 else [apart])
            ]
            clocks += min(fits, key=lambda fit: sum(map(self._score, fit)))
        return clocks

    def like(self, earlier: Sequence[FittedClock]) -> list[FittedClock]:
        """With the same exits and orders, from the earlier estimates."""
        clocks = []
        for old in earlier:
            if moves := [move for move in old.moves if self.paths.counts[move]]:
                timed = self._timed(moves)
                start = faster(old.clock.time, old.unit / timed.sample.unit)
                found = refit(timed.sample, start, self.plan.form, tolerance=REFIT_TOLERANCE)
                if not np.isfinite(found.loglik):
                    found = search(timed.sample, start.order, self.plan.form, STARTS, self._rng)
                clocks.append(timed.fitted(found))
        return clocks

    @property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.plan.seed)

    def _score(self, fit: FittedClock) -> float:
        exits = self.paths.counts[fit.clock.source, :-1].sum()
        return float((2 if self.plan.criterion == "aic" else np.log(exits)) * fit.parameters - 2 * fit.loglik)

    def _searched(self, moves: Sequence[Move], rivals: int, n_jobs: int) -> FittedClock:
        timed, (least, *more) = self._timed(moves), self.plan.orders[moves[0][0]]
        exits, room = sum(self.paths.counts[move] for move in moves), MOST_PHASES // self.paths.transient - 1
        fits: list[FittedClock] = []
        for order in [least, *(p for p in more if (2 * p - 1) * EXITS_PER_PARAMETER <= exits and p**rivals <= room)]:
            given = [fit.clock.time for fit in fits[-1:]]
            found = search(timed.sample, order, self.plan.form, STARTS, self._rng, given=given, n_jobs=n_jobs)
            fits.append(timed.fitted(found))
        return min(fits, key=self._score)

    def _timed(self, moves: Sequence[Move]) -> "_Timed":
        exits, states = Exits.of(self.paths, moves, self.regressions), self.paths.states
        name = arrow(states[moves[0][0]], " or ".join(str(states[target]) for _, target in moves))
        coefficients, settled = {move: self.cox[move][0] for move in moves if move in self.cox}, True
        if coefficients and self.plan.effects == "consistent":
            coefficients, settled = exits.on_own_clock(self.cox)
        shares, rates = exits.rates(coefficients)
        length, ended = exits.length * rates.sum(axis=0), exits.ended
        if coefficients and self.plan.effects == "thesis":
            base = ~np.vstack([self.regressions.x[move][:, exits.rows] for move in coefficients]).any(axis=0)
            if not exits.taken[:, base].any(axis=1).all() or any(self.regressions.blank.reference.values()):
                raise InputError(
                    f"effects='thesis' takes the baseline of {name} from the subjects whose terms are all 0. It "
                    "needs terms that are 0 or 1, and each transition among those subjects."
                )
            length, ended, shares = (
                exits.length[base],
                ended[base],
                exits.taken[:, base].sum(axis=1) / ended[base].sum(),
            )
        doubts = [f"{name}: the effects of the covariates did not settle."] * (not settled)
        # Each exit's density is that of the changed length, times its rate.
        rest = float(np.log(rates[exits.taken]).sum())
        return _Timed(moves, name, Sample.of(length, ended), shares, coefficients, rest, tuple(doubts))


@dataclass(frozen=True)
class _Timed:
    """All of a clock but its distribution."""

    moves: Sequence[Move]
    name: str
    sample: Sample
    shares: Floats
    coefficients: Mapping[Move, Floats]
    loglik: float
    doubts: tuple[str, ...]

    def fitted(self, found: Estimate) -> FittedClock:
        shares = {target: float(share) for (_, target), share in zip(self.moves, self.shares, strict=True)}
        clock = Clock(self.moves[0][0], found.distribution, shares)
        doubts = self.doubts + (f"{self.name}: the phase-type fit did not converge.",) * (not found.converged)
        return FittedClock(clock, self.coefficients, self.loglik + found.loglik, self.sample.unit, doubts)
