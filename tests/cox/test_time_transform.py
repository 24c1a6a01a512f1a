"""tt() terms."""

import numpy as np
import pytest

import crosscheck
import pyrecsurv as rs
from tests.support import assert_close

FORMULA, LOG = "Surv(time, status) ~ sex + tt(age)", "function(x, t, ...) x * log(t)"


@pytest.mark.parametrize("options", [{}, {"cluster": "id", "weights": "height"}, {"ties": "exact"}])
def test_it_is_the_fit_to_spells_split_at_every_event(options, cgd):
    response = "Surv(tstart, tstop, status) ~ "
    split = rs.surv_split(response + ".", cgd, cut=np.unique(cgd["tstop"][cgd["status"] == 1]))
    expected = rs.coxph(response + "treat + I(age * log(tstop)) + strata(sex)", split, **options)
    fit = rs.coxph(response + "treat + tt(age) + strata(sex)", cgd, tt=LOG, **options)
    assert (fit.n, fit.n_events) == (len(cgd), expected.n_events)
    assert_close(fit.coef, expected.coef, 1e-8)
    assert_close(fit.vcov, expected.vcov, 1e-8)


def test_a_robust_variance_keeps_the_copies_of_a_row_together(lung):
    fit = rs.coxph(FORMULA, lung, tt=r"\(age, time) {age}", robust=True)
    assert_close(fit.vcov, rs.coxph("Surv(time, status) ~ sex + age", lung, robust=True).vcov, 1e-8)


def test_a_python_function_does_as_the_text_but_cannot_go_to_r(lung):
    fit = rs.coxph(FORMULA, lung, tt=lambda x, t: np.column_stack([x, x * np.log(t)]))
    assert list(fit.coef.index) == ["sex", "tt(age)1", "tt(age)2"]
    assert_close(fit.coef, rs.coxph(FORMULA, lung, tt="function(x, t) cbind(x, x * log(t))").coef, 1e-12)
    with pytest.raises(rs.InputError, match="cannot run a Python function"):
        crosscheck.compare(fit)


@pytest.mark.parametrize(
    ("tt", "message"),
    [
        (None, "with a function in tt="),
        ("x * t", "must be a function"),
        ([LOG, LOG], "2 functions"),
        ("function(x, t, ...) x * sex", "it has sex"),
        ("function(x, t, ...) x * log(t - 5)", "no finite value at the time 5"),
        (lambda x, t: 1.0, "for each pair"),
    ],
)
def test_a_bad_function_is_named(tt, message, lung):
    with pytest.raises(rs.InputError, match=message):
        rs.coxph(FORMULA, lung, tt=tt)


def test_what_is_by_row_is_refused(lung):
    fit = rs.coxph(FORMULA, lung, tt=LOG)
    methods = [type(fit).predict, type(fit).residuals, type(fit).plot_residuals]
    for function in [*methods, rs.survfit, rs.basehaz, rs.cox_zph, rs.concordance, rs.anova, rs.model_matrix]:
        with pytest.raises(rs.InputError, match="no fit with tt"):
            function(fit)
