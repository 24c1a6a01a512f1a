"""Mixed models on arrays. They raise no warning: `Estimates` holds the doubts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from pyrecsurv.arrays import Floats
from pyrecsurv.counts import fitting
from pyrecsurv.counts.densities import Binomial, Poisson
from pyrecsurv.counts.estimates import Estimates as PlainEstimates
from pyrecsurv.counts.estimates import certain_rows
from pyrecsurv.counts.families import Family, Response
from pyrecsurv.counts.likelihood import Basis
from pyrecsurv.errors import InputError
from pyrecsurv.mixed.laplace import GeneralisedModel, Marginal
from pyrecsurv.mixed.linear import LinearModel, Profile
from pyrecsurv.mixed.search import climb
from pyrecsurv.mixed.structure import Structure
from pyrecsurv.numerics.linalg import combine, crossprod, dot, inverse


@dataclass(frozen=True)
class Estimates:
    """An aliased coefficient is 0, with a variance of 0."""

    beta: Floats
    root: Floats  # The covariance of beta is its product with its transpose.
    loglik: float
    factor: Floats  # Likewise for the random effects of one row.
    factor_moves: Floats  # How it changes with independent errors of one standard deviation, along the first axis.
    ranks: tuple[int, ...]  # Of each term's covariance.
    effects: list[tuple[Floats, Floats]]  # Each term's, and their variances given the data: effects by groups.
    converged: bool
    iterations: int
    identified: bool  # Whether the likelihood has a peak in the variances, and not a ridge.
    sigma: float = 1.0
    log_sigma_se: float = np.nan
    sigma_vanishes: bool = False
    rule_error: float = np.nan  # With one random effect: how many standard errors more nodes would move an estimate.

    def variance_se(self) -> float:
        """Of a single random effect."""
        regular = self.ranks == (1,) and self.identified
        return float(2 * np.linalg.norm(self.factor * self.factor_moves)) if regular else np.nan


def fit_linear(structure: Structure, plain: PlainEstimates, y: Floats, reml: bool) -> Estimates:
    """`plain` is the regression without random effects, on the same rows."""
    point = plain.optimum.point
    (basis,), weights, errors = point.model.bases, point.model.weights, y - point.predictors[0]
    if not dot(weights, errors**2) > 1e-26 * dot(weights, y**2):
        raise InputError("The fixed effects fit the response exactly, so there is no variance to share out.")
    # In these units, neither theta nor the precision of the search depends on those of the response or the weights.
    weight = float(np.median(weights))  # Against the mean, one vast weight would start the search at a false peak.
    unit = np.sqrt(dot(weights, errors**2) / weights.sum())
    model = LinearModel(structure, np.vstack([basis.x, errors / unit]), weights / weight, reml)
    with np.errstate(all="ignore"):
        optimum = climb(Profile(model, structure.start(0.7)), 0)
    best, theta = optimum.point.likelihood, optimum.point.parameters
    sigma = unit * np.sqrt(best.variance)
    # The errors of theta, each with its pull on log(sigma); and the error that log(sigma) would have alone.
    moves = linalg.block_diag(_root(optimum.point.covariance).T, 1 / np.sqrt(2 * model.df))
    moves[:, -1] += moves[:, :-1] @ best.log_sigma_gradient
    jacobian = np.log(model.weights).sum() / 2 - model.df * np.log(unit) - reml * _log_volume(basis)
    effects = structure.effects(theta, best.u, best.precision)
    return Estimates(
        beta=basis.to_coefficients @ (point.parameters + unit * best.beta),
        root=sigma * basis.to_coefficients @ _root(best.unscaled),
        loglik=best.value + float(jacobian),
        factor=sigma * _factor(structure, theta),
        factor_moves=sigma * np.array([_factor(structure, move[:-1] + move[-1] * theta) for move in moves]),
        ranks=_ranks(structure, theta),
        effects=[(unit * values, sigma**2 * variances) for values, variances in effects],
        converged=optimum.converged,
        iterations=optimum.iterations,
        identified=_has_peak(optimum.point.covariance, optimum.point.information, theta),
        sigma=float(sigma * np.sqrt(weight)),
        log_sigma_se=float(np.linalg.norm(moves[:, -1])),
        sigma_vanishes=bool(best.variance < 1e-11),
    )


def fit_generalised(
    structure: Structure, plain: PlainEstimates, family: Family, response: Response, nodes: int
) -> Estimates:
    point, used = plain.optimum.point, response.weights > 0
    (basis,), y = point.model.bases, response.y[used]
    free, held = _directions(plain)
    x = np.array([combine(basis.x, direction.copy()) for direction in free.T]).reshape(-1, len(y))
    far, p = held @ held.T @ point.parameters, len(x)
    density = (Binomial if family.is_binomial else Poisson)(y, family.link)
    model = GeneralisedModel(structure, density, point.model.weights, x, basis(far), nodes)
    with np.errstate(all="ignore"):
        start = Marginal(model, np.append(free.T @ point.parameters, structure.start(0.5)))
        if not np.isfinite(start.value):
            raise InputError(fitting.FAR_OFF)
        optimum = climb(start, p)
    best, covariance = optimum.point.likelihood, optimum.point.covariance
    beta, theta = np.split(best.parameters, [p])
    root = np.hstack([free @ _root(covariance[:p, :p]), held @ _root(inverse(held.T @ point.information @ held))])
    return Estimates(
        beta=basis.to_coefficients @ (far + free @ beta),
        root=basis.to_coefficients @ root,
        loglik=best.value + model.margin + (_log_ways(response) if family.is_binomial else 0.0),
        factor=_factor(structure, theta),
        factor_moves=np.array([_factor(structure, move) for move in _root(covariance[p:, p:]).T]),
        ranks=_ranks(structure, theta),
        effects=structure.effects(theta, best.mode.parameters, best.mode.precision),
        converged=optimum.converged,
        iterations=optimum.iterations,
        identified=_has_peak(covariance[p:, p:], optimum.point.information[p:, p:], theta),
        rule_error=_rule_error(best, covariance) if len(theta) == 1 else np.nan,
    )


def _rule_error(best: Marginal, covariance: Floats) -> float:
    """By one Newton step on a finer rule."""
    with np.errstate(all="ignore"):
        finer = Marginal(replace(best.model, nodes=best.model.nodes * 3 // 2 + 6), best.parameters, best.mode)
        if not np.isfinite(finer.value):
            return np.nan
        return float(np.max(np.abs(covariance @ finer.gradient) / np.sqrt(covariance.diagonal())))


def _directions(plain: PlainEstimates) -> tuple[Floats, Floats]:
    """The directions in which to search, and those in which the coefficients are held.

    What separates the outcomes without random effects does so with them. It stays where that fit left it, far out.
    """
    (basis,) = plain.optimum.point.model.bases
    if not plain.drifting.any():
        return np.eye(len(basis.x)), np.zeros((len(basis.x), 0))
    x = basis.x[:, ~certain_rows(plain.optimum)[0]]
    sizes, directions = np.linalg.eigh(crossprod(x, x) / basis.x.shape[1])
    return directions[:, sizes >= 1e-13], directions[:, sizes < 1e-13]


def _log_ways(response: Response) -> float:
    """The binomial coefficients. The weights are the trials, unless cbind() gave some."""
    mixed = (response.weights > 0) & (response.y > 0) & (response.y < 1)
    weights, y = response.weights[mixed], response.y[mixed]
    n = weights if response.trials is None else response.trials[mixed]
    return dot(weights / n, special.gammaln(n + 1) - special.gammaln(n * y + 1) - special.gammaln(n - n * y + 1))


def _log_volume(basis: Basis) -> float:
    """The restricted likelihood depends on the units of the covariates."""
    return float(np.log(np.abs(basis.loadings.diagonal())).sum())


def _root(covariance: Floats) -> Floats:
    scale = np.sqrt(covariance.diagonal())
    sizes, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.asarray(scale[:, None] * directions * np.sqrt(np.maximum(sizes, 0.0)))


def _factor(structure: Structure, theta: Floats) -> Floats:
    return structure.to_effects @ structure.factor(theta)


def _ranks(structure: Structure, theta: Floats) -> tuple[int, ...]:
    factor = structure.factor(theta)
    return tuple(int(np.linalg.matrix_rank(factor[own, own], rtol=1e-6)) for own in structure.slots)


def _has_peak(covariance: Floats, information: Floats, theta: Floats) -> bool:
    """On a ridge, an element of theta is far less certain than it would be if the others were known."""
    variances = covariance.diagonal()
    return bool(((variances * np.abs(information.diagonal()) < 2e4) & (variances < 1e5 * (1 + theta**2))).all())
