"""Finding the maximum, and saying what is wrong with it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import counted, listing
from pyrecsurv.numerics.linalg import inverse, is_positive_definite
from pyrecsurv.numerics.newton import Optimum, maximise
from pyrecsurv.parametric.penal.laws import LOG_OUTER, LOG_VARIANCE
from pyrecsurv.parametric.penal.levels import POWERS, Frailty
from pyrecsurv.parametric.penal.likelihood import Likelihood, Position

LEAST_VARIANCE, MOST_VARIANCE, MOST_ALPHA = 1e-6, 100.0, 20.0


@dataclass(frozen=True)
class Controls:
    names: dict[int, str]  # Of the frailties' parameters that are estimated, by role.
    maxit: int
    precision: float
    effects: Floats | None  # Starting values; the effects are those of the scaled covariates.
    frailty: Frailty
    initialize: bool  # Whether a model with two frailties starts from that with the inner one.


@dataclass(frozen=True)
class Search:
    optimum: Optimum[Position]
    without: dict[int, float]  # For each variance, the highest penalised log-likelihood with it at 0.
    iterations: int

    @property
    def point(self) -> Position:
        return self.optimum.point

    @cached_property
    def free(self) -> Bools:
        """All parameters but the baselines' coefficients that ended at 0."""
        lower, _ = _bounds(self.point.likelihood)
        return np.asarray((lower != 0) | (self.point.parameters > 0))

    @cached_property
    def covariance(self) -> Floats:
        found, block = np.zeros(2 * self.free.shape), np.ix_(self.free, self.free)
        found[block] = inverse(self.point.information[block])
        return found

    def doubts(self, names: list[str], controls: Controls) -> tuple[list[str], list[str]]:
        """Why the estimates should not be used, and the coefficients that drift. `names` are those of the effects."""
        (variance, alpha, outer, ksi), effects = self.point.frailty, effect_positions(self.point.likelihood)
        # At a finite maximum the last step is a vanishing share of the standard error; in a drift it stays near 1.
        drifts = self.optimum.drifting & (self.optimum.converged | (np.diag(self.covariance) > 1e6))
        infinite = [name for name, at in zip(names, effects, strict=True) if drifts[at]]
        if abs(alpha) >= MOST_ALPHA:
            return [
                f"alpha has no finite estimate: it reached {alpha:g} with a variance of {variance:.2g}. The "
                'recurrences show too little frailty to tell its effect on the terminal event. Pass alpha="None", or '
                "fit the two events separately."
            ], infinite
        if abs(ksi) >= MOST_ALPHA:
            return [
                f"ksi has no finite estimate: it reached {ksi:g} with eta at {outer:.2g}. The clusters differ too "
                "little in the terminal event to tell their effect on the recurrences from it. Leave out "
                "subcluster() and cluster by subject, or fit the nested model of the recurrences alone."
            ], infinite
        if max(variance, outer) >= 0.999 * MOST_VARIANCE:
            return [
                f"The frailty variance has no finite estimate: it reached the limit of {MOST_VARIANCE:g}. Check the "
                "clusters; nearly all events may be in a few of them."
            ], infinite
        if infinite:
            return [
                f"The estimate of {listing(infinite)} may be infinite: the likelihood keeps rising as it grows, as "
                "when a group has no event. Merge or remove that group."
            ], infinite
        if not self.optimum.converged:
            ran_out = self.optimum.iterations >= controls.maxit
            why = "It was still rising: raise maxit" if ran_out else "No step raises it: try other starting values"
            return [
                f"The likelihood did not converge in {counted(self.optimum.iterations, 'iteration')}. {why}, or fit a "
                "simpler hazard. With splines, also centre the covariates and lower kappa."
            ], infinite
        if not is_positive_definite(self.point.information[np.ix_(self.free, self.free)]):
            return [
                "The data do not determine all the parameters: the likelihood is flat in some direction. Use fewer "
                "knots, intervals or covariates."
            ], infinite
        return [], infinite


def search(likelihood: Likelihood, controls: Controls) -> Search:
    """Fit the model with no frailty. Climb from there with each frailty alone, and then with both."""
    start = np.concatenate([process.start for process in likelihood.processes])
    if controls.effects is not None:
        start[effect_positions(likelihood)] = controls.effects
    plain, variances = _climb(likelihood, start, controls), [role for role in POWERS if role in controls.names]
    iterations = plain.iterations

    def climbed(chosen: list[int], origin: Position, smaller: Optimum[Position]) -> Optimum[Position]:
        """The fit with the `chosen` variances, unless it ends in the `smaller` one."""
        nonlocal iterations
        own = likelihood.estimating(r for role in chosen for r in (role, POWERS[role]) if r in controls.names)
        values = [(origin.frailty if r in origin.likelihood.roles else controls.frailty).value(r) for r in own.roles]
        frailty = [np.log(value) if role in POWERS else value for role, value in zip(own.roles, values, strict=True)]
        full = _climb(own, np.r_[origin.parameters[: own.size], frailty], controls)
        iterations += full.iterations
        vanished = min(map(full.point.frailty.value, chosen)) < 1.001 * LEAST_VARIANCE
        no_gain = full.converged and full.point.value <= smaller.point.value + 1e-9
        # A fixed rule is far from the integral at a small variance, so its likelihood is not comparable.
        return smaller if vanished or (no_gain and likelihood.levels.law.rule is None) else full

    alone = [climbed([role], plain.point, plain) for role in variances]
    if len(alone) < 2:
        return Search(alone[0] if alone else plain, dict.fromkeys(variances, plain.point.value), iterations)
    inner, outer = alone
    variance, alpha, _, _ = inner.point.frailty
    sound = controls.initialize and inner.converged and abs(alpha) < MOST_ALPHA and variance < 0.999 * MOST_VARIANCE
    best = climbed(variances, (inner if sound else plain).point, max(alone, key=lambda fit: fit.point.value))
    return Search(best, {LOG_VARIANCE: outer.point.value, LOG_OUTER: inner.point.value}, iterations)


def effect_positions(likelihood: Likelihood) -> list[int]:
    pairs = zip(likelihood.processes, likelihood.slices, strict=True)
    return [at for process, own in pairs for at in range(likelihood.size)[own][process.effects]]


def _bounds(likelihood: Likelihood) -> tuple[Floats, Floats]:
    is_variance = np.isin(likelihood.roles, list(POWERS))
    least = np.where(is_variance, np.log(LEAST_VARIANCE), -MOST_ALPHA)
    upper = np.r_[np.full(likelihood.size, np.inf), np.where(is_variance, np.log(MOST_VARIANCE), MOST_ALPHA)]
    return np.concatenate([*(process.lower for process in likelihood.processes), least]), upper


def _climb(likelihood: Likelihood, start: Floats, controls: Controls) -> Optimum[Position]:
    lower, upper = _bounds(likelihood)
    reach = np.concatenate([*(process.reach for process in likelihood.processes), np.full(len(likelihood.roles), 4.0)])
    return maximise(
        likelihood.at,
        likelihood.at(start),
        lower=lower,
        upper=upper,
        reach=reach,
        iter_max=controls.maxit,
        eps=1e-12,
        precision=controls.precision,
    )
