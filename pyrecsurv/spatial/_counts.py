"""Counts by area, as a problem for the sampler."""

from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.counts.design import whole_counts
from pyrecsurv.counts.likelihood import Basis
from pyrecsurv.errors import InputError, counted, rows_named
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.frame import ModelFrame, argument, chosen_rows, complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import is_surv
from pyrecsurv.formula.terms import FRAILTIES, expand
from pyrecsurv.formula.values import Factor, as_numbers, from_series
from pyrecsurv.spatial._codes import places_on_map
from pyrecsurv.spatial._neighbours import Neighbours
from pyrecsurv.spatial._problem import Labels, Problem


def counts_and_exposure(
    frame: ModelFrame, name: str, exposure: Floats, role: str = "exposure"
) -> tuple[Floats, Floats]:
    y = whole_counts(frame, name)
    if (bad := exposure < 0).any():
        raise InputError(f"The {role} is negative in {rows_named(frame.index[bad])}.")
    if (bad := (exposure == 0) & (y > 0)).any():
        raise InputError(f"The {role} is 0 in {rows_named(frame.index[bad])}, where '{name}' has events.")
    return y, exposure


def count_problem(
    formula: str, data: pd.DataFrame, codes: pd.Series, graph: Neighbours, expected: Any, subset: Any
) -> Problem:
    parsed, scope = parse_formula(formula), Scope(data)
    if parsed.response is None:
        raise InputError("The formula needs the count on its left side, as in 'observed ~ deprivation'.")
    if is_surv(parsed.response):
        raise InputError(
            "bym() does not take spells. Count their events with rs.spatial.smr(), or pass a fit of "
            "rs.multilevel.discrete_time() or pseudo_regression() in place of the formula."
        )
    terms, response = expand(parsed, data.columns), str(parsed.response)
    for special in terms.calling("cluster", *FRAILTIES):
        raise InputError(f"bym() does not support {special}.")
    if bool(terms.offsets) == (expected is not None):
        raise InputError("Give the expected counts as expected=, or else the population as offset(log(...)). Not both.")
    values = evaluate(scope, {response: parsed.response} | terms.variables)
    values[f"the area '{codes.name}'"] = from_series(codes)
    if expected is not None:
        values["the expected count"] = argument(scope, expected, "expected")
    frame = complete_frame(values, data.index, chosen_rows(scope, subset))
    for name, value in frame.variables.items():
        if isinstance(value, Factor) and not value.is_text:
            frame.variables[name] = value.on_levels(value.used)
    coding = Coding.learn(terms, frame, scope.memory)
    places, notes = places_on_map(codes.iloc[frame.rows], list(graph.areas), f"The column '{codes.name}'")
    if expected is None:
        y, size = counts_and_exposure(frame, response, _exposure(frame, terms.offsets))
    else:
        size = frame.finite("the expected count", "The expected count")
        y, size = counts_and_exposure(frame, response, size, "expected count")
    if not y.any():
        raise InputError(f"The count '{response}' is 0 in every row, so there is no rate to estimate.")
    ratio = y.sum() / size.sum()
    if expected is not None and not 0.1 < ratio < 10:
        notes += (f"The events are {ratio:.3g} times those expected. If expected= is a population, make it an offset.",)
    offset = np.zeros(len(y))
    if expected is None:
        # The coefficients stay those of the offset as it was given.
        size, offset = size * ratio, offset - np.log(ratio)
        notes += ("Relative risks compare each area with the rate of all of them together.",)
    if idle := int((size == 0).sum()):
        notes += (f"{counted(idle, 'row')} with no one at risk add{'s' * (idle == 1)} nothing to the fit.",)
    basis = _informed_basis(coding.matrix(frame.variables, frame.index), offset, size > 0)
    by_area = graph._totals(places, observed=y, expected=size).astype({"observed": int})
    labels = Labels(
        "Poisson regression", "RR", coding.names, coding.columns_by_term, by_area, len(y), frame.notes + notes
    )
    return Problem("poisson", y, size, basis, places, labels)


def _exposure(frame: ModelFrame, offsets: Any) -> Floats:
    """The log of an exposure of 0 is allowed."""
    offset = np.sum([as_numbers(frame.variables[name], name, frame.index).values for name in offsets], axis=0)
    if (bad := ~(offset < 50)).any():
        raise InputError(f"The offset is huge in {rows_named(frame.index[bad])}. It must be the log of the population.")
    return np.asarray(np.exp(offset))


def _informed_basis(x: Floats, offset: Floats, informed: Any) -> Basis:
    """Only the rows with someone at risk can tell columns apart. The others get predictions."""
    basis = Basis.of(x[:, informed])
    if not len(basis.x):
        raise InputError("The formula needs an intercept or a covariate.")
    return Basis(basis.to_coefficients.T @ x, offset, basis.kept, basis.loadings)
