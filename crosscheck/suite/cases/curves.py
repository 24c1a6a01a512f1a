"""survfit, survdiff and survreg."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyrecsurv as rs
from crosscheck.suite.cases import Case, load

RIGHT, CGD = "Surv(time, status) ~", "Surv(tstart, tstop, status) ~"
SPELLS, GAPS = "Surv(start, stop, event) ~", "Surv(stop - start, event) ~"
CAUSES = "Surv(stop - start, factor(event * (1 + (x > 0)))) ~"
EPISODES = "Surv(tstart, tstop, factor(status * pmin(enum, 3))) ~"
# Exact up to the age of 50 and known to the month after it; left-censored in the first month.
MONTHS = (
    "Surv(ifelse(time < 30, NA, time - (age > 50) * time %% 30), "
    "ifelse(status == 0, NA, time + (age > 50) * (30 - time %% 30)), type = 'interval2') ~"
)
PATH = {"id": 1, "tstart": [0, 100], "tstop": [100, 300], "status": 0, "age": [5, 6], "propylac": [0, 1]}


def case(function: Callable[..., Any], name: str, formula: str, **options: Any) -> Case:
    """The name begins with that of the data."""
    data = name.partition(",")[0].replace("awkward", "awkward_cohort")
    return Case(f"{function.__name__}: {name}", lambda: function(formula, load(data), **options))


def from_cox(name: str, formula: str, newdata: Any, ties: Any = "efron", **options: Any) -> Case:
    data = name.partition(",")[0].replace("awkward", "awkward_cohort")
    return Case(f"survfit: {name}", lambda: rs.survfit(rs.coxph(formula, load(data), ties=ties), newdata, **options))


survfit, survdiff, survreg = (partial(case, function) for function in (rs.survfit, rs.survdiff, rs.survreg))

CASES = [
    survfit("lung, two groups", f"{RIGHT} sex"),
    survfit("lung, subset, log-log", f"{RIGHT} sex + ph.ecog", subset="age > 55 & ph.ecog < 3", conf_type="log-log"),
    survfit("veteran, Fleming-Harrington, plain", f"{RIGHT} celltype", stype=2, ctype=2, conf_type="plain"),
    survfit("veteran, from day 30, Peto", f"{RIGHT} trt", start_time=30, conf_lower="peto", conf_type="logit"),
    survfit("kidney, cluster, arcsine", f"{RIGHT} sex + cluster(id)", conf_type="arcsin", conf_int=0.9),
    survfit("cgd, id turns robust on", f"{CGD} 1", id="id", conf_lower="modified"),
    survfit("awkward, late entry, whole weights", f"{SPELLS} group", weights="copies"),
    survfit("awkward, robust, a band that turns back", f"{SPELLS} group", weights="w", id="id"),
    survfit("awkward, robust Nelson-Aalen", f"{SPELLS} 1", weights="w", id="id", stype=2),
    survfit("awkward, robust, corrected for ties", f"{GAPS} 1", weights="w", cluster="id", ctype=2),
    survfit("awkward, competing risks", f"{CAUSES} group"),
    survfit("awkward, competing risks, weights, cluster", f"{CAUSES} 1", weights="w", cluster="id"),
    survfit("cgd, successive states", f"{EPISODES} treat", id="id", conf_type="log-log"),
    survfit(
        "bladder2, first states differ",
        "Surv(start, stop, factor(event * enum)) ~ 1",
        id="id",
        istate="ifelse(enum == 1, -rx, enum - 1)",
    ),
    survfit("aml, an older name of the estimator", f"{RIGHT} x", type="fleming"),
    survfit("kidney, Turnbull", f"{MONTHS} sex", conf_type="log-log"),
    survfit("kidney, Turnbull, left censoring, weights", "Surv(time, status, type = 'left') ~ 1", weights="sex"),
    from_cox("lung, Cox, at the means", f"{RIGHT} age + factor(sex)", None),
    from_cox("kidney, Cox, every stratum", f"{RIGHT} age + strata(sex)", {"age": [30, 60]}, conf_type="log-log"),
    from_cox(
        "cgd, Cox, own stratum, robust",
        f"{CGD} age + strata(propylac) + cluster(id)",
        {"age": [5, 20], "propylac": [1, 0]},
    ),
    from_cox(
        "awkward, Cox, offset, from day 10", f"{SPELLS} x + offset(o)", {"x": [1], "o": [0.2]}, "breslow", start_time=10
    ),
    from_cox("kidney, Cox, Kalbfleisch-Prentice", f"{RIGHT} age + sex", {"age": [40], "sex": [2]}, stype=1),
    from_cox("cgd, Cox, a subject's path", f"{CGD} age + strata(propylac)", PATH, id="id"),
    survdiff("lung, log-rank", f"{RIGHT} sex + ph.ecog", subset="age > 50"),
    survdiff("veteran, Peto-Peto, strata", f"{RIGHT} celltype + strata(trt, prior)", rho=1),
    survdiff("awkward, rho 0.5", f"{GAPS} group", rho=0.5),
    survdiff("veteran, one sample", f"{RIGHT} offset(exp(-time / 100))"),
    survdiff("veteran, one sample, rho 1", f"{RIGHT} offset(exp(-time / 100))", rho=1),
    survreg("veteran, Weibull", f"{RIGHT} celltype + karno"),
    survreg("kidney, exponential, cluster", f"{RIGHT} age + sex + cluster(id)", dist="exponential"),
    survreg("kidney, log-normal, strata", f"{RIGHT} age + disease + strata(sex)", dist="lognormal"),
    survreg("kidney, logistic, aliased", f"{RIGHT} age + I(age / 2) + sex", dist="logistic", subset="age > 15"),
    survreg("kidney, Student t", f"{RIGHT} sex", dist="t", parms=5),
    survreg("kidney, extreme, fixed scale", f"{RIGHT} sex", dist="extreme", scale=60),
    survreg("kidney, left censoring, Gaussian", "Surv(time, status, type = 'left') ~ age", dist="gaussian"),
    survreg("kidney, intervals, robust", f"{MONTHS} age + sex", robust=True),
    survreg("kidney, interval codes", "Surv(time, 2 * time, id %% 4, type = 'interval') ~ sex", dist="lognormal"),
    survreg(
        "awkward, log-logistic, weights, offset", f"{GAPS} x + offset(o)", dist="loglogistic", weights="w", cluster="id"
    ),
]
