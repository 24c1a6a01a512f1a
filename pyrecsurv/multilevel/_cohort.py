"""From a formula and a frame to the spells, subjects and covariates that both methods begin with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed, spelling
from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.cox.design import CoxFormula
from pyrecsurv.cox.histories import read_histories
from pyrecsurv.curves.sample import grouped
from pyrecsurv.data.histories import Histories
from pyrecsurv.data.spells import TIME_TOLERANCE, Spells
from pyrecsurv.data.subjects import read_subjects
from pyrecsurv.data.tables import Table, as_frame, check_columns
from pyrecsurv.errors import InputError, check_whole, listing, rows_named, suggestion
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.frame import ModelFrame, complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import read_surv
from pyrecsurv.formula.terms import FRAILTIES, expand
from pyrecsurv.mixed.bars import split_bars

EPISODES = 3  # By default, later episodes are pooled with this one.


@dataclass(frozen=True)
class Cohort:
    """Arrays are by usable row: those of `frame`. Only `histories` has every row of the data."""

    formula: CoxFormula
    frame: ModelFrame
    spells: Spells
    id: str | None
    subject: Ints  # With no id, each row is a subject.
    histories: Histories | None  # Where there are starts and an id.

    @classmethod
    def read(
        cls, formula: str, data: Table, id: str | None, columns: Sequence[str] = (), *, causes: bool = False
    ) -> Self:
        """A row is usable if it has the formula's variables and the `columns`. With `causes`, events have kinds."""
        data = as_frame(data)
        check_columns(data, optional=True, id=id)
        parsed, scope = parse_formula(formula), Scope(data)
        if "|" in formula and (bars := split_bars(parsed.right)[1]):
            raise InputError(
                f"For a random effect of {bars[0].group}, use the argument random_intercept, not the formula."
            )
        terms = expand(parsed, [name for name in data.columns if name != id and name not in columns])
        for special in terms.calling("cluster", *FRAILTIES):
            raise InputError(f"{special} belongs in a Cox model. Name the subjects with id= here.")
        surv = read_surv(parsed.response, scope, states=causes)
        read = CoxFormula(formula, scope, surv, terms, evaluate(scope, terms.variables))
        histories = read_histories(read, id) if id is not None and "start" in surv.values else None
        values = surv.variables | read.values | {name: scope.column(name) for name in columns}
        frame = complete_frame(values, data.index)
        spells = surv.spells(frame)
        if histories is not None:
            return cls(read, frame, spells, id, histories.subject[frame.rows], histories)
        if (negative := (spells.stop if spells.start is None else spells.start) < 0).any():
            raise InputError(f"Times count from 0, but are negative in {rows_named(frame.index[negative])}.")
        subject = np.arange(len(spells)) if id is None else read_subjects(data, id)[0][frame.rows]
        return cls(read, frame, spells, id, subject, None)

    @property
    def data(self) -> pd.DataFrame:
        return self.formula.scope.data

    @property
    def rounding(self) -> float:
        """Times closer than this are one time."""
        return TIME_TOLERANCE * max(1.0, float(np.abs(self.spells.stop).mean()))

    def strata(self) -> tuple[Ints, list[str]]:
        """Each row's stratum, and their labels. With no strata() the one label is empty."""
        names = self.formula.terms.calling("strata")
        codes, labels = grouped(self.frame, names)
        for name in names:
            labels = [label.replace(f"{name}=", "", 1) for label in labels]
        return codes, labels if names else [""]

    def covariates(self) -> "Covariates":
        terms, frame = self.formula.terms, self.frame
        strata = terms.calling("strata")
        effects = terms if any(map(terms.interacts, strata)) else terms.without(strata)
        coding = Coding.learn(effects, frame, self.formula.scope.memory, absorbed=strata)
        offset = coding.offset(frame.variables, frame.index)
        return Covariates(coding, coding.matrix(frame.variables, frame.index), offset)

    def last_episode(self, max_episode: int | None) -> int:
        """The episode with which later ones are pooled."""
        if max_episode is None:
            return EPISODES if self.histories is not None else 1
        check_whole("max_episode", max_episode, 1)
        if self.histories is None and max_episode > 1:
            raise InputError(
                "Episodes can only be counted from Surv(start, stop, event) and id=. If a column numbers them, "
                "put it in strata()."
            )
        return int(max_episode)


@dataclass(frozen=True)
class Covariates:
    coding: Coding  # It has no intercept.
    x: Floats  # One covariate per row.
    offset: Floats

    def take(self, rows: Ints) -> Self:
        return replace(self, x=self.x[:, rows], offset=self.offset[rows])

    def on(self, newdata: pd.DataFrame) -> Self:
        variables = self.coding.evaluate(newdata)
        x, offset = self.coding.matrix(variables, newdata.index), self.coding.offset(variables, newdata.index)
        return replace(self, x=x, offset=offset)

    def chosen(self, terms: Any) -> list[str]:
        """The terms that the argument time_varying names."""
        known = {spelling(term): term for term in self.coding.columns_by_term}
        names = [] if terms is None else listed(terms)
        for name in names:
            if not isinstance(name, str) or spelling(name) not in known:
                own = list(known.values())
                mend = f"{suggestion(str(name), own)} Its terms are: {listing(own, 9) or 'none'}."
                raise InputError(f"time_varying names {name!r}, which is no term of the formula.{mend}")
        return [known[spelling(name)] for name in names]


def read_times(given: Any, role: str) -> Floats:
    """One time or several, in the order given."""
    try:
        times = np.atleast_1d(np.asarray(given))
    except ValueError:
        times = np.zeros(0)
    if times.ndim != 1 or times.dtype.kind not in "iuf" or not len(times) or not np.isfinite(times).all():
        raise InputError(f"{role} must be one or more finite numbers, in the unit of the spells.")
    if (times < 0).any() or len(np.unique(times)) < len(times):
        raise InputError(f"{role} must be 0 or more and all different, but are {listing(times.tolist(), 12)}.")
    return times.astype(float)


def joined(*labels: str) -> str:
    return ", ".join(filter(None, labels))


def episode_label(episode: int, last: int, pooled: bool) -> str:
    return f"{episode}{'+' if pooled and episode == last else ''}"
