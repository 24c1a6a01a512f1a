"""The twin of R's anova: tests of terms in turn, and of nested fits."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.baseline_fit import BaselineFit
from pyrecsurv.counts.glm import with_first_terms
from pyrecsurv.counts.glm_result import GlmFit
from pyrecsurv.counts.regression import Regression
from pyrecsurv.cox.anova_table import Anova
from pyrecsurv.cox.engine import fit_design
from pyrecsurv.cox.nesting import (
    NO_TEST,
    NOT_NESTED,
    check_comparable,
    check_penalised_nested,
    check_survreg_nested,
    is_mixed,
    is_penalised,
    is_pooled,
    member,
    restriction,
)
from pyrecsurv.cox.result import CoxFit, one_cox_fit
from pyrecsurv.errors import InputError, check_choice, listing, refuse_arguments
from pyrecsurv.origin import remembered
from pyrecsurv.parametric.penal.result import PenalFit
from pyrecsurv.parametric.survreg import _fit as fit_survreg
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.results import Fit, announce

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
REFITTED = ("Fits by REML were made again by maximum likelihood.",)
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


@remembered
def anova(*fits: Any, test: str = "Chisq", **unsupported: object) -> Anova:
    """Likelihood ratio tests, as R's anova makes them.

    One Cox, survreg, glm or mixed fit has its terms added in turn. Nested fits of any model are compared in pairs.
    Robust and pooled fits, to which a likelihood ratio does not apply, get Wald tests. `test="F"` is for a glm with
    an estimated dispersion.
    """
    refuse_arguments(anova, unsupported)
    check_choice("test", test, ["Chisq", "LRT", "F"])
    fits = tuple(fits[0]) if len(fits) == 1 and isinstance(fits[0], list | tuple) else fits
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("anova() takes one fitted model, or several that are nested.")
    frailties = [one_cox_fit(fit, "anova()")._design.frailty for fit in fits if isinstance(fit, CoxFit)]
    if any(frailty and frailty.df for frailty in frailties):
        raise InputError("A frailty with a df has another variance in each model. Give theta, or let it be estimated.")
    restricted = any(getattr(fit, "reml", False) for fit in fits)
    fits = tuple(fit._by_maximum_likelihood() if isinstance(fit, Regression) else fit for fit in fits)
    scale = _scale(fits, test)
    if len(fits) == 1:
        labels, models = _in_turn(fits[0])
        heading = f"Terms added in turn: {fits[0].formula}"
        comparisons = [_compare(small, large, scale, in_turn=True) for small, large in pairwise(models)]
    else:
        labels, models, comparisons = [f"Model {k + 1}" for k in range(len(fits))], list(fits), []
        heading = "\n".join(f"{label}: {fit.formula}" for label, fit in zip(labels, fits, strict=True))
        for number, pair in enumerate(pairwise(fits), start=1):
            try:
                check_comparable(*pair)
                small, large = sorted(pair, key=parameters)
                comparisons.append(_compare(small, large, scale, in_turn=False))
            except InputError as error:
                raise InputError(f"Fits {number} and {number + 1}: {error}") from None
    table = pd.DataFrame([Comparison(), *comparisons], index=labels).drop(columns="notes")
    table = table.drop(columns=["p_boundary"] if table["p_boundary"].isna().all() else [])
    table.insert(0, "loglik", [_loglik(fit) for fit in models])
    if all(isinstance(fit, GlmFit) and fit.theta is None for fit in models):
        table.insert(1, "deviance", [getattr(fit, "deviance", np.nan) for fit in models])
    doubtful = [label for label, fit in zip(labels, models, strict=True) if not fit.converged]
    result = Anova(
        table=table if is_pooled(fits[0]) or test == "F" else table.drop(columns="df_denominator"),
        notes=tuple(dict.fromkeys(note for comparison in comparisons for note in comparison.notes))
        + REFITTED * restricted,
        warnings=(f"The fit of {listing(doubtful)} has not converged, so its tests are doubtful.",) if doubtful else (),
        _heading=heading,
    )
    announce(result)
    return result


def _scale(fits: tuple[Fit, ...], test: str) -> tuple[float, float] | None:
    """The largest model's dispersion if that is estimated, and its degrees of freedom if the test is to use them."""
    largest = max(fits, key=lambda fit: fit.coef.count())
    scale = largest._scale if isinstance(largest, Regression) and not is_robust(largest) else None
    if scale is None and test == "F":
        raise InputError("test='F' is for a gaussian or quasi glm that is neither robust nor pooled. Use test='Chisq'.")
    return scale and (scale[0], scale[1] if test == "F" else np.nan)


def _in_turn(fit: Fit) -> tuple[list[str], list[Fit]]:
    """The models with none of the terms, with the first, and so on. All keep the strata, offset and frailty."""
    first = member(fit)
    if not (isinstance(first, CoxFit | SurvregFit | GlmFit) or (isinstance(first, Regression) and is_mixed(first))):
        raise InputError(
            "This kind of model cannot have its terms added in turn. Fit the smaller models, and give all."
        )
    if not (terms := first._design.terms if isinstance(first, CoxFit) else first._design.coding.columns_by_term):
        raise InputError("The model has no term to test.")
    if isinstance(first, SurvregFit) and not first._design.coding.intercept:
        raise InputError("With no intercept there is no model to start from. Fit the smaller models, and give all.")
    return ["NULL", *terms], [*(_with_first_terms(fit, count) for count in range(len(terms))), fit]


def _with_first_terms(fit: Any, count: int) -> Any:
    if is_pooled(fit):
        fits = tuple(_with_first_terms(one, count) for one in fit.fits)
        coef = pd.concat([one.coef for one in fits], axis=1).mean(axis=1, skipna=False)
        return replace(fit, fits=fits, coef=coef, converged=all(one.converged for one in fits))
    if isinstance(fit, GlmFit):
        return with_first_terms(fit, count)
    if is_mixed(fit):
        return fit._with_first_terms(count)
    design = fit._design
    coding = replace(design.coding, blocks=design.coding.blocks[:count])
    if isinstance(fit, SurvregFit):
        design = replace(design, coding=coding, x=design.x[: len(coding.names)])
        return fit_survreg(fit.formula, design, fit._robust, None, 100, 1e-9)
    widths = design.widths[:count]
    smaller = replace(design, names=design.names[: sum(widths)], widths=widths, x=design.x[: sum(widths)])
    smaller = replace(smaller, coding=coding) if is_penalised(fit) else smaller
    return fit_design(smaller, replace(fit._settings, init=None, iter_max=max(fit._settings.iter_max, 100)))


def _loglik(fit: Fit) -> float:
    if is_pooled(fit):
        return float(np.mean([_loglik(one) for one in getattr(fit, "fits", ())]))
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


def _compare(small: Fit, large: Fit, scale: tuple[float, float] | None, in_turn: bool) -> Comparison:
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
    gain = 2 * (_loglik(large) - _loglik(small))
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
