"""Zero-inflated count regression: the twin of pscl::zeroinfl."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.counts import doubts, negbin
from pyrecsurv.counts.count_fit import CountFit
from pyrecsurv.counts.design import Design
from pyrecsurv.counts.estimates import Estimates
from pyrecsurv.counts.fitting import fit_zero_inflated
from pyrecsurv.counts.links import LINKS
from pyrecsurv.counts.peaks import highest_peak
from pyrecsurv.counts.regression import Regression
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, counted, refuse_arguments
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.syntax import Chain, Formula
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.numerics.seeds import Seed
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, number
from pyrecsurv.results import announce, named, named_square

PREFIXES = ("count_", "zero_")
DISTRIBUTIONS = {"poisson": "Poisson", "negbin": "negative binomial"}
MOST_CELLS = 10**8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZeroinflFit(Regression, CountFit):
    """Terms of the count's log mean begin with "count_", and those of an excess zero with "zero_", as in R."""

    dist: str
    link: str
    _count: Floats  # Each row's mean of the count part.
    _zero: Floats  # Each row's chance of an excess zero.

    def predict(
        self, newdata: Table = None, type: str = "response", at: Any = None, **unsupported: object
    ) -> pd.Series | pd.DataFrame:
        """The mean ("response"), the count part's mean ("count"), or the chance of an excess zero ("zero").

        "prob" has a column with the chance of each count `at`: by default from 0 to the largest fitted.
        """
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["response", "prob", "count", "zero"])
        index, count, zero = self._y.index, self._count, self._zero
        if newdata is not None:
            newdata = as_frame(newdata, "newdata")
            sides = [side.on(newdata) for side in self._design.sides]
            index, (count, zero) = newdata.index, _parts(sides, self.coef.fillna(0.0).to_numpy(), self.link)
        if type != "prob":
            values = {"response": (1 - zero) * count, "count": count, "zero": zero}[type]
            return pd.Series(values, index=index, name=type, copy=True)
        counts = range(int(self._y.max()) + 1) if at is None else _whole_numbers(at)
        if len(counts) * len(index) > MOST_CELLS:
            raise InputError(f"That is {len(counts):,} chances for each of {len(index):,} rows. Choose some with at=.")
        chances = [_mixed(np.array(float(k)), count, zero, self._theta) for k in counts]
        return pd.DataFrame(np.transpose(chances), index=index, columns=counts)

    def residuals(self, type: str = "pearson", *, seed: Seed = None, **unsupported: object) -> pd.Series:
        """Observed less expected ("response"), that in standard deviations ("pearson"), or "quantile"."""
        refuse_arguments(self.residuals, unsupported)
        check_choice("type", type, ["pearson", "response", "quantile"])
        if type == "quantile":
            return self.quantile_residuals(seed)
        mean = (1 - self._zero) * self._count
        errors = self._observed() - mean
        if type == "pearson":
            variance = mean * (1 + self._count * (self._zero + 1 / self._theta))
            errors = errors * np.sqrt(self._prior_weights) / np.sqrt(np.maximum(variance, 1e-300))
        return pd.Series(errors, index=self._y.index, name=type)

    @property
    def _theta(self) -> float:
        return np.inf if self.theta is None else self.theta

    def _pmf(self, counts: Floats) -> Floats:
        return _mixed(counts, self._count, self._zero, self._theta)

    def _cdf(self, counts: Floats) -> Floats:
        return self._zero + (1 - self._zero) * negbin.cdf(counts, self._count, self._theta)

    def _upper_tail(self, counts: Floats) -> Floats:
        return (1 - self._zero) * negbin.upper_tail(counts, self._count, self._theta)

    @property
    def _terms(self) -> dict[str, list[str]]:
        return {
            prefix + term: [prefix + name for name in names]
            for prefix, side in zip(PREFIXES, self._design.sides, strict=True)
            for term, names in side.coding.columns_by_term.items()
        }

    @property
    def _model(self) -> tuple[str, str]:
        return "zero-inflated", self.link

    @property
    def _title(self) -> str:
        return f"Zero-inflated {DISTRIBUTIONS[self.dist]} regression"

    def _blocks(self) -> list[Block]:
        parts = f"count: log mean of the count part; zero: {self.link} of an excess zero."
        return [
            f"{self._title}: {self.formula}\n{counted(self.n, 'row')}. {parts}",
            self._coefficient_table(),
            "\n".join([*self._theta_lines(), self._likelihood_line()]),
        ]


@remembered
def zeroinfl(
    formula: str,
    data: Table,
    *,
    dist: str = "poisson",
    link: str = "logit",
    weights: object = None,
    subset: object = None,
    offset: object = None,
    **unsupported: object,
) -> ZeroinflFit:
    """Fit a zero-inflated "poisson" or "negbin" regression, as R's pscl::zeroinfl does.

    In "y ~ x | z", x explains the count and z the excess zeros. With no bar, both parts have the same terms.
    """
    refuse_arguments(zeroinfl, unsupported)
    check_choice("dist", dist, list(DISTRIBUTIONS))
    check_choice("link", link, ["logit", "probit", "cloglog", "cauchit"])
    rows: dict[str, Any] = {"weights": weights, "subset": subset, "offset": offset}
    fit = fit_zeroinfl(formula, Design.read("zeroinfl", two_parts(formula), data, drop_levels=True, **rows), dist, link)
    announce(fit)
    return fit


def two_parts(formula: str) -> list[Formula]:
    parsed = parse_formula(formula)
    if not isinstance(parsed.right, Chain) or parsed.right.rest[0][0] != "|":
        return [parsed, parsed]
    if len(parsed.right.rest) > 1:
        raise InputError("The formula has more than two parts. Write it as 'y ~ count terms | zero terms'.")
    return [Formula(parsed.response, right) for right in (parsed.right.first, parsed.right.rest[0][1])]


def fit_zeroinfl(formula: str, design: Design, dist: str, link: str = "logit") -> ZeroinflFit:
    """The fit records its doubts, and raises no warning."""
    y, weights, (count, zero), spread = design.counts(), design.weights, design.sides, dist == "negbin"
    found = fit_zero_inflated(
        count.x, zero.x, y.to_numpy(), weights, negbin=spread, offset=count.offset, zero_offset=zero.offset, link=link
    )
    found, highest = highest_peak(found)
    names = [prefix + name for prefix, side in zip(PREFIXES, design.sides, strict=True) for name in side.coding.names]
    own, parameters, n = slice(len(names)), int(found.kept.sum()), int(np.count_nonzero(weights))
    kept, theta = found.kept[own], float(np.exp(found.parameters[-1])) if spread else None
    means, chances = _parts([(side.x, side.offset) for side in design.sides], found.parameters[own], link)
    no_excess = bool(found.drifting[len(count.x) : len(names)].any() and chances[weights > 0].max() < 1e-4)
    notes = design.frame.notes + doubts.aliased(names, found)
    if zero.coding.terms.offsets and len(set(two_parts(formula))) == 1:
        notes += ("The offset is in both parts, as in R. To keep it to the count, write the zero part after a '|'.",)
    troubles = _troubles(design, names, found, no_excess)
    boundaries = [doubts.infinite_theta("zero-inflated Poisson")] if theta == np.inf else []
    if no_excess:
        boundaries.append(
            f"The chance of an excess zero reached its boundary 0: there are no more zeros than the count part "
            f"expects. The fit is the limiting {DISTRIBUTIONS[dist]} regression. The zero part's estimates stand for "
            "minus infinity; those of the count part can be used."
        )
    if highest > found.loglik and not troubles:
        boundaries.append(
            f"The log-likelihood is higher by {number(highest - found.loglik)} where the zero part goes to infinity, "
            "and makes a few zeros certain. The estimates are those of a lower peak, and R may end on either. "
            "Give the zero part fewer terms."
        )
    theta_se = np.sqrt(found.covariance[-1, -1]) * theta if theta is not None and theta < np.inf else np.nan
    return ZeroinflFit(
        formula=formula,
        coef=named(names, kept, found.parameters[own][kept]),
        vcov=named_square(names, kept, found.covariance[own, own][np.ix_(kept, kept)]),
        loglik=found.loglik,
        aic=2 * parameters - 2 * found.loglik,
        bic=float(np.log(n) * parameters - 2 * found.loglik),
        n=n,
        converged=not troubles,
        notes=notes,
        warnings=(*boundaries, *troubles),
        theta=theta,
        theta_se=float(theta_se) if spread else None,
        dist=dist,
        link=link,
        _infinite=doubts.drifting(names, found),
        _design=design,
        _y=y,
        _weights=weights,
        _count=means,
        _zero=chances,
    )


def _troubles(design: Design, names: list[str], found: Estimates, no_excess: bool) -> list[str]:
    index, infinite, texts = design.frame.index[design.weights > 0], doubts.drifting(names, found), []
    for side, what in enumerate(["a count of 0", "an excess zero, or none, with certainty"][: 2 - no_excess]):
        if own := [name for name in infinite if name.startswith(PREFIXES[side])]:
            texts.append(doubts.separation(own, found, index, what, side))
    if not texts and (not found.optimum.converged or found.drifting[len(names) :].any()):
        texts.append(doubts.unconverged(found))
    if not texts and not no_excess and found.optimum.point.is_flat:
        texts.append(
            "The data cannot tell the count part from the zero part: other estimates fit as well. "
            "Give one of the parts fewer terms."
        )
    return texts


def _parts(sides: list[tuple[Floats, Floats]], coefficients: Floats, link: str) -> tuple[Floats, Floats]:
    (x, offset), (z, zero_offset) = sides
    beta, gamma = (part.copy() for part in np.split(coefficients, [len(x)]))
    with np.errstate(over="ignore"):
        return np.exp(combine(x, beta) + offset), LINKS[link].mean(combine(z, gamma) + zero_offset)[0]


def _mixed(counts: Floats, mean: Floats, zero: Floats, theta: float) -> Floats:
    return np.asarray(zero * (counts == 0) + (1 - zero) * negbin.pmf(counts, mean, theta))


def _whole_numbers(at: Any) -> list[int]:
    values = pd.to_numeric(pd.Series(np.ravel(at)), errors="coerce").to_numpy(float)
    if not (len(values) and np.isfinite(values).all() and (values >= 0).all() and (values % 1 == 0).all()):
        raise InputError("at must be whole numbers of 0 or more.")
    return [int(value) for value in values]
