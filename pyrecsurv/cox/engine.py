"""The one Cox engine: from a design to a fit. It records its doubts in the fit, and raises no warning."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.cox.design import CoxDesign
from pyrecsurv.cox.estimates import Estimate, chi_square, ordinary, with_frailty, with_penalties
from pyrecsurv.cox.exact import ExactLikelihood
from pyrecsurv.cox.hazard import Events
from pyrecsurv.cox.likelihood import CoxPoint, PartialLikelihood
from pyrecsurv.cox.result import CoxFit, Settings
from pyrecsurv.cox.risk_sets import RiskSets
from pyrecsurv.errors import InputError, counted, listing
from pyrecsurv.numerics.linalg import inverse, quadratic_test
from pyrecsurv.numerics.newton import Optimum, maximise
from pyrecsurv.results import named, named_square


def fit_design(design: CoxDesign, settings: Settings, sets: RiskSets | None = None) -> CoxFit:
    """`sets` are the design's risk sets, for a caller that has them already."""
    sets = sets or RiskSets.of(design.timeline, design.strata)
    events = Events(sets, design.weights, efron=settings.ties == "efron")
    likelihood = (ExactLikelihood if settings.ties == "exact" else PartialLikelihood).of(
        events, design.x, design.offset
    )
    _check_scales(design.names, likelihood.scales)
    estimate, kept, start = _estimate(design, settings, likelihood)
    point, scales = estimate.point, likelihood.scales[kept]
    tests = {"likelihood ratio": chi_square(2 * (point.value - start.value), estimate.df)}
    if "penalised" not in estimate.details:
        tests["Wald"] = chi_square(
            quadratic_test(point.parameters - start.parameters, estimate.covariance), len(scales)
        )
    names = np.array(design.names, dtype=object)
    drifting = names[kept][estimate.optimum.drifting[: len(scales)] & (settings.iter_max > 0)]
    doubts = (*_doubts(estimate.optimum, drifting, settings), *estimate.warnings)

    def unscaled(covariance: Floats) -> pd.DataFrame:
        return named_square(design.names, kept, covariance / scales / scales[:, None])

    return CoxFit(
        formula=design.formula,
        coef=named(design.names, kept, point.parameters / scales),
        vcov=unscaled(estimate.covariance),
        naive_vcov=unscaled(estimate.covariance if estimate.naive is None else estimate.naive),
        loglik=point.value,
        loglik_null=start.value,
        aic=2 * estimate.df - 2 * point.value,
        n=len(design.frame.rows),
        n_events=int(design.timeline.event.sum()),
        iterations=estimate.iterations,
        converged=estimate.optimum.converged and not len(drifting) and not estimate.warnings,
        tests=pd.DataFrame.from_dict(tests | estimate.tests, orient="index", columns=["statistic", "df", "p_value"]),
        notes=(*design.frame.notes, *_aliasing(names[~kept]), *estimate.notes),
        warnings=doubts,
        _infinite=tuple(drifting) if estimate.optimum.iterations < settings.iter_max else (),
        _expected=(sets.rows, point.hazard.expected),
        _design=design,
        _settings=settings,
        **estimate.details,
    )


def _estimate(design: CoxDesign, settings: Settings, whole: PartialLikelihood) -> tuple[Estimate, Bools, CoxPoint]:
    """Also which columns are not aliased, and the point that the tests are against."""
    if design.coding.penalties:
        start = _possible(whole, np.zeros(len(whole.x)))
        return *with_penalties(design, settings, whole), start
    likelihood, kept, start = _starting_point(whole, settings.init)
    optimum = _climb(likelihood, start, settings)
    if settings.init is not None and optimum.iterations < settings.iter_max and optimum.drifting.any():
        # Far from the maximum the likelihood is nearly straight, which looks like a drift to infinity.
        optimum = _climb(likelihood, likelihood.at(np.zeros_like(start.parameters)), settings)
    if design.frailty is None:
        return ordinary(design, settings, start, optimum), kept, start
    return with_frailty(design, design.frailty, settings, likelihood, kept, optimum), kept, start


def _climb(likelihood: PartialLikelihood, start: CoxPoint, settings: Settings) -> Optimum[CoxPoint]:
    weight = float(likelihood.events.weights.mean())
    return maximise(
        likelihood.at, start, reach=likelihood.reach, weight=weight, iter_max=settings.iter_max, eps=settings.eps
    )


def _check_scales(names: list[str], scales: Floats) -> None:
    if (absurd := np.abs(np.log10(scales)) > 120).any():
        raise InputError(
            f"The units of {listing(np.array(names)[absurd])} are too extreme to hold a variance. Rescale."
        )


def _starting_point(likelihood: PartialLikelihood, init: Floats | None) -> tuple[PartialLikelihood, Bools, CoxPoint]:
    """The likelihood without its aliased columns, which those are, and the point to start from."""
    start = replace(likelihood, offset=None).at(np.zeros(len(likelihood.x)))  # A wide offset would hide columns.
    kept = start.estimable()
    coefficients = start.parameters if init is None else init * likelihood.scales
    if not kept.all():
        # The columns that stay take over what the aliased ones gave to the linear predictor.
        taken_over = start.information[np.ix_(kept, ~kept)] @ coefficients[~kept]
        coefficients = coefficients[kept] + inverse(start.information[np.ix_(kept, kept)]) @ taken_over
        likelihood = likelihood.keeping(kept)
    if init is not None or likelihood.offset is not None or not kept.all():
        start = _possible(likelihood, coefficients)
    return likelihood, kept, start


def _possible(likelihood: PartialLikelihood, coefficients: Floats) -> CoxPoint:
    start = likelihood.at(coefficients)
    if not np.isfinite(start.value):
        cause = "init. Give values nearer to 0." if likelihood.offset is None else "the offset. Is a log() missing?"
        raise InputError(f"The risks overflow with {cause}")
    return start


def _aliasing(names: Any) -> list[str]:
    if not len(names):
        return []
    return [f"No coefficient for {listing(names, 10)}: constant within risk sets, or collinear with earlier terms."]


def _doubts(optimum: Optimum[Any], drifting: Any, settings: Settings) -> list[str]:
    """With iter_max=0 the user asked for the likelihood at init, so there is nothing to doubt."""
    if settings.iter_max == 0:
        return []
    if not optimum.converged and optimum.iterations >= settings.iter_max:
        moving = f" Still moving: {listing(drifting)}." if len(drifting) else ""
        return [f"No convergence in {counted(settings.iter_max, 'iteration')}.{moving}"]
    if len(drifting):
        return [
            f"The likelihood keeps rising as the coefficient of {listing(drifting, 10)} goes to infinity (monotone "
            "likelihood), so its estimate, standard error and Wald test mean nothing. The usual cause is a "
            "group with no events: merge levels, or remove the term."
        ]
    return [] if optimum.converged else ["No step improves the likelihood, though it is not at its maximum."]
