import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

import pyrecsurv as rs
from pyrecsurv.cox.frailty import event_terms
from tests.cohorts import EFFECTS, simulate
from tests.support import assert_close

BASE = "Surv(start, stop, event) ~ x + z"


def marginal(data, theta, base=BASE):
    return rs.coxph(f"{base} + frailty(id, theta = {float(theta)!r})", data).marginal_loglik


@pytest.mark.parametrize("theta", [0.3, 4.0])
def test_recovers_the_truth(theta):
    fit = rs.coxph(f"{BASE} + frailty(id)", simulate(1, subjects=4000, theta=theta))
    assert abs(fit.theta - theta) < 3 * fit.theta_se < theta / 4
    assert ((fit.coef - pd.Series(EFFECTS)).abs() < 3 * fit.se).all()
    assert fit.frailties.mean() == pytest.approx(1)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.2, 2]), st.sampled_from(["", " + strata(k)"]))
def test_no_variance_has_a_higher_likelihood(seed, theta, strata):
    data = simulate(seed, theta=theta)
    fit = rs.coxph(f"{BASE}{strata} + frailty(id)", data)
    rivals = [0, 1e-3, 0.03, 0.1, 0.3, 1, 3, 10, fit.theta * 0.99, fit.theta * 1.01]
    assert fit.marginal_loglik >= max(marginal(data, rival, BASE + strata) for rival in rivals) - 1e-9


def test_a_peak_behind_a_dip_at_zero_is_found():
    data = simulate(239, subjects=6, theta=1.0, growth=3.0, follow_up=30.0)
    base = "Surv(stop - start, event) ~ x + z + strata(k)"
    assert marginal(data, 1e-5, base) < marginal(data, 0, base) < marginal(data, 0.01, base)
    fit = rs.coxph(f"{base} + frailty(id)", data)
    assert fit.marginal_loglik >= marginal(data, 0.01, base)
    assert "second peak" in fit.notes[0]


def test_standard_error_and_test_of_the_variance():
    data = simulate(2, subjects=200, theta=0.5, whole_times=True)
    fit, step = rs.coxph(f"{BASE} + frailty(id)", data), 1e-3
    around = marginal(data, fit.theta - step) + marginal(data, fit.theta + step)
    assert fit.theta_se == pytest.approx(step / np.sqrt(2 * fit.marginal_loglik - around), rel=1e-3)
    statistic = 2 * (fit.marginal_loglik - rs.coxph(BASE, data).loglik)
    assert_close(fit.tests.loc["frailty variance"], [statistic, 1, chi2.sf(statistic, 1) / 2], rtol=1e-9)


def regular_cohort():
    """Subjects differ less than chance would make them: nobody has more than two events."""
    data = simulate(3, subjects=200)
    return data.assign(event=data["event"] & (data["k"] <= 2))


@pytest.mark.parametrize("term", ["frailty(id)", "frailty(id, theta = 0)", "frailty(id, theta = 1e-9)"])
def test_variance_zero_is_the_plain_fit(term):
    data = regular_cohort()
    fit, plain = rs.coxph(f"{BASE} + {term}", data), rs.coxph(BASE, data)
    assert fit.converged
    assert fit.theta <= 1e-9
    assert_close([*fit.coef, *fit.se, fit.marginal_loglik], [*plain.coef, *plain.se, plain.loglik], rtol=1e-7)
    assert_close(fit.frailties, np.ones(200), rtol=1e-7)


def test_variance_zero_is_said_and_not_significant():
    fit = rs.coxph(f"{BASE} + frailty(id)", regular_cohort())
    assert "estimated as 0" in fit.summary()
    assert fit.tests.loc["frailty variance", "p_value"] == 1


def test_a_negative_sparse_variance_gives_way_to_the_exact_one():
    # Two busy subjects differ in x, so x is nearly the contrast of their frailties.
    data = pd.DataFrame({"id": [0, 1] * 30 + [2, 3, 4, 5], "time": [*range(10, 70), 1, 2, 3, 4], "event": 1})
    formula = "Surv(time, event) ~ I(id %% 2) + frailty(id, theta = 1{})"
    sparse, exact = rs.coxph(formula.format(""), data), rs.coxph(formula.format(", sparse = FALSE"), data)
    assert "whole frailty block" in sparse.notes[0]
    assert_close(sparse.se, exact.se, rtol=1e-6)


@pytest.mark.parametrize("nu", [1e-3, 0.7, 49.0, 51.0, 1e4, 1e9])
def test_event_terms_against_high_precision(nu):
    def term(v):
        gammas = sum(mpmath.loggamma(v + d) - mpmath.loggamma(v) for d in (0, 1, 2.5, 40))
        return gammas + sum(d + v * mpmath.log(v) - (v + d) * mpmath.log(v + d) for d in (0, 1, 2.5, 40))

    with mpmath.workdps(60):
        expected = [float(mpmath.diff(term, mpmath.mpf(nu), order)) for order in range(3)]
    assert_close(event_terms(np.array([0, 1, 2.5, 40]), nu), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("frailty(id, distribution = 't')", "only distribution = 'gamma'"),
        ("frailty(id, method = 'aic')", "only method = 'em'"),
        ("frailty(id, theta = -1)", "theta is a variance"),
        ("frailty(id) + frailty(k)", "one frailty"),
        ("x:frailty(id)", "interaction"),
        ("frailty(id * 0)", "at least two groups"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(rs.InputError, match=message):
        rs.coxph(f"{BASE} + {term}", simulate(1))


def test_a_cluster_beside_a_frailty_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="no robust variance"):
        rs.coxph(f"{BASE} + frailty(id) + cluster(id)", simulate(1))


def test_a_diagonal_block_that_breaks_down_is_told(cgd):
    formula = "Surv(tstart, tstop, status) ~ hos.cat + frailty(center, theta = 0.3{})"
    sparse, exact = (rs.coxph(formula.format(option), cgd) for option in ("", ", sparse = FALSE"))
    assert (sparse.se > 1.4 * exact.se).all()
    assert "degrees of freedom are negative" in sparse.notes[0]
    assert not exact.notes
