"""The checks that most fits share."""

from typing import Any

import numpy as np
import pandas as pd

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from pyrecsurv.arrays import Bools
from pyrecsurv.errors import listing
from pyrecsurv.results import Fit


def infinite(fit: Fit) -> Bools:
    return np.asarray(fit.coef.index.isin(fit._infinite))


def about_infinite(fit: Fit) -> list[str]:
    if not fit._infinite:
        return []
    return [f"Not compared: the infinite estimate of {listing(fit._infinite, 10)}, and what rests on it."]


def ill_conditioned(variance: pd.DataFrame) -> bool:
    errors = np.sqrt(np.diag(variance))
    kept = ~np.isnan(errors)
    square, errors = variance.to_numpy()[np.ix_(kept, kept)], errors[kept]
    return bool(kept.any() and errors.all() and np.linalg.cond(square / np.outer(errors, errors)) > 1e8)


def covariance(name: str, ours: Any, tolerance: Tolerance, skip: Bools) -> Check:
    """Each cell is measured against the product of its two standard errors."""
    errors = np.sqrt(np.diag(ours))
    return Check(name, ours, tolerance, floor=np.outer(errors, errors), skip=skip | skip[:, None])


def estimates(fit: Fit, tolerance: Tolerance, skip: Bools | None = None, prefix: str = "") -> list[Check]:
    skip = infinite(fit) if skip is None else skip
    return [
        Check(f"{prefix}coefficients", fit.coef, tolerance, errors=fit.se, skip=skip),
        covariance(f"{prefix}covariance", fit.vcov, tolerance, skip),
    ]


def terms(fit: Fit) -> Check:
    return Check("terms", list(fit.coef.index))


def inference(fit: Fit, tolerance: Tolerance) -> list[Check]:
    """What tidy() prints beside the estimates, for inference() in R."""
    table, skip = fit.tidy().set_index("term"), infinite(fit)
    intervals = table[["conf_low", "conf_high"]]
    widths = (intervals["conf_high"] - intervals["conf_low"]).to_numpy()[:, None]
    return [
        Check("p-values", table["p_value"], tolerance, skip=skip),
        Check("95% intervals", intervals, tolerance, floor=widths, skip=skip[:, None]),
    ]
