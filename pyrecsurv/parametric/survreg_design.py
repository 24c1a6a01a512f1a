"""From a formula and a frame to the checked arrays of an accelerated failure time model."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.errors import InputError, listing, rows_named
from pyrecsurv.formula.censored import Censored
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.factors import crossed
from pyrecsurv.formula.frame import argument, chosen_rows, complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.terms import expand
from pyrecsurv.formula.values import Factor, as_factor, as_groups, on_known_levels
from pyrecsurv.parametric.survreg_distributions import Distribution
from pyrecsurv.parametric.survreg_likelihood import Bounds

MOST_STRATA = 1000


@dataclass(frozen=True)
class SurvregDesign:
    coding: Coding
    rows: Ints  # Positions in the user's frame.
    index: pd.Index
    notes: tuple[str, ...]
    distribution: Distribution
    bounds: Bounds  # Of the log time, where the distribution is of that.
    x: Floats
    offset: Floats
    weights: Floats
    strata: Ints
    examples: dict[str, Factor]  # Each strata() term, on one row of each stratum.
    clusters: Ints | None

    @classmethod
    def read(cls, formula: str, data: pd.DataFrame, distribution: Distribution, subset: Any, **arguments: Any) -> Self:
        parsed, scope = parse_formula(formula), Scope(data)
        terms, response = expand(parsed, data.columns), Censored.read(parsed.response, scope)
        extras = {f"the {role}": argument(scope, given, role) for role, given in arguments.items() if given is not None}
        values = response.variables | evaluate(scope, terms.variables) | extras
        frame = complete_frame(values, data.index, chosen_rows(scope, subset))
        cluster_terms, strata = terms.calling("cluster"), terms.calling("strata")
        clusters = cluster_terms + [name for name in extras if name == "the cluster"]
        if len(clusters) > 1:
            raise InputError(f"The cluster is given more than once: {listing(clusters)}. Give it once.")
        for name in filter(terms.interacts, cluster_terms + strata):
            raise InputError(
                f"{name} cannot be part of an interaction here. For effects by group, use the column itself."
            )
        covariates = terms.without(cluster_terms + strata)
        coding = Coding.learn(covariates, frame, scope.memory, penalised=True)
        factors = {name: as_factor(frame.variables[name]) for name in strata}
        codes = crossed([np.zeros(len(frame.rows), dtype=np.intp), *(factor.codes for factor in factors.values())])
        if codes.max() >= MOST_STRATA:
            raise InputError(f"There are {codes.max() + 1:,} strata, each with a scale. The limit is {MOST_STRATA:,}.")
        examples = np.zeros(codes.max() + 1, dtype=np.intp)
        examples[codes] = np.arange(len(codes))
        return cls(
            coding=replace(coding, terms=replace(covariates, variables=terms.variables)),
            rows=frame.rows,
            index=frame.index,
            notes=frame.notes,
            distribution=distribution,
            bounds=_bounds(*response.bounds(frame), distribution, frame.index),
            x=coding.matrix(frame.variables, frame.index),
            offset=coding.offset(frame.variables, frame.index),
            weights=frame.weights() if "the weights" in extras else np.ones(len(codes)),
            strata=codes,
            examples={name: factor.take(examples) for name, factor in factors.items()},
            clusters=as_groups(frame.variables[clusters[0]])[0] if clusters else None,
        )

    @property
    def strata_labels(self) -> list[str]:
        parts = [[factor.levels[code] for code in factor.codes] for factor in self.examples.values()]
        return [", ".join(levels) for levels in zip(*parts, strict=True)]

    def strata_of(self, newdata: pd.DataFrame) -> Ints:
        """Each new row's stratum; -1 where a value is missing."""
        if not self.examples:
            return np.zeros(len(newdata), dtype=np.intp)
        values = self.coding.evaluate(newdata, self.examples)
        new = np.array([on_known_levels(values[name], old.levels, name).codes for name, old in self.examples.items()])
        known = pd.MultiIndex.from_arrays([factor.codes for factor in self.examples.values()])
        found: Ints = known.get_indexer(pd.MultiIndex.from_arrays(new))
        if (unseen := (found < 0) & (new >= 0).all(axis=0)).any():
            raise InputError(f"The fitted data did not have the stratum of {rows_named(newdata.index[unseen])}.")
        return found


def _bounds(low: Floats, high: Floats, distribution: Distribution, index: pd.Index) -> Bounds:
    if distribution.of_log_time:
        # An interval from 0 is left censoring.
        if (bad := (high <= 0) | ((low < 0) & np.isfinite(low)) | ((low == 0) & np.isinf(high))).any():
            raise InputError(
                f"A {distribution.title} model needs times above 0, but they are not in {rows_named(index[bad])}. "
                "Give an event on the first day a short time, such as half a day, and drop rows censored at 0."
            )
        with np.errstate(divide="ignore"):
            low, high = np.log(np.maximum(low, 0.0)), np.log(high)
    if np.isinf(high).all() or np.isinf(low).all():
        raise InputError(f"There are no events: all {len(low):,} usable rows are censored on the same side.")
    return Bounds(distribution.errors, low, high)
