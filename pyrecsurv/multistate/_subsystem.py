"""The part of a multi-state model that ends in one absorbing state."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError
from pyrecsurv.multistate._measures import Covariates
from pyrecsurv.multistate._paths import Paths
from pyrecsurv.multistate._phases import Phases
from pyrecsurv.multistate._pictures import Pictures
from pyrecsurv.multistate._process import Process
from pyrecsurv.multistate._states import Move, State, pairs_of
from pyrecsurv.printing import Block

if TYPE_CHECKING:
    from pyrecsurv.multistate._model import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Subsystem(Pictures):
    """A model, given that the path ends in one absorbing state."""

    _whole: "Model"
    _ending: int

    @property
    def states(self) -> tuple[State, ...]:
        return self._whole.states

    @property
    def absorbing(self) -> tuple[State, ...]:
        return self._whole.absorbing

    @property
    def _moves(self) -> list[Move]:
        return [(i, j) for i, j in self._whole._moves if j == self._ending or self.states[j] not in self.absorbing]

    def generator(self, *, covariates: Covariates = None) -> pd.DataFrame:
        """That of a phase-type model, given the ending."""
        return generator_table(self._process(covariates, None), self.states)

    def _process(self, covariates: Covariates, start: Any) -> Process:
        whole = self._whole._process(covariates, start)
        self._whole._check_reach(whole, np.inf)
        return whole.given(self._ending)

    def _times(self, until: float | None, covariates: Covariates, paths: Paths | None = None) -> Floats:
        return self._whole._times(until, covariates)

    def _blocks(self) -> list[Block]:
        whole = self._whole._started({}, self._whole._layout.initial)
        share = (whole.initial @ whole.endings)[self._ending - whole.transient]
        heading = f"The sub-system of those who end in {self.states[self._ending]}, with probability {share:.4f}."
        return [heading, *(self._whole._outlook(whole.given(self._ending))[:2] if share else [])]


def generator_table(process: Process, states: tuple[State, ...]) -> pd.DataFrame:
    if not isinstance(process, Phases):
        raise InputError("A semi-Markov model has no generator. See kernel().")
    phase = np.arange(len(process.owner)) - np.searchsorted(process.owner, process.owner)
    index = pairs_of([(states[k], p) for k, p in zip(process.owner, phase.tolist(), strict=True)], ["state", "phase"])
    return pd.DataFrame(process.generator, index=index, columns=index)
