"""coxph."""

from typing import Any

import pandas as pd

import pyrecsurv as rs
from crosscheck.suite.cases import Case, load

RIGHT, CGD = "Surv(time, status) ~", "Surv(tstart, tstop, status) ~"
SPELLS, GAPS = "Surv(start, stop, event) ~", "Surv(stop - start, event) ~"


def cox(name: str, formula: str, **options: Any) -> Case:
    """The name begins with that of the data."""
    data = name.partition(",")[0].replace("awkward", "awkward_cohort")
    return Case(f"coxph: {name}", lambda: rs.coxph(formula, load(data), **options))


def repeated(data: pd.DataFrame) -> pd.DataFrame:
    return data.loc[data.index.repeat(data["copies"])]


CASES = [
    cox("lung, events 1/2, missing cells", f"{RIGHT} age + sex + factor(ph.ecog) + log(meal.cal)"),
    cox("lung, subset and strata", f"{RIGHT} poly(age, 2) + wt.loss + strata(sex)", subset="age > 55 & inst != 1"),
    cox("lung, splines and cuts", f"{RIGHT} ns(age, 2) + cut(wt.loss, c(-Inf, 0, 10, Inf)) + ordered(sex)"),
    cox("lung, far apart units", f"{RIGHT} sex + I(age * 3e7)"),
    cox("lung, nearly collinear", f"{RIGHT} poly(age + 50, 4, raw = TRUE)"),
    cox("lung, no covariate", f"{RIGHT} strata(sex)"),
    cox("lung, monotone likelihood", f"{RIGHT} age + I(status == 1 & age > 70)"),
    cox("veteran, Breslow", f"{RIGHT} celltype * trt + karno", ties="breslow"),
    cox("veteran, robust by row", f"{RIGHT} karno + celltype", robust=True),
    cox("veteran, aliased", f"{RIGHT} karno + I(karno/10) + age + trt + strata(trt)"),
    cox("veteran, effects by stratum", f"{RIGHT} karno * strata(celltype) + age"),
    cox("bladder, Wei-Lin-Weissfeld", "Surv(stop, event) ~ rx + size + number + strata(enum) + cluster(id)"),
    cox("cgd, id turns robust on", f"{CGD} treat + hos.cat", id="id"),
    cox("cgd, cluster argument", f"{CGD} treat + age", cluster="center"),
    cox("kidney, at init", f"{RIGHT} age + sex", init=[0.01, -0.5], iter_max=0),
    cox("kidney, from init", f"{RIGHT} age + sex + cluster(id)", init=[0.01, -0.5]),
    cox("awkward, Efron, weights", f"{SPELLS} x + z + strata(k) + cluster(id)", weights="w"),
    cox("awkward, Breslow, weights", f"{SPELLS} x + group", weights="copies", ties="breslow"),
    cox("awkward, offset", f"{SPELLS} x + group + offset(o) + strata(pmin(k, 3)) + strata(x > 0)"),
    cox("awkward, offset, robust", f"{SPELLS} x + offset(o) + cluster(id)"),
    cox("awkward, fractional weights turn robust on", f"{GAPS} x + group", weights="w"),
    cox("veteran, exact ties", "Surv(time %/% 30, status) ~ karno + celltype + strata(trt)", ties="exact"),
    cox("cgd, exact ties", f"{CGD} treat + age", ties="exact"),
    cox("veteran, tt", f"{RIGHT} karno + tt(karno) + strata(trt)", tt="function(x, t, ...) x * log(t + 20)"),
    cox("kidney, tt of a pspline", f"{RIGHT} sex + tt(age)", tt="function(x, t, ...) pspline(x + t / 365.25)"),
    cox("kidney, fixed frailty", f"{RIGHT} age + sex + frailty(id, theta = 0.4)"),
    cox("kidney, whole frailty block", f"{RIGHT} age + sex + frailty(id, theta = 0.4, sparse = FALSE)"),
    cox("kidney, estimated frailty", f"{RIGHT} age + sex + frailty(id)"),
    cox("kidney, frailty variance 0", f"{RIGHT} age + sex + disease + frailty(id)"),
    cox("cgd, estimated frailty", f"{CGD} treat + hos.cat + frailty(id)"),
    cox("cgd, frailty with a negative sparse variance", f"{CGD} hos.cat + frailty(center, theta = 1)"),
    cox("veteran, frailty of four groups", f"{RIGHT} karno + frailty(celltype, theta = 0.2)"),
    cox("awkward, frailty, offset", f"{GAPS} x + z + offset(o) + frailty(id, theta = 0.8)"),
    cox("awkward, frailty, strata", f"{GAPS} x + strata(k) + frailty(id, theta = 0.5)"),
    cox("awkward, frailty, Breslow", f"{SPELLS} x + group + strata(pmin(k, 2)) + frailty(id)", ties="breslow"),
    cox("awkward, frailty, Efron, weights", f"{GAPS} x + group + frailty(id, theta = 0.3)", weights="w"),
    cox("awkward, frailty, start-stop, Efron, weights", f"{SPELLS} x + offset(o) + frailty(id)", weights="w"),
    cox(
        "cgd, frailty of groups that a subset makes few", f"{CGD} age + frailty(center)", subset="hos.cat != 'US:other'"
    ),
    cox("awkward, frailty, weights", f"{SPELLS} x + frailty(id)", weights="copies", ties="breslow"),
    Case(
        "coxph: awkward, frailty, repeated rows",
        lambda: rs.coxph(f"{SPELLS} x + frailty(id)", repeated(load("awkward_cohort")), ties="breslow"),
    ),
]
