"""The estimate of a Cox model and its variance: without a penalty, with a frailty, or with penalised terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.cox.design import MOST_DENSE_GROUPS, CoxDesign, Frailty
from pyrecsurv.cox.frailty import LARGEST_THETA, SMALLEST_THETA, FrailtySearch, Profile
from pyrecsurv.cox.frailty_df import at_degrees_of_freedom
from pyrecsurv.cox.gaussian import RemlProfile, RemlSearch
from pyrecsurv.cox.likelihood import CoxPoint, PartialLikelihood
from pyrecsurv.cox.penalised import GroupedLikelihood, Uncertainty
from pyrecsurv.cox.result import Settings
from pyrecsurv.errors import counted
from pyrecsurv.numerics.linalg import combine, quadratic_test
from pyrecsurv.numerics.newton import Optimum
from pyrecsurv.penalised_fit import Shrunk
from pyrecsurv.results import named, named_square

Test = tuple[float, float, float]  # Statistic, degrees of freedom, p-value.

SECOND_PEAK = (
    "The likelihood has a second peak, nearly as high, at another frailty variance. The data cannot tell them "
    "apart, and the coefficients may differ there."
)
POOR_DIAGONAL = (
    "The degrees of freedom are negative, as in R: the diagonal of the frailty block is far from the whole. The "
    "standard errors and the AIC are then unreliable. Write sparse = FALSE in frailty()."
)
EXACT_VARIANCE = "The standard errors use the whole frailty block: R's diagonal one gives a negative variance here."


@dataclass(frozen=True)
class Estimate:
    """For the standardised, estimable columns."""

    optimum: Optimum[Any]
    point: CoxPoint
    covariance: Floats
    df: float
    iterations: int
    tests: dict[str, Test]
    details: dict[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    naive: Floats | None = None  # The model's own covariance, where `covariance` is robust.


def ordinary(design: CoxDesign, settings: Settings, start: CoxPoint, optimum: Optimum[CoxPoint]) -> Estimate:
    point, p = optimum.point, len(start.parameters)
    tests = {"score": chi_square(quadratic_test(start.gradient, start.information), p)}
    estimate = Estimate(optimum, point, point.covariance, p, optimum.iterations, tests)
    if not settings.robust:
        return estimate
    clusters = _clusters(design, point)
    tests["robust score"] = chi_square(quadratic_test(start.gradient, start.score_variance(clusters)), p)
    return _robust(estimate, clusters)


def _clusters(design: CoxDesign, point: CoxPoint) -> Ints | None:
    return None if design.clusters is None else design.clusters[point.hazard.events.sets.rows]


def _robust(estimate: Estimate, clusters: Ints | None) -> Estimate:
    point, naive, warnings = estimate.point, estimate.covariance, [*estimate.warnings]
    covariance, p = point.sandwich(clusters, naive), len(naive)
    count = len(point.hazard.risk) if clusters is None else int(np.count_nonzero(np.bincount(clusters)))
    vanishes = (np.diag(covariance) < 1e-6 * np.diag(naive) * point.hazard.events.weights.mean()).any()
    if count <= p or (vanishes and not estimate.optimum.drifting.any()):
        warnings.append(
            f"Robust standard errors from {counted(count, 'cluster')} for {counted(p, 'coefficient')} "
            "are too small to trust. Check the id, or fit fewer terms."
        )
    return replace(estimate, covariance=covariance, naive=naive, warnings=warnings)


def with_penalties(design: CoxDesign, settings: Settings, whole: PartialLikelihood) -> tuple[Estimate, Bools]:
    """Also which columns are not aliased."""
    shrunk = Shrunk.of(
        design.coding,
        whole.at,
        np.diag(1 / whole.scales),
        gram=replace(whole, offset=None).at(np.zeros(len(whole.x))).gram,
        start=lambda free: np.zeros(len(free)),
        reach=lambda basis: np.array([np.abs(combine(whole.x, column.copy())).max() for column in basis.T]),
        weight=float(whole.events.weights.mean()),
        iter_max=settings.iter_max,
        eps=settings.eps,
    )
    kept, scales = shrunk.kept, whole.scales[shrunk.kept]
    point = whole.keeping(kept).at(shrunk.optimum.point.inner.parameters[kept])
    covariance = shrunk.covariance * np.outer(scales, scales)
    estimate = Estimate(shrunk.optimum, point, covariance, 0, shrunk.iterations, {}, warnings=shrunk.warnings)
    if settings.robust:
        estimate = _robust(estimate, _clusters(design, point))
    vcov = named_square(design.names, kept, estimate.covariance / np.outer(scales, scales))
    found = shrunk.report(named(design.names, kept, point.parameters / scales), vcov)
    return replace(estimate, df=float(found.df.sum()), details={"penalised": found}), kept


def with_frailty(
    design: CoxDesign,
    frailty: Frailty,
    settings: Settings,
    likelihood: PartialLikelihood,
    kept: Bools,
    plain: Optimum[CoxPoint],
) -> Estimate:
    gaussian = frailty.distribution == "gaussian"
    model = GroupedLikelihood(likelihood, frailty.groups, len(frailty.labels), gaussian)
    given = model, plain.point, settings.iter_max, settings.eps
    search = RemlSearch(*given, frailty.sparse) if gaussian else FrailtySearch(*given)
    profile: Profile | RemlProfile | None = None
    found = True
    if frailty.df is not None:
        profile = at_degrees_of_freedom(search, frailty)
    elif frailty.theta is None and settings.coarse_variance and isinstance(search, FrailtySearch):
        profile = search.as_r_stops()
    elif frailty.theta is None:
        profile, found = search.best()
        if gaussian and not found and frailty.sparse and model.n_groups <= MOST_DENSE_GROUPS:
            whole = with_frailty(design, replace(frailty, sparse=False), settings, likelihood, kept, plain)
            return replace(whole, notes=[*whole.notes, EXACT_VARIANCE])
    elif frailty.theta >= SMALLEST_THETA:
        profile = search.at(frailty.theta)

    optimum: Optimum[Any] = plain
    point, log_frailties, theta, marginal = plain.point, np.zeros(model.n_groups), 0.0, plain.point.value
    uncertainty = Uncertainty(point.covariance, np.zeros_like(point.covariance), 0.0, exact=not frailty.sparse)
    if profile is not None:
        optimum, theta, marginal = profile.optimum, profile.theta, profile.value
        point, log_frailties = profile.optimum.point.cox, profile.optimum.point.log_frailties
        uncertainty = profile.optimum.point.uncertainty(frailty.sparse)
    details = {
        "theta": theta,
        "theta_se": profile.standard_error if profile and frailty.estimated else np.nan,
        "marginal_loglik": marginal,
        "frailties": pd.Series(np.exp(log_frailties[model.number]), index=frailty.labels, name="frailty"),
        "_frailty_spread": uncertainty.spread and uncertainty.spread.for_users(model.number, kept, likelihood.scales),
    }
    tests = {}
    if frailty.estimated:
        # Variance 0 is on the boundary, so the statistic is 0 half the time and chi-square otherwise.
        statistic, df, p_value = chi_square(2 * (marginal - plain.point.value), 1)
        tests["frailty variance"] = (statistic, df, p_value / 2 if statistic > 0 else 1.0)
    notes, warnings = [], []
    if not found:
        cause = " The groups separate the events almost perfectly." if theta >= LARGEST_THETA else ""
        warnings.append(f"The search for the frailty variance did not converge; it stopped at {theta:.4g}.{cause}")
    if isinstance(search, FrailtySearch) and search.two_peaks:
        notes.append(SECOND_PEAK)
    if uncertainty.exact and frailty.sparse:
        notes.append(EXACT_VARIANCE)
    df = uncertainty.degrees_of_freedom(np.repeat(np.arange(len(design.widths)), design.widths)[kept])
    if df < 0:
        notes.append(POOR_DIAGONAL)
    iterations = plain.iterations + search.iterations
    return Estimate(optimum, point, uncertainty.covariance, df, iterations, tests, details, warnings, notes)


def chi_square(statistic: float, df: float) -> Test:
    statistic = max(statistic, 0.0)
    return statistic, df, float(special.chdtrc(df, statistic)) if df > 0 else np.nan
