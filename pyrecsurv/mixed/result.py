"""A fitted mixed model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyrecsurv.counts.glm_result import TITLES, ratio_name, residuals_of, spread
from pyrecsurv.counts.regression import Regression
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, check_flag, counted, refuse_arguments
from pyrecsurv.mixed import nesting, prediction, variances
from pyrecsurv.mixed.design import MixedDesign
from pyrecsurv.mixed.estimates import Estimates
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.printing import Block, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixedFit(Regression):
    """`theta` is the variance of the random effect if there is just one. `sigma` is a Gaussian model's residual sd."""

    sigma: float | None
    reml: bool
    n_agq: int
    _mixed: MixedDesign
    _found: Estimates
    _refit: Callable[..., "MixedFit"]

    @property
    def family(self) -> str:
        return self._mixed.family.name

    @property
    def link(self) -> str:
        return self._mixed.family.link.name

    @property
    def n_groups(self) -> dict[str, int]:
        return {name: len(grouping.levels) for name, grouping in self._mixed.groupings.items()}

    @property
    def singular(self) -> bool:
        """Whether a variance is 0, or a correlation 1 or -1."""
        return sum(self._found.ranks) < len(self._found.factor)

    def variances(self, level: float = 0.95) -> pd.DataFrame:
        """`group`, `term`, `variance`, `sd`, and Wald limits of the sd on the log scale: `conf_low`, `conf_high`."""
        return variances.components(self._mixed, self._found, level)

    def correlations(self, level: float = 0.95) -> pd.DataFrame:
        """`group`, `term`, `other`, `covariance`, `correlation`, and its Wald limits on Fisher's scale."""
        return variances.correlations(self._mixed, self._found, level)

    def ranef(self, group: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """The groups' effects: `group`, `level`, `term`, `estimate`, `std_error`, `conf_low`, `conf_high`.

        As in lme4, these are conditional modes and standard deviations, which take the parameters as known.
        """
        group = next((name for name in self.n_groups if f"`{name}`" == group), group)
        check_choice("group", group, [None, *self.n_groups])
        return variances.group_effects(self._mixed, self._found, level, [group] if group else list(self.n_groups))

    def plot_ranef(
        self, group: str | None = None, term: str | None = None, *, level: float = 0.95, ax: "Axes | None" = None
    ) -> "Axes":
        """One effect of each group, in order, with its interval. By default, the first of the coarsest grouping."""
        from pyrecsurv.plots.caterpillar import draw

        table = self.ranef(group or list(self.n_groups)[-1], level)
        terms = list(table["term"].unique())
        check_choice("term", term, [None, *terms])
        return draw(table[table["term"] == (term or terms[0])], self._ratio_name, ax)

    def predict(
        self,
        newdata: Table = None,
        type: str = "link",
        *,
        re_form: str | None = None,
        allow_new_levels: bool = False,
        se_fit: bool = False,
        **unsupported: object,
    ) -> pd.Series | pd.DataFrame:
        """The linear predictor ("link") or the mean ("response"), with the groups' own effects.

        re_form: "~0" leaves out every random effect, and "~ (1 | a)" all but that one. What is left out is 0, as is
        the effect of a new group; but `type="marginal"` gives the mean over its distribution.
        se_fit: adds the error that comes from the coefficients, to a prediction with re_form="~0".
        """
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["link", "response", "marginal"])
        check_flag("allow_new_levels", allow_new_levels)
        check_flag("se_fit", se_fit)
        design, found, (side,) = self._mixed, self._found, self._design.sides
        chosen = prediction.conditioned_on(design, re_form)
        if se_fit and (any(chosen) or type == "marginal"):
            raise InputError(
                "se_fit needs re_form='~0', and type 'link' or 'response'. ranef() has the groups' errors."
            )
        newdata = None if newdata is None else as_frame(newdata, "newdata")
        index, (x, offset) = (
            (self._y.index, (side.x, side.offset)) if newdata is None else (newdata.index, side.on(newdata))
        )
        parts = prediction.random_parts(design, found, newdata, chosen, allow_new_levels, type == "marginal")
        shift, variance = sum(map(np.array, parts), np.zeros((2, len(index))))
        fit, slope = combine(x, found.beta) + offset + shift, np.ones(len(index))
        with np.errstate(all="ignore"):
            if type == "marginal":
                fit = prediction.averaged(design.family.link, fit, variance)
            elif type == "response":
                fit, slope = design.family.link.mean(fit)[:2]
        if not se_fit:
            return pd.Series(fit, index=index, name=type)
        return pd.DataFrame({"fit": fit, "se_fit": slope * spread(found.root, x)}, index=index)

    def residuals(self, type: str | None = None, **unsupported: object) -> pd.Series:
        """Given the groups' effects: "response" (lmer's default), "deviance" (glmer's), "pearson" or "working"."""
        refuse_arguments(self.residuals, unsupported)
        type = ("response" if self.family == "gaussian" else "deviance") if type is None else type
        check_choice("type", type, ["deviance", "pearson", "working", "response"])
        eta = self.predict().to_numpy()
        values = residuals_of(self._mixed.family, self._y.to_numpy(), eta, self._prior_weights, type)
        return pd.Series(values, index=self._y.index, name=type)

    @property
    def _model(self) -> tuple[str, str]:
        return self.family, self.link

    @property
    def _variance_parameters(self) -> int:
        return sum(len(term.names) * (len(term.names) + 1) // 2 for term in self._mixed.terms)

    def _by_maximum_likelihood(self) -> "MixedFit":
        return self._refit(self.formula, self._mixed, reml=False) if self.reml else self

    def _with_first_terms(self, count: int) -> "MixedFit":
        design = replace(self._mixed, fixed=self._design.with_first_terms(count))
        return self._refit(self.formula, design, reml=self.reml, n_agq=self.n_agq)

    def _differences(self, other: Regression) -> list[str]:
        nodes = isinstance(other, MixedFit) and other.n_agq != self.n_agq
        return super()._differences(other) + ["n_agq"] * nodes

    def _contains(self, smaller: Regression) -> bool:
        if not isinstance(smaller, MixedFit):
            return smaller.theta is None and self._spans(smaller)
        return self._spans(smaller) and nesting.contains(self._mixed, smaller._mixed)

    @property
    def _random_effects(self) -> int:
        return len(self._found.factor)

    @property
    def _ratio_name(self) -> str | None:
        return "hazard ratio" if self.link == "cloglog" else ratio_name(self._mixed.family)

    @property
    def _title(self) -> str:
        if self.family == "gaussian":
            return f"Linear mixed model by {'REML' if self.reml else 'maximum likelihood'}"
        method = "Laplace's approximation" if self.n_agq == 1 else f"quadrature on {self.n_agq} nodes"
        return f"{TITLES[self.family]} mixed model, {self.link} link, by {method}"

    def _random_blocks(self) -> list[Block]:
        spreads, pairs = self.variances(), self.correlations()
        spreads.index = [f"{group}: {term}" if term else group for group, term in spreads[["group", "term"]].to_numpy()]
        pairs.index = [f"{group}: {one}, {other}" for group, one, other in pairs[["group", "term", "other"]].to_numpy()]
        limits = {"conf_low": "2.5%", "conf_high": "97.5%"}
        return [table.select_dtypes(float).map(number).rename(columns=limits) for table in (spreads, pairs)]

    def _blocks(self) -> list[Block]:
        groups = ", ".join(f"{count:,} of {name}" for name, count in self.n_groups.items())
        likelihood = self._likelihood_line()
        return [
            f"{self._title}:\n{self.formula}\n{counted(self.n, 'row')}. Groups: {groups}.",
            self._coefficient_table(),
            *self._random_blocks(),
            likelihood.replace("Log", "Restricted log") if self.reml else likelihood,
        ]
