"""The twin of survival::cox.zph: score tests of adding x * g(t) to a Cox model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.cox.design import CoxDesign
from pyrecsurv.cox.fitted import Fitted
from pyrecsurv.cox.result import CoxFit, one_cox_fit
from pyrecsurv.cox.strata import examples, labels_of
from pyrecsurv.cox.trends import Trends, transformed_times
from pyrecsurv.errors import InputError, check_choice, check_flag, check_whole, listing, refuse_arguments
from pyrecsurv.numerics.linalg import inverse
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, degrees, p_value, rounded
from pyrecsurv.results import Fit, Result, announce

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_ROBUST = "As in R, these tests take the rows as independent, though the fit does not. robust=True allows for that."
FIXED_FRAILTIES = "The tests take the frailties as known, which can make them conservative."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZphTest(Result):
    """`time`, `x`, `strata` and `y` have one entry for each event."""

    table: pd.DataFrame
    transform: str
    time: pd.Series
    x: pd.Series  # The transformed time.
    strata: pd.Series | None
    y: pd.DataFrame  # Scaled Schoenfeld residuals: each is a noisy estimate of the coefficient at its time.
    var: pd.DataFrame  # Their variance.
    _fitted: pd.Series  # Where each column of `y` lies under proportional hazards.
    _robust: bool

    def tidy(self) -> pd.DataFrame:
        """One row per test: `term`, `statistic`, `df`, `p_value`."""
        return self.table.set_axis(["statistic", "df", "p_value"], axis=1).rename_axis("term").reset_index()

    def plot(
        self,
        var: str | None = None,
        *,
        df: int = 4,
        resid: bool = True,
        se: bool = True,
        ax: "Axes | None" = None,
        **unsupported: object,
    ) -> "Axes":
        """Draw the effect of the term `var` over time: a natural spline with `df` parameters through the residuals.

        With no `var`, every term gets a panel of one figure, and the first panel is returned.
        """
        from pyrecsurv.cox.residual_plots import plot_trends

        refuse_arguments(self.plot, unsupported)
        check_choice("var", var, [*self.y.columns, None])
        check_whole("df", df, 2, 50)
        check_flag("resid", resid)
        check_flag("se", se)
        return plot_trends(self, list(self.y.columns) if var is None else [var], df, resid, se, ax)

    def _blocks(self) -> list[Block]:
        chisq, df, p = (self.table[name] for name in ("chisq", "df", "p"))
        cells = pd.DataFrame({"chi-square": [rounded(value, 2) for value in chisq], "df": df.map(degrees)})
        cells["p"] = p.map(p_value)
        kind = "Robust score" if self._robust else "Score"
        return [
            f"{kind} tests of proportional hazards; time transform: {self.transform}.",
            cells,
            "A small p says that the effect changes with time; plot() shows how.",
        ]


@remembered
def cox_zph(
    fit: Fit,
    transform: str | Callable[[Floats], Any] = "km",
    terms: bool = True,
    singledf: bool = False,
    global_: bool = True,
    *,
    robust: bool = False,
    **unsupported: object,
) -> ZphTest:
    """Test whether the effects of a Cox fit are constant in time, as R's survival::cox.zph does.

    transform: the scale of time on which a trend is sought: "km", "rank", "identity", "log" or a function.
    terms: test each term as a whole, or else each coefficient.
    singledf: test a term of several columns on one degree of freedom, through its linear predictor.
    global_: add the test of all terms together. It is R's `global`.
    robust: estimate the variance of the scores from the fit's clusters, or from its rows if it has none.
    """
    global_ = unsupported.pop("global", global_)  # type: ignore[assignment]
    refuse_arguments(cox_zph, unsupported)
    for name, flag in {"terms": terms, "singledf": singledf, "global_": global_, "robust": robust}.items():
        check_flag(name, flag)
    fit = one_cox_fit(fit, "cox_zph()")
    design, kept = fit._design, fit.coef.notna().to_numpy()
    if not kept.any():
        raise InputError("The model has no coefficient, so there is no effect to test.")
    if robust and (design.frailty is not None or (design.clusters is None and design.timeline.has_starts)):
        raise InputError("A robust test needs a fit with no frailty; of start-stop data, one with cluster(id).")
    if fit.penalised and (robust or singledf or not terms):
        raise InputError("A fit with pspline() or ridge() is tested by whole terms, with neither singledf nor robust.")
    whole = Fitted.of(fit)
    fitted = whole if kept.all() else Fitted(whole.hazard, whole.x[kept], whole.scales[kept])
    coefficients, stops = fit._beta[kept] * fitted.scales, design.timeline.spells().stop
    x = transformed_times(design.timeline, stops, fitted.event_rows, transform)
    penalty = fit.penalised._information[np.ix_(kept, kept)] if fit.penalised else 0.0
    trends = Trends.of(fitted, x, penalty / np.outer(fitted.scales, fitted.scales))
    if robust:
        trends = trends.robust(fitted, design.clusters)

    columns, units = tested_columns(fit, terms), np.eye(len(coefficients))
    # A term of several columns is shown through its linear predictor, whose coefficient is 1.
    directions = np.array(
        [units[own].T @ (coefficients[own] if len(own) > 1 else fitted.scales[own]) for own in columns.values()]
    )
    tests = [
        trends.test(direction[None] if singledf else units[own])
        for direction, own in zip(directions, columns.values(), strict=True)
    ]
    table = pd.DataFrame([*tests, trends.test(units)], index=[*columns, "GLOBAL"], columns=["chisq", "df"])
    doubts = [] if fit.converged else ["The fit has not converged, so the tests are doubtful too."]
    if fit.penalised:
        table["df"] = [*fit.penalised.df[list(columns)], fit.penalised.df.sum()]
        if loose := [term for term, own in columns.items() if trends.effective_df(own) > table["df"][term] + 0.5]:
            doubts.append(
                f"On this scale of time the p of {listing(loose)} is too small, as R's is. Use transform='km'."
            )
    table["p"] = np.where(table["df"] > 0, special.chdtrc(table["df"], table["chisq"]), np.nan)
    levels = pd.Series([1.0 if len(own) > 1 else fit._beta[kept][own[0]] for own in columns.values()], list(columns))
    y, variance = _scaled_residuals(fitted, trends, list(columns.values()), directions)
    test = ZphTest(
        table=table if global_ else table.iloc[:-1],
        transform=transform if isinstance(transform, str) else "user",
        time=pd.Series(stops[fitted.event_rows], name="time"),
        x=pd.Series(x, name="x"),
        strata=_strata(design, fitted.event_rows),
        y=pd.DataFrame(y.T + levels.to_numpy(), columns=levels.index),
        var=pd.DataFrame(variance, index=levels.index, columns=levels.index),
        notes=_notes(fit, table, robust),
        warnings=tuple(doubts),
        _fitted=levels,
        _robust=bool(robust),
    )
    announce(test)
    return test


def tested_columns(fit: CoxFit, terms: bool) -> dict[str, Ints]:
    """What each test is of, as positions among the columns that have a coefficient."""
    kept = fit.coef.notna().to_numpy()
    if not terms and fit.coef.index.has_duplicates:
        raise InputError("Two coefficients share a name. Rename a column, and refit.")
    groups = fit._design.terms if terms else {name: np.array([j]) for j, name in enumerate(fit.coef.index)}
    position = np.cumsum(kept) - 1
    return {label: position[own[kept[own]]] for label, own in groups.items() if kept[own].any()}


def _scaled_residuals(fitted: Fitted, trends: Trends, columns: list[Ints], directions: Floats) -> tuple[Floats, Floats]:
    """The Schoenfeld residuals of each direction over their mean information, and the inverse of that.

    A term that is constant in a stratum has no residuals there, and those events do not count in its mean.
    """
    sets = fitted.sets
    events = np.add.reduceat(sets.event.astype(float), sets.row_edges[:-1])
    varies = np.array(
        [np.logical_or.reduceat((fitted.x[own] != 0).any(axis=0), sets.row_edges[:-1]) for own in columns]
    )
    shared = np.einsum("js,ks->jk", varies * events, varies)
    information = directions @ trends.information @ directions.T / np.maximum(shared, 1)
    plain, scaled = (
        np.einsum("kj,ji->ki", directions, trends.schoenfeld),
        np.full((len(columns), len(trends.g)), np.nan),
    )
    patterns, pattern = np.unique(varies, axis=1, return_inverse=True)
    pattern = np.repeat(pattern.ravel(), events.astype(int))
    for number, present in enumerate(patterns.T):
        cells = np.ix_(present, pattern == number)
        scaled[cells] = np.einsum("kj,ji->ki", inverse(information[np.ix_(present, present)]), plain[cells])
    return scaled, inverse(information)


def _strata(design: CoxDesign, rows: Ints) -> pd.Series | None:
    if design.strata is None:
        return None
    each = examples(design.strata)
    codes, labels = pd.factorize(pd.Index(labels_of(design, each)))
    codes = codes[np.searchsorted(design.strata[each], design.strata[rows])]
    return pd.Series(pd.Categorical.from_codes(codes, labels), name="strata")


def _notes(fit: CoxFit, table: pd.DataFrame, robust: bool) -> tuple[str, ...]:
    notes = [NOT_ROBUST] if fit._settings.robust and not robust else [FIXED_FRAILTIES] if fit.theta else []
    if len(untested := table.index[table["df"] == 0]):
        notes.append(f"{listing(untested)} cannot be tested: too few events inform it.")
    return tuple(notes)
