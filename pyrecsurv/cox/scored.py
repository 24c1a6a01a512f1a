"""Rows with the scores that a formula or a fit gives them, for their concordance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.counts.glm_result import GlmFit
from pyrecsurv.cox.design import CoxDesign, CoxFormula, cox_design
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.cox.strata import examples, strata_of
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError
from pyrecsurv.formula.frame import argument
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.surv import is_surv
from pyrecsurv.formula.syntax import function_of
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.results import Fit

NEEDS_CLUSTERS = "The fit has clusters, so the standard error needs those of newdata. Give cluster= too."


def scored_by_formula(
    formula: str, data: pd.DataFrame, weights: Any, subset: Any, cluster: Any, timefix: bool
) -> CoxDesign:
    parsed = parse_formula(formula)
    if parsed.response is not None and not is_surv(parsed.response):  # A number that is never censored.
        formula = f"Surv(({parsed.response}) + 0) ~ {parsed.right}"
    read = CoxFormula.read(formula, data)
    extras = {} if cluster is None else {"the cluster": argument(read.scope, cluster, "cluster")}
    design, frame = cox_design(read, weights=weights, subset=subset, extras=extras, timefix=timefix)
    if cluster is not None and design.clusters is not None:
        raise InputError("The cluster is given both in the formula and as an argument. Give it once.")
    return design if cluster is None else design.clustered(frame.variables["the cluster"], "cluster")


def _scored(formula: str, data: pd.DataFrame, scores: Floats, strata: Any, *options: Any) -> CoxDesign:
    """The response of `formula` against `scores`."""
    right = "`the score`" if strata is None else "`the score` + strata(`the stratum`)"
    scored = data.assign(**{"the score": scores, "the stratum": strata})
    return scored_by_formula(f"{parse_formula(formula).response} ~ {right}", scored, *options)


def scored_by_survreg(
    fit: SurvregFit, newdata: Table, weights: Any, subset: Any, cluster: Any, timefix: bool
) -> CoxDesign:
    old = fit._design

    def labelled(strata: Ints) -> Any:
        return pd.Categorical.from_codes(strata, old.strata_labels) if old.strata.any() else None

    if newdata is not None:
        if cluster is None and old.clusters is not None:
            raise InputError(NEEDS_CLUSTERS)
        data = as_frame(newdata, "newdata")
        scores = np.asarray(fit.predict(data, "lp"))
        return _scored(fit.formula, data, scores, labelled(old.strata_of(data)), weights, subset, cluster, timefix)
    if fit._origin is None:
        raise InputError("This model was fitted inside another, and has kept no data. Give newdata.")
    data = fit._origin.arguments["data"]
    scores, strata = np.zeros(len(data)), np.full(len(data), -1)
    scores[old.rows], strata[old.rows] = linear_predictor(fit, old.x, old.offset), old.strata
    design = _scored(fit.formula, data, scores, labelled(strata), None, strata >= 0, cluster, timefix)
    return replace(design, weights=old.weights, clusters=old.clusters if cluster is None else design.clusters)


def scored_by_glm(fit: GlmFit, newdata: Table, weights: Any, subset: Any, cluster: Any, timefix: bool) -> CoxDesign:
    old, (side,) = fit._design, fit._design.sides
    if (
        (response := parse_formula(fit.formula).response) is None
        or function_of(response) == "cbind"
        or fit.link == "inverse"
    ):
        raise InputError("concordance() needs a response of one column, and a link that rises with the mean.")
    if newdata is not None:
        if cluster is None and old.clusters is not None:
            raise InputError(NEEDS_CLUSTERS)
        data = as_frame(newdata, "newdata")
        return _scored(
            fit.formula, data, linear_predictor(fit, *side.on(data)), None, weights, subset, cluster, timefix
        )
    if fit._origin is None or not (cluster is None or np.ndim(cluster) == 1):
        raise InputError("Give cluster as one value for each row of the data, or give newdata.")
    data = pd.DataFrame({"y": np.nan, "score": 0.0, "weight": 0.0}, index=fit._origin.arguments["data"].index)
    data.iloc[old.frame.rows] = np.column_stack(
        [fit._y, linear_predictor(fit, side.x, side.offset), fit._prior_weights]
    )
    design = scored_by_formula("y ~ score", data, "weight", "weight > 0", cluster, timefix)
    own = None if old.clusters is None else old.clusters[fit._prior_weights > 0]
    return replace(design, frame=replace(design.frame, notes=()), clusters=own if cluster is None else design.clusters)


def scored_by_cox(
    fit: CoxFit, newdata: pd.DataFrame, weights: Any, subset: Any, cluster: Any, timefix: bool
) -> tuple[CoxDesign, Floats]:
    """The rows of `newdata` that are complete, and their risks."""
    old = fit._design
    if cluster is None and old.cluster_labels is not None and old.cluster_labels.name in newdata.columns:
        cluster = old.cluster_labels.name
    if cluster is None and old.clusters is not None:
        raise InputError(NEEDS_CLUSTERS)
    variables, strata = old.coding.evaluate(newdata), strata_of(old, newdata)
    risks = linear_predictor(fit, old.new_matrix(variables, newdata), old.coding.offset(variables, newdata.index))
    design = _scored(old.formula, newdata, np.where(strata < 0, np.nan, risks), None, weights, subset, cluster, timefix)
    if old.strata is None:
        return design, design.x[0]
    # A fitted row of each new row's stratum lends it the label.
    each, rows = examples(old.strata), design.frame.rows
    lenders = each[np.searchsorted(old.strata[each], strata[rows])]
    frame = replace(design.frame, variables={name: value.take(lenders) for name, value in old.frame.variables.items()})
    divisions = tuple(replace(division, values=division.values[lenders]) for division in old.divisions)
    return replace(design, frame=frame, strata=strata[rows], divisions=divisions), design.x[0]


def linear_predictor(fit: Fit, x: Floats, offset: Floats | None) -> Floats:
    """Column by column, so that equal rows get equal bits and are tied."""
    start = np.zeros(x.shape[1]) if offset is None else offset
    return sum((values * coefficient for values, coefficient in zip(x, fit.coef.fillna(0.0), strict=True)), start)
