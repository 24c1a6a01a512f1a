"""A fitted Cox model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.cox.design import CoxDesign
from pyrecsurv.cox.penalised import FrailtySpread
from pyrecsurv.cox.prediction import predict
from pyrecsurv.cox.residuals import residuals
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, counted, refuse_arguments
from pyrecsurv.formula.matrix import Columns
from pyrecsurv.penalised_result import Penalised, penalised_blocks, penalised_tables, plot_smooth
from pyrecsurv.printing import Block, Cells, degrees, number, p_value, rounded
from pyrecsurv.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Ties = Literal["efron", "breslow"]
AnyTies = Literal[Ties, "exact"]
TIES = {"efron": "Efron", "breslow": "Breslow", "exact": "exact"}


@dataclass(frozen=True)
class Settings:
    ties: AnyTies = "efron"
    robust: bool = False
    init: Floats | None = None
    iter_max: int = 100
    eps: float = 1e-9
    coarse_variance: bool = False  # Stop the search for a frailty variance where R does.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoxFit(Fit):
    """With a frailty, `loglik` is the partial likelihood given the frailties, as in R."""

    n_events: int
    naive_vcov: pd.DataFrame  # The model's own, where vcov is robust.
    loglik_null: float  # At init.
    tests: pd.DataFrame
    iterations: int
    theta: float | None = None
    theta_se: float | None = None
    marginal_loglik: float | None = None
    frailties: pd.Series | None = None  # Factors on the hazard, with mean 1 (gamma) or geometric mean 1.
    penalised: Penalised | None = None  # With pspline() or ridge() terms.
    _copied: bool = False  # With tt(): the design has a copy of each row for each event time.
    _frailty_spread: FrailtySpread | None = None
    _expected: tuple[Ints, Floats]  # The rows that are ever at risk, and their weighted cumulative hazards.
    _design: CoxDesign
    _settings: Settings

    @property
    def bic(self) -> float:
        """As in R, the size of the sample is the number of events."""
        return self._bic(self.n_events)

    def predict(
        self,
        newdata: Table = None,
        type: str = "lp",
        *,
        reference: str | None = None,
        se_fit: bool = False,
        terms: str | Sequence[str] | None = None,
        collapse: Any = None,
        **unsupported: object,
    ) -> pd.Series | pd.DataFrame:
        """Predictions for the fitted rows or new ones, as R's predict.coxph gives them.

        type: the linear predictor ("lp"), its exponential ("risk"), its parts ("terms"), the cumulative hazard
            over each row's spell ("expected"), or the chance of no event in it ("survival").
        reference: the first three are relative to the mean of the row's stratum ("strata"; the default, but for
            "terms"), to that of all rows with indicator columns at 0 ("sample"), or to all covariates at 0
            ("zero"). Strata by episode count as none here.
        se_fit: return the columns `fit` and `se_fit`.
        collapse: add up the rows by group, as for `residuals`.

        New data gets a frailty of 1.
        """
        refuse_arguments(self.predict, unsupported)
        return predict(one_cox_fit(self, "predict()"), newdata, type, reference, se_fit, terms, collapse)

    def residuals(
        self, type: str = "martingale", collapse: Any = None, weighted: bool | None = None, **unsupported: object
    ) -> pd.Series | pd.DataFrame:
        """Residuals, as R's residuals.coxph gives them.

        type: by fitted row, "martingale", "deviance" or "coxsnell"; by row and coefficient, "score", "dfbeta" or
            "dfbetas"; by row and term, "partial"; by event and coefficient, "schoenfeld" or "scaledsch".
        collapse: add up the rows by group. True stands for the fit's own clusters or frailty groups.
        weighted: multiply by the weights. By default only "dfbeta" and "dfbetas" are.
        """
        refuse_arguments(self.residuals, unsupported)
        return residuals(one_cox_fit(self, "residuals()"), type, collapse, weighted)

    def plot_residuals(
        self,
        type: str = "martingale",
        *,
        against: Any = None,
        terms: str | Sequence[str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw residuals of the type "martingale", "deviance", "dfbeta", "dfbetas" or "coxsnell".

        against: a column of the model, or one value per row. By default it is the linear predictor, or for
            "dfbeta" and "dfbetas" the row's position.
        terms: the terms or coefficients whose "dfbeta" or "dfbetas" to draw.
        """
        from pyrecsurv.cox.residual_plots import plot_residuals

        return plot_residuals(one_cox_fit(self, "plot_residuals()"), type, against, terms, ax)

    def plot_smooth(self, term: str | None = None, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
        """Draw the effect of a pspline() term, or of the variable in it, against its mean over the fitted rows."""
        return plot_smooth(self, self._design.coding, self._design.x, term, level, ax)

    @property
    def _beta(self) -> Floats:
        """The coefficients, with 0 for an aliased column."""
        return np.asarray(self.coef.fillna(0.0), dtype=float).copy()

    @property
    def _columns(self) -> Columns:
        design = one_cox_fit(self, "model_matrix()")._design
        names = [*design.coding.column_names, *filter(None, [design.prior_time])]
        return Columns(design.coding, names, design.x, design.frame.index)

    def _log_frailties(self) -> Floats:
        if self._design.frailty is None or self.frailties is None:
            return np.zeros(self.n)
        return np.asarray(np.log(self.frailties.to_numpy())[self._design.frailty.groups])

    @property
    def _residual_df(self) -> float:
        return max(self.n_events - int(self.coef.count()), 1)

    @property
    def _ratio_name(self) -> str:
        return "HR"

    def _tables(self) -> list[Cells]:
        return penalised_tables(self.penalised, self._design.coding, *super()._tables())

    def _blocks(self) -> list[Block]:
        sizes = f"{counted(self.n, 'row')}, {counted(self.n_events, 'event')}; {TIES[self._settings.ties]} ties."
        tests = pd.DataFrame(
            {
                "chi-square": [rounded(statistic, 2) for statistic in self.tests["statistic"]],
                "df": self.tests["df"].map(degrees),
                "p": self.tests["p_value"].map(p_value),
            }
        )
        coefficients = self._coefficient_table("robust se" if self._settings.robust else "se")
        return [
            f"Cox model: {self.formula}\n{sizes}",
            *penalised_blocks(self.penalised, self._design.coding, coefficients),
            self._frailty_text(),
            f"Log partial likelihood {rounded(self.loglik, 2)}, AIC {rounded(self.aic, 2)}.",
            tests[self.tests["df"] > 0],
        ]

    def _frailty_text(self) -> str:
        frailty = self._design.frailty
        if frailty is None or self.theta is None or self.theta_se is None or self.marginal_loglik is None:
            return ""
        if frailty.theta is not None:
            variance = f"fixed at {frailty.theta:g}"
        elif frailty.df is not None:
            variance = f"{number(self.theta)}, which gives it {frailty.df:g} degrees of freedom"
        elif self.theta == 0:
            variance = "estimated as 0, so the fit is that with no frailty"
        else:
            variance = f"{number(self.theta)} (se {number(self.theta_se)})"
        groups = counted(len(frailty.labels), "group")
        return (
            f"{frailty.distribution.title()} frailty by {frailty.labels.name} ({groups}): variance {variance}.\n"
            f"Marginal log-likelihood {rounded(self.marginal_loglik, 2)}."
        )


def one_cox_fit(fit: object, function: str) -> CoxFit:
    """`fit`, which must be one fitted Cox model."""
    if isinstance(fit, CoxFit) and fit._copied:
        raise InputError(
            f"{function} takes no fit with tt(). Split the spells with surv_split(), and make the term a column."
        )
    if isinstance(fit, CoxFit):
        return fit
    if isinstance(next(iter(getattr(fit, "fits", ())), None), CoxFit):
        raise needs_one_fit(function)
    raise InputError(f"{function} needs a fit from coxph() or recurrent(), not {type(fit).__name__}.")


def needs_one_fit(function: str) -> InputError:
    return InputError(
        f"{function} needs one Cox fit, but this pools several, whose data or strata differ. "
        "Use each of its fits, as in fit.fits[0], and see whether they agree."
    )
