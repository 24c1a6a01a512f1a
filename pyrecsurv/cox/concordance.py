"""The twin of survival::concordance."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.counts.glm_result import GlmFit
from pyrecsurv.cox.by_row import groups_of
from pyrecsurv.cox.concordance_result import Concordance as Concordance
from pyrecsurv.cox.concordance_result import Concordances
from pyrecsurv.cox.design import CoxDesign
from pyrecsurv.cox.pairs import KINDS, Pairs, time_weights
from pyrecsurv.cox.prediction import check_own_clock
from pyrecsurv.cox.result import one_cox_fit
from pyrecsurv.cox.risk_sets import RiskSets, Timeline
from pyrecsurv.cox.scored import linear_predictor, scored_by_cox, scored_by_formula, scored_by_glm, scored_by_survreg
from pyrecsurv.cox.strata import labels_of
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, check_flag, refuse_arguments
from pyrecsurv.origin import Arguments, Made, remembered
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.results import Fit

OWN_FRAILTIES = "The scores include frailties that were estimated from these events, which flatters the model."


def _with_fits_together(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """R takes several fits one after another."""

    @wraps(function)
    def gathering(*args: Any, **kwargs: Any) -> Made:
        if len(args) > 1 and all(isinstance(fit, Fit) for fit in args):
            args = (list(args),)
        return function(*args, **kwargs)

    return gathering


@_with_fits_together
@remembered
def concordance(
    object: Fit | str | Sequence[Fit],
    data: Table = None,
    *,
    newdata: Table = None,
    weights: Any = None,
    subset: Any = None,
    cluster: Any = None,
    ymin: float | None = None,
    ymax: float | None = None,
    timewt: str = "n",
    reverse: bool | None = None,
    timefix: bool = True,
    **unsupported: object,
) -> Concordance | Concordances:
    """How often a score puts two comparable rows in the right order, as R's survival::concordance finds it.

    object: a Cox, survreg or glm fit, which scores its own rows or those of `newdata`; several fits of the same
        rows, which are then compared; or a formula with one predictor, such as
        "Surv(time, status) ~ score + strata(centre)" or "y ~ score", for `data`.
    reverse: for a formula: a larger score means an earlier event, as a risk does. By default it means a later one.
    cluster: the subjects, for the standard error. A fit brings its own.
    ymin, ymax: earlier times count as `ymin`, and events after `ymax` as censored.
    timewt: the weight of each event time: "n" (Harrell), "S", "S/G", "n/G2" (Uno) or "I".
    """
    refuse_arguments(concordance, unsupported)
    check_choice("timewt", timewt, ["n", "S", "S/G", "n/G2", "I"])
    check_flag("reverse", False if reverse is None else reverse)
    check_flag("timefix", timefix)
    for name, limit in {"ymin": ymin, "ymax": ymax}.items():
        if limit is not None and (not isinstance(limit, Real) or np.isnan(limit)):
            raise InputError(f"{name} must be one number, not {limit!r}.")
    if isinstance(object, list | tuple):
        rows = {"newdata": newdata, "weights": weights, "subset": subset, "cluster": cluster}
        options: dict[str, Any] = {"ymin": ymin, "ymax": ymax, "timewt": timewt, "reverse": reverse, "timefix": timefix}
        each: Any = partial(concordance, data=data, **rows, **options)
        return Concordances._of(object, each)
    if isinstance(object, str):
        if data is None or newdata is not None:
            raise InputError("A formula needs data, and takes no newdata.")
        design = scored_by_formula(object, as_frame(data), weights, subset, cluster, timefix)
        if len(design.x) != 1 or design.offset is not None or design.frailty is not None:
            raise InputError(
                "The formula must have one numeric predictor, besides strata() and cluster(). To combine several, "
                "or to use a factor, pass a fit of coxph()."
            )
        return _concordance(design, -design.x[0] if reverse else design.x[0], ymin, ymax, timewt, design.frame.notes)

    fit = object if isinstance(object, SurvregFit | GlmFit) else one_cox_fit(object, "concordance()")
    if data is not None or reverse is not None:
        raise InputError("A fit knows its data and its direction. Leave out data and reverse; other rows are newdata=.")
    if newdata is None and (weights is not None or subset is not None or not timefix):
        raise InputError("A fit brings its own weights, subset and timefix. To change them, give newdata too.")
    if isinstance(fit, SurvregFit | GlmFit):
        scored: Any = scored_by_survreg if isinstance(fit, SurvregFit) else scored_by_glm
        design = scored(fit, newdata, weights, subset, cluster, timefix)
        return _concordance(design, design.x[0], ymin, ymax, timewt, design.frame.notes)
    if newdata is not None:
        check_own_clock(fit._design)
        newdata = as_frame(newdata, "newdata")
        design, risks = scored_by_cox(fit, newdata, weights, subset, cluster, timefix)
        return _concordance(design, -risks, ymin, ymax, timewt, design.frame.notes)
    design = fit._design
    if (groups := groups_of(fit, cluster, "cluster")) is not None:
        design = replace(design, clusters=groups[0], cluster_labels=groups[1])
    risks = linear_predictor(fit, design.x, design.offset) + fit._log_frailties()
    return _concordance(design, -risks, ymin, ymax, timewt, (OWN_FRAILTIES,) if fit.theta else ())


def _concordance(
    design: CoxDesign, scores: Floats, ymin: float | None, ymax: float | None, timewt: str, notes: tuple[str, ...]
) -> Concordance:
    """A larger score predicts a later event."""
    timeline, spells, n = design.timeline, design.timeline.spells(), len(scores)
    if timeline.has_starts and (timewt in ("S/G", "n/G2") or ymin is not None):
        raise InputError("Start-stop data takes no ymin, and only timewt 'n', 'S' or 'I'.")
    if ymin is not None:
        spells = replace(spells, stop=np.maximum(spells.stop, ymin))
        timeline = Timeline.of(spells, design.frame.index, timefix=False)
    weights = np.ones(n) if design.weights is None else design.weights
    sets = RiskSets.of(timeline, design.strata)
    by_time = time_weights(sets, weights, design.strata, timewt)
    if ymax is not None:
        by_time[sets.last[sets.event & (spells.stop[sets.rows] > ymax)]] = 0.0
    pairs = Pairs.of(sets, scores[sets.rows], weights[sets.rows], by_time)
    count = pairs.by_stratum.sum(axis=1)
    if (comparable := count[:3].sum()) <= 1e-12 * count.sum():
        raise InputError("No two rows can be compared: no event has another row at risk after it, in its stratum.")
    estimate, influence = (count[0] + count[2] / 2) / comparable, np.zeros(n)
    influence[sets.rows] = (
        pairs.by_spell[0] + pairs.by_spell[2] / 2 - estimate * pairs.by_spell.sum(axis=0)
    ) / comparable
    dfbeta = pd.Series(influence, index=design.frame.index, name="dfbeta")
    if design.clusters is not None:
        dfbeta = dfbeta.groupby(design.clusters).sum()
        dfbeta = dfbeta if design.cluster_labels is None else dfbeta.set_axis(design.cluster_labels[dfbeta.index])
    by_stratum = None
    if design.strata is not None:
        labels = labels_of(design, sets.rows[sets.row_edges[:-1]])
        by_stratum = pd.DataFrame(pairs.by_stratum.T, index=labels, columns=KINDS)
    return Concordance(
        concordance=float(estimate),
        var=float(np.sum(dfbeta**2)) if len(dfbeta) > 1 else np.nan,
        n=n,
        count=pd.Series(count, index=KINDS, name="count"),
        count_by_stratum=by_stratum,
        dfbeta=dfbeta,
        notes=notes,
    )
