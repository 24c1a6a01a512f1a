"""A model with an area effect, as draws from its posterior."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import (
    InputError,
    check_choice,
    check_flag,
    check_fraction,
    counted,
    listing,
    refuse_arguments,
    suggestion,
)
from pyrecsurv.estimates import estimate_cells
from pyrecsurv.printing import Block, Cells, number, rounded
from pyrecsurv.results import Fit
from pyrecsurv.spatial._criteria import NAMES, Criteria
from pyrecsurv.spatial._neighbours import Neighbours
from pyrecsurv.spatial._priors import Prior
from pyrecsurv.spatial._problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RATIOS = {"RR": "Relative risk", "HR": "Hazard ratio"}
EFFECTS = {
    "both": "spatial and unstructured",
    "spatial": "spatial (intrinsic CAR)",
    "unstructured": "unstructured",
    "none": "none",
}
RAISED = 0.8  # Richardson et al. (2004).


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BymFit(Fit):
    """`coef` and `vcov` are posterior means and covariances, and intervals are posterior quantiles."""

    draws: pd.DataFrame  # Of the coefficients and the variance parameters, by chain and draw.
    area_draws: pd.DataFrame  # Of the area effects, on the scale of the coefficients.
    diagnostics: pd.DataFrame
    divergences: int
    seed: int
    _problem: Problem
    _prior: Prior
    _neighbours: Neighbours
    _criteria: Criteria | None  # None without a likelihood.
    _baseline_draws: pd.DataFrame
    _risk_draws: Floats | None = None  # Of counts: the fitted count over the expected, covariates included.

    @property
    def criteria(self) -> pd.Series:
        """The mean deviance, and DIC and WAIC with their effective numbers of parameters."""
        return pd.Series(math.nan, NAMES, name="criteria") if self._criteria is None else self._criteria.table

    @property
    def baseline(self) -> pd.DataFrame:
        """In a model of subjects, the coefficients of the baseline."""
        draws = self._baseline_draws
        return _summarised(draws.to_numpy(), 0.95).set_axis(draws.columns.rename("term")).reset_index()

    @property
    def dic(self) -> float:
        return float(self.criteria["dic"])

    @property
    def waic(self) -> float:
        return float(self.criteria["waic"])

    def confint(self, level: float = 0.95, **unsupported: object) -> pd.DataFrame:
        """Equal-tailed credible intervals, on the scale of the coefficients."""
        refuse_arguments(self.confint, unsupported)
        table = _summarised(self.draws.iloc[:, : len(self.coef)].to_numpy(), level)
        return table[["conf_low", "conf_high"]].set_axis(self.coef.index)

    def variation(self, level: float = 0.95) -> pd.DataFrame:
        """The deviations of the random effects, and how much of the areas' variance is spatial."""
        draws = self.draws.iloc[:, len(self.coef) :]
        return _summarised(draws.to_numpy(), level).set_axis(draws.columns.rename("parameter")).reset_index()

    def risks(self, level: float = 0.95, *, threshold: float | None = None, residual: bool = False) -> pd.DataFrame:
        """One row for each area of the map: its relative risk, and the chance that this exceeds `threshold`.

        residual: for counts, leave out the intercept and the covariates. A model of subjects always does.
        threshold: by default 1, or 0 where the effects are differences.
        """
        check_flag("residual", residual)
        draws = self.area_draws.to_numpy() if residual or self._risk_draws is None else self._risk_draws
        if self._ratio_name is not None and draws is not self._risk_draws:
            draws = np.exp(draws)
        table = _summarised(draws, level).set_axis(self._problem.labels.by_area.index)
        # Where the model has no effect, a chance of 0 would read as a surely low risk.
        table["exceedance"] = np.where(np.ptp(draws, axis=0) > 0, (draws > self._threshold(threshold)).mean(0), np.nan)
        return self._problem.labels.by_area.join(table).reset_index()

    def map(
        self, show: str = "risk", *, threshold: float | None = None, residual: bool = False, ax: "Axes | None" = None
    ) -> "Axes":
        """A choropleth map of a column of `risks()`: show is "risk", for its estimate, or "exceedance"."""
        check_choice("show", show, ("risk", "exceedance"))
        outlines, table = self._neighbours._drawable(), self.risks(threshold=threshold, residual=residual)
        from pyrecsurv.plots import maps

        label = self._measure[0].lower() + self._measure[1:]
        label = f"residual {label}" if residual and self._risk_draws is not None else label
        if show == "exceedance":
            label = f"Probability that the {label} exceeds {self._threshold(threshold):g}"
            return maps.draw_chances(outlines, table["exceedance"].to_numpy(), label, ax)
        draw = maps.draw_differences if self._ratio_name is None else maps.draw_ratios
        return draw(outlines, table["estimate"].to_numpy(), label[0].upper() + label[1:], ax)

    def plot_trace(self, parameter: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The chains of a parameter in `diagnostics`. By default, that with the fewest effective draws."""
        from pyrecsurv.plots.chains import draw_chains

        known = self.diagnostics.index
        name = self.diagnostics["ess_bulk"].fillna(0).idxmin() if parameter is None else parameter
        if not isinstance(name, str) or name not in known:
            raise InputError(f"There is no parameter '{name}'.{suggestion(str(name), known)} See {listing(known, 9)}.")
        draws = pd.concat([self.draws, self._baseline_draws, self.area_draws.rename(columns=area_name)], axis=1)[name]
        return draw_chains(draws.unstack().to_numpy(), name, ax)

    def _threshold(self, given: float | None) -> float:
        if given is None:
            return float(self._ratio_name is not None)
        if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given):
            raise InputError(f"threshold must be a number, not {given!r}.")
        if self._ratio_name is not None and given <= 0:
            raise InputError(f"threshold is a ratio, so it must be above 0, not {given!r}.")
        return given

    @property
    def _terms(self) -> dict[str, list[str]]:
        return self._problem.labels.terms

    @property
    def _residual_df(self) -> float:
        return float(self.n - self.coef.count())

    @property
    def _ratio_name(self) -> str | None:
        return self._problem.labels.ratio

    @property
    def _measure(self) -> str:
        name = self._problem.labels.measure or str(self._ratio_name)
        return RATIOS.get(name, name[0].upper() + name[1:])

    def _tables(self) -> list[Cells]:
        """A posterior has no p-value."""
        return [estimate_cells(self.tidy().drop(columns="p_value"), self._ratio_name, self._infinite)]

    def _blocks(self) -> list[Block]:
        chains, draws = self.draws.index.levshape
        checks, criteria = self.diagnostics, self.criteria
        coefficients = self._coefficient_table("sd").drop(columns=["z", "p"]).rename(columns={"coef": "mean"})
        variation = self.variation().set_index("parameter").map(number, digits=3)
        priors = "the thesis's priors" if self._prior.thesis else "BYM2 priors"
        blocks: list[Block] = [
            f"{self._problem.labels.title}: {self.formula}\nArea effect: {EFFECTS[self._prior.effect]}; {priors}\n"
            f"{counted(self.n, 'row')}, {counted(len(self._problem.labels.by_area), 'area')}",
            coefficients,
            variation.set_axis(["mean", "sd", "2.5%", "97.5%"], axis=1),
        ]
        lines = []
        if self._prior.effect != "none":
            chances = self.risks()["exceedance"]
            lines.append(
                f"{self._measure} above {self._threshold(None):g}: probability over {RAISED} in "
                f"{counted(int((chances > RAISED).sum()), 'area')}, under {1 - RAISED:.1f} in "
                f"{(chances < 1 - RAISED).sum():,}"
            )
        if self._criteria is not None:
            lines.append(
                f"DIC {rounded(self.dic, 1)} (pD {rounded(criteria['p_dic'], 1)}), WAIC {rounded(self.waic, 1)}"
            )
        lines += [
            f"{chains} chains of {draws:,} draws, seed {self.seed}; {counted(self.divergences, 'divergence')}",
            f"R-hat at most {checks['r_hat'].max():.3f}; at least "
            f"{checks[['ess_bulk', 'ess_tail']].min(axis=None):,.0f} effective draws",
        ]
        return [*blocks, "\n".join(lines)]


def area_name(code: str) -> str:
    return f"area[{code}]"


def _summarised(draws: Floats, level: float) -> pd.DataFrame:
    check_fraction("level", level)
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0) if draws.size else ([], [])
    return pd.DataFrame(
        {"estimate": draws.mean(axis=0), "std_error": draws.std(axis=0, ddof=1), "conf_low": low, "conf_high": high}
    )
