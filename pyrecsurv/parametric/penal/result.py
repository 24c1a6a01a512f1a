"""A fitted shared, nested or joint frailty model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, check_flag, check_fraction, refuse_arguments
from pyrecsurv.parametric.penal.baselines import Linear
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.estimate import EVENTS, Estimate
from pyrecsurv.parametric.penal.hazards import Hazards
from pyrecsurv.parametric.penal.nesting import contains
from pyrecsurv.parametric.penal.prediction import predicted, window_probabilities
from pyrecsurv.parametric.penal.subjects import Rows, as_times
from pyrecsurv.printing import Block
from pyrecsurv.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PREFIXES = ("", "terminal:")  # Of the coefficients' names.
TESTS = {"theta": "frailty variance", "eta": "eta"}  # The row of each variance's test.
CURVES = {"Hazard": "hazard", "Cumulative": "cumhaz", "Survival": "survival"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenalFit(Fit):
    """`loglik` is the marginal log-likelihood, without the penalty. What a model does not have is None."""

    vcov_hih: pd.DataFrame  # The sandwich that allows for the penalty.
    loglik_penal: float
    df: float  # The effective number of parameters.
    lcv: float | None
    n_events: int
    n_deaths: int | None
    theta: float | None  # The variance of a gamma frailty, or of the logarithm of a log-normal one.
    theta_se: float | None
    alpha: float | None
    alpha_se: float | None
    eta: float | None  # The variance of the second frailty.
    eta_se: float | None
    ksi: float | None
    ksi_se: float | None
    kappa: tuple[float, ...] | None
    frailties: pd.Series | None  # Each cluster's factor on the hazard: its mean, given the data.
    subcluster_frailties: pd.Series | None  # The further factor of each subcluster.
    tests: pd.DataFrame
    iterations: int
    _design: PenalDesign
    _hazards: Hazards
    _estimate: Estimate
    _multipliers: Floats  # Each unit's mean factor on the hazard of each kind of event.
    _cluster_multipliers: Floats  # That of a new unit in each cluster.

    @property
    def knots(self) -> dict[str, Floats]:
        """By event: the knots of a spline, or the limits of the intervals."""
        baselines = zip(EVENTS, (process.baseline for process in self._estimate.processes), strict=False)
        return {event: baseline.knots.copy() for event, baseline in baselines if isinstance(baseline, Linear)}

    @property
    def hazard_parameters(self) -> pd.DataFrame:
        """Each baseline's shape and scale, rates, or spline coefficients."""
        return self._by_baseline(self._estimate.hazard_parameters)

    def baseline(self, times: Any = None, *, event: str = "Both", level: float = 0.95) -> pd.DataFrame:
        """The hazard, cumulative hazard and survival at covariates of 0 and a frailty of 1, with pointwise bands."""
        check_fraction("level", level)

        def curves(side: int, stratum: int) -> pd.DataFrame:
            spells = self._design.sides[side].spells
            grid = np.linspace(0.0 if spells.start is None else spells.start.min(), spells.stop.max(), 100)
            return self._estimate.baseline(side, stratum, grid if times is None else as_times(times, "times"), level)

        return self._by_baseline(curves, event)

    def time_effects(self, times: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The log hazard ratio of each timedep() column over time, with pointwise bands."""
        check_fraction("level", level)
        grid = None if times is None else as_times(times, "times")
        tables = [
            side.varying.effects([prefix + name for name in side.names], self.coef, self.vcov, grid, level)
            for prefix, side in zip(PREFIXES, self._design.sides, strict=False)
            if side.varying
        ]
        if not tables:
            raise InputError("No effect of this model varies with time. Write timedep(x) for x in the formula.")
        return pd.concat(tables, ignore_index=True)

    def plot(  # type: ignore[override]
        self,
        type_plot: str | None = None,
        *,
        event: str = "Both",
        conf_bands: bool = True,
        terms: str | Sequence[str] | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
        **unsupported: object,
    ) -> "Axes":
        """The baseline "Hazard" (default), "Cumulative" or "Survival"; "Timedep" effects; a "Forest" of `terms`."""
        from pyrecsurv.plots.baselines import draw_baselines, draw_time_effects

        refuse_arguments(self.plot, unsupported)
        check_choice(
            "type_plot", type_plot, [*CURVES, "Timedep", "Forest", None] if terms is None else ["Forest", None]
        )
        check_flag("conf_bands", conf_bands)
        if type_plot == "Timedep":
            return draw_time_effects(self.time_effects(level=level), bool(conf_bands), ax)
        if type_plot == "Forest" or terms is not None:
            return super().plot(terms=terms, level=level, ax=ax)
        check_fraction("level", level)

        def curves(side: int, stratum: int) -> pd.DataFrame:
            spells = self._design.sides[side].spells
            first, last = 0.0 if spells.start is None else spells.start.min(), spells.stop.max()
            if (knots := self.knots.get(EVENTS[side])) is None:  # A Weibull hazard can be infinite at 0.
                return self._estimate.baseline(side, stratum, np.linspace(max(first, last / 300), last, 300), level)
            times = np.linspace(knots[:-1], knots[1:] - 1e-9 * np.diff(knots), 40).T.ravel()
            return self._estimate.baseline(side, stratum, times, level)

        return draw_baselines(self._by_baseline(curves, event), CURVES[type_plot or "Hazard"], bool(conf_bands), ax)

    def predict(
        self,
        newdata: Table = None,
        type: str = "lp",
        *,
        times: Any = None,
        event: str = "Recurrent",
        conditional: bool = False,
        **unsupported: object,
    ) -> pd.Series | pd.DataFrame:
        """For each row, "lp" or "risk" against covariates of 0; or "survival" or "cumhaz", with a column for each time.

        Curves are averaged over the frailty, and "lp" and "risk" leave it out. With `conditional`, all are given
        the estimated frailty of the row's cluster, which is 1 for a new subject.
        """
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["lp", "risk", "survival", "cumhaz"])
        check_choice("event", event, EVENTS[: len(self._design.sides)])
        check_flag("conditional", conditional)
        side = EVENTS.index(event)
        rows = Rows.of(self._design, side, newdata, self._factors(side) if conditional else None)
        return predicted(self._estimate, side, rows, type, times)

    def prediction(
        self,
        data: Table,
        t: Any,
        window: Any,
        *,
        event: str = "Both",
        conditional: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The chance of an event between `t` and `t + window`, as frailtypack's prediction() gives it.

        For a joint model, or with event="Recurrent", `data` holds subjects' spells, and the chance is given their
        recurrences up to t. Otherwise each row is a new member who is free of the event at t.
        """
        check_choice("event", event, ["Both", *EVENTS[: len(self._design.sides)]])
        check_flag("conditional", conditional)
        check_fraction("level", level)
        frailties = self._factors(0) if conditional else None
        return window_probabilities(self._design, self._estimate, data, t, window, event, frailties, level)

    def residuals(self, type: str = "martingale", *, event: str = "Recurrent", **unsupported: object) -> pd.Series:
        """Events less those expected at the frailty: by subcluster, else by cluster, else by row."""
        refuse_arguments(self.residuals, unsupported)
        check_choice("type", type, ["martingale"])
        check_choice("event", event, EVENTS[: len(self._design.sides)])
        self._design.refuse_timedep("Residuals")
        if self._design.intervals:
            raise InputError("Martingale residuals need the times of the events, which SurvIC() lacks.")
        side, estimate = EVENTS.index(event), self._estimate
        rows = self._design.sides[side]
        exposure = estimate.cumulative(side, rows.strata, rows.spells.stop)
        if rows.spells.start is not None:
            exposure -= estimate.cumulative(side, rows.strata, rows.spells.start)
        expected = exposure * np.exp(estimate.predictor(side, rows.x)) * self._multipliers[side][rows.cluster]
        return pd.Series(np.bincount(rows.cluster, rows.spells.event - expected), index=self._design.ids, name=type)

    def _factors(self, side: int) -> tuple[Floats, Floats]:
        return self._multipliers[side], self._cluster_multipliers[side]

    def _contains(self, other: "PenalFit") -> bool:
        return contains((self._design, self._estimate), (other._design, other._estimate))

    @property
    def _random_effects(self) -> int:
        return (self.theta is not None) + (self.eta is not None)

    def _by_baseline(self, table: Callable[[int, int], pd.DataFrame], event: str = "Both") -> pd.DataFrame:
        if event == "Terminal" and not self._design.joint:
            raise InputError("This model has no terminal event. Add terminal(death) and formula_terminal_event.")
        check_choice("event", event, ["Both", *EVENTS])
        tables = {
            (name, label): table(number, stratum)
            for number, (name, side) in enumerate(zip(EVENTS, self._design.sides, strict=False))
            for stratum, label in enumerate(side.strata_labels)
            if event in (name, "Both")
        }
        return pd.concat(tables, names=["event", "stratum"]).reset_index(level=[0, 1]).reset_index(drop=True)

    @property
    def _terms(self) -> dict[str, list[str]]:
        return {
            prefix + term: [prefix + name for name in names]
            for prefix, side in zip(PREFIXES, self._design.sides, strict=False)
            for term, names in side.columns_by_term.items()
        }

    @property
    def _residual_df(self) -> float:
        return max(self.n_events + (self.n_deaths or 0) - int(self.coef.count()), 1)

    @property
    def _ratio_name(self) -> str:
        return "HR"

    def _blocks(self) -> list[Block]:
        from pyrecsurv.parametric.penal.summary import summary_blocks

        return summary_blocks(self)
