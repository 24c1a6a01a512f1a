"""The semi-Markov model: the kernel is estimated from the sojourns, with no distribution assumed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, listing, refuse_arguments
from pyrecsurv.multistate._effects import Regressions
from pyrecsurv.multistate._lattice import lattice
from pyrecsurv.multistate._model import Layout, Model, Sample
from pyrecsurv.multistate._paths import Paths
from pyrecsurv.multistate._process import ratio
from pyrecsurv.multistate._renewal import Endings, Renewal
from pyrecsurv.multistate._sojourns import Sojourns, as_sojourns
from pyrecsurv.multistate._states import Move, finite
from pyrecsurv.origin import Origin
from pyrecsurv.printing import Block
from pyrecsurv.results import announce

TRIANGLE = 2.576  # The normal reference rule for the half-width of a triangular kernel.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SemiMarkov(Model):
    """A multi-state model in which the future depends on the state and the time since entry to it. See fit()."""

    bandwidth: float
    _sample: Sample
    _coefficients: Mapping[Move, Floats]
    _step: float

    def __new__(cls, *data: object, **_: object) -> Self:
        if data:
            raise InputError("A semi-Markov model is estimated from sojourns. Write SemiMarkov.fit(sojourns).")
        return super().__new__(cls)

    @classmethod
    def fit(
        cls,
        data: Sojourns | Table,
        covariates: str | Mapping[Any, str] | None = None,
        *,
        method: str = "consistent",
        bandwidth: float | None = None,
        **unsupported: object,
    ) -> Self:
        """Estimate the kernel: in each state, Aalen and Johansen's incidence of each exit by the time since entry.

        covariates: a formula such as "~ age + stage", or one for each pair (from, to). They multiply the hazards.
        method: "thesis" takes the share of all sojourns, censored ones too, times one Kaplan-Meier curve a state.
        bandwidth: the half-width of the triangle that smooths density() and hazard().
        """
        refuse_arguments(cls.fit, unsupported)
        check_choice("method", method, ["consistent", "thesis"])
        if bandwidth is not None and finite(bandwidth, "bandwidth") <= 0:
            raise InputError(f"bandwidth must be above 0, not {bandwidth!r}.")
        sojourns = as_sojourns(data)
        paths, regressions = sojourns._paths, Regressions.of(sojourns, covariates)
        if method == "thesis" and regressions.fits:
            raise InputError("The thesis's kernel takes no covariates.")
        step, rough = lattice(paths)
        sample = Sample(sojourns, paths, regressions, method)
        model = cls(
            bandwidth=_bandwidth(paths, step) if bandwidth is None else float(bandwidth),
            notes=(*sojourns._reading.notes, *regressions.remarks(paths, "notes")),
            warnings=(*never_left(paths), *rough, *regressions.remarks(paths, "warnings")),
            _sample=sample,
            _coefficients={move: fit.coef.to_numpy() for move, fit in regressions.fits.items()},
            _step=step,
            _origin=Origin("SemiMarkov", sample.arguments),
        )
        announce(model)
        return model

    def _refitted(self, paths: Paths, *, afresh: bool = False) -> Self:
        regressions = self._sample.regressions
        refits = {move: regressions.refitted(paths, move) for move in regressions.fits}
        coefficients, doubts = {move: refit[0] for move, refit in refits.items()}, regressions.doubts(paths, refits)
        sample = replace(self._sample, paths=paths)
        return replace(self, _sample=sample, _coefficients=coefficients, _origin=None, notes=(), warnings=tuple(doubts))

    @cached_property
    def _layout(self) -> Layout:
        paths, effects = self._sample.paths, self._sample.regressions.effects(self._coefficients)
        return Layout(paths.states, paths.transient, self._sample.sojourns._paths.moves, paths.initial, effects)

    @cached_property
    def _hazards(self) -> list[Endings]:
        """By state: Breslow's increments of each transition's hazard, in the place of the masses."""
        paths, found = self._sample.paths, []
        for state in range(paths.transient):
            own = paths.within(state)
            lengths, place = np.unique(paths.length[own], return_inverse=True)
            hazards = np.zeros((len(lengths), len(paths.states)))
            for target in np.flatnonzero(paths.counts[state, :-1]).tolist():
                risk = np.exp(self._sample.regressions.predictor((state, target), self._coefficients, paths.row[own]))
                at_risk = np.cumsum(np.bincount(place, risk)[::-1])[::-1]
                hazards[:, target] = np.bincount(place, paths.target[own] == target) / at_risk
            some = hazards.any(axis=1)
            found.append(Endings(lengths[some], hazards[some], float(lengths.max(initial=0.0))))
        return found

    def _started(self, risks: dict[Move, float], initial: Floats) -> Renewal:
        sojourns, counts = [], self._sample.paths.counts
        for state, own in enumerate(self._hazards):
            hazards = own.masses * [risks.get((state, target), 1.0) for target in range(len(initial))]
            total, shares = hazards.sum(axis=1), ratio(hazards, hazards.sum(axis=1, keepdims=True))
            # A Cox model's increments can pass 1, so they go through the exponential, as in survival.
            leaving = -np.expm1(-total) if any(i == state for i, _ in self._coefficients) else np.minimum(total, 1)
            if self._sample.method == "thesis":
                shares = counts[state, :-1] / max(counts[state].sum(), 1)
            ended = leaving * np.cumprod(np.append(1.0, 1 - leaving))[:-1]
            sojourns.append(replace(own, masses=ended[:, None] * shares))
        return Renewal(initial, len(sojourns), tuple(sojourns), self._step, self.bandwidth)

    def _blocks(self) -> list[Block]:
        outlook = self._outlook(self._started({}, self._layout.initial))
        return [self._heading("Semi-Markov model"), *outlook, self._effects_table(None)]


def never_left(paths: Paths) -> list[str]:
    stuck = [state for state, counts in zip(paths.states, paths.counts, strict=False) if not counts[:-1].any()]
    mend = "Pool it with another, or end the paths there and make it absorbing."
    return [f"No one was seen to leave the state {listing(stuck)}, so in the model no one does. {mend}"] * bool(stuck)


def _bandwidth(paths: Paths, step: float) -> float:
    times = paths.stop[paths.target >= paths.transient]
    if len(np.unique(times)) < 2:
        return float(paths.stop.max() / 4)
    spread = min(times.std(ddof=1), np.ptp(np.quantile(times, [0.25, 0.75])) / 1.349 or np.inf)
    return float(max(TRIANGLE * spread * len(times) ** -0.2, 2 * step))
