"""Regressions on arrays. They check nothing and raise no warning: `Estimates` holds the doubts.

A design has one covariate per row, the intercept included. Weights are 0 or more. A `start` is the `parameters` of
an earlier fit of the same model.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.counts.densities import Binomial, Gaussian, KnownTheta, NegativeBinomial, Poisson, ZeroInflated
from pyrecsurv.counts.estimates import Estimates, estimates
from pyrecsurv.counts.likelihood import Basis, Likelihood, RowPoint
from pyrecsurv.counts.links import LINKS, Link
from pyrecsurv.errors import InputError
from pyrecsurv.numerics.linalg import dot
from pyrecsurv.numerics.newton import Optimum

FAR_OFF = "No count distribution is near these counts and offsets. Is a log() missing?"


def fit_gaussian(
    x: Floats,
    y: Floats,
    weights: Floats | None = None,
    *,
    offset: Floats | None = None,
    start: Floats | None = None,
    link: str = "identity",
) -> Estimates:
    y, weights, (basis,) = _used(y, weights, (x, offset))
    model, n = Likelihood(Gaussian(y, LINKS[link]), (basis,), weights), len(y)
    guess = np.maximum(y, np.abs(y).mean() / 10) if link == "log" else np.where(y == 0, y.mean(), y)
    first = _first_point(model, start, LINKS[link], y if link == "identity" else guess, np.ones(n))
    unit = max(-2 * first.value, 1e-12 * dot(weights, y**2), 1e-300) / weights.sum()
    found = estimates(model.climb(first, unitless=LINKS[link].unitless, unit=unit), drifts=link == "log")
    squares = -2 * found.loglik
    dispersion = squares / (n - len(basis.x)) if n > len(basis.x) else np.nan
    with np.errstate(divide="ignore"):
        loglik = (np.log(weights).sum() - n * (np.log(2 * np.pi * squares / n) + 1)) / 2
    return replace(found, covariance=found.covariance * dispersion, loglik=float(loglik), dispersion=dispersion)


def fit_binomial(
    x: Floats,
    y: Floats,
    weights: Floats | None = None,
    *,
    offset: Floats | None = None,
    start: Floats | None = None,
    link: str = "logit",
) -> Estimates:
    """`y` is the share of successes in `weights` trials. The log-likelihood has no binomial coefficients."""
    y, weights, bases = _used(y, weights, (x, offset))
    model, guess = Likelihood(Binomial(y, LINKS[link]), bases, weights), (weights * y + 0.5) / (weights + 1)
    first = _first_point(model, start, LINKS[link], guess, guess * (1 - guess))
    return estimates(_climb_in_range(model, first), LINKS[link].unitless)


def fit_poisson(
    x: Floats,
    y: Floats,
    weights: Floats | None = None,
    *,
    offset: Floats | None = None,
    start: Floats | None = None,
    link: str = "log",
    theta: float = np.inf,
) -> Estimates:
    """With a finite `theta`, the negative binomial in which that is known."""
    y, weights, bases = _used(y, weights, (x, offset))
    density = Poisson(y, LINKS[link]) if np.isinf(theta) else KnownTheta(y, LINKS[link], theta)
    model = Likelihood(density, bases, weights)
    return estimates(_climb_in_range(model, _first_count_point(model, start, LINKS[link], y)), link == "log")


def fit_negbin(
    x: Floats,
    y: Floats,
    weights: Floats | None = None,
    *,
    offset: Floats | None = None,
    start: Floats | None = None,
    link: str = "log",
) -> Estimates:
    y, weights, bases = _used(y, weights, (x, offset))
    model = Likelihood(NegativeBinomial(y, LINKS[link]), bases, weights, spread=True)
    if (first := _given_point(model, start)) is None:
        poisson = Likelihood(Poisson(y, LINKS[link]), bases, weights)
        near = poisson.climb(_first_count_point(poisson, None, LINKS[link], y), unitless=link == "log", iter_max=1)
        mean = LINKS[link].mean(near.point.predictors[0])[0]
        first = model.at(np.append(near.point.parameters, _spread(y, mean, weights)))
    if not np.isfinite(first.value):
        raise InputError(FAR_OFF)
    return estimates(_climb_in_range(model, first), link == "log")


def fit_zero_inflated(
    x: Floats,
    z: Floats,
    y: Floats,
    weights: Floats | None = None,
    *,
    negbin: bool = False,
    offset: Floats | None = None,
    zero_offset: Floats | None = None,
    start: Floats | None = None,
    link: str = "logit",
) -> Estimates:
    """`x` is the design of the log mean of the count, and `z` that of the chance of an excess zero."""
    y, weights, bases = _used(y, weights, (x, offset), (z, zero_offset))
    count = (NegativeBinomial if negbin else Poisson)(y, LINKS["log"])
    model = Likelihood(ZeroInflated(count, LINKS[link]), bases, weights, spread=negbin)
    best = estimates(model.climb(_given_point(model, start) or _two_part_point(model, y, LINKS[link], False)))
    if best.converged:
        return best
    # A mixture may have several peaks, and a drift may have passed one by.
    other = estimates(model.climb(_two_part_point(model, y, LINKS[link], True)))
    return other if other.loglik > best.loglik + 1e-7 * weights.mean() else best


def _two_part_point(model: Likelihood, y: Floats, link: Link, even: bool) -> RowPoint:
    """A start from the positive counts, with excess zeros where the zeros are, or else `even` and few."""
    (count, zero), weights = model.bases, model.weights
    beta = count.nearest(np.log(y + 0.1), weights * np.where(y > 0, y, 0.002))
    share = np.clip(np.average(y == 0, weights=weights), 0.02, 0.98)
    level = link.of_mean(np.full(len(y), share / 4 if even else share))
    if not even:  # One step of a binary regression of the zeros.
        level += ((y == 0) - share) / link.mean(level[:1])[1] - 0.3
    point = model.at(np.concatenate([beta, zero.nearest(level, weights), [0.7 if even else 0.3] * model.spread]))
    if not np.isfinite(point.value):
        raise InputError(FAR_OFF)
    return point


def _used(
    y: Floats, weights: Floats | None, *sides: tuple[Floats, Floats | None]
) -> tuple[Floats, Floats, tuple[Basis, ...]]:
    """The rows that have a weight."""
    y, weights = np.asarray(y, dtype=float), np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)
    rows = slice(None) if weights.all() else weights > 0
    bases = (Basis.of(x[:, rows], None if offset is None else offset[rows]) for x, offset in sides)
    return y[rows], np.ascontiguousarray(weights[rows]), tuple(bases)


def _spread(y: Floats, mean: Floats, weights: Floats) -> float:
    """log(1 + 1 / theta), by moments."""
    excess = dot(weights, ((y - mean) ** 2 - y) / (1 + mean) ** 2) / dot(weights, (mean / (1 + mean)) ** 2)
    return float(np.log1p(np.clip(excess, 0, 20)))


def _given_point(model: Likelihood, start: Floats | None) -> RowPoint | None:
    if start is None:
        return None
    *coefficients, log_theta = np.split(start, np.cumsum([len(basis.kept) for basis in model.bases]))
    parts = [basis.parameters(own) for basis, own in zip(model.bases, coefficients, strict=True)]
    point = model.at(np.concatenate([*parts, np.logaddexp(0, -log_theta)]))
    return point if np.isfinite(point.value) else None


def _first_count_point(model: Likelihood, start: Floats | None, link: Link, y: Floats) -> RowPoint:
    guess = y + (y.mean() or 1.0) / 2
    return _first_point(model, start, link, guess / 1.5, guess)


def _first_point(model: Likelihood, start: Floats | None, link: Link, guess: Floats, variance: Floats) -> RowPoint:
    """The `start` if it is in range. Otherwise a point near the guessed means, or else near their average."""
    if (point := _given_point(model, start)) is not None:
        return point
    (basis,), weights = model.bases, model.weights
    with np.errstate(all="ignore"):
        eta = link.of_mean(guess)
        level = link.of_mean(np.full(len(guess), np.average(guess, weights=weights)))
        targets = [(eta, weights * link.mean(eta)[1] ** 2 / variance), (level, weights)]
    targets += [(level + basis.offset - extreme(basis.offset), weights) for extreme in (np.max, np.min)]
    for target, precision in targets:
        if np.isfinite(target.sum() + precision.sum()):
            point = model.at(basis.nearest(target, precision))
            if np.isfinite(point.value):
                return point
    raise InputError(
        f"No coefficients were found that put every mean in range with the {link.name} link. Give start=, or add "
        "an intercept. If there is an offset, is a log() missing?"
    )


def _climb_in_range(model: Likelihood, first: RowPoint) -> Optimum[RowPoint]:
    """Some links let a mean reach 0, or a chance 1, and the maximum may lie on that edge.

    Moving the responses a little off the edge is a logarithmic barrier, which is then lowered.
    """
    density: Any = model.density
    link, binomial = density.link, isinstance(density, Binomial)
    unit = 1.0 if binomial else min(1.0, density.y.mean() or 1.0)
    if not link.has_edge(binomial):
        return model.climb(first, unit=unit)
    optimum = model.climb(first, unitless=link.unitless, unit=unit, iter_max=25)
    if optimum.converged:
        return optimum
    parameters, y = first.parameters, density.y
    for barrier in unit * 10.0 ** -np.arange(1, 11):
        inward = (link.name != "log") * (y == 0) - 1.0 * binomial * (y == 1)
        softened = replace(model, density=replace(density, y=y + barrier * inward))
        optimum = softened.climb(softened.at(parameters), unitless=link.unitless, unit=unit)
        parameters = optimum.point.parameters
    return replace(optimum, point=model.at(parameters))
