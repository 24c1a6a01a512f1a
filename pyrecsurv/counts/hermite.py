"""Hermite regression: the twin of hermite::glm.hermite."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.counts.cmp_likelihood import Predictor
from pyrecsurv.counts.count_fit import CountFit
from pyrecsurv.counts.design import Design
from pyrecsurv.counts.dispersion_test import DispersionTest
from pyrecsurv.counts.hermite_search import HIGHEST_ORDER, HermiteEstimate, fit_hermite, hermite_parameters
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.distributions._hermite import Hermite
from pyrecsurv.errors import InputError, check_choice, check_whole, counted, listing, refuse_arguments, rows_named
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.numerics.seeds import Seed
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, number, rounded
from pyrecsurv.results import announce, named, named_square


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HermiteFit(CountFit):
    link: str
    order: int
    dispersion_index: float  # Variance over mean.
    dispersion_index_se: float  # Missing on a boundary.
    poisson_test: DispersionTest
    order_loglik: pd.Series  # For each order that was tried.
    _design: Design
    _estimate: HermiteEstimate
    _covariance: Floats  # Of all coefficients, and then the index.

    def predict(self, newdata: Table = None, type: str = "response", **unsupported: object) -> pd.Series:
        """The expected count ("response"), or the linear predictor ("link")."""
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["response", "link"])
        side, index = self._design.sides[0], self._y.index
        x, offset = side.x, side.offset
        if newdata is not None:
            frame = as_frame(newdata, "newdata")
            (x, offset), index = side.on(frame), frame.index
        values = combine(x, self.coef.fillna(0.0).to_numpy(copy=True)) + offset
        if type == "response" and self.link == "log":
            with np.errstate(over="ignore"):
                values = np.exp(values)
        elif type == "response" and (negative := values < 0).any():
            raise InputError(
                f"The identity link gives a negative mean in {rows_named(index[negative])}. Predict nearer to the "
                "fitted data, or ask for type='link'."
            )
        return pd.Series(values, index=index, name=type)

    def residuals(self, type: str = "response", *, seed: Seed = None, **unsupported: object) -> pd.Series:
        """Observed less expected ("response"), that in standard deviations ("pearson"), or "quantile"."""
        refuse_arguments(self.residuals, unsupported)
        check_choice("type", type, ["response", "pearson", "quantile"])
        if type == "quantile":
            return self.quantile_residuals(seed)
        mean = self._estimate.mean
        return ((self._y - mean) / (np.sqrt(self.dispersion_index * mean) if type == "pearson" else 1)).rename(type)

    def _distribution(self) -> Floats:
        return hermite_parameters(self._estimate.mean, self.dispersion_index, self.order)

    def _pmf(self, counts: Floats) -> Floats:
        return np.exp(Hermite().log_pmf(counts, self._distribution()))

    def _cdf(self, counts: Floats) -> Floats:
        return np.asarray(np.exp(Hermite().tails(counts, self._distribution())[0]))

    def _upper_tail(self, counts: Floats) -> Floats:
        return np.asarray(np.exp(Hermite().tails(counts, self._distribution())[1]))

    @property
    def _ratio_name(self) -> str | None:
        return "rate ratio" if self.link == "log" else None

    def _blocks(self) -> list[Block]:
        return [
            f"Hermite regression of order {self.order}, {self.link} link: {self.formula}\n{counted(self.n, 'row')}.",
            self._coefficient_table(),
            f"Dispersion index {number(self.dispersion_index)} (se {number(self.dispersion_index_se)}; 1 is Poisson).\n"
            f"{self.poisson_test}\nLog-likelihood {rounded(self.loglik, 2)}, AIC {rounded(self.aic, 2)}.",
        ]


@remembered
def glm_hermite(
    formula: str,
    data: Table = None,
    link: str = "log",
    start: Sequence[float] | None = None,
    m: int | None = None,
    *,
    subset: object = None,
    **unsupported: object,
) -> HermiteFit:
    """Fit a generalised Hermite regression, as R's hermite::glm.hermite does.

    `m` is the order; by default, that with the highest likelihood. `start` has the coefficients and then the
    dispersion index.
    """
    refuse_arguments(glm_hermite, unsupported)
    check_choice("link", link, ["log", "identity"])
    if m is not None:
        check_whole("m", m, 2, HIGHEST_ORDER)
    design = Design.read("glm_hermite", [parse_formula(formula)], data, subset=subset)
    y, side, names = design.counts(), design.sides[0], design.coding.names
    mean = side.predictor()
    if not len(mean.x):
        raise InputError("The formula has no coefficient to estimate. Add an intercept or a covariate.")
    first = None if start is None else _scaled_start(start, mean)
    found = fit_hermite(y.to_numpy(float), mean, order=None if m is None else int(m), link=link, start=first)

    labels, scales = np.array(names, dtype=object), np.append(mean.scales, 1.0)
    square = named_square([*names, ""], np.append(mean.kept, True), found.covariance / scales / scales[:, None])
    infinite, notes = tuple(labels[mean.kept][found.drifting]), list(design.frame.notes)
    if not mean.kept.all():
        notes.append(f"No coefficient for {listing(labels[~mean.kept], 10)}: collinear with earlier terms.")
    if len(found.profile) > 1 and found.index > 1:
        notes.append(
            f"Order {found.order} has the highest likelihood from 2 to {max(found.profile)}. The errors, the test "
            "and the AIC take it as given."
        )
    fit = HermiteFit(
        formula=formula,
        coef=named(names, mean.kept, found.parameters[:-1] / mean.scales),
        vcov=square.iloc[:-1, :-1],
        loglik=found.loglik,
        aic=2 * len(scales) - 2 * found.loglik,
        bic=float(np.log(len(y)) * len(scales) - 2 * found.loglik),
        n=len(y),
        converged=found.converged and not infinite,
        notes=tuple(notes),
        warnings=_doubts(found, infinite, y.index),
        link=link,
        order=found.order,
        dispersion_index=found.index,
        dispersion_index_se=float(np.sqrt(found.covariance[-1, -1])) or np.nan,
        poisson_test=DispersionTest.of("Against Poisson", found.loglik, found.poisson_loglik, 1, boundary=True),
        order_loglik=pd.Series(found.profile, name="loglik").rename_axis("order"),
        _infinite=infinite,
        _y=y,
        _design=design,
        _estimate=found,
        _covariance=square.to_numpy(),
    )
    announce(fit)
    return fit


def _scaled_start(start: Sequence[float], mean: Predictor) -> Floats:
    try:
        values = np.array(start, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    used = np.append(mean.kept, True)
    if values.shape != used.shape or not np.isfinite(values[used]).all() or values[-1] < 1:
        raise InputError(
            f"start must be {len(used)} numbers: {counted(len(mean.kept), 'coefficient')}, and then a dispersion "
            "index of at least 1."
        )
    return np.asarray(values[used] * np.append(mean.scales, 1.0))


def _doubts(found: HermiteEstimate, infinite: tuple[str, ...], rows: pd.Index) -> tuple[str, ...]:
    doubts = []
    if found.index == 1:
        doubts.append(
            "The dispersion index reached its boundary 1: no Hermite distribution that was tried fits better than "
            "the Poisson, and none is underdispersed. The fit is the Poisson regression. For underdispersed counts, "
            "use glm_cmp."
        )
    elif found.index == found.order:
        doubts.append(
            f"The dispersion index reached its boundary {found.order}: every count is a multiple of {found.order}. "
            f"The fit is the Poisson regression of the counts in units of {found.order}, and allows no other count."
        )
    if found.mean_reaches_zero:
        doubts.append(
            f"The mean reached its boundary 0 in {rows_named(rows[found.mean < 1e-6 * found.mean.mean()])}. The "
            "estimates are the best with no negative mean, but standard errors and tests do not hold there. "
            "Use link='log'."
        )
    if infinite:
        doubts.append(
            f"The likelihood keeps rising as {listing(infinite, 10)} goes to infinity, so those estimates and "
            "standard errors mean nothing. This is separation: the usual cause is a group whose counts are all 0."
        )
    elif not found.converged:
        doubts.append("The search for the maximum did not converge.")
    return tuple(doubts)
