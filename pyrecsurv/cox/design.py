"""From a formula and a frame to the checked arrays of a Cox model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.cox.risk_sets import Timeline
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, listing, warn
from pyrecsurv.formula.calls import match_arguments
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.factors import crossed
from pyrecsurv.formula.frame import ModelFrame, argument, chosen_rows, complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import Surv, read_surv
from pyrecsurv.formula.syntax import Call
from pyrecsurv.formula.terms import FRAILTIES, Terms, expand
from pyrecsurv.formula.values import Value, as_factor, as_groups, as_numbers

MOST_DENSE_GROUPS = 2000
FRAILTY_METHODS = {"gamma": "em", "gaussian": "reml"}  # R's name for how each variance is estimated.


@dataclass(frozen=True)
class Frailty:
    groups: Ints
    labels: pd.Index
    theta: float | None = None  # None: to be found.
    sparse: bool = True
    distribution: str = "gamma"  # Or "gaussian", which is that of its logarithm.
    df: float | None = None  # The degrees of freedom that theta is to give.

    @property
    def estimated(self) -> bool:
        return self.theta is None and self.df is None

    @classmethod
    def of(
        cls,
        value: Value,
        rows: Ints,
        name: str,
        theta: float | None = None,
        sparse: bool | None = None,
        *,
        distribution: str = "gamma",
    ) -> Self:
        """`value` is on every row of the data, and `rows` are those in use."""
        groups, labels = as_groups(value.take(rows))
        if len(labels) < 2:
            raise InputError(f"A frailty needs at least two groups, but {name} has one.")
        if sparse is False and len(labels) > MOST_DENSE_GROUPS:
            raise InputError(f"sparse = FALSE is limited to {MOST_DENSE_GROUPS:,} groups; there are {len(labels):,}.")
        if sparse is None:  # R counts the groups before it drops any row.
            sparse = len(labels) > 5 or len(as_groups(value)[1]) > 5
        return cls(groups, labels.rename(name), theta, sparse, distribution)


@dataclass(frozen=True)
class Division:
    """Strata that a workflow adds to the formula's, labelled as in "episode=2". New data has them as column `name`."""

    name: str
    values: Ints | Bools  # By row of the design; none below 0.
    most: int | None = None  # Any larger value counts as this one, whose label then ends in "+".

    @property
    def codes(self) -> Ints:
        return self.values.astype(np.int64) if self.most is None else np.minimum(self.values, self.most)

    def label(self, row: int) -> str:
        value = self.values[row]
        pooled = self.most is not None and value >= self.most
        return f"{self.name}={self.most}+" if pooled else f"{self.name}={str(value).upper()}"


@dataclass(frozen=True)
class CoxFormula:
    """A formula's variables on every row of the data, before any row is dropped."""

    text: str
    scope: Scope
    surv: Surv
    terms: Terms
    values: dict[str, Value]

    @classmethod
    def read(cls, formula: str, data: pd.DataFrame, outside_dot: tuple[str | None, ...] = (), tt: bool = False) -> Self:
        """With `tt`, the value of tt(x) is x, for the caller to transform."""
        parsed, scope = parse_formula(formula), Scope(data)
        terms = expand(parsed, [name for name in data.columns if name not in outside_dot])
        surv = read_surv(parsed.response, scope)
        nodes = {
            name: node.arguments[0][1]
            if tt and isinstance(node, Call) and node.function == "tt" and len(node.arguments) == 1
            else node
            for name, node in terms.variables.items()
        }
        return cls(formula, scope, surv, terms, evaluate(scope, nodes))

    def only(self, *functions: str) -> str | None:
        """The one term that calls any of `functions`."""
        names = self.terms.calling(*functions)
        if len(names) > 1:
            raise InputError(f"A formula can have one {functions[0]}() term, but this has {listing(names)}.")
        if names and self.terms.interacts(names[0]):
            raise InputError(f"{names[0]} cannot be part of an interaction.")
        return names[0] if names else None


@dataclass(frozen=True)
class CoxDesign:
    formula: str
    surv: Surv  # The response as written. A workflow may have put `timeline` on another clock.
    coding: Coding
    frame: ModelFrame  # Of its variables, only the strata are kept.
    names: list[str]
    widths: list[int]  # How many columns each term has.
    x: Floats
    timeline: Timeline
    strata: Ints | None
    weights: Floats | None
    offset: Floats | None
    clusters: Ints | None = None
    cluster_labels: pd.Index | None = None  # What each number in `clusters` stands for.
    frailty: Frailty | None = None
    divisions: tuple[Division, ...] = ()  # What splits the formula's strata further.
    prior_time: str | None = None  # The column of the last covariate, where that is not in the formula.

    @property
    def strata_from_formula(self) -> bool:
        return not self.divisions

    @property
    def means(self) -> Floats:
        """R's fit$means: 0 for a column of indicators, and weighted only for right-censored data with no penalty."""
        weights = (
            None if self.timeline.has_starts or self.frailty is not None or self.coding.penalties else self.weights
        )
        return np.array([0.0 if np.isin(x, (-1, 0, 1)).all() else np.average(x, weights=weights) for x in self.x])

    @property
    def terms(self) -> dict[str, Ints]:
        """Each term's columns."""
        labels = [*self.coding.columns_by_term, *filter(None, [self.prior_time])]
        ends = np.cumsum(self.widths, dtype=int)
        return {label: np.arange(end - width, end) for label, width, end in zip(labels, self.widths, ends, strict=True)}

    def clustered(self, groups: Value, name: str) -> Self:
        clusters, labels = as_groups(groups)
        return replace(self, clusters=clusters, cluster_labels=labels.rename(name))

    def stratified(self, *parts: Division | Ints) -> Self:
        """This design with its strata split further. Give divisions: bare codes can only be labelled by number."""
        divisions = [part if isinstance(part, Division) else Division("stratum", part + 1) for part in parts]
        first = np.zeros(len(self.frame.rows), dtype=int) if self.strata is None else self.strata
        strata = crossed([first, *(division.codes for division in divisions)])
        return replace(self, strata=strata, divisions=(*self.divisions, *divisions))

    def with_prior_time(self, name: str, time: Floats) -> Self:
        x = np.vstack([self.x, time])
        return replace(self, names=[*self.names, name], widths=[*self.widths, 1], x=x, prior_time=name)

    def new_matrix(self, variables: Mapping[str, Value], newdata: pd.DataFrame) -> Floats:
        x = self.coding.matrix(variables, newdata.index)
        if self.prior_time is None:
            return x
        time = as_numbers(Scope(newdata).column(self.prior_time), f"'{self.prior_time}'", newdata.index).values
        return np.vstack([x, np.where(np.isnan(time), 0.0, np.abs(time))])


def cox_design(
    formula: CoxFormula,
    *,
    weights: Any = None,
    subset: Any = None,
    extras: Mapping[str, Value] | None = None,
    spells: Spells | None = None,
    timefix: bool = True,
    penalised: bool = False,
) -> tuple[CoxDesign, ModelFrame]:
    """The design, and the frame with every variable on the design's rows.

    `extras` are further variables that must not be missing. `spells`, one per row of the data, replace
    those of the response. `penalised` allows pspline() and ridge().
    """
    scope, terms = formula.scope, formula.terms
    values = formula.surv.variables | formula.values | dict(extras or {})
    if weights is not None:
        values["the weight"] = argument(scope, weights, "weights")
    frame = complete_frame(values, scope.data.index, chosen_rows(scope, subset))
    used = formula.surv.spells(frame) if spells is None else spells.take(frame.rows)
    if not used.event.any():
        raise InputError(f"There are no events in the rows that remain: {' '.join(frame.notes)}")

    cluster, frailty = formula.only("cluster"), formula.only(*FRAILTIES)
    strata = terms.calling("strata")
    covariates = terms.without([cluster] if cluster else [])
    if not any(map(terms.interacts, strata)):
        covariates = covariates.without(strata)
    absorbed = [*strata, *filter(None, [frailty])]
    coding = Coding.learn(covariates, frame, scope.memory, absorbed=absorbed, penalised=penalised)
    if frailty and coding.penalties:
        raise InputError(f"{frailty} cannot be in one model with {listing(coding.penalties)}. For a curve, use ns().")
    design = CoxDesign(
        formula=formula.text,
        surv=formula.surv,
        coding=replace(coding, terms=replace(covariates, variables=terms.variables)),
        frame=replace(frame, variables={name: frame.variables[name] for name in strata}),
        names=coding.names,
        widths=coding.widths,
        x=coding.matrix(frame.variables, frame.index),
        timeline=Timeline.of(used, frame.index, timefix),
        strata=crossed([as_factor(frame.variables[name]).codes for name in strata]) if strata else None,
        weights=None if weights is None else frame.weights("the weight"),
        offset=coding.offset(frame.variables, frame.index) if terms.offsets else None,
        frailty=_frailty(terms.variables[frailty], values[frailty], frame.rows, scope) if frailty else None,
    )
    return design.clustered(frame.variables[cluster], cluster[8:-1]) if cluster else design, frame


def warn_of_no_robust_variance() -> None:
    warn("A frailty model has no robust variance. The standard errors are the model's own.")


def _frailty(call: object, groups: Value, rows: Ints, scope: Scope) -> Frailty:
    assert isinstance(call, Call)
    site = scope.site(call)
    second = "distribution" if call.function == "frailty" else "sparse"
    nodes, _ = match_arguments(call, list(dict.fromkeys(["x", second, "sparse", "theta", "df", "eps", "method"])))
    name = str(nodes.pop("x"))
    options = {option: scope.value(node) for option, node in nodes.items()}
    given = site.word(options["distribution"], "distribution") if "distribution" in options else "gamma"
    given = call.function.partition(".")[2] or given
    if len(matches := [known for known in FRAILTY_METHODS if known.startswith(given)]) != 1:
        raise site.error("only distribution = 'gamma' or 'gaussian' is supported.")
    distribution, method = matches[0], FRAILTY_METHODS[matches[0]]
    theta = site.number(options["theta"], "theta") if "theta" in options else None
    if theta is not None and not 0 <= theta <= 1e3:
        raise site.error("theta is a variance, from 0 to 1000.")
    df = site.number(options["df"], "df") if "df" in options else None
    if df is not None and (theta is not None or df <= 0):
        raise site.error("df must be above 0, and cannot be given with theta.")
    implied = "df" if df is not None else method if theta is None else "fixed"
    if "method" in options and site.word(options["method"], "method") != implied:
        raise site.error(f"only method = '{method}', 'fixed' with a theta, or 'df' with a df, is supported.")
    if "eps" in options and site.number(options["eps"], "eps") <= 0:
        raise site.error("eps must be above 0.")
    sparse = site.flag(options["sparse"], "sparse") if "sparse" in options else None
    frailty = Frailty.of(groups, rows, name, theta, sparse, distribution=distribution)
    if df is not None and df >= len(frailty.labels) - 1:
        raise site.error(f"df must be below {len(frailty.labels) - 1}, one less than the number of groups.")
    return replace(frailty, df=df)
