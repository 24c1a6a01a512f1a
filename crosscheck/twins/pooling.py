"""pool against mice, and the checks of any pooled Cox model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, loosest, packages_of, twin_of, twins_for
from crosscheck.twins.cox import rows_and_events
from crosscheck.twins.estimates import about_infinite, estimates, inference, infinite, terms
from pyrecsurv.imputation.pooling import PooledFit
from pyrecsurv.recurrent.results import ImputedFit


@twin_of("pool")
def pool(fit: PooledFit, given: Mapping[str, Any]) -> Twin:
    each = twins_for(given["fits"])
    close = loosest(each)
    arguments = {
        "fits": [twin.source for twin in each],
        "dfcom": None if given["dfcom"] is None else float(given["dfcom"]),
    }
    packages = ["mice", *packages_of(each)]
    return Twin(
        "check_pool", packages, arguments, [*pooled_checks(fit, close), errors(fit, close)], about_infinite(fit)
    )


def pooled_checks(fit: PooledFit, close: Tolerance) -> list[Check]:
    return [
        terms(fit),
        *estimates(fit, close),
        *inference(fit, close),
        Check("degrees of freedom", fit.df, close, skip=infinite(fit)),
        Check("missing information", fit.fmi, close, skip=infinite(fit)),
    ]


def errors(fit: PooledFit, close: Tolerance) -> Check:
    return Check("standard errors", fit.se, close, floor=0.0, skip=infinite(fit))


def imputed_checks(fit: ImputedFit, close: Tolerance) -> list[Check]:
    """For pooled_cox() in R."""
    numbers, skip = pd.RangeIndex(1, len(fit.fits) + 1), infinite(fit)
    coefficients = pd.DataFrame([one.coef for one in fit.fits]).set_axis(numbers)
    spread = np.array([one.se for one in fit.fits]).reshape(coefficients.shape)
    covariances = np.array([one.vcov.to_numpy().ravel() for one in fit.fits])
    products = np.array([np.outer(se, se).ravel() for se in spread])
    checks = [
        *pooled_checks(fit, close),
        *rows_and_events(fit._first),
        Check("log-likelihood", fit.loglik, close),
        Check("AIC", fit.aic, close, skip=skip.any()),
        Check("each fit's coefficients", coefficients, close, errors=spread, skip=skip),
        Check("each fit's covariance", covariances, close, floor=products, skip=(skip | skip[:, None]).ravel()),
        Check("each fit's log-likelihood", [one.loglik for one in fit.fits], close),
    ]
    if fit.theta is not None:
        variances = [getattr(one, "theta", np.nan) for one in fit.fits]
        checks.append(Check("each fit's frailty variance", variances, Tolerance.PROFILE, floor=0.01))
    return checks
