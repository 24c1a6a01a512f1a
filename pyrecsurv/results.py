"""What every fitted model has."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arguments import spelling
from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import ConvergenceWarning, InputError, check_fraction, listing, refuse_arguments, suggestion, warn
from pyrecsurv.estimates import estimate_cells, table_notes, with_ratios
from pyrecsurv.formula.coding import Coding
from pyrecsurv.numerics.linalg import independent_columns, inverse
from pyrecsurv.printing import Cells, number, p_value, rounded
from pyrecsurv.result_base import Result as Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pyrecsurv.wald import WaldTest

TIDY = ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """A fitted model. A column that is aliased with others has a missing coefficient and variance."""

    formula: str
    coef: pd.Series
    vcov: pd.DataFrame
    loglik: float
    aic: float
    n: int
    converged: bool
    _infinite: tuple[str, ...] = ()  # The terms whose estimates drift without end.

    @property
    def se(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.vcov)), index=self.coef.index, name="se")

    def confint(self, level: float = 0.95, **unsupported: object) -> pd.DataFrame:
        """Wald intervals, on the scale of the coefficients."""
        refuse_arguments(self.confint, unsupported)
        columns = self._inference(level, self.se.to_numpy())
        return pd.DataFrame({name: columns[name] for name in ("conf_low", "conf_high")}, index=self.coef.index)

    def tidy(self, level: float = 0.95, **unsupported: object) -> pd.DataFrame:
        """One row per term."""
        refuse_arguments(self.tidy, unsupported)
        low, high = self.confint(level).to_numpy().T
        return pd.DataFrame(self._inference(level, self.se.to_numpy()) | {"conf_low": low, "conf_high": high})

    def _tidy_columns(self, level: float) -> Any:
        """For a study: a frame can take as long to make as a small fit."""
        usual = all(getattr(type(self), name) is getattr(Fit, name) for name in ("tidy", "confint", "se"))
        return self._inference(level) if usual else self.tidy(level)

    def _inference(self, level: float, se: Floats | None = None) -> dict[str, Any]:
        """The columns of tidy(), as arrays."""
        check_fraction("level", level)
        df, coef = self._test_df(), self.coef.to_numpy()
        with np.errstate(all="ignore"):
            se = np.sqrt(np.diag(self.vcov.to_numpy())) if se is None else se
            reach = se * np.where(np.isinf(df), special.ndtri((1 + level) / 2), special.stdtrit(df, (1 + level) / 2))
            statistic, interval = coef / se, {"conf_low": coef - reach, "conf_high": coef + reach}
        tail = np.where(np.isinf(df), special.ndtr(-np.abs(statistic)), special.stdtr(df, -np.abs(statistic)))
        tests = {"std_error": se, "statistic": statistic, "p_value": 2 * tail}
        return {"term": self.coef.index, "estimate": coef} | tests | interval

    def wald_test(self, hypothesis: Any, value: float | Sequence[float] = 0.0, **unsupported: object) -> "WaldTest":
        """Test that several coefficients, or contrasts of them, all equal `value`.

        hypothesis: a term or a coefficient by name, or a list of them; a contrast such as {"a": 1, "b": -1}, or a
        list of them; or a matrix or frame with a row for each contrast and a column for each coefficient.
        """
        from pyrecsurv.wald import wald_test

        refuse_arguments(self.wald_test, unsupported)
        return wald_test(self, hypothesis, value)

    def plot(
        self,
        *,
        terms: str | Sequence[str] | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
        **unsupported: object,
    ) -> "Axes":
        """A forest plot of the `terms`, by default all but the intercept. Ratios are drawn on a log axis."""
        from pyrecsurv.forest import forest_plot

        refuse_arguments(self.plot, unsupported)
        return forest_plot(self, terms=terms, level=level, ax=ax)

    @property
    def _terms(self) -> dict[str, list[str]]:
        """Each term's coefficients. A model overrides this unless its `_design` has the coding of its formula."""
        coding = getattr(getattr(self, "_design", None), "coding", None)
        return coding.columns_by_term if isinstance(coding, Coding) else {}

    def _positions(self, wanted: Sequence[Any]) -> list[int]:
        """Where the coefficients are that the names of terms or coefficients stand for."""
        names = self.coef.index
        terms = {term: own for term, own in self._terms.items() if set(own) <= set(names)}
        spelled = {spelling(term): own for term, own in terms.items()}
        positions: list[int] = []
        for name in map(str, wanted):
            own = terms.get(name) or ([name] if name in names else spelled.get(spelling(name)))
            if own is None:
                known = list(dict.fromkeys([*terms, *names]))
                raise InputError(
                    f"The fit has no term or coefficient '{name}'.{suggestion(name, known)} It has {listing(known, 9)}."
                )
            if names[names.isin(own)].has_duplicates:
                raise InputError(f"Two coefficients share a name among {listing(own)}. Rename a column, and refit.")
            positions.extend(map(names.get_loc, own))
        return list(dict.fromkeys(positions))

    def _joint_test(self, contrasts: pd.DataFrame, values: Floats) -> tuple[float, float | None]:
        """A chi-square and None, or an F and its denominator's degrees of freedom."""
        estimate, variance = self._contrasted(contrasts)
        return float((estimate - values) @ precision(variance) @ (estimate - values)), None

    def _contrasted(self, contrasts: pd.DataFrame) -> tuple[Floats, Floats]:
        """The estimates of contrasts and their variance. The columns name the coefficients that have a weight."""
        names, weights = contrasts.columns, contrasts.to_numpy()
        if self.coef[names].size != len(names):
            raise InputError(f"Two coefficients share a name among {listing(names)}. Rename a column, and refit.")
        return weights @ self.coef[names].to_numpy(), weights @ self.vcov.loc[names, names].to_numpy() @ weights.T

    @property
    @abstractmethod
    def _residual_df(self) -> float:
        """The degrees of freedom that pooling takes for complete data."""

    @property
    def _ratio_name(self) -> str | None:
        """What exp(coef) is called, where it has a meaning."""
        return None

    @property
    def _settled(self) -> dict[str, Any]:
        """The arguments that were chosen from the data, and that a refit must keep for its terms to mean the same."""
        return {}

    def _bic(self, size: int) -> float:
        """With the parameters that `aic` counts."""
        return float((self.aic / 2 + self.loglik) * np.log(size) - 2 * self.loglik)

    def _test_df(self) -> Floats:
        """Each term's degrees of freedom; infinite for a normal test."""
        return np.full(len(self.coef), np.inf)

    def _numbers(self) -> pd.DataFrame:
        return self.tidy() if self._ratio_name is None else with_ratios(self.tidy())

    def _tables(self) -> list[Cells]:
        return [estimate_cells(self.tidy(), self._ratio_name, self._infinite)]

    def _footnotes(self) -> list[str]:
        return [*self._table_notes(), *super()._footnotes()]

    def _table_notes(self) -> list[str]:
        return table_notes(self.coef, self._ratio_name, self._infinite)

    def _coefficient_table(self, se_name: str = "se") -> pd.DataFrame:
        tidy = self.tidy().set_index("term")
        cells = {
            "coef": tidy["estimate"].map(number),
            se_name: tidy["std_error"].map(number),
            "t" if np.isfinite(self._test_df()).any() else "z": tidy["statistic"].map(partial(rounded, decimals=2)),
            "p": tidy["p_value"].map(p_value),
        }
        if self._ratio_name is None:
            return pd.DataFrame(cells | {"2.5%": tidy["conf_low"].map(number), "97.5%": tidy["conf_high"].map(number)})
        # A ratio per day of age is 1.000 to three decimals, so a narrow interval gets more.
        digits = [3 if not se < 1e-3 else 4 if se >= 1e-4 else 5 for se in tidy["std_error"]]
        for name, source in {self._ratio_name: "estimate", "2.5%": "conf_low", "97.5%": "conf_high"}.items():
            with np.errstate(over="ignore"):
                cells[name] = list(map(number, np.exp(tidy[source]), digits))
        return pd.DataFrame(cells)


def precision(variance: Floats) -> Floats:
    """The inverse of the variance of the contrasts in a test."""
    if not (np.isfinite(variance).all() and independent_columns(variance, 100 * np.diag(variance), 0).all()):
        raise InputError(
            f"These {len(variance)} contrasts cannot be tested together: their variance is singular or unknown. "
            "A robust variance needs more clusters than contrasts. Test fewer."
        )
    return inverse(variance)


def announce(fit: Result) -> None:
    """Raise a fit's warnings. Fits only record them, so that a workflow can raise each of them once."""
    for text in fit.warnings:
        warn(text, ConvergenceWarning)


def named(names: list[str], kept: Bools, values: Floats) -> pd.Series:
    """The `values` of the `kept` terms among all terms."""
    full = np.full(len(names), np.nan)
    full[kept] = values
    return pd.Series(full, index=_labels(tuple(names)).view(), name="coef")


def named_square(names: list[str], kept: Bools, values: Floats) -> pd.DataFrame:
    full = np.full((len(names), len(names)), np.nan)
    full[np.ix_(kept, kept)] = (values + values.T) / 2
    labels = _labels(tuple(names))
    return pd.DataFrame(full, index=labels.view(), columns=labels.view())


@lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> pd.Index:
    """pandas takes longer to make an index of text than a small model takes to fit."""
    return pd.Index(list(names))
