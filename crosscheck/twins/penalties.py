"""What pspline() and ridge() terms add to the checks of coxph and survreg."""

from typing import Any

import numpy as np

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins.arguments import code
from crosscheck.twins.estimates import covariance
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.errors import InputError
from pyrecsurv.parametric.survreg_result import SurvregFit


def penalties(fit: CoxFit | SurvregFit) -> dict[str, Any]:
    """Where R looks for evidence on the weights: for fit_with_penalties() in R."""
    if fit.penalised is None:
        return {}
    terms = fit._design.coding.penalties
    if any(term.splines for term in terms.values()) and any(not t.splines and len(t.names) > 1 for t in terms.values()):
        raise InputError(
            "Beside a pspline(), R's variance is wrong for a ridge() of several columns. To check the fit, give each "
            "column a ridge() of its own, with a theta."
        )
    found = [
        {
            "label": code(label, "tt"),
            "theta": float(fit.penalised.theta[label]),
            "sought": penalty.weight is None,
            "pieces": penalty.splines and float(penalty.splines.pieces),
        }
        for label, penalty in terms.items()
    ]
    return {"penalties": found}


def penalty_checks(fit: CoxFit | SurvregFit, close: Tolerance) -> list[Check]:
    if fit.penalised is None:
        return []
    found, kept = fit.penalised, ~np.isnan(np.diag(fit.penalised.vcov2))
    checks = [
        Check("effective degrees of freedom", found.df, close),
        covariance("sampling covariance", found.vcov2.loc[kept, kept], close, ~kept[kept]),
    ]
    splines = found.tests[found.tests.index.str.endswith((", linear", ", nonlin"))]
    errors = splines["se"].to_numpy()[:, None]
    floor = np.hstack([errors, errors, errors, np.ones((len(splines), 3))])
    return checks + [Check("tests of the splines", splines, close, floor=floor)] * (len(splines) > 0)
