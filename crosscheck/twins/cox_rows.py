"""basehaz, and the residuals and predictions of a Cox fit, against survival's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.checks import Check
from crosscheck.twins import Twin, origin_of, twin_for, twin_of
from crosscheck.twins.cox import precision
from pyrecsurv.cox.by_row import groups_of
from pyrecsurv.cox.residuals import BY_EVENT, TYPES
from pyrecsurv.cox.result import CoxFit


def source(fit: Any) -> dict[str, Any]:
    """How R makes a fit again: for cox_model_of() in R."""
    return twin_for(fit, origin_of(fit)).source


def cox_residuals(fit: CoxFit, collapse: Any = None, weighted: bool = False) -> dict[str, Any]:
    """Every kind of residual, as one thing to check."""
    kinds = [kind for kind in TYPES if kind != "partial" or (collapse is None and not weighted)]
    return {kind: fit.residuals(kind, None if kind in BY_EVENT else collapse, weighted) for kind in kinds}


def cox_predictions(fit: CoxFit, rows: list[int] | None = None, reference: str = "strata") -> dict[str, Any]:
    """Every kind of prediction. The fitted rows at the positions `rows` serve as new data."""
    newdata = None if rows is None else origin_of(fit).arguments["data"].iloc[fit._design.frame.rows[rows]]
    kinds = "lp", "risk", "terms", "expected", "survival"
    return {kind: fit.predict(newdata, kind, reference=reference, se_fit=True) for kind in kinds}


@twin_of("basehaz")
def basehaz(curve: pd.DataFrame, given: Mapping[str, Any]) -> Twin:
    checks = [
        Check("hazard", curve["hazard"], precision(given["fit"]), floor=0.0),
        Check("time", curve["time"]),
        Check("strata", list(curve.get("strata", []))),
    ]
    arguments = {"source": source(given["fit"]), "centered": bool(given["centered"])}
    return Twin("check_basehaz", ["survival"], arguments, checks)


@twin_of("cox_residuals")
def residuals(found: Mapping[str, Any], given: Mapping[str, Any]) -> Twin:
    fit, checks = given["fit"], []
    for kind, values in found.items():
        own = values.loc[:, fit.coef.notna()] if values.ndim == 2 and kind != "partial" else values
        checks.append(Check(kind, own, precision(fit), floor=np.asarray(own.std())))
    groups = groups_of(fit, given["collapse"], "collapse")
    arguments = {"source": source(fit), "collapse": groups and groups[0], "weighted": given["weighted"]}
    return Twin("check_cox_residuals", ["survival"], arguments, checks)


@twin_of("cox_predictions")
def predictions(found: Mapping[str, Any], given: Mapping[str, Any]) -> Twin:
    close, rows = precision(given["fit"]), given["rows"]
    checks = [Check(kind, table["fit"], close) for kind, table in found.items()]
    checks += [Check(f"se of {kind}", table["se_fit"], close, floor=0.01) for kind, table in found.items()]
    arguments = {"source": source(given["fit"]), "rows": rows and np.add(rows, 1), "reference": given["reference"]}
    return Twin("check_cox_predictions", ["survival"], arguments, checks)
