"""A fitted accelerated failure time model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, check_flag, counted, refuse_arguments, shown
from pyrecsurv.formula.matrix import Columns
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.parametric.survreg_design import SurvregDesign
from pyrecsurv.parametric.survreg_likelihood import RowTerms
from pyrecsurv.penalised_result import Penalised, penalised_blocks, penalised_tables, plot_smooth
from pyrecsurv.printing import Block, Cells, degrees, number, p_value, rounded
from pyrecsurv.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Values: TypeAlias = pd.Series | pd.DataFrame
RESIDUALS = ["response", "deviance", "dfbeta", "dfbetas", "working", "ldcase", "ldresp", "ldshape", "matrix"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvregFit(Fit):
    """`coef` and `vcov` are of the coefficients alone. `full_vcov` and `naive_vcov` have the log scales too."""

    scale: float | pd.Series  # By stratum, where there are several.
    full_vcov: pd.DataFrame
    naive_vcov: pd.DataFrame
    loglik_null: float  # With an intercept only.
    tests: pd.DataFrame
    iterations: int
    penalised: Penalised | None = None  # With pspline() or ridge() terms.
    _design: SurvregDesign
    _robust: bool

    @property
    def bic(self) -> float:
        return self._bic(self.n)

    def predict(
        self,
        newdata: Table = None,
        type: str = "response",
        *,
        se_fit: bool = False,
        p: Any = None,
        **unsupported: object,
    ) -> Values:
        """Predictions, as R's predict.survreg gives them.

        "lp" (or "link", "linear") is the linear predictor, and "response" the same on the scale of time.
        "quantile" has a column for each of `p` (0.1 and 0.9 by default), and "uquantile" the same on the scale of
        the predictor. "terms" has each term's part of the predictor, less its mean. With `se_fit`, the
        predictions are under the column "fit" and their standard errors under "se_fit".
        """
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["response", "link", "lp", "linear", "terms", "quantile", "uquantile"])
        check_flag("se_fit", se_fit)
        if p is not None and "quantile" not in type:
            raise InputError("p is for type='quantile' or 'uquantile'.")
        design = self._design
        x, offset, index = design.x, design.offset, design.index
        if newdata is not None:
            newdata = as_frame(newdata, "newdata")
            variables, index = design.coding.evaluate(newdata), newdata.index
            x, offset = design.coding.matrix(variables, index), design.coding.offset(variables, index)
        location = combine(x, self._beta) + offset
        if type == "terms":
            found = self._by_term(x)
        elif "quantile" in type:
            strata = design.strata if newdata is None else design.strata_of(newdata)
            found = {
                share: self._quantile(x, location, strata, share) for share in _shares((0.1, 0.9) if p is None else p)
            }
        else:
            found = {type: (location, np.sqrt(_quadratic(self._covariance[: len(x), : len(x)], x)))}
        fit, se = (pd.DataFrame({name: pair[k] for name, pair in found.items()}, index=index) for k in (0, 1))
        if type in ("response", "quantile") and design.distribution.of_log_time:
            with np.errstate(over="ignore"):
                fit = np.exp(fit)
            se = se * fit
        if type != "terms" and ("quantile" not in type or isinstance(p, float)):
            fit, se = fit.iloc[:, 0].rename(type), se.iloc[:, 0]
        return pd.concat({"fit": fit, "se_fit": se}, axis=1) if se_fit else fit

    def _quantile(self, x: Floats, location: Floats, strata: Ints, share: float) -> tuple[Floats, Floats]:
        shift = np.append(self._scales, np.nan)[strata] * self._design.bounds.errors.quantile(np.array(share))
        return location + shift, np.sqrt(
            _quadratic(self._covariance, self._gradients(x, strata, 1.0, shift))
        ) + 0 * shift

    def _by_term(self, x: Floats) -> dict[Any, tuple[Floats, Floats]]:
        coding, found = self._design.coding, {}
        centred = x - self._design.x.mean(axis=1)[:, None] * coding.intercept
        edges = np.cumsum([0, *coding.widths])[int(coding.intercept) :]
        for parts, own in zip(coding.blocks, map(slice, edges, edges[1:]), strict=True):
            se = np.sqrt(_quadratic(self._covariance[own, own], centred[own]))
            found[":".join(part.name for part in parts)] = combine(centred[own], self._beta[own]), se
        return found

    def residuals(
        self, type: str = "response", *, rsigma: bool = True, weighted: bool = False, **unsupported: object
    ) -> Values:
        """Residuals of the fitted rows, as R's residuals.survreg gives them.

        "response", "deviance" and "working" compare a row with its prediction. "dfbeta" and "dfbetas" are its
        influence on each parameter, and "ldcase", "ldresp" and "ldshape" on the likelihood; `rsigma=False` leaves the
        scales out of these. "matrix" has its log-likelihood and derivatives. `weighted` multiplies by the weights.
        """
        refuse_arguments(self.residuals, unsupported)
        check_choice("type", type, RESIDUALS)
        check_flag("rsigma", rsigma)
        check_flag("weighted", weighted)
        design = self._design
        location, scale = combine(design.x, self._beta) + design.offset, self._scales[design.strata]
        rows, columns = RowTerms(design.bounds, location, scale), None
        dg, ddg, ds, dds, dsg = rows.derivatives
        size = len(self.naive_vcov) if rsigma else len(self.coef)
        covariance = np.nan_to_num(self.naive_vcov.to_numpy())[:size, :size]
        with np.errstate(all="ignore"):
            if type == "response":
                best = self._likeliest(scale)
                values = np.exp(best) - np.exp(location) if design.distribution.of_log_time else best - location
            elif type == "deviance":
                most = np.where(design.bounds.closed, RowTerms(design.bounds, self._likeliest(scale), scale).value, 0.0)
                values = np.sign(dg) * np.sqrt(2 * np.maximum(most - rows.value, 0.0))
            elif type == "working":
                values = -dg / ddg
            elif type == "matrix":
                values, columns = np.vstack([rows.value, rows.derivatives]), ["g", "dg", "ddg", "ds", "dds", "dsg"]
            elif type.startswith("ld"):
                pair = {"ldcase": (dg, ds), "ldresp": (ddg * scale, dsg * scale), "ldshape": (dsg, dds)}[type]
                values = _quadratic(covariance, self._gradients(design.x, design.strata, *pair)[:size])
            else:
                values = np.einsum("jk,ki->ji", covariance, self._gradients(design.x, design.strata, dg, ds)[:size])
                columns = list(self.naive_vcov.index[:size])
                values = values / np.sqrt(np.diag(covariance))[:, None] if type == "dfbetas" else values
        values = values * design.weights if weighted else values
        if columns is None:
            return pd.Series(values, index=design.index, name=type)
        return pd.DataFrame(values.T, index=design.index, columns=columns)

    def plot_smooth(self, term: str | None = None, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
        """Draw the effect of a pspline() term, or of the variable in it, against its mean over the fitted rows."""
        return plot_smooth(self, self._design.coding, self._design.x, term, level, ax)

    def _likeliest(self, scale: Floats) -> Floats:
        """The location that fits each row best; for a row that is censored on one side, its time."""
        bounds, best = self._design.bounds, self._design.bounds.middle.copy()
        rows = bounds.closed & ~bounds.exact
        width = (bounds.high[rows] - bounds.low[rows]) / scale[rows]
        best[rows] = bounds.low[rows] - scale[rows] * bounds.errors.likeliest_start(width)
        return best

    def _gradients(self, x: Floats, strata: Ints, by_location: Floats | float, by_log_scale: Floats) -> Floats:
        """Each row's derivatives in the parameters, from those in its own location and log scale."""
        own = strata == np.arange(len(self.full_vcov) - len(x))[:, None]
        return np.vstack([x * by_location, own * by_log_scale])

    @property
    def _beta(self) -> Floats:
        return np.array(self.coef.fillna(0.0), dtype=float)

    @property
    def _columns(self) -> Columns:
        return Columns(self._design.coding, self._design.coding.column_names, self._design.x, self._design.index)

    @property
    def _scales(self) -> Floats:
        return np.atleast_1d(np.asarray(self.scale, dtype=float))

    @property
    def _covariance(self) -> Floats:
        return np.array(self.full_vcov.fillna(0.0), dtype=float)

    @property
    def _residual_df(self) -> float:
        return max(self.n - int(np.isfinite(np.diag(self.full_vcov)).sum()), 1)

    @property
    def _ratio_name(self) -> str | None:
        return "TR" if self._design.distribution.of_log_time else None

    def _tables(self) -> list[Cells]:
        return penalised_tables(self.penalised, self._design.coding, *super()._tables())

    def _blocks(self) -> list[Block]:
        design, bounds, test = self._design, self._design.bounds, self.tests.iloc[0]
        kinds = {
            "right": np.isinf(bounds.high),
            "left": np.isinf(bounds.low),
            "interval": bounds.closed & ~bounds.exact,
        }
        sizes = [counted(self.n, "row"), counted(int(bounds.exact.sum()), "event")]
        sizes += [f"{rows.sum():,} {kind}-censored" for kind, rows in kinds.items() if rows.any()]
        table = self._coefficient_table("robust se" if self._robust else "se")
        if self._ratio_name and design.coding.intercept:
            table.iloc[0, -3:] = ""  # The intercept is no ratio.
        ratios = "\nTR is the time ratio: above 1, the event comes later." if self._ratio_name else ""
        fit = f"Log-likelihood {rounded(self.loglik, 2)}, AIC {rounded(self.aic, 2)}."
        if test["df"] > 0:
            fit += (
                f"\nLikelihood ratio against the intercept alone: {rounded(test['statistic'], 2)} on "
                f"{degrees(test['df'])} df, p {p_value(test['p_value'])}."
            ) + ("\nIt takes the rows as independent." if self._robust else "")
        return [
            f"{design.distribution.title} regression: {self.formula}\n{', '.join(sizes)}.{ratios}",
            *penalised_blocks(self.penalised, design.coding, table),
            f"{self._scale_text()}\n{fit}",
        ]

    def _scale_text(self) -> str:
        if self._design.distribution.scale is not None:
            return f"Scale fixed at {self.scale:g}."
        errors = np.sqrt(np.diag(self.full_vcov))[len(self.coef) :]
        names = [f" of {label}" for label in self.scale.index] if isinstance(self.scale, pd.Series) else [""]
        return "\n".join(
            f"Scale{name} {number(scale)} (log scale {number(np.log(scale))}, se {number(se)})."
            for name, scale, se in zip(names, self._scales, errors, strict=True)
        )


def _quadratic(matrix: Floats, columns: Floats) -> Floats:
    return np.asarray(np.maximum(np.einsum("ji,ji->i", columns, np.einsum("jk,ki->ji", matrix, columns)), 0.0))


def _shares(p: Any) -> list[float]:
    shares = list(np.ravel(np.asarray(p, dtype=object)))
    if not shares or not all(isinstance(share, float | np.floating) and 0 < share < 1 for share in shares):
        raise InputError(f"p must be one or more numbers between 0 and 1, not {shown(repr(p))}.")
    return list(map(float, shares))
