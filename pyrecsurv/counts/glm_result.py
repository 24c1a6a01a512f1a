"""A fitted generalised linear model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.counts import negbin
from pyrecsurv.counts.count_fit import CountFit
from pyrecsurv.counts.families import Family, Response
from pyrecsurv.counts.regression import Regression
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, check_flag, counted, refuse_arguments
from pyrecsurv.formula.matrix import Columns
from pyrecsurv.numerics.linalg import combine, dot
from pyrecsurv.numerics.seeds import Seed
from pyrecsurv.printing import Block, number, rounded

RESIDUALS = ("deviance", "pearson", "working", "response", "partial")
TITLES = {
    "gaussian": "Gaussian",
    "binomial": "Binomial",
    "poisson": "Poisson",
    "quasibinomial": "Quasi-binomial",
    "quasipoisson": "Quasi-Poisson",
    "negbin": "Negative binomial",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GlmFit(Regression):
    """`n` counts the rows that have a weight. A quasi family has no `loglik`, `aic` or `bic`."""

    naive_vcov: pd.DataFrame
    deviance: float
    df_residual: int
    dispersion: float
    _family: Family
    _eta: Floats
    _root: Floats  # vcov is its product with its transpose. That keeps the digits of a prediction's error.
    _robust: bool

    @property
    def family(self) -> str:
        return self._family.name

    @property
    def link(self) -> str:
        return self._family.link.name

    @property
    def df_null(self) -> int:
        return self.n - self._design.coding.intercept

    @property
    def _columns(self) -> Columns:
        return Columns(self._design.coding, self._design.coding.names, self._design.sides[0].x, self._y.index)

    @cached_property
    def null_deviance(self) -> float:
        """Of the intercept and the offset alone."""
        (side,), weights = self._design.with_first_terms(0).sides, self._prior_weights
        y, used = self._y.to_numpy(), weights > 0
        eta = side.offset[used]
        if len(side.x):
            eta = self._family.fit(side.x, Response(y, weights), side.offset).optimum.point.predictors[0]
        with np.errstate(all="ignore"):
            return dot(weights[used], self._family.deviances(y[used], eta))

    def predict(
        self, newdata: Table = None, type: str = "link", se_fit: bool = False, **unsupported: object
    ) -> pd.Series | pd.DataFrame:
        """The linear predictor ("link"), the mean ("response"), or each term's centred part of the former ("terms").

        With `se_fit`, the columns are fit and se_fit.
        """
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["link", "response", "terms"])
        check_flag("se_fit", se_fit)
        (side,), beta = self._design.sides, self.coef.fillna(0.0).to_numpy(copy=True)
        index, x, fit = self._y.index, side.x, self._eta.copy()
        if newdata is not None:
            newdata = as_frame(newdata, "newdata")
            index, (x, offset) = newdata.index, side.on(newdata)
            fit = combine(x, beta) + offset
        if type == "terms":
            parts, errors = self._by_term(x, beta, index)
            return pd.concat({"fit": parts, "se_fit": errors}, axis=1) if se_fit else parts
        with np.errstate(all="ignore"):
            fit, slope = self._family.link.mean(fit)[:2] if type == "response" else (fit, np.ones(len(fit)))
        if not se_fit:
            return pd.Series(fit, index=index, name=type)
        return pd.DataFrame({"fit": fit, "se_fit": np.abs(slope) * spread(self._root, x)}, index=index)

    def _by_term(self, x: Floats, beta: Floats, index: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
        coding = self._design.coding
        if coding.intercept:
            x = x - self._design.sides[0].x.mean(axis=1)[:, None]
        parts, errors, end = {}, {}, int(coding.intercept)
        for term, columns in coding.columns_by_term.items():
            own = slice(end, end := end + len(columns))
            parts[term], errors[term] = combine(x[own], beta[own]), spread(self._root[own], x[own])
        return pd.DataFrame(parts, index=index), pd.DataFrame(errors, index=index)

    def residuals(self, type: str = "deviance", **unsupported: object) -> pd.Series | pd.DataFrame:
        """R's "deviance", "pearson", "working" and "response" residuals, or "partial" with a column for each term."""
        refuse_arguments(self.residuals, unsupported)
        check_choice("type", type, RESIDUALS)
        if type == "partial":
            return self.predict(type="terms").add(self.residuals("working").to_numpy(), axis=0)
        values = residuals_of(self._family, self._y.to_numpy(), self._eta, self._prior_weights, type)
        return pd.Series(values, index=self._y.index, name=type)

    @property
    def _on_edge(self) -> bool:
        return bool(self._family.on_edge(self._eta[self._prior_weights > 0]).any())

    @property
    def _model(self) -> tuple[str, str]:
        return "poisson" if self.family == "negbin" else self.family, self.link

    @property
    def _title(self) -> str:
        return f"{TITLES[self.family]} regression, {self.link} link"

    @property
    def _ratio_name(self) -> str | None:
        return ratio_name(self._family)

    def _test_df(self) -> Floats:
        t_test = self._family.has_dispersion and not self._robust
        return np.full(len(self.coef), float(self.df_residual) if t_test else np.inf)

    @property
    def _scale(self) -> tuple[float, float] | None:
        return (self.dispersion, self.df_residual) if self._family.has_dispersion else None

    def _gain(self, smaller: Regression) -> float:
        if self.theta is None and isinstance(smaller, GlmFit):
            return smaller.deviance - self.deviance
        return super()._gain(smaller)

    def _blocks(self) -> list[Block]:
        clusters = self._design.clusters
        size = counted(self.n, "row")
        if self._robust and clusters is not None:
            size += f" in {counted(len(np.unique(clusters[self._prior_weights > 0])), 'cluster')}"
        lines = [
            *self._theta_lines(),
            f"Deviance {rounded(self.deviance, 2)} on {self.df_residual:,} df; "
            f"null deviance {rounded(self.null_deviance, 2)} on {self.df_null:,} df.",
        ]
        if self._family.has_dispersion:
            lines.append(f"Dispersion {number(self.dispersion)}.")
        if not self._family.is_quasi:
            lines.append(self._likelihood_line())
        table = self._coefficient_table("robust se" if self._robust else "se")
        return [f"{self._title}: {self.formula}\n{size}.", table, "\n".join(lines)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountGlmFit(GlmFit, CountFit):
    """Poisson or negative binomial."""

    def residuals(  # type: ignore[override]
        self, type: str = "deviance", *, seed: Seed = None, **unsupported: object
    ) -> pd.Series | pd.DataFrame:
        """Those of any glm, or `quantile_residuals` ("quantile")."""
        refuse_arguments(self.residuals, unsupported)
        check_choice("type", type, [*RESIDUALS, "quantile"])
        return self.quantile_residuals(seed) if type == "quantile" else super().residuals(type)

    @cached_property
    def _means(self) -> Floats:
        means = self._family.link.mean(self._eta)[0]
        if means.min() < 0:
            raise InputError("A row with no weight has a negative mean. Leave it out with subset=.")
        return means

    def _pmf(self, counts: Floats) -> Floats:
        return negbin.pmf(counts, self._means, self._family.theta)

    def _cdf(self, counts: Floats) -> Floats:
        return negbin.cdf(counts, self._means, self._family.theta)

    def _upper_tail(self, counts: Floats) -> Floats:
        return negbin.upper_tail(counts, self._means, self._family.theta)


def ratio_name(family: Family) -> str | None:
    if family.link.name == "log":
        return "risk ratio" if family.is_binomial else "ratio" if family.name == "gaussian" else "rate ratio"
    return "odds ratio" if family.link.name == "logit" else None


def residuals_of(family: Family, y: Floats, eta: Floats, weights: Floats, type: str) -> Floats:
    with np.errstate(all="ignore"):  # A row with no weight may have a mean out of range.
        errors = family.errors(y, eta)
        if type in ("response", "working"):
            return errors if type == "response" else errors / family.link.mean(eta)[1]
        squares = family.deviances(y, eta) if type == "deviance" else errors**2 / family.variance(eta)
        return np.where(weights > 0, np.sign(errors) * np.sqrt(weights * squares), 0.0)


def spread(root: Floats, x: Floats) -> Floats:
    """The standard error of each row's predictor, if the coefficients have the covariance root @ root.T."""
    squares = (combine(x, column.copy()) ** 2 for column in root.T)
    return np.sqrt(sum(squares, np.zeros(x.shape[1])))
