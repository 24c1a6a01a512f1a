"""The residuals of a Cox model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.cox.by_row import groups_of
from pyrecsurv.cox.fitted import Fitted
from pyrecsurv.cox.kernels import group_sums
from pyrecsurv.errors import InputError, check_choice, check_flag
from pyrecsurv.numerics.linalg import combine

if TYPE_CHECKING:
    from pyrecsurv.cox.result import CoxFit

BY_ROW = ["martingale", "deviance", "coxsnell"]
BY_EVENT = ["schoenfeld", "scaledsch"]
TYPES = [*BY_ROW, "score", "dfbeta", "dfbetas", "partial", *BY_EVENT]


def residuals(fit: CoxFit, type: str, collapse: Any, weighted: bool | None) -> pd.Series | pd.DataFrame:
    check_choice("type", type, TYPES)
    weighted = type in ("dfbeta", "dfbetas") if weighted is None else weighted
    check_flag("weighted", weighted)
    if fit._settings.ties == "exact" and type not in (*BY_ROW, "partial"):
        raise InputError(f'As in R, a fit with ties="exact" has no {type} residuals. Refit it with ties="efron".')
    design, groups = fit._design, groups_of(fit, collapse, "collapse")
    weights = design.weights if weighted else None
    if type in BY_EVENT:
        if groups is not None:
            raise InputError("Schoenfeld residuals belong to events, not to rows, so they cannot be collapsed.")
        return _by_event(fit, type, weights)

    def summed(values: Floats) -> Floats:
        values = values if weights is None else values * weights
        return values if groups is None else group_sums(groups[0].astype(np.uint32), values, len(groups[1]))

    index = design.frame.index if groups is None else groups[1]
    if type in BY_ROW:
        observed, expected = summed(np.array([design.timeline.event, expected_events(fit)], dtype=float))
        if type == "deviance":
            values = _deviance(observed, expected)
        else:
            values = observed - expected if type == "martingale" else expected
        return pd.Series(values, index=index, name=type, copy=False)
    if type == "partial":
        if weighted or groups is not None:
            raise InputError("Partial residuals are on the scale of one row, so they cannot be weighted or collapsed.")
        parts = fit.predict(type="terms", terms=list(design.terms))
        return parts + (design.timeline.event - expected_events(fit))[:, None]
    table = summed(_scores(fit))
    if type != "score":
        table = _times_covariance(fit, table)
    if type == "dfbetas":
        table /= np.sqrt(np.diag(fit.naive_vcov))[:, None]
    return pd.DataFrame(table.T, index=index, columns=fit.coef.index, copy=False)


def expected_events(fit: CoxFit) -> Floats:
    """Each fitted row's cumulative hazard over its spell."""
    (rows, weighted), expected = fit._expected, np.zeros(fit.n)
    expected[rows] = weighted
    return expected if fit._design.weights is None else expected / fit._design.weights


def _deviance(observed: Floats, expected: Floats) -> Floats:
    """Poisson's. A row has one event or none, but a group or a weighted row may have more."""
    difference = observed - expected
    with np.errstate(divide="ignore"):
        none = observed == 0
        half = observed * np.log((observed + none) / (expected + none)) - difference
    return np.asarray(np.copysign(np.sqrt(2 * np.abs(half)), difference))


def _scores(fit: CoxFit) -> Floats:
    fitted, table = Fitted.of(fit), np.zeros((len(fit.coef), fit.n))
    for row, scores, scale in zip(table, fitted.hazard.scores(fitted.x), fitted.scales, strict=True):
        row[fitted.sets.rows] = scores * scale
    return table if fit._design.weights is None else table / fit._design.weights


def _times_covariance(fit: CoxFit, table: Floats) -> Floats:
    covariance = np.nan_to_num(fit.naive_vcov.to_numpy())
    return np.reshape([combine(table, row) for row in np.ascontiguousarray(covariance)], table.shape)


def _by_event(fit: CoxFit, type: str, weights: Floats | None) -> pd.DataFrame:
    fitted = Fitted.of(fit)
    table, rows = fitted.schoenfeld() * fitted.scales[:, None], fitted.event_rows
    if weights is not None:
        table *= weights[rows]
    if type == "scaledsch":
        table = fit.n_events * _times_covariance(fit, table) + fit.coef.to_numpy()[:, None]
    index = pd.Index(fit._design.timeline.spells().stop[rows], name="time")
    return pd.DataFrame(table.T, index=index, columns=fit.coef.index, copy=False)
