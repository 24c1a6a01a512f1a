"""From the end of the search to the result."""

from collections.abc import Iterator
from copy import copy

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import counted, listing
from pyrecsurv.parametric.penal.baselines import Steps
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.estimate import Estimate
from pyrecsurv.parametric.penal.hazards import Hazards
from pyrecsurv.parametric.penal.laws import A, B, Integral
from pyrecsurv.parametric.penal.levels import POWERS
from pyrecsurv.parametric.penal.likelihood import Position
from pyrecsurv.parametric.penal.mixture import Mixed
from pyrecsurv.parametric.penal.result import PREFIXES, TESTS, PenalFit
from pyrecsurv.parametric.penal.search import Controls, Search, effect_positions
from pyrecsurv.results import named, named_square

NO_PEAK = "Cross-validation found no peak: its score is highest at an end of the range of kappa, which was taken."
WEIGHTS = (
    "As in frailtypack, the standard errors and tests take a weight for that many subjects. With sampling weights "
    "they are too small."
)
TIMEDEP = 'B1, B2, ... are the B-splines of an effect over time. Read it with time_effects() or plot("Timedep").'
CENTRE = "centre the covariates, as in I(age - 60) or I(year - 2000)."


def coefficient_names(design: PenalDesign) -> list[str]:
    return [prefix + name for prefix, side in zip(PREFIXES, design.sides, strict=False) for name in side.names]


def assembled(
    design: PenalDesign, hazards: Hazards, kept: list[Bools], found: Search, controls: Controls, kappa_peaked: bool
) -> PenalFit:
    point, likelihood, covariance = found.point, found.point.likelihood, found.covariance
    processes = tuple(likelihood.processes)
    estimate = Estimate(
        processes,
        tuple(likelihood.slices),
        tuple(kept),
        likelihood.levels,
        likelihood.roles,
        controls.names,
        point.parameters,
        covariance,
    )
    names, used, effects = coefficient_names(design), np.concatenate(kept), effect_positions(likelihood)
    scale = np.concatenate([process.scale for process in processes])
    estimated = pd.Index(names)[used]
    doubts, infinite = found.doubts(list(estimated), controls)
    shrinkage = covariance @ point.roughness
    # As in R, a coefficient that ended at 0 counts as a parameter, and so does a variance of 0.
    df = likelihood.size + len(controls.names) - float(np.trace(shrinkage))
    penalised, rows = hazards.kind.startswith("Splines"), len(design.sides[0].index)
    values, errors = _frailty_parameters(design, found, controls)
    means, cluster_means, (of_clusters, within) = _frailties(design, point.observed.integral)

    def unscaled(matrix: Floats) -> pd.DataFrame:
        return named_square(names, used, matrix[np.ix_(effects, effects)] / np.outer(scale, scale))

    return PenalFit(
        formula=design.formula,
        coef=named(names, used, point.parameters[effects] / scale),
        vcov=unscaled(covariance),
        vcov_hih=unscaled(covariance - shrinkage @ covariance),
        loglik=point.loglik,
        loglik_penal=point.value,
        aic=2 * df - 2 * point.loglik,
        df=df,
        lcv=(df - point.value) / rows if penalised else None,
        n=rows,
        n_events=int(design.sides[0].spells.event.sum()),
        n_deaths=int(design.sides[1].spells.event.sum()) if design.joint else None,
        theta=values.get("theta"),
        theta_se=errors.get("theta"),
        alpha=values.get("alpha"),
        alpha_se=errors.get("alpha"),
        eta=values.get("eta"),
        eta_se=errors.get("eta"),
        ksi=values.get("ksi"),
        ksi_se=errors.get("ksi"),
        kappa=tuple(kappa for process in processes for kappa in process.kappa) if penalised else None,
        frailties=pd.Series(of_clusters, index=design.cluster_ids, name="frailty") if controls.names else None,
        subcluster_frailties=pd.Series(within, index=design.ids, name="frailty") if "eta" in values else None,
        tests=_tests(found, controls, values, errors),
        iterations=found.iterations,
        converged=not doubts,
        notes=(
            *design.notes,
            *[TIMEDEP] * any(side.varying for side in design.sides),
            *[WEIGHTS] * (design.weights is not None),
            *_notes(point, controls, pd.Index(names)[~used], kappa_peaked),
            *_origin_notes(found, estimated, penalised),
        ),
        warnings=tuple(doubts),
        _infinite=tuple(infinite),
        _design=design,
        _hazards=hazards,
        _estimate=estimate,
        _multipliers=means,
        _cluster_multipliers=cluster_means,
    )


def _frailties(design: PenalDesign, integral: Integral) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
    """Means given the data: of the factors on each unit's hazards, of those on a new unit's, and of each frailty."""
    means = -integral.gradient[[A, B]]
    if design.outer is None:
        return means, means, (means[A], means[A])
    outer, inner = np.ones((2, len(design.cluster_ids))), means[A]
    if isinstance(integral, Mixed):
        outer, inner = integral.cluster_means, integral.own_means
    return means, outer, (inner, outer[A]) if design.general else (outer[B], inner)


def _frailty_parameters(
    design: PenalDesign, found: Search, controls: Controls
) -> tuple[dict[str, float], dict[str, float]]:
    """The estimates and their errors, by name. A power that is fixed has no error."""
    likelihood, frailty = found.point.likelihood, found.point.frailty
    powers = ["alpha", "ksi"][: (design.joint and not design.general) * len(design.specials.unit)]
    values, errors = {name: float(name == "alpha") for name in powers}, dict.fromkeys(powers, np.nan)
    spreads = dict(zip(likelihood.roles, np.sqrt(np.diag(found.covariance))[likelihood.size :], strict=True))
    for role, name in controls.names.items():
        values[name] = frailty.value(role) if role in POWERS or role in spreads else np.nan
        errors[name] = float(spreads.get(role, np.nan) * (values[name] if role in POWERS else 1.0))
    return values, errors


def _tests(found: Search, controls: Controls, values: dict[str, float], errors: dict[str, float]) -> pd.DataFrame:
    """With a free power the likelihood ratio has no known law, because the power has no meaning at a variance of 0."""
    tests: dict[str, tuple[float, int, float]] = {}
    for role, name in controls.names.items():
        if role not in POWERS:
            wald = (values[name] / np.float64(errors[name] or np.nan)) ** 2
            tests[name] = wald, 1, special.chdtrc(1, wald)
        elif POWERS[role] not in controls.names:
            ratio = max(2 * (found.point.value - found.without[role]), 0.0) if values[name] else 0.0
            tests[TESTS[name]] = ratio, 1, special.chdtrc(1, ratio) / 2 if ratio else 1.0
    return pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "df", "p_value"])


def _notes(point: Position, controls: Controls, aliased: pd.Index, kappa_peaked: bool) -> Iterator[str]:
    likelihood = point.likelihood
    pairs = list(zip(likelihood.processes, likelihood.slices, strict=True))
    if len(aliased):
        yield f"No estimate for {listing(aliased)}: constant, or collinear with other terms or the strata."
    variances = [role for role in POWERS if role in controls.names]
    for role in (role for role in variances if role not in likelihood.roles):
        moot = f", and {controls.names[POWERS[role]]} has no meaning" if POWERS[role] in controls.names else ""
        if len(variances) > 1:
            yield f"The variance {controls.names[role]} is estimated as 0. The fit is that without its frailty{moot}."
        else:
            yield (
                "The frailty variance is estimated as 0: the clusters differ no more than chance and the covariates "
                f"explain. The fit is that with no frailty{moot}."
            )
    if not kappa_peaked:
        yield NO_PEAK
    rates = [point.parameters[own][: p.effects.start] for p, own in pairs if isinstance(p.baseline, Steps)]
    if empty := sum(int(np.sum(own == 0)) for own in rates):
        yield f"The hazard is 0 on {counted(empty, 'interval')} with no event. Percentile cuts avoid that."
    if (rule := likelihood.levels.law.rule) is not None and likelihood.roles:
        exact = copy(likelihood)
        exact.levels = likelihood.levels.exact
        if (error := abs(exact.at(point.parameters).value - point.value)) > 0.01:
            yield (
                f"The fixed rule of {len(rule[0])} nodes is off by {error:.2g} in the log-likelihood. "
                "Leave out nb_gl and nb_gh for exact integrals."
            )


def _origin_notes(found: Search, names: pd.Index, penalised: bool) -> Iterator[str]:
    """What follows from covariates that are not centred. `names` are those of the effects."""
    point, likelihood = found.point, found.point.likelihood
    effects, pairs = effect_positions(likelihood), zip(likelihood.processes, likelihood.slices, strict=True)
    if (far := np.concatenate([process.far for process in likelihood.processes])).any():
        penalty = " The penalty acts at the events' mean instead, unlike frailtypack's." * penalised
        yield (
            f"The baseline is at covariates of 0, which is outside the values of {listing(names[far])}.{penalty} "
            f"For a baseline that can be read, {CENTRE}"
        )
    moves, errors = (found.covariance @ point.pull)[effects], np.sqrt(np.diag(found.covariance))[effects]
    if (pulled := np.abs(moves) > errors / 2).any():
        yield (
            f"The penalty moves the estimate of {listing(names[pulled])} by over half a standard error, because it "
            f"acts on the hazard at covariates of 0, as in frailtypack. Lower kappa, or {CENTRE}"
        )
    elif any(p.kappa and abs(p.penalty_shift @ point.parameters[own][p.effects]) > 5 for p, own in pairs):
        yield (
            "The penalty acts on the hazard at covariates of 0, which is over 100 times off that of an average row, "
            f"so kappa smooths far more or less than it seems to. To avoid that, {CENTRE}"
        )
