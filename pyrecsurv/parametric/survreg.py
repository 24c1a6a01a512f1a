"""The twin of survival::survreg."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Floats
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import (
    InputError,
    check_choice,
    check_flag,
    check_fraction,
    check_whole,
    counted,
    listing,
    refuse_arguments,
    warn,
)
from pyrecsurv.numerics.linalg import crossprod, is_positive_definite
from pyrecsurv.numerics.newton import Optimum
from pyrecsurv.origin import remembered
from pyrecsurv.parametric.survreg_design import SurvregDesign
from pyrecsurv.parametric.survreg_distributions import DISTRIBUTIONS, Distribution, Student
from pyrecsurv.parametric.survreg_likelihood import Likelihood, SurvregPoint
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.parametric.survreg_standard import Standardised
from pyrecsurv.results import announce, named, named_square


@remembered
def survreg(
    formula: str,
    data: Table,
    *,
    weights: Any = None,
    subset: Any = None,
    dist: str = "weibull",
    init: Any = None,
    scale: float = 0,
    parms: float | None = None,
    robust: bool | None = None,
    cluster: Any = None,
    maxiter: int = 100,
    rel_tolerance: float = 1e-9,
    **unsupported: object,
) -> SurvregFit:
    """Fit an accelerated failure time model, as R's survival::survreg does.

    `weights`, `subset` and `cluster` each take a column's name, an R expression, or one value per row.
    `scale=0` estimates the scale, one for each of strata(); any other value fixes it. `parms` is the degrees of
    freedom of dist="t". The variance is robust when there is a cluster, unless `robust` says otherwise.
    """
    refuse_arguments(survreg, unsupported)
    check_whole("maxiter", maxiter, 0)
    check_fraction("rel_tolerance", rel_tolerance)
    check_flag("robust", False if robust is None else robust)
    distribution = _distribution(dist, scale, parms)
    design = SurvregDesign.read(formula, as_frame(data), distribution, subset, weights=weights, cluster=cluster)
    if distribution.scale is not None and design.strata.any():
        raise InputError("strata() gives each stratum its own scale, but the scale is fixed. Remove one or the other.")
    if distribution.scale is not None and not design.x.any():
        raise InputError("With a fixed scale and no coefficient, there is nothing to estimate.")
    if design.coding.penalties and init is not None:
        raise InputError(f"A model with {listing(design.coding.penalties)} takes no init. Leave it out.")
    if robust is not None and not robust and design.clusters is not None:
        warn("With robust=False the cluster has no effect.")
    fit = _fit(
        formula, design, design.clusters is not None if robust is None else bool(robust), init, maxiter, rel_tolerance
    )
    announce(fit)
    return fit


def _distribution(dist: str, scale: Any, parms: Any) -> Distribution:
    begun = [name for name in DISTRIBUTIONS if isinstance(dist, str) and name.startswith(dist)]
    dist = begun[0] if len(begun) == 1 else dist  # R takes an abbreviation.
    check_choice("dist", dist, list(DISTRIBUTIONS))
    distribution = DISTRIBUTIONS[dist]
    if not isinstance(scale, Real) or not 0 <= float(scale) < np.inf:
        raise InputError(f"scale must be 0, to estimate it, or a number above 0, not {scale!r}.")
    if scale and distribution.scale not in (None, scale):
        raise InputError(f"dist='{dist}' has the scale {distribution.scale:g}. For another, use dist='weibull'.")
    if parms is not None:
        if dist != "t" or not isinstance(parms, Real) or not 2 < float(parms) <= 1e6:
            raise InputError(f"parms is the degrees of freedom of dist='t', above 2, but is {parms!r} for '{dist}'.")
        distribution = replace(distribution, errors=Student(float(parms)))
    return replace(distribution, scale=float(scale)) if scale else distribution


def _fit(formula: str, design: SurvregDesign, robust: bool, init: Any, maxiter: int, eps: float) -> SurvregFit:
    coding, terms = design.coding, design.coding.names
    model = Standardised.of(design, design.x, coding.intercept, keep_all=bool(coding.penalties))
    n_scales, labels = model.likelihood.n_scales, design.strata_labels
    names = terms + ([f"Log(scale[{label}])" for label in labels] if n_scales > 1 else ["Log(scale)"] * n_scales)
    optimum: Optimum[Any]
    if shrunk := model.shrunk(coding, maxiter, eps) if coding.penalties else None:
        optimum, point, kept, matrix = shrunk.optimum, shrunk.optimum.point.inner, shrunk.kept, shrunk.to_user
        shift, basis = model.shift[kept], shrunk.optimum.point.basis
    else:
        optimum = model.likelihood.maximum(None if init is None else model.start(init, names), maxiter, eps)
        point, kept, matrix, shift = optimum.point, model.kept, model.matrix, model.shift
        basis = np.eye(len(matrix))
    estimates = named(names, kept, matrix @ optimum.point.parameters + shift)
    bread = matrix @ optimum.point.covariance
    naive = named_square(names, kept, bread @ matrix.T)
    vcov = named_square(names, kept, _sandwich(point, design, bread @ basis.T)) if robust else naive
    infinite, doubts = _doubts(optimum, model.likelihood, matrix, np.array(names)[kept]) if maxiter else ([], [])
    doubts += shrunk.warnings if shrunk else ()
    of_scales = {"Log(scale)": slice(len(terms), len(names))} if n_scales else {}
    penalised = shrunk.report(estimates, vcov, of_scales) if shrunk else None
    parameters = int(kept.sum()) if penalised is None else float(penalised.df.sum())
    units = len(design.index) if design.clusters is None else int(design.clusters.max()) + 1
    if robust and units <= kept.sum():
        doubts.append(f"With {counted(units, 'cluster')} for {kept.sum()} parameters, the robust errors mean nothing.")

    null = Standardised.of(design, np.ones((1, len(design.index))), True)
    loglik, loglik_null = (
        point.value - model.jacobian,
        null.likelihood.maximum(None, 100, eps).point.value - null.jacobian,
    )
    statistic, df = 2 * (loglik - loglik_null), parameters - n_scales - 1
    test = {"statistic": statistic, "df": df, "p_value": special.chdtrc(df, max(statistic, 0)) if df > 0 else np.nan}
    scales = np.exp(estimates.to_numpy()[len(terms) :])
    aliased = np.array(names)[~kept]
    return SurvregFit(
        formula=formula,
        coef=estimates.iloc[: len(terms)],
        vcov=vcov.iloc[: len(terms), : len(terms)],
        loglik=loglik,
        aic=2 * parameters - 2 * loglik,
        n=len(design.index),
        converged=optimum.converged and not doubts,
        notes=design.notes
        + ((f"No coefficient for {listing(aliased, 10)}: collinear with earlier terms.",) if len(aliased) else ()),
        warnings=tuple(doubts),
        scale=pd.Series(scales, index=labels, name="scale")
        if n_scales > 1
        else design.distribution.scale or float(scales[0]),
        full_vcov=vcov,
        naive_vcov=naive,
        loglik_null=loglik_null,
        tests=pd.DataFrame(test, index=["likelihood ratio"]),
        iterations=(shrunk or optimum).iterations,
        penalised=penalised,
        _infinite=tuple(infinite),
        _design=design,
        _robust=robust,
    )


def _sandwich(point: SurvregPoint, design: SurvregDesign, bread: Floats) -> Floats:
    likelihood, terms = point.likelihood, point.rows.derivatives
    of_scales = (design.strata == np.arange(likelihood.n_scales)[:, None]) * terms[2]
    scores = np.vstack([likelihood.x * terms[0], of_scales]) * design.weights
    if design.clusters is not None:
        scores = np.array([np.bincount(design.clusters, score) for score in scores])
    return np.asarray(bread @ crossprod(scores, scores) @ bread.T)


def _doubts(optimum: Optimum[Any], likelihood: Likelihood, matrix: Floats, names: Any) -> tuple[list[str], list[str]]:
    """The parameters that have no finite estimate, and what to tell the user."""
    point, p = optimum.point, len(names) - likelihood.n_scales
    if (vanishing := point.parameters[p:] < -18).any():
        return list(names), [
            f"The likelihood keeps rising as {listing(names[p:][vanishing])} goes to minus infinity: the model fits "
            "those times exactly, so the estimates mean nothing. Use fewer terms or strata, or fix the scale."
        ]
    if not optimum.converged:
        return [], [f"No convergence in {counted(optimum.iterations, 'iteration')}."]
    # A drift can reach rounding before it shows in the step. Then nothing is known in its direction.
    drifting = optimum.drifting | (np.diag(point.covariance) * likelihood.weights.mean() > 1e12)
    if drifting.any():
        # Centring makes the intercept follow any other coefficient, so judge by the user's parameters.
        moves = np.abs(matrix @ optimum.next_step) > 1e-3 * np.abs(matrix) @ np.abs(optimum.next_step)
        drifting = drifting & moves if (drifting & moves).any() else drifting
        return list(names[drifting]), [
            f"The likelihood keeps rising as {listing(names[drifting], 10)} goes to infinity, so those estimates and "
            "standard errors mean nothing. The usual cause is a group or stratum with no events."
        ]
    if not is_positive_definite(point.information):
        return [], ["The search ended where the likelihood has no peak. Try other values of init."]
    return [], []
