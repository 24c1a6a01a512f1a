"""survreg against survival::survreg."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, twin_of
from crosscheck.twins.arguments import code, per_row
from crosscheck.twins.estimates import about_infinite, covariance, ill_conditioned, infinite, terms
from crosscheck.twins.penalties import penalties, penalty_checks
from pyrecsurv.parametric.survreg_result import RESIDUALS, SurvregFit


@twin_of("survreg")
def survreg(fit: SurvregFit, given: Mapping[str, Any]) -> Twin:
    data, estimated = given["data"], len(fit.full_vcov) > len(fit.coef)
    estimates = np.append(fit._beta, np.log(fit._scales) if estimated else [])
    options = {
        "dist": given["dist"],
        "scale": float(given["scale"]) or None,
        "parms": given["parms"],
        "robust": None if given["robust"] is None else bool(given["robust"]),
        "init": estimates if given["maxiter"] == 0 else None,
        "maxiter": 200 if given["maxiter"] else 0,
    }
    arguments = {
        "formula": code(given["formula"]),
        "data": data,
        "rows": {role: per_row(given[role], data) for role in ("weights", "subset", "cluster")},
        "options": options,
        "ours": {"estimates": estimates, "loglik": fit.loglik, "aliased": int(fit.coef.isna().sum())} | penalties(fit),
    }
    close = Tolerance.LIMIT if fit._infinite else Tolerance.NEWTON
    if fit.penalised and not fit._infinite and ill_conditioned(fit.naive_vcov):  # A spline that is all but a line.
        close = Tolerance.COLLINEAR
    checks = [
        terms(fit),
        Check("rows", fit._design.rows + 1),
        Check("coefficients", fit.coef, close, errors=fit.se, skip=infinite(fit)),
        Check("scale", fit.scale, close, floor=0.0),
        Check("log-likelihood", fit.loglik, Tolerance.ROUNDING if close is Tolerance.NEWTON else close),
    ]
    if not fit._infinite:
        checks += _by_products(fit, data, close) + penalty_checks(fit, close)
    if fit.penalised is not None:
        checks.append(Check("AIC", fit.aic, close))
    return Twin("check_survreg", ["survival"], arguments, checks, about_infinite(fit))


def _by_products(fit: SurvregFit, data: Any, close: Tolerance) -> list[Check]:
    bounds, nothing = fit._design.bounds, np.zeros(len(fit.full_vcov), dtype=bool)
    of_variance = close
    if close is Tolerance.NEWTON and (bounds.closed & ~bounds.exact).any():
        close = Tolerance.DIFFERENCES  # R's evidence is finite differences.

    def by_column(name: str, values: Any) -> Check:
        """Against the column's typical size. An aliased coefficient has a column of zeros or gaps."""
        typical = np.abs(values.to_numpy()).mean(axis=0)
        # For a row that is fitted exactly, R can take the root of a deviance that rounding has made negative.
        exact = np.abs(values.to_numpy()) < 1e-7 if name == "deviance residuals" else False
        return Check(name, values, close, floor=typical, skip=~(typical > 0) | exact)

    checks = [
        Check("null log-likelihood", fit.loglik_null, Tolerance.NEWTON),
        covariance("covariance", fit.full_vcov, close, nothing),
        by_column("predicted response", fit.predict(se_fit=True)),
        by_column("predicted quantiles", fit.predict(type="quantile", se_fit=True)),
        by_column("predictor of new rows", fit.predict(data.iloc[fit._design.rows], "lp")),
        *(by_column(f"{kind} residuals", fit.residuals(kind)) for kind in RESIDUALS),
    ]
    if fit._robust:
        checks.append(covariance("model-based covariance", fit.naive_vcov, of_variance, nothing))
    if fit._design.coding.blocks:
        parts = fit.predict(type="terms", se_fit=True)
        checks += [by_column("predicted terms", parts["fit"]), by_column("terms' errors", parts["se_fit"])]
    return checks
