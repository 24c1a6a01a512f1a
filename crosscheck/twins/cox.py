"""coxph against survival::coxph."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import pyrecsurv as rs
from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, twin_of
from crosscheck.twins.arguments import code, per_row
from crosscheck.twins.counts import drift_together, held_estimates
from crosscheck.twins.estimates import about_infinite, covariance, ill_conditioned, inference, infinite, terms
from crosscheck.twins.penalties import penalties, penalty_checks
from crosscheck.twins.time_transform import with_transforms
from pyrecsurv.cox.estimates import EXACT_VARIANCE
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.errors import InputError


@twin_of("coxph")
def coxph(fit: CoxFit, given: Mapping[str, Any]) -> Twin:
    data, init = given["data"], given["init"]
    if init is not None and fit.theta is not None:
        raise InputError("R's coxph takes no init with a frailty. Fit without it, and check that.")
    design = fit._design
    if fit.penalised and design.weights is not None and design.timeline.has_starts and fit._settings.ties == "efron":
        raise InputError(
            "R's penalised likelihood is wrong for weighted start-stop data with Efron's ties. "
            'Check the fit with ties="breslow".'
        )
    if isinstance(init, dict | pd.Series) and set(init.keys()) == set(fit.coef.index):
        init = [init[name] for name in fit.coef.index]
    arguments = {
        "formula": code(given["formula"], "tt"),
        "data": data,
        "rows": {role: per_row(given[role], data) for role in ("weights", "subset", "cluster", "id")},
        "init": None if init is None else np.atleast_1d(np.array(init, dtype=float)),
        "ties": given["ties"] or given["method"] or "efron",
        "robust": None if given["robust"] is None else bool(given["robust"]),
        "timefix": bool(given["timefix"]),
        "at_init": given["iter_max"] == 0,
        "ours": findings(fit),
    }
    if given["tt"] is not None:
        return with_transforms(fit, given["tt"], arguments, precision(fit))
    return Twin("check_coxph", ["survival"], arguments, cox_checks(fit), about_infinite(fit))


def findings(fit: CoxFit) -> dict[str, Any]:
    """Where R looks for evidence on a frailty variance, or on the weights of penalties."""
    if fit._design.frailty is None:
        return penalties(fit)
    return ({} if fit._design.frailty.df is None else {"df": fit._design.frailty.df}) | {
        "theta": fit.theta,
        "estimated": fit._design.frailty.theta is None,
        "step": 0.01 * variance_scale(fit),
        "sparse": fit._design.frailty.sparse,
        "gaussian": fit._design.frailty.distribution == "gaussian",
        "whole_block": EXACT_VARIANCE in fit.notes,
    }


def variance_scale(fit: CoxFit) -> float:
    """The frailty variance's standard error, but no more than about the variance itself."""
    return float(np.fmin(np.asarray(fit.theta_se, dtype=float), (fit.theta or 0.0) + 0.01))


def precision(fit: CoxFit) -> Tolerance:
    if fit._infinite:
        return Tolerance.LIMIT
    if fit.theta is not None:
        return Tolerance.FRAILTY
    return Tolerance.COLLINEAR if ill_conditioned(fit.naive_vcov) or ill_conditioned(fit.vcov) else Tolerance.NEWTON


def rows_and_events(fit: CoxFit) -> list[Check]:
    return [Check("rows", fit._design.frame.rows + 1), Check("events", fit.n_events)]


def cox_checks(fit: CoxFit) -> list[Check]:
    close = precision(fit)
    # The likelihood is flat at its maximum. With a frailty that holds for the marginal one.
    closer = Tolerance.ROUNDING if close in (Tolerance.NEWTON, Tolerance.COLLINEAR) else close
    checks = [
        terms(fit),
        *rows_and_events(fit),
        *held_estimates(fit, close, infinite(fit)),
        Check("log-likelihood", fit.loglik, closer),
        Check("null log-likelihood", fit.loglik_null, Tolerance.ROUNDING),
        Check("AIC", fit.aic, closer, skip=bool(fit._infinite)),  # R counts an infinite estimate or not, by rounding.
        Check("martingale residuals", fit.residuals("martingale"), close),
    ]
    if fit._settings.robust and fit.coef.count() and not drift_together(fit):
        checks.append(covariance("model-based covariance", fit.naive_vcov, close, infinite(fit)))
    if fit.theta is not None:
        checks += _frailty_checks(fit, close)
    checks += penalty_checks(fit, close)
    return checks + (_unbounded(fit) if fit._infinite else _by_products(fit, close))


def _unbounded(fit: CoxFit) -> list[Check]:
    """R's estimates must run away too. Only one that does so alone has a direction that both sides must share."""
    checks = [Check("infinite estimates", infinite(fit), skip=~infinite(fit))]
    if len(fit._infinite) == 1:
        checks.append(Check("signs", np.sign(fit.coef), skip=~infinite(fit)))
    return checks


def _frailty_checks(fit: CoxFit, close: Tolerance) -> list[Check]:
    frailty = fit._design.frailty
    assert frailty is not None
    assert fit.frailties is not None
    as_they_appear = frailty.groups[np.sort(np.unique(frailty.groups, return_index=True)[1])]
    error = Check("frailty variance's error", fit.theta_se, Tolerance.PROFILE, floor=0.0, skip=(fit.theta or 0) < 0.01)
    marginal = Check("marginal likelihood", fit.marginal_loglik, close if fit._infinite else Tolerance.ROUNDING)
    return [
        Check("frailty variance", fit.theta, Tolerance.PROFILE, floor=0.01),
        *([marginal] if frailty.distribution == "gamma" else []),  # R has none for a Gaussian frailty.
        *([error] if frailty.distribution == "gamma" and fit.theta and fit.theta_se and fit.theta_se > 0 else []),
        Check("log frailties", np.log(fit.frailties.iloc[as_they_appear]), close),
    ]


def _by_products(fit: CoxFit, close: Tolerance) -> list[Check]:
    checks = [
        Check("deviance residuals", fit.residuals("deviance"), close),
        Check("linear predictor", fit.predict(reference="zero"), close),
        *_baseline_hazard(fit, close),
    ]
    if fit.coef.count():
        tests = fit.tests["statistic"].filter(["Wald", "score", "robust score"])
        checks += [Check(f"{name} test", statistic, close) for name, statistic in tests.items()]
        checks += inference(fit, close)
    if fit.coef.count() and (fit.theta is None or fit.coef.notna().all()):
        checks.append(Check("likelihood ratio test", fit.tests.loc["likelihood ratio"], close))
    if fit.coef.count() and fit.theta is None and fit._settings.ties != "exact":
        errors, aliased = np.sqrt(np.diag(fit.naive_vcov)), fit.coef.isna()
        typical_score = 1 / (errors * np.sqrt(fit.n_events))
        checks += [
            Check("score residuals", fit.residuals("score"), close, floor=typical_score, skip=aliased),
            Check("dfbeta residuals", fit.residuals("dfbeta"), close, floor=errors / np.sqrt(fit.n), skip=aliased),
        ]
    return checks


def _baseline_hazard(fit: CoxFit, close: Tolerance) -> list[Check]:
    with warnings.catch_warnings(record=True) as out_of_range:
        warnings.simplefilter("always")
        curve = rs.basehaz(fit, centered=False)[["time", "hazard"]].sort_values(["time", "hazard"], ignore_index=True)
    # An error in a coefficient reaches the hazard at 0 times the covariate's distance from 0.
    reach = max(1.0, float(np.nansum(np.abs(fit._design.x.mean(axis=1)) * np.sqrt(np.diag(fit.naive_vcov)))))
    if out_of_range or (curve["hazard"] > 1e100).any():  # R overflows on the way there.
        return []
    return [Check("baseline hazard", curve, close, floor=curve.abs() * [1, reach])]
