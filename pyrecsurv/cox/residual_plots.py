"""What the plots of a Cox model's residuals show: the points, and the smooth curve through them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pyrecsurv.arrays import Floats
from pyrecsurv.cox.by_row import on_fitted_rows
from pyrecsurv.errors import InputError, check_choice
from pyrecsurv.formula.bases import natural_splines
from pyrecsurv.formula.values import Factor, as_factor, as_numbers
from pyrecsurv.plots import canvas
from pyrecsurv.plots import residuals as pictures

if TYPE_CHECKING:
    from pyrecsurv.cox.result import CoxFit
    from pyrecsurv.cox.zph import ZphTest

GRID = 40  # The points at which a curve is drawn. As in R, they count in placing its knots.


def smooth(x: Floats, y: Floats, df: int, variance: float | None = None) -> pd.DataFrame | None:
    """The least-squares natural spline, with its standard error if `y` has this `variance`; None if it is singular."""
    if len(np.unique(x)) < df:
        return None
    grid = np.linspace(x.min(), x.max(), GRID)
    both = np.concatenate([grid, x])
    inner = np.unique(np.quantile(both, np.linspace(0, 1, df)[1:-1]))
    basis = natural_splines(both, inner[(inner > grid[0]) & (inner < grid[-1])], grid[[0, -1]], intercept=True).T
    if np.linalg.matrix_rank(basis[GRID:]) < basis.shape[1]:
        return None
    rotation, triangle = np.linalg.qr(basis[GRID:])
    weights = np.linalg.solve(triangle.T, basis[:GRID].T).T
    errors = np.nan if variance is None else np.sqrt(variance * np.sum(weights**2, axis=1))
    return pd.DataFrame({"x": grid, "y": weights @ (rotation.T @ y), "se": errors})


def plot_trends(test: ZphTest, terms: list[str], df: int, resid: bool, se: bool, ax: Axes | None) -> Axes:
    if ax is not None and len(terms) > 1:
        raise InputError(f"One Axes holds one term. Name it, as in plot({terms[0]!r}, ax=ax).")
    panels = canvas.panels(len(terms), ax)
    for term, panel in zip(terms, panels, strict=True):
        points = pd.DataFrame({"x": test.x, "y": test.y[term], "time": test.time}).dropna()
        curve = smooth(points["x"].to_numpy(), points["y"].to_numpy(), df, test.var.loc[term, term] if se else None)
        level, p = test._fitted[term], test.table.loc[term, "p"]
        pictures.draw_trend(panel, points, curve, term, level, p, test.transform, resid)
    return pictures.add_legend(panels)


def plot_residuals(fit: CoxFit, type: str, against: Any, terms: str | Sequence[str] | None, ax: Axes | None) -> Axes:
    check_choice("type", type, ["martingale", "deviance", "dfbeta", "dfbetas", "coxsnell"])
    if terms is not None and not type.startswith("dfbeta"):
        raise InputError("terms chooses the coefficients of 'dfbeta' and 'dfbetas'. For the x axis, give against.")
    if type == "coxsnell":
        if against is not None:
            raise InputError("Cox-Snell residuals are drawn against their own cumulative hazard. Leave out against.")
        return pictures.draw_cox_snell(_cumulative_hazard(fit), ax)
    values = fit.residuals(type)
    if type.startswith("dfbeta"):
        return _influence(fit, values, type, against, terms, ax)
    x, label, levels = (fit.predict().to_numpy(), "Linear predictor", ()) if against is None else _axis(fit, against)
    points = pd.DataFrame({"x": x, "y": values.to_numpy(), "event": fit._design.timeline.event}).dropna()
    curve = None if levels else smooth(points["x"].to_numpy(), points["y"].to_numpy(), 4)
    return pictures.add_legend([pictures.draw_points(points, curve, label, f"{type.title()} residual", levels, ax)])


def _axis(fit: CoxFit, against: Any) -> tuple[Floats, str, tuple[str, ...]]:
    """The values, their name, and their levels if they are categories."""
    if isinstance(against, str) and against in fit._design.names:
        return fit._design.x[fit._design.names.index(against)], against, ()
    value = on_fitted_rows(fit, against, "against")
    label = against if isinstance(against, str) else str(getattr(against, "name", None) or "")
    if isinstance(value, Factor):
        factor = as_factor(value)
        return np.where(factor.missing, np.nan, factor.codes), label, factor.levels
    return as_numbers(value).values, label, ()


def _influence(
    fit: CoxFit, table: pd.DataFrame, type: str, against: Any, terms: str | Sequence[str] | None, ax: Axes | None
) -> Axes:
    chosen = fit.coef if terms is None else fit.coef.iloc[fit._positions(np.ravel(np.array(terms, object)).tolist())]
    terms = list(chosen.dropna().index)
    if not terms:
        raise InputError("There is no coefficient for a row to influence.")
    if ax is not None and len(terms) > 1:
        raise InputError(f"One Axes holds one coefficient. Name it, as in terms={terms[0]!r}.")
    x, label, levels = (np.arange(fit.n), "Row, by position", ()) if against is None else _axis(fit, against)
    panels, unit = canvas.panels(len(terms), ax), ", in standard errors" if type == "dfbetas" else ""
    for name, panel in zip(terms, panels, strict=True):
        points = pd.DataFrame({"x": x, "y": table[name].to_numpy(), "event": fit._design.timeline.event}, table.index)
        pictures.draw_points(points.dropna(), None, label, f"Influence{unit}", levels, panel)
        pictures.name_extremes(panel, points.dropna(), name)
    return pictures.add_legend(panels)


def _cumulative_hazard(fit: CoxFit) -> pd.DataFrame:
    """The Nelson-Aalen curve of the Cox-Snell residuals, taken as times."""
    weights = np.ones(fit.n) if fit._design.weights is None else fit._design.weights
    rows = pd.DataFrame({"leaving": weights, "events": weights * fit._design.timeline.event})
    sums = rows.groupby(fit.residuals("coxsnell").to_numpy()).sum()
    hazard = (sums["events"] / sums["leaving"].iloc[::-1].cumsum()).cumsum()[sums["events"] > 0]
    return pd.DataFrame({"x": hazard.index, "y": hazard.to_numpy()})
