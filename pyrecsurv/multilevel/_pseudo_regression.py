"""Regression on pseudo-observations: Andersen's method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.baseline_fit import BaselineFit, Estimates
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, check_flag, counted, listing, refuse_arguments
from pyrecsurv.multilevel._gee import fit_gee
from pyrecsurv.multilevel._pseudo_design import PseudoDesign, effect_columns, pseudo_design
from pyrecsurv.multilevel._pseudo_intercept import fit_intercept
from pyrecsurv.multilevel._result import shared_fields
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, number
from pyrecsurv.results import announce

RESPONSES = {"survival": "the risk, 1 - S(t)", "incidence": "the incidence", "restricted_mean": "the restricted mean"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PseudoFit(BaselineFit):
    """`n` counts the pseudo-values. There is no likelihood, so `loglik` and `aic` are missing."""

    alpha: float | None  # The exchangeable working correlation.
    theta: float | None  # The variance of the random intercept.
    theta_se: float | None
    _design: PseudoDesign
    _fitted: Floats

    @property
    def times(self) -> Floats:
        return self._design.times.copy()

    def pseudo_observations(self) -> pd.DataFrame:
        """The rows that were fitted. `row` is the label of the row of the data that gave the covariates."""
        design = self._design
        table = design.cells.iloc[design.cell].reset_index(drop=True)
        table.insert(0, "row", design.cohort.data.index[design.source].to_flat_index())
        return table.assign(value=design.y, fitted=self._fitted)

    def predict(self, newdata: Table = None, type: str = "response", **unsupported: object) -> pd.DataFrame:
        """The fitted risk or mean ("response"), or its "link": a column for each intercept. A random intercept is 0."""
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["response", "link"])
        design, coefficients = self._design, self._estimates.coefficients
        covariates, index = design.covariates, design.cohort.frame.index[design.waits.rows]
        if newdata is not None:
            newdata = as_frame(newdata, "newdata")
            covariates, index = covariates.on(newdata), newdata.index
        rows, columns = np.arange(len(index)), {}
        for cell, moment in enumerate(np.searchsorted(design.times, design.cells["time"])):
            x, _ = effect_columns(covariates, design.varying, design.times, rows, np.full(len(rows), moment))
            eta = coefficients[cell] + combine(x, coefficients[design.n_baseline :]) + covariates.offset
            columns[design.names[cell]] = eta if type == "link" else design.link.mean(eta)[0]
        return pd.DataFrame(columns, index=index)

    @property
    def _setting(self) -> dict[str, Any]:
        design = self._design
        return {
            "pseudo-values": design.y,
            "links": self.link,
            "offsets": design.offset,
            "frailties": self.theta is None,
        }

    @property
    def _settled(self) -> dict[str, Any]:
        return {"times": self.times}

    @property
    def _ratio_name(self) -> str | None:
        if self._design.type == "restricted_mean":
            return "ratio" if self.link == "log" else None
        hazard = "subdistribution HR" if self._design.type == "incidence" else "HR"
        return {"cloglog": hazard, "logit": "odds ratio", "log": "risk ratio"}.get(self.link)

    def _blocks(self) -> list[Block]:
        design = self._design
        head = (
            f"Pseudo-observations, {self.link} link: {self.formula}\n"
            f"{counted(self.n_subjects, 'subject')}, {counted(self.n_events, 'event')}; {counted(self.n, 'value')} of "
            f"{RESPONSES[design.type]}, at {'gap ' * (design.cohort.histories is not None)}time "
            f"{listing([float(f'{time:.6g}') for time in design.times], 12)}."
        )
        if self.theta is not None and self.theta_se is not None:
            tail = (
                f"Random intercept by {design.cohort.id}: variance {number(self.theta)} (se {number(self.theta_se)}). "
                "The effects compare subjects of equal frailty."
            )
        elif self.alpha is not None:
            block = "a subject" if design.cohort.histories is None else "an episode"
            tail = f"Working correlation: exchangeable within {block}, {number(self.alpha)}."
        else:
            tail = "Working correlation: independence."
        return [
            head,
            self._coefficient_table("robust se"),
            f"{tail}\n{counted(design.n_baseline, 'intercept')} in .baseline.",
        ]


@remembered
def pseudo_regression(
    formula: str,
    data: Table,
    times: Any = None,
    *,
    id: str | None = None,
    type: str = "survival",
    cause: object = None,
    link: str | None = None,
    correlation: str = "independence",
    random_intercept: bool = False,
    max_episode: int | None = None,
    within: str | Sequence[str] | None = None,
    time_varying: str | Sequence[str] | None = None,
    **unsupported: object,
) -> PseudoFit:
    """Regress pseudo-values on covariates, with an intercept for each stratum, episode and time.

    times: by default, five quantiles of the times of the events.
    id, type, cause, max_episode: as in pseudo_values(). The errors are robust by `id`, or by row without one.
    link: "cloglog", "logit", "identity" or "log", of the risk 1 - S(t) or the incidence. So a positive coefficient
        means more events, and with "cloglog" it is a log hazard ratio. A restricted mean takes "identity" or "log".
    correlation: the working correlation, "independence" or "exchangeable": within an episode, or else a subject.
    random_intercept: a normal intercept for each subject, in place of a working correlation.
    within: columns whose groups are censored differently. The pseudo-values are computed within those groups.
    time_varying: terms that get an effect at each time.
    """
    refuse_arguments(pseudo_regression, unsupported)
    check_choice("correlation", correlation, ["independence", "exchangeable"])
    check_flag("random_intercept", random_intercept)
    options: dict[str, Any] = {"max_episode": max_episode, "within": within, "time_varying": time_varying}
    design = pseudo_design(formula, data, times, id=id, type=type, cause=cause, link=link, **options)
    if random_intercept:
        _check_intercept(design, correlation)
    fit = fit_pseudo(design, correlation == "exchangeable", bool(random_intercept))
    announce(fit)
    return fit


def fit_pseudo(design: PseudoDesign, exchangeable: bool = False, random_intercept: bool = False) -> PseudoFit:
    """The fit records its doubts, and raises no warning."""
    gee = fit_gee(design, exchangeable)
    random = fit_intercept(design, gee) if random_intercept else None
    found = random or gee
    return PseudoFit(
        **shared_fields(design, found.estimates, found.doubts + _eventless(design, found.estimates)),
        loglik=np.nan,
        aic=np.nan,
        n=len(design.y),
        n_subjects=int(design.subject.max()) + 1,
        n_events=int(design.waits.hit[np.unique(design.wait)].sum()),
        alpha=gee.point.model.alpha if exchangeable else None,
        theta=random.variance if random else None,
        theta_se=float(random.variance_se) if random else None,
        _robust=True,
        _design=design,
        _fitted=random.mean if random else gee.point.mean,
    )


def _eventless(design: PseudoDesign, found: Estimates) -> tuple[str, ...]:
    """Censored subjects' values are not 0, so a group with no events can get a finite ratio, and a narrow interval."""
    if design.type == "restricted_mean" or design.link.name == "identity" or found.drifting.any():
        return ()
    waits, terms, end = design.waits, [], 0
    hit = waits.hit & (waits.time <= design.times[-1] + waits.rounding)
    for term, names in design.covariates.coding.columns_by_term.items():
        x = design.covariates.x[end : (end := end + len(names))]
        groups = np.vstack([x == 1, ~x.any(axis=0)])
        if (groups.sum(axis=0) == 1).all() and (groups.any(axis=1) & ~groups[:, hit].any(axis=1)).any():
            terms.append(term)
    text = (
        f"A group of {listing(terms)} has no event by the last time. Its ratio comes from the censoring alone, and "
        "means nothing. Merge sparse categories, or drop the term."
    )
    return (text,) * bool(terms)


def _check_intercept(design: PseudoDesign, correlation: str) -> None:
    if correlation != "independence":
        raise InputError("A random intercept takes the place of a working correlation. Give one of the two.")
    if design.type != "survival" or design.link.name not in ("cloglog", "logit"):
        raise InputError(
            "A random intercept needs type='survival' and the link 'cloglog' or 'logit', which give a distribution "
            "to the earlier episodes. With the link 'identity' or 'log' it would not change the effects: fit without."
        )
    if design.cohort.histories is None:
        raise InputError(
            "A random intercept is learnt from each subject's earlier episodes, so it needs Surv(start, stop, event) "
            "and id=. For clusters with no order in time, use correlation='exchangeable'."
        )
