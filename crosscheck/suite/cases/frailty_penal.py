"""frailty_penal.

joint_cohort.csv has recurrences and deaths with a gamma frailty, and truncated_families.csv has members who enter late.
nested_cohort.csv has such subjects in groups, with weights. nested_lives.csv has lives in subgroups of groups, and the
visits between which they ended. All are simulated.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd

import pyrecsurv as rs
from crosscheck.suite.cases import Case, called, load

KIDNEY = "Surv(time, status) ~ cluster(id) + sex + age"
CGD = "Surv(tstart, tstop, status) ~ cluster(id) + treat"
FAMILIES = "Surv(start, stop, event) ~ cluster(id) + x"
CALENDAR = "Surv(start, stop, event) ~ cluster(id) + x + z + terminal(death)"
GAP = "Surv(time, event) ~ cluster(id) + x + z + terminal(death)"
NESTED = "Surv(start, stop, event) ~ cluster(group) + subcluster(subgroup) + x"
LIVES = NESTED.replace("start, ", "")
VISITS = "SurvIC(left, right, event) ~ x"
GROUPED = "Surv(start, stop, event) ~ cluster(group) + subcluster(id) + x + terminal(death)"
SEMI_COMPETING = GROUPED.replace("subcluster", "num.id")
SUBJECTS = "Surv(start, stop, event) ~ cluster(id) + x + terminal(death)"


def penal(name: str, formula: str, data: str | Callable[[], pd.DataFrame], **options: Any) -> Case:
    def run() -> Any:
        return rs.frailty_penal(formula, load(data) if isinstance(data, str) else data(), **options)

    return Case(f"frailty_penal: {name}", run, slow=any(word in name for word in ("nested", "general", "timedep")))


def joint(name: str, formula: str = CALENDAR, data: Any = "joint_cohort", **options: Any) -> Case:
    options = {"formula_terminal_event": "~ x", "recurrent_ag": formula != GAP} | options
    return penal(f"joint, {name}", formula, data, **options)


def shifted() -> pd.DataFrame:
    """With no time at 0, frailtypack's splines have no slip."""
    return load("joint_cohort").eval("start = start + 1").eval("stop = stop + 1")


def staggered() -> pd.DataFrame:
    return load("joint_cohort").query("start > 0 or event == 0 or id % 4 > 0")


def first_events() -> pd.DataFrame:
    return load("nested_cohort").query("start == 0 or event == 0")


def one_row_each() -> pd.DataFrame:
    return load("nested_cohort").query("start == 0")


def lone_last_visit() -> pd.DataFrame:
    lives = load("nested_lives")
    return lives.assign(right=lives["right"].mask(lives["right"] == lives["right"].max(), 8.0))


def penal_prediction(
    fit: Any, newdata: pd.DataFrame, t: float, window: float, event: str = "Both", conditional: bool = False
) -> Any:
    return fit.prediction(newdata, t, window, event=event, conditional=conditional)


def prediction(name: str, formula: str, ids: list[int], model: dict[str, Any], **asked: Any) -> Case:
    def run() -> Any:
        data = load("joint_cohort")
        fit = rs.frailty_penal(formula, data, recurrent_ag="start" in formula, hazard="Weibull", **model)
        return called(penal_prediction, fit, data[data["id"].isin(ids)], 2.0, 1.5, **asked)

    return Case(f"frailty_penal: prediction, {name}", run)


SHARED, JOINT = GAP.removesuffix(" + terminal(death)"), {"formula_terminal_event": "~ x", "nb_gl": 32}
VARYING: dict[str, Any] = {"formula_terminal_event": "~ timedep(x)", "n_knots": 4, "kappa": [10, 10], "betaorder": 2}

CASES = [
    penal("kidney, Weibull", KIDNEY, "kidney", hazard="Weibull"),
    penal("kidney, splines", KIDNEY, "kidney", n_knots=6, kappa=1e7),
    penal("kidney, an empty interval", KIDNEY, "kidney", n_knots=12, kappa=1e4),
    penal("kidney, cross-validation", KIDNEY, "kidney", n_knots=8, cross_validation=True),
    penal("kidney, equal intervals", KIDNEY, "kidney", hazard="Piecewise-equi", nb_int=3),
    penal("kidney, log-normal", KIDNEY, "kidney", hazard="Weibull", rand_dist="LogN"),
    penal("kidney, log-normal, fixed nodes", KIDNEY, "kidney", hazard="Weibull", rand_dist="LogN", nb_gh=32),
    penal("kidney, variance 0", f"{KIDNEY} + disease", "kidney", hazard="Piecewise-per", nb_int=1),
    penal("cgd, percentile intervals", CGD, "cgd", recurrent_ag=True, hazard="Piecewise-per", nb_int=4),
    penal("kidney, log-normal, intervals", KIDNEY, "kidney", hazard="Piecewise-per", nb_int=3, rand_dist="LogN"),
    penal("cgd, no covariate", CGD.removesuffix(" + treat"), "cgd", recurrent_ag=True, hazard="Weibull"),
    penal("cgd, percentile knots", CGD, "cgd", recurrent_ag=True, hazard="Splines-per", n_knots=4, kappa=1e8),
    penal("cgd, strata, splines", f"{CGD} + strata(inherit)", "cgd", recurrent_ag=True, n_knots=4, kappa=[1e9, 1e10]),
    penal("cgd, strata, Weibull", f"{CGD} + strata(inherit)", "cgd", recurrent_ag=True, hazard="Weibull"),
    penal("lung, no cluster", "Surv(time, status) ~ sex + ph.ecog", "lung", n_knots=5, kappa=1e9),
    penal("lung, no cluster, intervals", "Surv(time, status) ~ sex", "lung", hazard="Piecewise-per", nb_int=5),
    penal("truncation, Weibull", FAMILIES, "truncated_families", hazard="Weibull"),
    penal("truncation, splines", FAMILIES, "truncated_families", n_knots=5, kappa=10),
    penal("truncation, log-normal", FAMILIES, "truncated_families", hazard="Weibull", rand_dist="LogN"),
    joint("splines", n_knots=4, kappa=[10, 10]),
    joint("splines, fixed nodes", data=shifted, n_knots=4, kappa=[10, 10], nb_gl=20),
    joint("Weibull", hazard="Weibull"),
    joint("Weibull, fixed nodes", hazard="Weibull", nb_gl=32),
    joint("intervals", hazard="Piecewise-equi", nb_int=[2, 2], nb_gl=32),
    joint("log-normal", hazard="Weibull", rand_dist="LogN"),
    joint("no alpha", hazard="Weibull", alpha="None", nb_gl=32),
    joint("late entry", data=staggered, hazard="Weibull", nb_gl=32),
    joint("gap time, splines", GAP, n_knots=4, kappa=[10, 10]),
    joint("gap time, Weibull", GAP, hazard="Weibull", rand_dist="LogN", nb_gh=32),
    penal("nested, Weibull", LIVES, "nested_lives", hazard="Weibull"),
    penal("nested, splines, fixed nodes", LIVES, "nested_lives", n_knots=4, kappa=10, nb_gl=32),
    penal("nested, truncation, strata", f"{NESTED} + strata(s)", "nested_lives", n_knots=4, kappa=[10, 10]),
    penal("nested, intervals, fixed nodes", NESTED, "nested_lives", hazard="Piecewise-equi", nb_int=3, nb_gl=32),
    joint("nested", GROUPED, "nested_cohort", hazard="Weibull"),
    joint("nested, splines, fixed nodes", GROUPED, "nested_cohort", n_knots=4, kappa=[10, 10], nb_gl=32),
    joint("nested, no ksi", GROUPED, "nested_cohort", hazard="Weibull", alpha="None", ksi="None"),
    joint("general", SUBJECTS, "nested_cohort", joint_general=True, n_knots=4, kappa=[10, 10]),
    joint("general, fixed nodes", SUBJECTS, "nested_cohort", joint_general=True, n_knots=4, kappa=[10, 10], nb_gl=32),
    joint("semi-competing, one row", SEMI_COMPETING, one_row_each, n_knots=4, kappa=[10, 10], alpha="None"),
    joint("semi-competing", SEMI_COMPETING, first_events, hazard="Weibull", alpha="None"),
    joint(
        "weights", f"{SUBJECTS} + wts(weight)", "nested_cohort", n_knots=4, kappa=[10, 10], rand_dist="LogN", nb_gh=20
    ),
    joint("weights, gamma", f"{SUBJECTS} + wts(weight)", "nested_cohort", hazard="Weibull"),
    penal("visits, splines", VISITS, "nested_lives", n_knots=4, kappa=10),
    penal("visits, frailty", f"{VISITS} + cluster(subgroup)", "nested_lives", hazard="Piecewise-equi", nb_int=3),
    penal(
        "visits, truncation",
        "SurvIC(start, left, right, event) ~ cluster(subgroup) + x",
        "nested_lives",
        hazard="Weibull",
    ),
    penal("visits, lone last time", VISITS, lone_last_visit, n_knots=5, kappa=10),
    penal(
        "timedep, Weibull", "Surv(stop, event) ~ cluster(subgroup) + timedep(x) + s", "nested_lives", hazard="Weibull"
    ),
    joint("timedep", SUBJECTS.replace("x", "timedep(x)"), "nested_cohort", **VARYING),
    prediction("marginal", SHARED, [1, 3, 4], {}),
    prediction("conditional", SHARED, [1, 3, 4], {}, conditional=True),
    prediction("a recurrence", CALENDAR.removesuffix(" + terminal(death)"), [1, 3, 4], {}, event="Recurrent"),
    prediction("death", CALENDAR, [1], JOINT, event="Terminal"),
    prediction("joint, several subjects", CALENDAR, [1, 3, 4], JOINT),
]
