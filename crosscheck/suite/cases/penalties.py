"""pspline(), ridge() and frailty(df =)."""

import pyrecsurv as rs
from crosscheck.suite.cases import Case, load
from crosscheck.suite.cases.cox import CGD, GAPS, RIGHT, cox
from crosscheck.suite.cases.curves import from_cox, survreg
from pyrecsurv.cox.result import CoxFit


def of_veterans(terms: str) -> CoxFit:
    return rs.coxph(f"{RIGHT} {terms}", load("veteran"))


CASES = [
    cox("lung, two psplines, strata", f"{RIGHT} pspline(age, 3) + ph.ecog + pspline(wt.loss) + strata(sex)"),
    cox("veteran, pspline by AIC", f"{RIGHT} trt + pspline(karno, df = 0)"),
    cox("cgd, fixed pspline, robust", f"{CGD} treat + pspline(age, theta = 0.7, degree = 2) + cluster(id)"),
    cox("awkward, ridge, weights", f"{GAPS} group + ridge(x, z, df = 1.2)", weights="copies"),
    cox("lung, frailty of given df", f"{RIGHT} age + frailty(inst, df = 4)"),
    cox("kidney, Gaussian frailty of given df", f"{RIGHT} sex + frailty.gaussian(id, df = 13, sparse = FALSE)"),
    survreg("kidney, pspline", f"{RIGHT} sex + pspline(age, df = 2)"),
    survreg("kidney, ridge, offset", f"{RIGHT} ridge(age, sex, theta = 5) + offset(frail / 3)", dist="lognormal"),
    from_cox("kidney, Cox, pspline beyond its boundary", f"{RIGHT} pspline(age, 3)", {"age": [40, 80]}),
    Case("cox_zph: veteran, pspline", lambda: rs.cox_zph(of_veterans("trt + pspline(karno)"))),
    Case("anova: veteran, a line and a pspline", lambda: rs.anova(*map(of_veterans, ["age", "pspline(age)"]))),
]
