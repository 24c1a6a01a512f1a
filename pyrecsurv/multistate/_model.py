"""What both multi-state models share besides their measures: covariates, sub-systems, the bootstrap and the report."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.errors import InputError, check_choice, check_flag, check_fraction, counted, refuse_arguments
from pyrecsurv.multistate._bootstrap import Bootstrap, resampled
from pyrecsurv.multistate._effects import Effects, Regressions
from pyrecsurv.multistate._measures import UNRESOLVED, Covariates
from pyrecsurv.multistate._paths import Paths
from pyrecsurv.multistate._pictures import Pictures
from pyrecsurv.multistate._process import Process
from pyrecsurv.multistate._sojourns import Sojourns
from pyrecsurv.multistate._states import Move, State, Transition, arrow, label, pairs_of, position
from pyrecsurv.multistate._subsystem import Subsystem
from pyrecsurv.numerics.repeat import Progress
from pyrecsurv.numerics.seeds import Seed
from pyrecsurv.printing import Block, number, p_value
from pyrecsurv.results import TIDY


@dataclass(frozen=True)
class Sample:
    """What a model was fitted to."""

    sojourns: Sojourns
    paths: Paths  # The sojourns' own, or those of some subjects.
    regressions: Regressions
    method: str

    @property
    def arguments(self) -> dict[str, Any]:
        """For R, which knows the states by their numbers from 1."""
        formulas = {f"{i + 1} {j + 1}": formula for (i, j), formula in self.regressions.formulas.items()}
        data = self.sojourns._numbered(self.regressions.blank.columns)
        return {"data": data, "covariates": formulas, "method": self.method}


@dataclass(frozen=True)
class Layout:
    states: tuple[State, ...]
    transient: int
    moves: list[Move]
    initial: Floats
    effects: Effects = field(default_factory=Effects)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Pictures):
    _sample: Sample | None = None

    @property
    @abstractmethod
    def _layout(self) -> Layout: ...

    @abstractmethod
    def _started(self, risks: dict[Move, float], initial: Floats) -> Process: ...

    @abstractmethod
    def _refitted(self, paths: Paths, *, afresh: bool = False) -> Self:
        """The same model of other subjects. Unless `afresh`, it keeps the choices that were made from the data."""

    @property
    def states(self) -> tuple[State, ...]:
        return self._layout.states

    @property
    def absorbing(self) -> tuple[State, ...]:
        return self.states[self._layout.transient :]

    @property
    def _moves(self) -> list[Move]:
        return self._layout.moves

    @property
    def coef(self) -> pd.Series:
        """The effects of the covariates on the log scale, by transition and term."""
        rows = {
            (self.states[i], self.states[j], term): value
            for (i, j), terms in self._layout.effects.coef.items()
            for term, value in terms.items()
        }
        index = pairs_of(list(rows), ["from", "to", "term"])
        return pd.Series(list(rows.values()), index=index, name="coef", dtype=float)

    @property
    def cox(self) -> dict[Transition, CoxFit]:
        """The Cox model of each transition that has covariates, on the time since entry to its state."""
        fits = {} if self._sample is None else self._sample.regressions.fits
        return {(self.states[i], self.states[j]): fit for (i, j), fit in fits.items()}

    @property
    def n(self) -> int:
        """The number of subjects. A model from parameters has none."""
        return 0 if self._sample is None else self._sample.paths.n

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.cox.values())

    def tidy(self, level: float = 0.95, **unsupported: object) -> pd.DataFrame:
        """A row for each of `coef`. Unless those are the Cox models' own, only bootstrap() gives their errors."""
        refuse_arguments(self.tidy, unsupported)
        check_fraction("level", level)
        terms = [f"{arrow(source, target)}: {term}" for source, target, term in self.coef.index]
        table = pd.DataFrame({"term": terms, "estimate": self.coef.to_numpy()} | dict.fromkeys(TIDY[2:], np.nan))
        if self._has_cox_effects:
            cox = {pair: fit.tidy(level).set_index("term") for pair, fit in self.cox.items()}
            table[TIDY[2:]] = np.array([cox[key[:2]].loc[key[2], TIDY[2:]] for key in self.coef.index])
        return table

    @property
    def _has_cox_effects(self) -> bool:
        """A refit keeps the Cox fits of the whole data."""
        return bool(self.cox) and self._origin is not None

    def subsystem(self, state: Any, *, method: str = "consistent") -> Subsystem:
        """The model of those who will end in an absorbing state. It has the same measures.

        method="thesis" fits the model again to those who were seen to end there, which favours short paths.
        """
        check_choice("method", method, ["consistent", "thesis"])
        ending = self._layout.transient + position(state, self.absorbing, "state", "absorbing state")
        if method == "consistent":
            return Subsystem(_whole=self, _ending=ending, _quiet=self._quiet)
        paths = self._fitted("method='thesis'").paths
        if self._layout.effects.columns:
            raise InputError("method='thesis' is for a model without covariates.")
        last = paths.target[paths.is_last]
        ended = np.flatnonzero(last == (ending if ending < len(paths.states) else -1))
        if not len(ended):
            raise InputError(f"No subject was seen to end in {label(state)!r}.")
        refit = self._refitted(paths.of_subjects(ended), afresh=True)
        notes = (f"Fitted to the {counted(len(ended), 'subject')} who were seen to end there.",)
        return Subsystem(_whole=refit, _ending=ending, _quiet=self._quiet, notes=notes)

    def bootstrap(
        self,
        reps: int = 200,
        *,
        level: float = 0.95,
        reselect: bool = False,
        seed: Seed = None,
        n_jobs: int = 1,
        progress: bool | Progress | None = None,
        **unsupported: object,
    ) -> Bootstrap:
        """Fit the model again to resamples of the subjects. The result has every measure, with its interval.

        reselect: a phase-type model chooses its orders and competing times again in each, which takes longer.
        seed: fixes the resamples, for any `n_jobs`. If None, the result tells which was used.
        """
        refuse_arguments(self.bootstrap, unsupported)
        check_flag("reselect", reselect)
        paths = self._fitted("A bootstrap").paths

        def refit(rng: np.random.Generator) -> Model:
            resample = paths.of_subjects(rng.integers(paths.n, size=paths.n))
            return replace(self._refitted(resample, afresh=reselect), _quiet=True)

        return resampled(self, refit, reps, level, seed, n_jobs, progress)

    def _fitted(self, need: str) -> Sample:
        if self._sample is None:
            raise InputError(f"{need} needs data, but this model was made from parameters. See fit().")
        return self._sample

    def _process(self, covariates: Covariates, start: Any) -> Process:
        return self._started(self._layout.effects.risks(covariates), self._initial(start))

    def _initial(self, start: Any) -> Floats:
        if start is None:
            return self._layout.initial
        place = position(start, self.states[: self._layout.transient], "start", "transient state")
        return np.asarray(np.arange(len(self.states)) == place, dtype=float)

    def _observed(self, covariates: Covariates) -> Paths | None:
        if self._sample is None:
            return None
        paths, table = self._sample.paths, self._sample.sojourns._covariates
        alike = np.ones(len(table), dtype=bool)
        for name, value in ({} if covariates is None else self._layout.effects.checked(covariates)).items():
            alike &= (table[name] == value).to_numpy(bool, na_value=False)
        return paths.of_subjects(np.flatnonzero(alike[paths.row[paths.is_first]]))

    def _heading(self, kind: str) -> str:
        if self._sample is None:
            return f"{kind} of {counted(len(self.states), 'state')}."
        paths = self._sample.paths
        way = ", by the thesis's method" if self._sample.method == "thesis" else ""
        return f"{kind}, fitted to {counted(len(paths.source), 'sojourn')} of {counted(paths.n, 'subject')}{way}."

    def _outlook(self, process: Process) -> list[Block]:
        """Where each sojourn leads, and where all ends."""
        jumps = process.jumps[: process.transient]
        table = pd.DataFrame(jumps, [f"from {state}" for state in self.states[: process.transient]], self.states)
        table = table.iloc[:, sorted({j for _, j in self._moves})].rename(columns=str)
        table[UNRESOLVED] = np.where(jumps.sum(axis=1) < 1 - 1e-9, 1 - jumps.sum(axis=1), 0.0)
        table = table.loc[:, table.any()].map(lambda p: f"{p:.4f}" if p else "")
        ends = zip(self.absorbing, process.initial @ process.endings, strict=True)
        effects = self._layout.effects
        centres = [f"{term} = {value:.4g}" for term, value in effects.reference.items() if value]
        at = f", at {', '.join([*centres, 'other terms at 0']) if centres else 'all terms 0'}" * bool(effects.columns)
        endings = f"Probability of ending in {', '.join(f'{state}: {p:.4f}' for state, p in ends)}."
        return [f"Probability of the next state{at}:", table, endings * (len(self.absorbing) > 1)]

    def _effects_table(self, factor: str | None) -> pd.DataFrame:
        """`factor` heads the model's own effects, where they are not the hazard ratios."""
        rows, cox = {}, {pair: fit.tidy().set_index("term") for pair, fit in self.cox.items()}
        for (source, target, term), value in self.coef.items():
            row = {} if factor is None else {factor: number(np.exp(value), 3)}
            if cox:
                own = cox[source, target].loc[term]
                with np.errstate(over="ignore"):
                    ratio, low, high = (number(x, 3) for x in np.exp(own[["estimate", "conf_low", "conf_high"]]))
                row |= {"hazard ratio": ratio, "95% interval": f"{low}, {high}", "p": p_value(own["p_value"])}
            rows[f"{arrow(source, target)}: {term}"] = row
        return pd.DataFrame.from_dict(rows, orient="index")
