"""The data behind a fit, read again from the call that made it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.cox.design import CoxDesign, CoxFormula, cox_design
from pyrecsurv.cox.histories import read_histories
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.data.histories import Histories
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError
from pyrecsurv.formula.frame import argument, chosen_rows, complete_frame
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.syntax import Call, Chain, Group, Name, Node, names_in, walk
from pyrecsurv.formula.terms import FRAILTIES
from pyrecsurv.formula.values import Factor, Numbers, as_factor
from pyrecsurv.imputation.pooling import PooledFit
from pyrecsurv.origin import expressions_in
from pyrecsurv.recurrent.baseline import RECODINGS
from pyrecsurv.recurrent.cohort import read_prior_time
from pyrecsurv.recurrent.mirecsurv import on_one_clock
from pyrecsurv.recurrent.results import ImputedFit, RecEvFit, RecurrentFit
from pyrecsurv.results import Fit
from pyrecsurv.simulation.bootstrap import BootstrapFit

FEW_VALUES = 5  # A column of no more whole numbers is described as categories.
GROUPINGS = ("cluster", "subcluster", "num.id", *FRAILTIES)
ROLES = ("id", "prior_time", "prior_episodes", "prev_ep", "risk_bef", "old_ind")  # Columns that a dot leaves out.


def underlying(fit: Fit) -> Fit:
    """The model that was bootstrapped, or the first that pool() was given."""
    if isinstance(fit, BootstrapFit):
        return underlying(fit.fit)
    return underlying(fit.fits[0]) if isinstance(fit, PooledFit) and not isinstance(fit, ImputedFit) else fit


def cox_fits(fit: Fit) -> list[CoxFit]:
    """The Cox models that `fit` is or pools; none for another kind."""
    if isinstance(fit, BootstrapFit):
        return cox_fits(fit.fit)
    if isinstance(fit, PooledFit):
        return [cox for one in fit.fits for cox in cox_fits(one)]
    return [fit] if isinstance(fit, CoxFit) else []


@dataclass(frozen=True)
class Cohort:
    """Arrays by row cover the `rows` that are described."""

    given: int  # The rows of the data.
    rows: Ints
    variables: dict[str, Numbers | Factor]  # The columns that the formula names, on every row of the data.
    is_fitted: bool  # Whether `rows` are known to be those that the model could use.
    is_imputed: bool  # Whether this is the first of several completed frames.
    spells: Spells | None = None
    histories: Histories | None = None  # Of every row of the data.
    prior_time: Floats | None = None  # By subject.
    drops_late: bool = False  # Whether the fit leaves out events of these rows.

    @cached_property
    def subject(self) -> Ints:
        """Without histories, each row stands alone."""
        return np.arange(len(self.rows)) if self.histories is None else self.histories.subject[self.rows]

    @cached_property
    def entries(self) -> Ints:
        """Each subject's first row, as a position in the data."""
        return self.rows if self.histories is None else self.histories.first_rows(self.rows)

    @property
    def unit(self) -> str:
        return "row" if self.histories is None else "subject"

    @cached_property
    def time(self) -> Floats:
        assert self.spells is not None
        return self.spells.stop - (0.0 if self.spells.start is None else self.spells.start)

    @property
    def event(self) -> Bools:
        assert self.spells is not None
        return self.spells.event

    def per_subject(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self.subject, values)[np.bincount(self.subject) > 0], dtype=float)

    def varies(self, name: str) -> bool:
        """Whether a variable changes within any subject."""
        value = self.variables[name]
        values = pd.Series((value.codes if isinstance(value, Factor) else value.values)[self.rows])
        return self.histories is not None and bool((values.groupby(self.subject).nunique() > 1).any())


def cohort_of(fit: Fit) -> Cohort | None:
    """None for a fit that does not remember its data."""
    base = underlying(fit)
    arguments = {} if base._origin is None else base._origin.arguments
    data = arguments.get("data")
    pooled = fit.fit if isinstance(fit, BootstrapFit) else fit
    is_imputed, data = isinstance(data, list) or pooled is not base, data[0] if isinstance(data, list) else data
    if not isinstance(data, pd.DataFrame):
        return None
    if not isinstance(base, CoxFit | ImputedFit):
        formulas = [text for name, text in arguments.items() if name.startswith("formula") and isinstance(text, str)]
        variables = _variables([node for text in formulas for node in expressions_in(text)], data)
        missing = np.any([np.zeros(len(data), bool), *(value.missing for value in variables.values())], axis=0)
        rows: Ints = np.flatnonzero(~missing & chosen_rows(Scope(data), arguments.get("subset")))
        is_fitted = len(rows) == base.n
        return Cohort(len(data), rows if is_fitted else np.arange(len(data)), variables, is_fitted, is_imputed)

    recurs = isinstance(base, RecurrentFit | ImputedFit)
    outside = tuple(arguments.get(role) for role in ROLES if recurs)
    read = CoxFormula.read(base.formula, data, outside, tt=arguments.get("tt") is not None)
    variables = _variables(list(read.terms.variables.values()), data)
    if not recurs:
        assert isinstance(base, CoxFit)
        design = _before_copying(read, arguments) if base._copied else base._design
        rows, spells = design.frame.rows, design.timeline.spells()
        if spells.start is None and spells.stop.min() < 0:  # Such times have an order, but are no durations.
            return Cohort(len(data), rows, variables, True, is_imputed)
        return Cohort(len(data), rows, variables, True, is_imputed, spells, _histories_of_cox(base, read))
    id, prior = arguments["id"], arguments.get("prior_time") or arguments.get("old_ind")
    surv = on_one_clock(read, id, arguments["prev_ep"]) if isinstance(base, RecEvFit) else None
    histories, rows = read_histories(read, id, surv), complete_frame(read.values, data.index).rows
    time = None if prior is None else np.abs(read_prior_time(histories, data, prior, "prior_time"))
    spells = histories.spells.take(rows)
    drops_late = base.n_events < int(spells.event.sum())
    return Cohort(len(data), rows, variables, True, is_imputed, spells, histories, time, drops_late)


def _before_copying(read: CoxFormula, arguments: Mapping[str, Any]) -> CoxDesign:
    """A fit with tt() keeps only the copies of its rows."""
    given = {role: arguments.get(role) for role in ("cluster", "id")}
    extras = {f"the {role}": argument(read.scope, value, role) for role, value in given.items() if value is not None}
    weights, subset = arguments.get("weights"), arguments.get("subset")
    return cox_design(read, weights=weights, subset=subset, extras=extras, penalised=True)[0]


def _histories_of_cox(fit: CoxFit, read: CoxFormula) -> Histories | None:
    """The id, or else a cluster or a frailty, names subjects if its spells follow each other on one clock."""
    assert fit._origin is not None
    named = [fit._origin.arguments.get(role) for role in ("id", "cluster")]
    named += [name for term in read.terms.calling(*GROUPINGS) for name in names_in(read.terms.variables[term])]
    for name in named:
        if isinstance(name, str) and name in read.scope.data.columns:
            with suppress(InputError):
                return read_histories(read, name)
    return None


def _variables(nodes: list[Node], data: pd.DataFrame) -> dict[str, Numbers | Factor]:
    """The columns as they were given, apart from those of a survival response and those that only name groups."""
    parts = [part for node in nodes for part in walk(node)]
    left_out = {name for part in parts for name in _not_covariates(part)}
    recoded = {
        argument.name
        for part in parts
        if isinstance(part, Call) and part.function in (*RECODINGS, "strata")
        for _, argument in part.arguments
        if isinstance(argument, Name)
    }
    names = [name for node in nodes for name in names_in(node)]
    scope, variables = Scope(data), {}
    for name in dict.fromkeys([*names, *data.columns] if "." in names else names):
        if name in data.columns and name not in left_out:
            value = scope.column(name)
            assert isinstance(value, Numbers | Factor)
            variables[name] = as_factor(value) if name in recoded or _has_categories(value) else value
    return variables


def _not_covariates(node: Node) -> Iterator[str]:
    if isinstance(node, Call) and node.function in ("Surv", "SurvIC", *GROUPINGS):
        yield from names_in(node)
    elif isinstance(node, Group) and isinstance(node.inner, Chain):  # The groups of a random effect.
        yield from (name for sign, operand in node.inner.rest if sign in ("|", "||") for name in names_in(operand))


def _has_categories(value: Numbers | Factor) -> bool:
    if isinstance(value, Factor):
        return True
    distinct = pd.unique(value.values[~value.missing])
    return value.kind != "date" and len(distinct) <= FEW_VALUES and bool((distinct == np.round(distinct)).all())
