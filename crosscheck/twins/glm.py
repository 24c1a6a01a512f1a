"""glm, glm_nb and zeroinfl against stats, MASS, sandwich and pscl; and the tables made of their fits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, packages_of, twin_of, twins_for
from crosscheck.twins.arguments import code, per_row
from crosscheck.twins.estimates import about_infinite, covariance, estimates, infinite, terms
from pyrecsurv.counts.comparison import CountComparison
from pyrecsurv.counts.glm_result import RESIDUALS, GlmFit
from pyrecsurv.counts.regression import Regression
from pyrecsurv.counts.zeroinfl import ZeroinflFit, two_parts
from pyrecsurv.cox.anova_table import Anova
from pyrecsurv.errors import InputError

NO_NULL = "Not compared: the null deviance, as R's search for it can stall with this link and an offset."
AT_A_LIMIT = "Not compared, as the fit is at a limit: predictions, residuals and what else depends on the way there."


def _arguments(fit: Regression, given: Mapping[str, Any]) -> dict[str, Any]:
    roles = [role for role in ("weights", "subset", "offset", "cluster") if role in given]
    return {
        "formula": code(given["formula"]),
        "data": given["data"],
        "rows": {role: per_row(given[role], given["data"]) for role in roles},
        "ours": {
            "coefficients": fit.coef,
            "covariance": fit.vcov.to_numpy(),
            "infinite": infinite(fit),
            "theta": fit.theta,
            "theta_se": fit.theta_se,
        },
    }


def _by_column(name: str, values: Any, close: Tolerance, skip: Any = False) -> Check:
    """Against the column's typical size. An aliased term has a column of zeros."""
    typical = np.nan_to_num(np.abs(values.to_numpy())).mean(axis=0)
    return Check(name, values, close, floor=np.maximum(typical, 1e-3 * np.max(typical)), skip=~(typical > 0) | skip)


def _theta(fit: Regression, close: Tolerance) -> list[Check]:
    if fit.theta is None or fit.theta_se is None:
        return []
    return [
        Check("theta", fit.theta, close, errors=fit.theta_se),
        # Differences cannot measure a curvature that is lost in rounding.
        Check("se of theta", fit.theta_se, Tolerance.DIFFERENCES, floor=0.0, skip=fit.theta_se > 30 * fit.theta),
    ]


@twin_of("glm_nb")
@twin_of("glm")
def glm(fit: GlmFit, given: Mapping[str, Any]) -> Twin:
    limit = bool(fit._infinite) or fit._on_edge
    close = Tolerance.LIMIT if limit else Tolerance.NEWTON
    arguments = _arguments(fit, given) | {"family": fit.family, "link": fit.link, "robust": fit._robust, "limit": limit}
    checks = [
        terms(fit),
        Check("rows", fit._design.frame.rows + 1),
        Check("log-likelihood", fit.loglik, close),
        Check("AIC", fit.aic, close),
        Check("deviance", fit.deviance, close),
        Check("residual df", fit.df_residual),
    ]
    if limit:
        checks.append(Check("coefficients", fit.coef, close, skip=infinite(fit)))
    else:
        checks += [*estimates(fit, close), *_theta(fit, close), *_by_products(fit, given, close)]
    remarks = [AT_A_LIMIT] if limit else [NO_NULL] * _null_may_stall(fit)
    packages = ["stats", *["MASS"] * (fit.theta is not None), *["sandwich"] * fit._robust]
    return Twin("check_glm", packages, arguments, checks, about_infinite(fit) + remarks)


def _null_may_stall(fit: GlmFit) -> bool:
    """With an offset the null model is a fit too, and R's stalls if it meets the edge of the means' range."""
    family = fit._family
    has_edge = family.name != "gaussian" and family.link.has_edge(family.is_binomial)
    return has_edge and bool(fit._design.sides[0].offset.any())


def _by_products(fit: GlmFit, given: Mapping[str, Any], close: Tolerance) -> list[Check]:
    weightless = fit._prior_weights == 0
    checks = [
        Check("p-values", fit.tidy()["p_value"], close),
        Check("dispersion", fit.dispersion, close, floor=0.0),
        Check("null deviance", fit.null_deviance, close, skip=_null_may_stall(fit)),
        Check("null df", fit.df_null),
        *(
            _by_column(f"predicted {kind}", fit.predict(type=kind, se_fit=True), close, weightless[:, None])
            for kind in ("link", "response")
        ),
        *(_by_column(f"{kind} residuals", fit.residuals(kind), close, weightless) for kind in RESIDUALS[:-1]),
    ]
    if given["offset"] is None or isinstance(given["offset"], str):
        again = fit.predict(given["data"].iloc[fit._design.frame.rows])
        checks.append(_by_column("predictor of new rows", again, close))
    if fit._robust:
        checks.append(covariance("model-based covariance", fit.naive_vcov, close, infinite(fit)))
    if fit._design.coding.blocks:
        parts = fit.predict(type="terms", se_fit=True)
        checks.append(_by_column("predicted terms", parts["fit"], close))
        checks.append(_by_column("partial residuals", fit.residuals("partial"), close, weightless[:, None]))
        if not fit._robust:
            checks.append(_by_column("terms' errors", parts["se_fit"], close))
    return checks


@twin_of("zeroinfl")
def zeroinfl(fit: ZeroinflFit, given: Mapping[str, Any]) -> Twin:
    close, at = Tolerance.LIMIT if fit._infinite else Tolerance.DIFFERENCES, np.arange(4)
    sides = [f"{part.response} ~ {part.right}" for part in two_parts(given["formula"])]
    arguments = _arguments(fit, given) | {"sides": list(map(code, sides)), "dist": fit.dist, "link": fit.link, "at": at}
    checks = [
        terms(fit),
        Check("rows", fit._design.frame.rows + 1),
        Check("log-likelihood", fit.loglik, Tolerance.NEWTON),
        Check("AIC", fit.aic, Tolerance.NEWTON),
        *estimates(fit, close),
        *_theta(fit, close),
    ]
    if not fit._infinite:
        checks += [_by_column(f"predicted {kind}", fit.predict(type=kind), close) for kind in ("response", "count")]
        checks += [
            Check("predicted zero", fit.predict(type="zero"), close),
            Check("predicted prob", fit.predict(type="prob", at=at), close),
            *(_by_column(f"{kind} residuals", fit.residuals(kind), close) for kind in ("pearson", "response")),
        ]
    return Twin("check_zeroinfl", ["pscl"], arguments, checks, about_infinite(fit) + [AT_A_LIMIT] * bool(fit._infinite))


def _sources(fits: Sequence[Any]) -> tuple[list[dict[str, Any]], list[str]]:
    twins = twins_for(fits)
    packages = packages_of(twins)
    return [twin.source for twin in twins], packages


def deviance_table(found: Anova, fits: Sequence[Regression], test: str) -> Twin:
    """anova of fits whose errors are not robust."""
    by_deviance, table = "deviance" in found.table, found.table[found.table["df"] != 0]
    if len(fits) == 1 and not by_deviance:
        raise InputError("R holds theta fixed as it adds terms in turn, and pyrecsurv does not. Compare nested fits.")
    close = Tolerance.LIMIT if any(fit._infinite for fit in fits) else Tolerance.NEWTON
    sources, packages = _sources(fits)
    checks = [
        Check("deviance", table["deviance"], close) if by_deviance else Check("log-likelihood", table["loglik"], close),
        Check("df", table["df"][1:]),
        Check("p", table["p"][1:], close),
    ]
    function = "check_glm_anova" if by_deviance else "check_count_ratios"
    return Twin(function, packages, {"sources": sources, "test": test}, checks)


@twin_of("compare_counts")
def compare_counts(found: CountComparison, given: Mapping[str, Any]) -> Twin:
    sources, packages = _sources(list(found.fits.values()))
    table = found.table.loc[list(found.fits)]
    zeros = table["expected_zeros"][table.index.isin(["poisson", "negbin", "zip", "zinb"])]
    checks = [
        Check("log-likelihood", table["loglik"], Tolerance.NEWTON),
        Check("AIC", table["aic"], Tolerance.NEWTON),
        Check("BIC", table["bic"], Tolerance.NEWTON),
        Check("expected zeros", zeros, Tolerance.DIFFERENCES),
    ]
    return Twin("check_compare_counts", packages, {"sources": sources}, checks)
