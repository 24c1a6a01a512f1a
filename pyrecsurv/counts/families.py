"""The families of a generalised linear model: their links, responses, variances and deviances."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.counts import fitting
from pyrecsurv.counts.design import Design
from pyrecsurv.counts.estimates import Estimates
from pyrecsurv.counts.links import LINKS, Link
from pyrecsurv.errors import InputError, check_choice, listing, rows_named, warn
from pyrecsurv.formula.values import Factor, Matrix, as_factor

CHANCE_LINKS = ("logit", "probit", "cloglog", "cauchit", "log", "identity")
COUNT_LINKS = ("log", "identity", "sqrt")
LINKS_OF = {  # The first is the default.
    "gaussian": ("identity", "log", "inverse"),
    "binomial": CHANCE_LINKS,
    "poisson": COUNT_LINKS,
    "quasibinomial": CHANCE_LINKS,
    "quasipoisson": COUNT_LINKS,
}
LARGEST_COUNT = 10**12
TINY = 1e-300
EDGE = 1e-7  # A variance this far below the average is 0.


@dataclass(frozen=True)
class Response:
    y: Floats  # For the binomial, the share of successes.
    weights: Floats  # For the binomial, times the trials.
    trials: Floats | None = None  # From cbind().
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Family:
    name: str  # A key of LINKS_OF, or "negbin".
    link: Link
    theta: float = np.inf

    @classmethod
    def named(cls, family: object, link: str | None) -> Self:
        """`family` may be written as in R: "binomial(link = 'probit')"."""
        if isinstance(family, str) and (call := re.fullmatch(r"(\w+)\((?:link=)?['\"]?(\w*)['\"]?\)", _bare(family))):
            if call[2] and link not in (None, call[2]):
                raise InputError(f"The link is given twice, as '{call[2]}' and as '{link}'. Give it once.")
            family, link = call[1], call[2] or link
        check_choice("family", family, list(LINKS_OF))
        links = LINKS_OF[str(family)]
        check_choice("link", links[0] if link is None else link, links)
        return cls(str(family), LINKS[link or links[0]])

    @property
    def is_binomial(self) -> bool:
        return self.name.endswith("binomial")

    @property
    def is_quasi(self) -> bool:
        return self.name.startswith("quasi")

    @property
    def has_dispersion(self) -> bool:
        return self.is_quasi or self.name == "gaussian"

    def fit(self, x: Floats, response: Response, offset: Floats, start: Floats | None = None) -> Estimates:
        """With theta held at its value."""
        y, weights, link = response.y, response.weights, self.link.name
        if self.name != "gaussian" and not self.is_binomial:
            return fitting.fit_poisson(x, y, weights, offset=offset, start=start, link=link, theta=self.theta)
        fit = fitting.fit_binomial if self.is_binomial else fitting.fit_gaussian
        return fit(x, y, weights, offset=offset, start=start, link=link)

    def variance(self, eta: Floats) -> Floats:
        if self.name == "gaussian":
            return np.ones(len(eta))
        if self.is_binomial:
            success, failure = self.link.log_chances(eta)
            return np.asarray(np.maximum(np.exp(success[0] + failure[0]), TINY))
        mean = self.link.mean(eta)[0]
        return np.maximum(mean + mean**2 / self.theta, TINY)

    def on_edge(self, eta: Floats) -> Bools:
        """The rows whose mean has reached the end of its range with a finite predictor."""
        if self.name == "gaussian" or not self.link.has_edge(self.is_binomial):
            return np.zeros(len(eta), dtype=bool)
        variance = self.variance(eta)
        return np.asarray(
            (variance < EDGE * max(variance.mean(), 1e-2 * self.is_binomial)) & ((eta > -1) | (self.link.name != "log"))
        )

    def errors(self, y: Floats, eta: Floats) -> Floats:
        """y less its mean."""
        if self.is_binomial and self.link.logs is not None:
            success, failure = self.link.logs(eta)
            return y * np.exp(failure[0]) - (1 - y) * np.exp(success[0])
        return y - self.link.mean(eta)[0]

    def deviances(self, y: Floats, eta: Floats) -> Floats:
        """Each row's, before its weight."""
        if self.name == "gaussian":
            return self.errors(y, eta) ** 2
        if self.is_binomial:
            success, failure = self.link.log_chances(eta)
            half = _divergence(y, success[0]) + _divergence(1 - y, failure[0])
        else:
            error = self.errors(y, eta)
            if np.isfinite(self.theta):
                smaller = np.minimum(y, self.link.mean(eta)[0]) + self.theta
                error = np.sign(error) * (y + self.theta) * np.log1p(np.abs(error) / smaller)
            half = _divergence(y, self.link.log_mean(eta)[0]) - error
        return np.asarray(2 * np.maximum(half, 0.0))

    def loglik(self, response: Response, found: Estimates) -> float:
        if self.is_quasi:
            return np.nan
        if not self.is_binomial:
            return found.loglik
        # As in R, the weights are the trials unless cbind() gave some, and are then rounded to whole numbers.
        used = response.weights > 0
        y, weights = response.y[used], response.weights[used]
        if (weights == 1).all() and ((y == 0) | (y == 1)).all():
            return found.loglik
        trials = weights if response.trials is None or response.trials.max() <= 1 else response.trials[used]
        n, k = np.round(trials), np.round(trials * y)
        success, failure = self.link.log_chances(found.optimum.point.predictors[0])
        ways = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
        return float((weights / trials * (ways + k * success[0] + (n - k) * failure[0])).sum())

    def response(self, design: Design) -> Response:
        if self.is_binomial:
            return _shares(design, whole=not self.is_quasi)
        if not self.has_dispersion:
            return Response(design.counts(LARGEST_COUNT).to_numpy(), design.weights)
        y = design.frame.finite(design.response, f"The response '{design.response}'").copy()
        if np.abs(y).max() > 1e100:
            raise InputError(f"The response '{design.response}' is too large to compute with. Rescale it.")
        if self.is_quasi:
            _require(y >= 0, y, design, "0 or more")
        if self.link.name != "identity" or self.is_quasi:
            usable = y[design.weights > 0]
            if not (usable > 0 if self.link.name == "log" else usable).any():
                raise InputError(f"The response '{design.response}' is never above 0, so it has no mean to model.")
        return Response(y, design.weights)


def _bare(text: str) -> str:
    return "".join(text.split())


def _divergence(y: Floats, log_mean: Floats) -> Floats:
    """y log(y / mean)"""
    return np.where(y > 0, y * (np.log(np.maximum(y, TINY)) - log_mean), 0.0)


def _require(good: Bools, y: Floats, design: Design, what: str, mend: str = "") -> None:
    if not good.all():
        raise InputError(
            f"The response '{design.response}' must be {what}, but is {listing(y[~good])} in "
            f"{rows_named(design.frame.index[~good])}.{mend}"
        )


def _shares(design: Design, whole: bool) -> Response:
    name, value, weights = design.response, design.frame.variables[design.response], design.weights
    if isinstance(value, Factor):
        factor = as_factor(value)
        if len(factor.levels) < 2:
            raise InputError(f"The response '{name}' is '{factor.levels[0]}' in every row, so nothing can explain it.")
        note = f"Success is {name} = {listing(factor.levels[1:])}; failure is {factor.levels[0]}."
        if len(factor.levels) > 2:
            warn(f"The response has {len(factor.levels)} levels. {note}")
        return Response((factor.codes > 0).astype(float), weights, notes=(note,))
    if isinstance(value, Matrix) and len(value.names) > 1:
        if len(value.names) > 2:
            raise InputError(f"{name} must have two columns, the successes and the failures.")
        for counts in value.values:
            good = np.isfinite(counts) & (counts >= 0) & (counts <= LARGEST_COUNT)
            good[good] = (np.abs(counts[good] - np.round(counts[good])) < 1e-8) | (not whole)
            _require(good, counts, design, "whole numbers of 0 or more" if whole else "0 or more")
        trials = value.values.sum(axis=0)
        if not (weights * trials).any():
            raise InputError(f"{name} has no trial in any row.")
        return Response(value.values[0] / np.where(trials > 0, trials, 1.0), weights * trials, trials)
    y = design.frame.finite(name, f"The response '{name}'").copy()
    mend = f" Compare it with the event's code, as in '{name} == 2', or use cbind(successes, failures)."
    _require((y >= 0) & (y <= 1), y, design, "from 0 to 1", mend)
    if whole and (fractional := np.abs(weights * y - np.round(weights * y)) > 1e-3).any():
        rows = rows_named(design.frame.index[fractional])
        if ((y == 0) | (y == 1)).all():
            return Response(y, weights, notes=("As in R, the log-likelihood rounds the weights to whole trials.",))
        warn(f"The successes are fractional in {rows}. Give the trials as weights, or use glm()'s 'quasibinomial'.")
    return Response(y, weights)
