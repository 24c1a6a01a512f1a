"""The twin of survival::survfit."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from pyrecsurv.cox.result import one_cox_fit
from pyrecsurv.curves.from_cox import cox_curves
from pyrecsurv.curves.from_data import Cohort, state_curves, survival_curves
from pyrecsurv.curves.intervals import Intervals
from pyrecsurv.curves.kaplan_meier import Estimator
from pyrecsurv.curves.result import SurvivalCurves, one_number
from pyrecsurv.curves.sample import Sample
from pyrecsurv.curves.state_result import StateCurves
from pyrecsurv.curves.turnbull import turnbull_curves
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, check_flag, check_whole, listing, refuse_arguments
from pyrecsurv.formula.censored import is_censored_in_intervals
from pyrecsurv.origin import Arguments, Made, remembered
from pyrecsurv.results import Fit, Result, announce

TYPES = {"kaplan-meier": (1, 1), "fleming-harrington": (2, 1), "fh2": (2, 2)}
COX_TYPES = (
    dict.fromkeys(["kalbfleisch-prentice", "kaplan-meier"], (1, 1))
    | dict.fromkeys(["aalen", "breslow", "tsiatis", "greenwood", "exact"], (2, 1))
    | dict.fromkeys(["efron", "fleming-harrington"], (2, 2))
)


def estimator_named(type: str, of_fit: bool) -> tuple[int, int]:
    """The stype and ctype of a name, which may be abbreviated."""
    types = COX_TYPES if of_fit else TYPES
    begun = [name for name in types if isinstance(type, str) and name.startswith(type)]
    check_choice("type", type := begun[0] if len(begun) == 1 else type, list(types))
    return types[type]


def _with_newdata_second(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """After a fit, R's second argument is newdata."""

    @wraps(function)
    def renaming(*args: Any, **kwargs: Any) -> Made:
        if len(args) == 2 and isinstance(args[0], Result) and "newdata" not in kwargs:
            kwargs["newdata"], args = args[-1], args[:-1]
        return function(*args, **kwargs)

    return renaming


@_with_newdata_second
@remembered
def survfit(
    formula: str | Fit,
    data: Table = None,
    *,
    newdata: Table = None,
    weights: Any = None,
    subset: Any = None,
    stype: int | None = None,
    ctype: int | None = None,
    type: str | None = None,
    id: Any = None,
    cluster: Any = None,
    robust: bool | None = None,
    istate: Any = None,
    conf_int: float = 0.95,
    conf_type: str = "log",
    conf_lower: str = "usual",
    start_time: float | None = None,
    timefix: bool = True,
    **unsupported: object,
) -> SurvivalCurves | StateCurves:
    """Estimate survival curves, as R's survival::survfit does.

    A formula gives one Kaplan-Meier curve per group, or Aalen-Johansen curves if the event is a factor.
    `stype=2` takes survival from the cumulative hazard, and `ctype=2` corrects that hazard for ties; `type` is R's
    older way to choose both. Left- or interval-censored times give Turnbull's curves.
    `weights`, `subset`, `id`, `cluster` and `istate` each take a column's name, an R expression, or one
    value per row. Standard errors are robust when there is a cluster, an id with several events, or a
    fractional weight, unless `robust` says otherwise.

    A Cox fit in place of the formula gives a curve for each row of `newdata`, which may come second. With `id`,
    a subject's rows of `newdata` are the successive spells of one curve.
    """
    refuse_arguments(survfit, unsupported)
    intervals = Intervals(conf_int, conf_type, conf_lower)
    if type is not None:
        if stype is not None or ctype is not None:
            raise InputError("type is an older way to set stype and ctype. Give one or the other.")
        stype, ctype = estimator_named(type, of_fit=isinstance(formula, Result))
    for name, kind in {"stype": stype, "ctype": ctype}.items():
        check_whole(name, 1 if kind is None else kind, 1, 2)
    check_flag("robust", False if robust is None else robust)
    check_flag("timefix", timefix)
    since = None if start_time is None else one_number("start_time", start_time)
    if isinstance(formula, Result):
        others = {"data": data, "weights": weights, "subset": subset, "cluster": cluster, "robust": robust}
        others |= {
            "istate": istate,
            "conf_lower": None if conf_lower == "usual" else 1,
            "timefix": None if timefix else 1,
        }
        if given := [name for name, value in others.items() if value is not None]:
            raise InputError(
                f"Curves from a Cox fit take no {listing(given)}. The fit has settled its rows and errors."
            )
        return cox_curves(one_cox_fit(formula, "survfit()"), newdata, id, stype or 2, ctype, intervals, since)
    if newdata is not None:
        raise InputError("newdata is for curves from a Cox fit, as in survfit(coxph(formula, data), newdata).")
    data = as_frame(data)
    if is_censored_in_intervals(formula, data):
        others = {"id": id, "cluster": cluster, "istate": istate, "start_time": since, "robust": robust or None}
        others |= {"conf_lower": None if conf_lower == "usual" else 1, "stype or ctype 2": 2 in (stype, ctype) or None}
        if given := [name for name, value in others.items() if value is not None]:
            raise InputError(f"Curves of left- or interval-censored times take no {listing(given)}.")
        announce(estimated := turnbull_curves(formula, data, subset, weights, intervals, timefix))
        return estimated
    arguments = {"weights": weights, "id": id, "cluster": cluster, "istate": istate}
    sample = Sample.read(formula, data, subset, arguments)
    cohort = Cohort.of(sample, since, timefix)
    if sample.surv.levels:
        if 2 in (stype, ctype) or conf_lower != "usual" or (robust is not None and not robust):
            raise InputError(
                "With a factor as the event the curves are Aalen-Johansen's, with robust standard errors. "
                "They take no stype=2, ctype=2, conf_lower or robust=False."
            )
        curves: SurvivalCurves | StateCurves = state_curves(formula, cohort, intervals)
    elif istate is not None:
        raise InputError("istate needs a factor as the event, whose levels are censoring and then the states.")
    else:
        curves = survival_curves(formula, cohort, Estimator(stype or 1, ctype or 1, intervals, cohort.origin), robust)
    announce(curves)
    return curves
