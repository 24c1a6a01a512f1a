"""The baseline hazard, residuals, predictions and tests of Cox fits."""

from collections.abc import Callable
from typing import Any

import pyrecsurv as rs
from crosscheck.suite.cases import Case, called, load
from crosscheck.suite.cases.cox import CGD, GAPS, RIGHT, SPELLS
from crosscheck.twins.cox_rows import cox_predictions, cox_residuals

FITS: dict[str, Callable[[], Any]] = {
    "lung": lambda: rs.coxph(f"{RIGHT} age + ns(wt.loss, 2) + strata(sex)", load("lung")),
    "veteran": lambda: rs.coxph(f"{RIGHT} karno + celltype + age", load("veteran")),
    "veteran, aliased": lambda: rs.coxph(f"{RIGHT} karno + I(karno/10) + celltype", load("veteran"), ties="breslow"),
    "veteran, effects by stratum": lambda: rs.coxph(f"{RIGHT} age + karno:strata(trt)", load("veteran")),
    "kidney, frailty": lambda: rs.coxph(f"{RIGHT} age + sex + frailty(id, theta = 0.4)", load("kidney")),
    "awkward, weights": lambda: rs.coxph(
        f"{SPELLS} x + group + strata(k > 1) + cluster(id)", load("awkward_cohort"), weights="w"
    ),
    "awkward, offset": lambda: rs.coxph(
        f"{GAPS} x + z + offset(o) + strata(k > 1) + strata(group)", load("awkward_cohort"), weights="copies"
    ),
    "cgd, pwp-gt": lambda: rs.recurrent(f"{CGD} treat + hos.cat", load("cgd"), "id", model="pwp-gt", max_episode=2),
}


def of_fit(function: Callable[..., Any], name: str, more: str = "", **options: Any) -> Case:
    """A function whose value remembers its call."""
    return Case(f"{function.__name__}: {name}{more}", lambda: function(FITS[name](), **options))


def of_rows(function: Callable[..., Any], name: str, more: str = "", **options: Any) -> Case:
    return Case(f"{function.__name__}: {name}{more}", lambda: called(function, FITS[name](), **options))


def of_formula(name: str, formula: str, **options: Any) -> Case:
    data = name.partition(",")[0].replace("awkward", "awkward_cohort")
    return Case(f"concordance: {name}", lambda: rs.concordance(formula, load(data), **options))


def nested(name: str, model: Callable[..., Any], *formulas: str, **options: Any) -> Case:
    data = name.partition(",")[0]
    return Case(f"anova: {name}", lambda: rs.anova(*(model(formula, load(data), **options) for formula in formulas)))


CASES = [
    of_rows(rs.basehaz, "lung"),
    of_rows(rs.basehaz, "awkward, weights", centered=False),
    of_rows(rs.basehaz, "awkward, offset"),
    of_rows(rs.basehaz, "kidney, frailty"),
    of_rows(cox_residuals, "veteran"),
    of_rows(cox_residuals, "awkward, offset"),
    of_rows(cox_residuals, "awkward, weights", ", collapsed", collapse=True, weighted=True),
    of_rows(cox_predictions, "lung"),
    of_rows(cox_predictions, "veteran", ", new rows", rows=[0, 30, 77, 136], reference="zero"),
    of_rows(cox_predictions, "awkward, weights", ", new rows", rows=list(range(0, 100, 9)), reference="sample"),
    of_fit(rs.cox_zph, "lung", ", rank", transform="rank"),
    of_fit(rs.cox_zph, "veteran", ", one df", transform="log", singledf=True),
    of_fit(rs.cox_zph, "veteran, aliased"),
    of_fit(rs.cox_zph, "veteran, effects by stratum", terms=False, global_=False),
    of_fit(rs.cox_zph, "kidney, frailty"),
    of_fit(rs.cox_zph, "awkward, weights"),
    of_fit(rs.cox_zph, "awkward, offset", transform="identity"),
    of_fit(rs.cox_zph, "cgd, pwp-gt", ", robust", robust=True),
    of_fit(rs.concordance, "lung"),
    of_fit(rs.concordance, "awkward, weights"),
    of_fit(rs.concordance, "cgd, pwp-gt"),
    of_fit(rs.concordance, "veteran", ", Uno", timewt="n/G2", ymax=300),
    Case("concordance: veteran, new rows", lambda: rs.concordance(FITS["veteran"](), newdata=load("veteran")[::3])),
    Case(
        "concordance: veteran, two fits",
        lambda: rs.concordance(*(rs.coxph(f"{RIGHT} {terms}", load("veteran")) for terms in ("age", "age + karno"))),
    ),
    Case(
        "concordance: veteran, logistic",
        lambda: rs.concordance(rs.glm("time > 80 ~ karno + celltype", load("veteran"), family="binomial")),
    ),
    of_formula("veteran, a plain number", "karno ~ age"),
    of_formula("veteran, formula", f"{RIGHT} karno", timewt="S", ymin=10),
    of_formula("awkward, formula", f"{SPELLS} x + strata(group)", weights="w", cluster="id", reverse=True),
    of_formula("awkward, equal times", f"{GAPS} z", timewt="I", subset="k < 3"),
    of_fit(rs.anova, "lung"),
    of_fit(rs.anova, "veteran, aliased"),
    of_fit(rs.anova, "awkward, offset"),
    of_fit(rs.anova, "cgd, pwp-gt"),
    nested("veteran, three fits", rs.coxph, f"{RIGHT} karno", f"{RIGHT} ns(karno, 3)", f"{RIGHT} ns(karno, 3) + trt"),
    nested("lung, survreg", rs.survreg, f"{RIGHT} age", f"{RIGHT} age + sex + strata(sex)"),
    nested("cgd, frailty", rs.coxph, f"{CGD} treat", f"{CGD} treat + age + frailty(id)"),
    nested("cgd, robust", rs.recurrent, f"{CGD} poly(age, 3)", f"{CGD} age", id="id"),
]
