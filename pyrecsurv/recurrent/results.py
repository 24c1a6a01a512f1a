"""Fitted models of recurrent events."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from pyrecsurv.counts.cmp import CmpFit
from pyrecsurv.cox.pooled import PooledCox
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, counted
from pyrecsurv.imputation.history.cohort import History
from pyrecsurv.imputation.pooling import PooledFit, pool
from pyrecsurv.printing import Block, number, p_value, rounded
from pyrecsurv.recurrent.analysis import Analysis, Stratified
from pyrecsurv.recurrent.effects import Effects
from pyrecsurv.results import Fit, announce

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _overview(fit: "RecurrentFit | ImputedFit") -> str:
    sizes = ", ".join(map(counted, (fit.n_subjects, fit.n, fit.n_events), ("subject", "row", "event")))
    return f"{fit._title}\n{fit.formula}\n{sizes}."


def _losses(fit: "RecurrentFit | ImputedFit") -> str:
    return f"Events lost to strata too small to inform: {round(fit.lost_events, 1):,g} of {fit.n_events:,}"


def equality_blocks(tests: pd.DataFrame | None) -> list[Block]:
    if tests is None:
        return []
    tests = tests if len(tests) > 2 else tests[:1]
    pooled = tests["df_denominator"].notna().any()
    cells = {"F" if pooled else "chi-square": [rounded(value, 2) for value in tests["statistic"]]}
    cells["df"] = [f"{df:g}" for df in tests["df"]]
    if pooled:
        cells["df2"] = [rounded(df, 0) for df in tests["df_denominator"]]
    return ["Is the effect the same in every episode?", pd.DataFrame(cells | {"p": tests["p_value"].map(p_value)})]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecurrentFit(CoxFit):
    """A model that needed no imputation. It answers to the names of a pooled one too."""

    n_subjects: int
    lost_events: float
    seed: None = None
    count_model: None = None
    imputed_gaps: None = None
    trace: None = None
    episode_tests: pd.DataFrame | None = None
    _effects: Effects | None = None
    _title: str

    @property
    def fits(self) -> tuple[Fit, ...]:
        return (self,)

    @property
    def df(self) -> pd.Series:
        return pd.Series(np.inf, index=self.coef.index, name="df")

    @property
    def fmi(self) -> pd.Series:
        return pd.Series(0.0, index=self.coef.index, name="fmi")

    @property
    def imputations(self) -> pd.DataFrame:
        return pd.DataFrame()

    def plot_imputations(self, kind: str = "distribution", *, ax: "Axes | None" = None) -> "Axes":
        """Raises InputError, since nothing was imputed."""
        raise InputError("Nothing was imputed: that needs prior_time, unknown counts, and 'pwp-cp' or 'pwp-gt'.")

    @property
    def _terms(self) -> dict[str, list[str]]:
        return super()._terms if self._effects is None else self._effects.by_term

    def _blocks(self) -> list[Block]:
        return [_overview(self), *super()._blocks()[1:], *equality_blocks(self.episode_tests), f"{_losses(self)}."]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImputedFit(PooledCox, PooledFit):
    """`imputations` has a row for each subject with an unknown count, and a column for each imputation."""

    imputations: pd.DataFrame
    n_subjects: int
    n_events: int
    lost_events: float  # The mean over imputations.
    seed: int | None = None  # None when only covariates were imputed.
    count_model: CmpFit | None = None  # Of the imputer "compoisson"; the next three are of "history".
    imputed_gaps: pd.DataFrame | None = None
    trace: pd.DataFrame | None = None
    _histories: tuple[pd.Index, list[History]] | None = None
    episode_tests: pd.DataFrame | None = None
    _effects: Effects | None = None
    _subjects: pd.DataFrame  # By id: episodes, followed, prior_time.
    _observed: int  # Rows of the first fit. Any others are imputed spells.
    _title: str
    _of_frames: bool = False  # Whether each fit has a completed frame of its own.

    def predict(self, newdata: Table = None, type: str = "lp", **options: Any) -> pd.Series | pd.DataFrame:
        """As for a Cox model, from the pooled coefficients and their variance, and with a frailty of 1."""
        if newdata is None and self._of_frames:
            raise InputError("The covariates differ between the imputed frames. Give newdata, such as one of them.")
        predicted = super().predict(newdata, type, **options)
        return predicted if newdata is not None else predicted.iloc[: self._observed]

    def plot_imputations(self, kind: str = "distribution", *, ax: "Axes | None" = None) -> "Axes":
        """The imputed counts against those observed: their "distribution", or by "subject"; or the chain's "trace"."""
        from pyrecsurv.plots.imputations import draw_chain, draw_distributions, draw_subjects

        check_choice("kind", kind, ["distribution", "subject", "trace"])
        if kind == "trace":
            if self.trace is None:
                raise InputError("There is no trace: only imputer='history' runs a chain.")
            return draw_chain(self.trace, ax)
        if self.imputations.empty:
            raise InputError("Nothing was imputed: no subject has unknown episodes before entry.")
        return (draw_subjects if kind == "subject" else draw_distributions)(self._subjects, self.imputations, ax)

    @property
    def _terms(self) -> dict[str, list[str]]:
        return super()._terms if self._effects is None else self._effects.by_term

    @property
    def _settled(self) -> dict[str, Any]:
        pooled_from = None if self._effects is None else self._effects.pooled_from
        return {} if pooled_from is None else {"max_episode": pooled_from}

    def _blocks(self) -> list[Block]:
        counts, subjects = self.imputations.to_numpy(), counted(len(self._subjects), "subject")
        lines = [f"Pooled over {len(self.fits)} imputed frames."] * self._of_frames
        if self.seed is not None:
            lines.append(f"Imputed: {len(counts):,} of {subjects}, {len(self.fits)} times (seed {self.seed}).")
        if self.imputed_gaps is not None and len(self.imputed_gaps) > len(counts):
            lines.append(f"{len(self.imputed_gaps) - len(counts):,} with a known count had only the times imputed.")
        if counts.size:
            low, median, high = np.quantile(counts, [0.25, 0.5, 0.75], method="nearest")
            lines.append(
                f"Episodes given to each: mean {counts.mean():.1f}, median {median}, quartiles {low} to {high}, "
                f"largest {counts.max()}."
            )
        lines.append(f"{_losses(self)}, on average.")
        if self.theta is not None and (frailty := self._first._design.frailty) is not None:
            lines.append(f"{frailty.distribution.title()} frailty variance: {number(self.theta)}, on average.")
        errors = "robust" if self._first._settings.robust else "model-based"
        lines.append(f"Rubin's rules on {errors} errors; fmi: fraction of missing information.")
        return [_overview(self), self._pooled_table(), *equality_blocks(self.episode_tests), "\n".join(lines)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecEvFit(ImputedFit):
    count_model: CmpFit
    data_impute: pd.DataFrame


Kind = TypeVar("Kind", RecurrentFit, ImputedFit, RecEvFit)


def result(
    kind: type[Kind], analysis: Analysis, each: Sequence[Stratified], doubts: Sequence[str] = (), **details: Any
) -> Kind:
    """The one fit or the pool of `each`, with what is known of the cohort. This raises its warnings."""
    base: Fit = each[0].fit if len(each) == 1 else pool(one.fit for one in each)
    n_events, lost_events = min(one.n_events for one in each), float(np.mean([one.lost_events for one in each]))
    notes = [*base.notes, *analysis.notes]
    if lost_events > 0.1 * n_events:
        notes.append("Many events are lost to small strata. Merge some: max_episode does so for late episodes.")
    every_event = int(analysis.design.timeline.event.sum())
    if n_events < every_event:
        most = "at most " if len(each) > 1 else ""
        notes.append(
            f"Dropped with the episodes after max_episode: {most}{every_event - n_events:,} of {every_event:,} events."
        )
    if (effects := analysis.effects) is not None:
        designs = [one.fit._design for one in each]
        events = [effects.membership(design.divisions[-1].codes) @ (design.timeline.event * 1) for design in designs]
        notes += effects.cautions(base, np.mean(events, axis=0))
        details |= {"episode_tests": effects.tests(base), "_effects": effects}
    if len(each) > 1:
        details |= {"_subjects": _subjects(analysis), "_observed": each[0].n}
    subject = analysis.histories.subject
    own: dict[str, Any] = {
        "n_subjects": min(int(np.count_nonzero(np.bincount(subject[one.fit._design.frame.rows]))) for one in each),
        "n": min(one.n for one in each),
        "n_events": n_events,
        "lost_events": lost_events,
        "notes": tuple(notes),
        "warnings": (*base.warnings, *doubts),
        "converged": base.converged and not doubts,
    }
    fit = kind(**{field.name: getattr(base, field.name) for field in fields(base)} | own | details)
    announce(fit)
    return fit


def _subjects(analysis: Analysis) -> pd.DataFrame:
    histories = analysis.histories
    columns = {
        "episodes": histories.total(histories.event),
        "followed": histories.total(histories.stop - histories.start),
        "prior_time": analysis.prior_time,
    }
    return pd.DataFrame(columns, index=histories.ids)[np.bincount(analysis.subjects, minlength=len(histories.ids)) > 0]
