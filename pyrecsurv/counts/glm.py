"""Generalised linear models: the twins of stats::glm and MASS::glm.nb."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.counts import doubts
from pyrecsurv.counts.design import Design
from pyrecsurv.counts.estimates import Estimates
from pyrecsurv.counts.families import COUNT_LINKS, Family, Response
from pyrecsurv.counts.fitting import fit_negbin
from pyrecsurv.counts.glm_result import CountGlmFit, GlmFit
from pyrecsurv.counts.links import LINKS
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, check_flag, listing, refuse_arguments, rows_named
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.numerics.linalg import combine, crossprod, dot, inverse
from pyrecsurv.origin import remembered
from pyrecsurv.results import announce, named, named_square


@remembered
def glm(
    formula: str,
    data: Table,
    family: str = "gaussian",
    *,
    link: str | None = None,
    weights: object = None,
    subset: object = None,
    offset: object = None,
    start: object = None,
    cluster: object = None,
    robust: bool | None = None,
    **unsupported: object,
) -> GlmFit:
    """Fit a generalised linear model, as R's glm does.

    family: "gaussian", "binomial", "poisson", "quasibinomial" or "quasipoisson". `link` is by default R's.
    cluster: gives the errors of sandwich::vcovCL. `robust=True` alone gives those of sandwich::sandwich.
    """
    refuse_arguments(glm, unsupported)
    if isinstance(family, pd.DataFrame):
        raise InputError("The data come before the family, as in glm('y ~ x', data, family='poisson').")
    rows = {"weights": weights, "subset": subset, "offset": offset, "cluster": cluster}
    return _fitted("glm", formula, data, Family.named(family, link), rows, start, robust)


@remembered
def glm_nb(
    formula: str,
    data: Table,
    *,
    link: str = "log",
    weights: object = None,
    subset: object = None,
    offset: object = None,
    start: object = None,
    cluster: object = None,
    robust: bool | None = None,
    **unsupported: object,
) -> GlmFit:
    """Fit a negative binomial regression, as R's MASS::glm.nb does. The variance is mean + mean^2 / theta."""
    refuse_arguments(glm_nb, unsupported)
    check_choice("link", link, COUNT_LINKS)
    rows = {"weights": weights, "subset": subset, "offset": offset, "cluster": cluster}
    return _fitted("glm_nb", formula, data, Family("negbin", LINKS[link]), rows, start, robust)


def _fitted(
    function: str, formula: str, data: Table, family: Family, rows: dict[str, Any], start: Any, robust: bool | None
) -> GlmFit:
    if robust is not None:
        check_flag("robust", robust)
    design = Design.read(function, [parse_formula(formula)], data, drop_levels=True, **rows)
    robust = design.clusters is not None if robust is None else bool(robust)
    fit = fit_glm(formula, design, family, robust, _start(start, design.coding.names))
    if start is not None and not fit.converged:  # From far off, the steps can be too short to arrive.
        fit = fit_glm(formula, design, family, robust)
    announce(fit)
    return fit


def _start(start: Any, names: list[str]) -> Floats | None:
    if start is None:
        return None
    values = pd.to_numeric(pd.Series(np.ravel(start)), errors="coerce").to_numpy(float)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise InputError(f"start must be {len(names)} numbers, one for each of {listing(names, 10)}.")
    return np.asarray(values)


def fit_glm(formula: str, design: Design, family: Family, robust: bool = False, start: Floats | None = None) -> GlmFit:
    """The fit records its doubts, and raises no warning."""
    (side,), names, response = design.sides, design.coding.names, family.response(design)
    if family.name == "negbin":
        start = None if start is None else np.append(start, 0.0)
        found = fit_negbin(side.x, response.y, response.weights, offset=side.offset, start=start, link=family.link.name)
        family = replace(family, theta=float(np.exp(found.parameters[-1])))
    else:
        found = family.fit(side.x, response, side.offset, start)
    used, (basis,), (eta,) = response.weights > 0, found.optimum.point.model.bases, found.optimum.point.predictors
    y, weights, kept, n = response.y[used], response.weights[used], basis.kept, len(eta)
    slope, variance, error = family.link.mean(eta)[1], family.variance(eta), family.errors(y, eta)
    dispersion, df = 1.0, n - len(basis.x)
    if family.has_dispersion:
        dispersion = dot(weights, error**2 / variance) / df if df else np.nan
    # R's errors come from the expected information. Each covariance is root @ root.T.
    bread = inverse(crossprod(basis.x * (weights * slope**2 / variance), basis.x))
    root = naive = basis.to_coefficients @ _root(bread) * np.sqrt(dispersion)
    notes = design.frame.notes + response.notes + doubts.aliased(names, found)
    if robust:
        clusters = None if design.clusters is None else design.clusters[used]
        meat = _meat(basis.x * (weights * error * slope / variance), clusters)
        root = basis.to_coefficients @ bread @ _root(meat)
    beta, loglik = found.parameters[: len(names)].copy(), family.loglik(response, found)
    everywhere = combine(side.x, beta) + side.offset
    everywhere[used] = eta
    parameters = len(basis.x) + (family.name in ("gaussian", "negbin"))
    vcov = named_square(names, kept, root[kept] @ root[kept].T)
    return (CountGlmFit if family.name in ("poisson", "negbin") else GlmFit)(
        formula=formula,
        coef=named(names, kept, beta[kept]),
        vcov=vcov,
        naive_vcov=named_square(names, kept, naive[kept] @ naive[kept].T) if robust else vcov,
        loglik=loglik,
        aic=2 * parameters - 2 * loglik,
        bic=float(np.log(n) * parameters - 2 * loglik),
        n=n,
        converged=found.converged and not np.isnan(dispersion),
        notes=notes,
        warnings=_doubts(design, family, response, found),
        deviance=dot(weights, family.deviances(y, eta)),
        df_residual=df,
        dispersion=dispersion,
        theta=family.theta if family.name == "negbin" else None,
        theta_se=_theta_se(found) if family.name == "negbin" else None,
        _infinite=doubts.drifting(names, found),
        _y=pd.Series(response.y, index=design.frame.index, name=design.response),
        _weights=response.weights,
        _design=design,
        _family=family,
        _eta=everywhere,
        _root=root,
        _robust=robust,
    )


def with_first_terms(fit: GlmFit, count: int) -> GlmFit:
    return fit_glm(fit.formula, fit._design.with_first_terms(count), fit._family, fit._robust)


def _root(square: Floats) -> Floats:
    sizes, directions = np.linalg.eigh(square)
    return np.asarray(directions * np.sqrt(np.maximum(sizes, 0.0)))


def _meat(scores: Floats, clusters: Ints | None) -> Floats:
    if clusters is None:
        return crossprod(scores, scores)
    distinct, codes = np.unique(clusters, return_inverse=True)
    if (count := len(distinct)) < 2:
        raise InputError("All rows are in one cluster. A robust variance needs several.")
    sums = np.array([np.bincount(codes, column) for column in scores], dtype=float).reshape(len(scores), count)
    return crossprod(sums, sums) * (count / (count - 1))


def _theta_se(found: Estimates) -> float:
    """With the means held fixed, as MASS has it."""
    point = found.optimum.point
    a = np.expm1(point.parameters[-1])
    return float((1 + a) / a**2 / np.sqrt(np.abs(point.information[-1, -1]))) if a > 0 else np.nan


def _doubts(design: Design, family: Family, response: Response, found: Estimates) -> tuple[str, ...]:
    index = design.frame.index if response.weights.all() else design.frame.index[response.weights > 0]
    (eta,) = found.optimum.point.predictors
    texts = [doubts.infinite_theta("Poisson")] if family.name == "negbin" and np.isinf(family.theta) else []
    if infinite := doubts.drifting(design.coding.names, found):
        what = "the outcome perfectly" if family.is_binomial else "a mean of 0"
        texts.append(doubts.separation(list(infinite), found, index, what))
    elif not found.converged:
        texts.append(doubts.unconverged(found))
    if (edge := family.on_edge(eta)).any():
        texts.append(
            f"The maximum is on the boundary: the fitted mean is {'0 or 1' if family.is_binomial else '0'} in "
            f"{rows_named(index[edge])}. The standard errors take that as known, and are too small. "
            f"The {'logit' if family.is_binomial else 'log'} link has no such boundary."
        )
    if family.has_dispersion and len(index) == found.kept.sum():
        texts.append("There are as many coefficients as rows, so the dispersion and the standard errors are unknown.")
    return tuple(texts)
