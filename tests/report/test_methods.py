"""The methods paragraph says what was done, and nothing that was not."""

import warnings

import numpy as np
import pytest

import pyrecsurv as rs
from pyrecsurv.report.cohort import cohort_of
from pyrecsurv.report.methods import methods
from tests.report.reading import FORMULA

PRIOR = {"prior_time": "before", "m": 3, "seed": 7}


def check(fit, said, unsaid):
    text = methods(fit, cohort_of(fit))
    assert [phrase for phrase in said.split("|") if phrase not in text] == [], text
    assert [phrase for phrase in unsaid.split("|") if phrase in text] == [], text


@pytest.fixture
def data(cgd):
    before = cgd["id"] % 2
    return cgd.assign(before=before * cgd["age"] * 9, known=before, some=before.where(cgd["id"] % 4 != 1), none=0)


@pytest.mark.parametrize(
    ("arguments", "said", "unsaid"),
    [
        (
            {},
            "76 events in 128 subjects|counting|stratified by episode.|treat and age|Efron|clustered by id|normal",
            "imput|frailty|shared a stratum|left out|Rubin|before entry|doubtful",
        ),
        ({"model": "ag", "max_episode": 2}, "Andersen-Gill|common to all episodes", "strat|left out"),
        ({"model": "pwp-gt", "max_episode": 3, "ties": "breslow"}, "gap time|number 3 on shared|Breslow", "Efron"),
        ({"model": "wlw", "max_episode": 2}, "Wei-Lin|61 events|after number 2 were left out", "shared"),
        ({"model": "lwa"}, "Lee-Wei-Amato|common to all", "strat"),
        ({"model": "ag", "frailty": "gamma"}, "same id shared a gamma|marginal likelihood|model-based", "robust"),
        ({"model": "ag", "frailty": "gaussian"}, "log-normal frailty|restricted", "gamma"),
        ({"by_episode": "treat", "max_episode": 2}, "Effects of treat were estimated for each|chi-square", "F test"),
        (
            PRIOR,
            "unknown for 66|Their history|3 times (seed 7)|number 2 on shared|first at risk|Rubin's rules|Barnard",
            "COM-Poisson|whether the subject|spells were included|normal|data sets",
        ),
        (PRIOR | {"model": "pwp-gt", "frailty": "gamma"}, "spells were included|model-based", "first at risk|robust"),
        (PRIOR | {"since_entry": "treat"}, "Before entry, treat was held", "COM-Poisson"),
        (PRIOR | {"prior_episodes": "some"}, "unknown for 33|all 66|count, where known|Known episodes", "Their"),
        (PRIOR | {"prior_episodes": "known"}, "Known episodes|first at risk", "imput|unknown|Rubin|seed"),
        (PRIOR | {"prior_episodes": "known", "model": "pwp-gt"}, "history of all 66", "unknown"),
        (
            PRIOR | {"imputer": "compoisson"},
            "COM-Poisson|Bayesian bootstrap|episode and whether the subject|age and the time at risk before entry",
            "augmentation|first at risk|shared a stratum",
        ),
        (PRIOR | {"model": "ag"}, "stratified by whether the subject", "imput|Rubin|seed"),
        (PRIOR | {"prior_time": "none"}, "stratified by episode.", "imput|first at risk|before entry"),
    ],
)
def test_of_recurrent_events(data, arguments, said, unsaid):
    check(rs.recurrent(FORMULA, data, "id", **arguments), said, unsaid)


def test_of_the_formulas_own_terms(data):
    data.loc[:2, "age"] = np.nan
    fit = rs.recurrent(f"{FORMULA} + strata(sex) + offset(log(weight)) + cluster(center)", data, "id")
    check(fit, "by episode and sex.|offset was log(weight)|clustered by center|203 rows, 3 were left out", "by id")


def test_of_the_published_model(data):
    formula = "Surv(tstop - tstart, status) ~ treat"
    fit = rs.rec_ev_fit(formula, data, "id", "enum", "known", "before", m=2, seed=1)
    check(fit, "gap time|miRecSurv|one draw|model-based", "robust|Bayesian|counting")


@pytest.mark.parametrize(
    ("formula", "arguments", "said", "unsaid"),
    [
        ("age", {}, "228 rows with 165 events.|only term was age|model-based", "counting|robust|subjects|weighted"),
        ("age", {"cluster": "inst"}, "clustered by inst|1 was left out for missing", "subjects"),
        ("age", {"subset": "sex == 1", "weights": "age / 70"}, "subset sex == 1|weighted|(sandwich).", "clustered"),
        ("age + frailty(inst, theta = 0.5)", {}, "same inst|fixed at 0.5", "estimated"),
        ("pspline(age, df = 2)", {}, "penalty for pspline(age, df = 2)|chi-square", "frailty|hazard ratios"),
        ("pspline(age) + sex", {}, "parts of pspline(age)|Other effects are given as hazard ratios", "frailty"),
        ("age", {"ties": "exact"}, "the exact partial likelihood", "'s method"),
        (
            "age + tt(age)",
            {"tt": "function(x, t) x * log(t)", "cluster": "inst"},
            "227 rows with 164 events|tt(age) was computed anew by function(x, t) x * log(t)|1 was left out",
            "proportional|stratified|counting",
        ),
        ("age + frailty(inst, df = 4)", {}, "give 4 degrees of freedom", "estimated"),
        ("strata(sex)", {}, "stratified by sex|no term", "Wald|Standard errors"),
    ],
)
def test_of_a_cox_model(lung, formula, arguments, said, unsaid):
    check(rs.coxph(f"Surv(time, status) ~ {formula}", lung, **arguments), said, unsaid)


def test_of_other_models(lung):
    check(rs.glm("age ~ sex", lung), "age ~ sex|Gaussian|228 rows|coefficients|t distribution", "Barnard|ratio")
    check(rs.survreg("Surv(time, status) ~ sex", lung), "Weibull|165 events|time ratios|normal", "TR|Cox")
    penal = rs.frailty_penal("Surv(time, status) ~ sex", lung, hazard="Weibull")
    check(penal, "Baseline hazard: Weibull|hazard ratios", "frailty|Cox|Efron")


def test_of_a_pool_and_of_a_bootstrap(lung):
    frames = rs.impute(lung, {"meal.cal ~ age": "pmm"}, m=2, seed=1)
    pooled = rs.pool([rs.coxph("Surv(time, status) ~ meal.cal", frame) for frame in frames])
    check(pooled, "Cox|each of 2 imputed data sets|Rubin's rules|Barnard", "left out")
    resampled = rs.bootstrap(rs.coxph("Surv(time, status) ~ sex", lung), reps=40, seed=3, progress=False)
    check(resampled, "Cox|percentile|40 bootstrap resamples|seed 3", "Wald|model-based")


def test_of_a_doubtful_fit(lung):
    with warnings.catch_warnings(action="ignore"):
        check(rs.coxph("Surv(time, status) ~ I(status == 1)", lung), "doubtful", "robust")
