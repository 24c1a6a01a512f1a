"""The test of one fit against a larger one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from pyrecsurv.baseline_fit import BaselineFit
from pyrecsurv.counts.regression import Regression
from pyrecsurv.cox.nesting import (
    NO_TEST,
    NOT_NESTED,
    check_penalised_nested,
    check_survreg_nested,
    is_mixed,
    is_penalised,
    is_pooled,
    member,
    restriction,
)
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.errors import InputError
from pyrecsurv.parametric.penal.result import PenalFit
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.results import Fit

ROBUST = "The variance is robust, which a likelihood ratio cannot allow for. Each row is a Wald test in its own model."
POOLED = "Each row is a Wald test in its own model, pooled over imputations (D1); chisq is F times df."
MARGINAL = "With a frailty, the log-likelihood is the marginal one, and its variance counts as one parameter."
BOUNDARY = "A frailty variance of 0 is on the boundary, so p is the mean of those on df and df - 1."
POISSON = "Poisson counts are on the boundary of the negative binomial, so p is the mean of those on df and df - 1."
VARIANCE = (
    "p is lme4's. It is too large where a random effect is added, as a variance of 0 is on the boundary. Boundary p "
    "allows for that."
)
VARIANCES = "Where several random effects are added, p is too large, as variances of 0 are on the boundary."
EFFECTIVE = "With a penalty, df are effective degrees of freedom, and p is approximate."
SCALED = "Each fall in deviance is divided by the dispersion of the largest model."


@dataclass(frozen=True)
class Comparison:
    chisq: float = np.nan
    df: float = np.nan
    p: float = np.nan
    df_denominator: float = np.nan
    notes: tuple[str, ...] = ()
    p_boundary: float = np.nan  # Where p is R's, and does not allow for a boundary.


def loglik_of(fit: Fit) -> float:
    if is_pooled(fit):
        return float(np.mean([loglik_of(one) for one in getattr(fit, "fits", ())]))
    if getattr(fit, "kappa", None):
        return float(getattr(fit, "loglik_penal", np.nan))
    return fit.marginal_loglik if isinstance(fit, CoxFit) and fit.marginal_loglik is not None else fit.loglik


def parameters(fit: Fit) -> float:
    first = member(fit)
    if isinstance(first, CoxFit | SurvregFit) and first.penalised is not None:
        return float(first.penalised.df.sum())
    if isinstance(first, CoxFit):
        frailty = first._design.frailty
        return int(fit.coef.count()) + (frailty is not None and frailty.theta is None)
    if isinstance(first, Regression) and is_mixed(first):
        return int(fit.coef.count()) + first._variance_parameters
    if is_pooled(fit) or (isinstance(fit, BaselineFit) and np.isnan(fit.aic)):
        return int(fit.coef.count())
    if isinstance(fit, Regression):
        return int(fit.coef.count()) + (fit.theta is not None)
    if getattr(fit, "kappa", None):  # The penalised baseline is the same in both fits.
        others = np.array([getattr(fit, name, None) for name in ("theta", "alpha_se", "eta", "ksi_se")], dtype=float)
        return int(fit.coef.count() + np.isfinite(others).sum())
    return round(fit.aic / 2 + fit.loglik)


def is_robust(fit: Fit) -> bool:
    return fit._settings.robust if isinstance(fit, CoxFit) else bool(getattr(fit, "_robust", False))


def compared(small: Fit, large: Fit, scale: tuple[float, float] | None, in_turn: bool) -> Comparison:
    df = parameters(large) - parameters(small)
    if is_penalised(small) or is_penalised(large):
        return _penalised(small, large, df, in_turn)
    if df == 0:
        if in_turn:  # The term is aliased with earlier ones.
            return Comparison(0.0, 0)
        raise InputError(f"They have the same number of parameters. {NO_TEST if np.isnan(large.aic) else NOT_NESTED}")
    is_cox, frail = isinstance(large, CoxFit), [getattr(fit, "theta", None) is not None for fit in (small, large)]
    one, two = member(small), member(large)
    added = getattr(two, "_random_effects", 0) - getattr(one, "_random_effects", 0)
    if isinstance(one, Regression) and isinstance(two, Regression) and not (in_turn or two._contains(one)):
        raise InputError(NOT_NESTED)
    if isinstance(one, BaselineFit) and isinstance(two, BaselineFit) and not two._contains(one):
        raise InputError(NO_TEST if np.isnan(two.aic) else NOT_NESTED)
    if is_pooled(large) or is_robust(large):
        return _wald(small, large, df)
    if isinstance(small, Regression) and isinstance(large, Regression) and is_mixed(large):
        gain = max(large._gain(small), 0.0)
        test = _by_deviance(gain, df, None, False)
        if added == 1:
            return replace(test, p_boundary=_by_deviance(gain, df, None, True).p, notes=(VARIANCE,))
        return replace(test, notes=(VARIANCES,) * (added > 1))
    if is_robust(small) and not frail[1] and not added:
        raise InputError("Only the smaller has a robust variance. Give both the cluster, or neither.")
    if isinstance(small, Regression) and isinstance(large, Regression):
        return _by_deviance(max(large._gain(small), 0.0), df, scale, frail == [False, True])
    if is_cox and not in_turn:
        restriction(small, large)
    elif isinstance(small, SurvregFit) and isinstance(large, SurvregFit):
        check_survreg_nested(small, large)
    elif isinstance(small, PenalFit) and isinstance(large, PenalFit) and not large._contains(small):
        raise InputError(NOT_NESTED)
    gain = 2 * (loglik_of(large) - loglik_of(small))
    if gain < -1e-4 and not is_cox and large.converged:
        raise InputError(f"The one with more parameters fits worse. {NOT_NESTED}")
    statistic, notes = max(gain, 0.0), (MARGINAL,) if is_cox and frail[1] else ()
    if frail == [False, True] or added == 1:
        return Comparison(statistic, df, _boundary_p(statistic, df), notes=(*notes, BOUNDARY))
    return Comparison(statistic, df, float(special.chdtrc(df, statistic)), notes=notes + (VARIANCES,) * (added > 1))


def _penalised(small: Any, large: Any, df: float, in_turn: bool) -> Comparison:
    if any(is_pooled(fit) or is_robust(fit) or getattr(fit, "theta", None) is not None for fit in (small, large)):
        raise InputError(
            "A fit with pspline() or ridge() has no such test if a fit is robust, pooled or has a frailty."
        )
    if not in_turn and is_penalised(small) and is_penalised(large):
        check_penalised_nested(small, large)
    elif not in_turn:
        (restriction if isinstance(large, CoxFit) else check_survreg_nested)(small, large)
    gain = max(2 * (large.loglik - small.loglik), 0.0)
    return Comparison(gain, df, float(special.chdtrc(df, gain)) if df > 1e-6 else np.nan, notes=(EFFECTIVE,))


def _boundary_p(statistic: float, df: float) -> float:
    fewer = float(special.chdtrc(df - 1, statistic)) if df > 1 else float(statistic == 0)
    return (float(special.chdtrc(df, statistic)) + fewer) / 2


def _by_deviance(gain: float, df: float, scale: tuple[float, float] | None, boundary: bool) -> Comparison:
    if boundary:
        gain *= gain > 1e-8  # Two searches that end in one model.
        return Comparison(gain, df, _boundary_p(gain, df), notes=(POISSON,))
    if scale is None:
        return Comparison(gain, df, float(special.chdtrc(df, gain)))
    statistic, denominator = gain / scale[0] if scale[0] else np.nan, scale[1]
    if np.isnan(denominator):
        return Comparison(statistic, df, float(special.chdtrc(df, statistic)), notes=(SCALED,))
    p = float(special.fdtrc(df, denominator, statistic / df))
    return Comparison(statistic, df, p, denominator, (f"{SCALED} p is from the F test; chisq is F times df.",))


def _wald(small: Fit, large: Fit, df: float) -> Comparison:
    contrasts, values = restriction(small, large)
    if len(contrasts) != df:
        raise InputError("Robust or pooled fits are compared by a Wald test, so they may differ in coefficients only.")
    statistic, denominator = large._joint_test(contrasts, values)
    if denominator is None:
        return Comparison(statistic, df, float(special.chdtrc(df, statistic)), notes=(ROBUST,))
    p = special.fdtrc(df, denominator, statistic) if np.isfinite(denominator) else special.chdtrc(df, statistic * df)
    return Comparison(statistic * df, df, float(p), denominator, (POOLED,))
