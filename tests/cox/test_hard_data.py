"""Data that has no clean answer, and input that is wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import pyrecsurv as rs
from tests.cohorts import simulate
from tests.support import assert_close

BASE = "Surv(start, stop, event) ~ x + z"
EXTRAS = pytest.mark.parametrize("extra", ["", " + cluster(id)", " + frailty(id)"])


@pytest.fixture
def data():
    return simulate(4, subjects=150, theta=1)


@EXTRAS
@pytest.mark.parametrize("column", ["I(x - 2 * z)", "I(0 * x + 7)", "I(z + 0.1 - z)"])
def test_an_aliased_column_has_no_coefficient_and_changes_nothing(data, extra, column):
    fit, plain = rs.coxph(f"{BASE} + {column}{extra}", data), rs.coxph(BASE + extra, data)
    assert np.isnan([fit.coef[column], fit.se[column]]).all()
    assert column in fit.notes[0]
    assert_close([*fit.coef[:2], *fit.se[:2], fit.aic], [*plain.coef, *plain.se, plain.aic], rtol=1e-7)


def test_a_function_of_time_alone_is_aliased(data):
    halves = [data[data["start"] < 5].copy(), data[data["stop"] > 5].copy()]
    halves[0]["event"] &= halves[0]["stop"] <= 5
    halves[0]["stop"], halves[1]["start"] = halves[0]["stop"].clip(upper=5), halves[1]["start"].clip(lower=5)
    fit = rs.coxph(f"{BASE} + I(start >= 5)", pd.concat(halves))
    assert list(fit.coef.isna()) == [False, False, True]


def test_singular_ok_false(data):
    with pytest.raises(rs.InputError, match=r"I\(2 \* x\) cannot be estimated"):
        rs.coxph(f"{BASE} + I(2 * x)", data, singular_ok=False)


@EXTRAS
def test_monotone_likelihood_names_the_term_and_spares_the_others(data, extra):
    data["immune"] = ~data.groupby("id")["event"].transform("any") & (data["id"] % 2 == 0)
    with pytest.warns(rs.ConvergenceWarning, match="coefficient of immuneTRUE goes to infinity") as caught:
        fit = rs.coxph(f"{BASE} + immune{extra}", data)
    assert caught[0].filename == __file__
    assert not fit.converged
    assert "immuneTRUE goes to infinity" in " ".join(fit.summary().split())
    assert_close(fit.coef[:2], rs.coxph(BASE + extra, data[~data["immune"]]).coef, rtol=1e-4)


@pytest.mark.parametrize("n", [6, 2000])
def test_a_covariate_that_orders_the_times_perfectly(n):
    data = pd.DataFrame({"t": np.arange(n) + 1, "e": 1, "rank": np.arange(n)})
    with pytest.warns(rs.ConvergenceWarning, match="rank"):
        fit = rs.coxph("Surv(t, e) ~ rank", data)
    assert np.isfinite([fit.coef["rank"], fit.se["rank"], fit.loglik]).all()


def test_an_outlier_with_no_risk_changes_nothing(data):
    outlier = pd.DataFrame({"start": [0], "stop": [10], "event": [False], "x": [0], "z": [1e5]})
    assert_close(rs.coxph(BASE, pd.concat([data, outlier])).coef, rs.coxph(BASE, data).coef, rtol=1e-6)


@pytest.mark.parametrize("init", [{"z": -8, "x": 12}, [60, 0], [0, 1e5]])
def test_a_far_init_is_recovered_from(data, init):
    assert_close(rs.coxph(BASE, data, init=init).coef, rs.coxph(BASE, data).coef, rtol=1e-7)


def test_running_out_of_iterations_warns(data):
    with pytest.warns(rs.ConvergenceWarning, match="No convergence in 1 iteration"):
        assert not rs.coxph(BASE, data, iter_max=1).converged


def test_too_few_clusters_warn(data):
    with pytest.warns(rs.ConvergenceWarning, match="2 clusters for 2 coefficients"):
        rs.coxph(f"{BASE} + cluster(id %% 2)", data)


@EXTRAS
def test_no_covariates(data, extra):
    fit = rs.coxph(f"Surv(start, stop, event) ~ 1{extra}", data)
    assert fit.tidy().empty
    assert fit.loglik_null == pytest.approx(rs.coxph(BASE, data).loglik_null)
    assert f"{len(data)} rows" in fit.summary()


def test_dropped_rows_are_counted(lung):
    fit = rs.coxph("Surv(time, status) ~ age + meal.cal", lung)
    assert fit.notes == ("47 rows dropped for missing values (meal.cal: 47 rows).",)
    assert fit.residuals().index.equals(lung.index[lung["meal.cal"].notna()])


def test_a_spell_shorter_than_the_tie_tolerance_keeps_its_event():
    data = pd.DataFrame({"a": [0, 0, 5], "b": [9, 7, 5 + 1e-8], "e": [0, 1, 1]})
    assert rs.coxph("Surv(a, b, e) ~ 1", data).loglik == pytest.approx(np.log(1 / 3 * 1 / 2))
    with pytest.raises(rs.InputError, match="only by rounding in row 2"):
        rs.coxph("Surv(a, b, e) ~ 1", data.assign(b=[9, 7, 5 + 1e-14]))


def test_a_stratum_that_was_not_fitted_is_an_error(data):
    fit = rs.coxph("Surv(start, stop, event) ~ z + strata(x) + strata(k > 1)", data[(data["x"] == 0) | (data["k"] > 1)])
    with pytest.raises(rs.InputError, match="stratum of row 0"):
        fit.predict(pd.DataFrame({"z": [0.0], "x": [1], "k": [1]}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ties": "peto"}, "ties='peto' is not supported"),
        ({"istate": "x"}, "does not support the argument 'istate'"),
        ({"weight": "k"}, "Did you mean 'weights'"),
        ({"weights": "k - 1"}, "Weights must be above 0, but are not in rows 0,"),
        ({"weights": [1, 2]}, "one value for each"),
        ({"subset": "k"}, "subset must be true or false"),
        ({"subset": "k > 1000"}, "subset leaves no rows"),
        ({"subset": "!event"}, "no events"),
        ({"init": [0]}, "each of the 2 terms: x, z"),
        ({"robust": True}, "needs the subjects"),
        ({"control": {}}, "Give iter_max and eps directly"),
        ({"robust": pd.NA}, "True or False"),
        ({"robust": "yes"}, "True or False"),
        ({"iter_max": -1}, "iter_max must be a whole number"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.coxph(BASE, data, **options)


@pytest.mark.parametrize("n", [20, 51, 147, 399, 5000])
def test_a_lone_member_that_fails_first_is_monotone(n):
    # An unlimited first step would land near n, where the gradient rounds to 0.
    with pytest.warns(rs.ConvergenceWarning, match="x goes to infinity"):
        rs.coxph("Surv(t, e) ~ x", pd.DataFrame({"t": np.arange(n) + 1, "e": 1, "x": np.arange(n) == 0}) * 1)


def separated(x, time, event):
    """Whether some direction ranks no event below anyone in its risk set, and some above: a linear programme."""
    gaps = np.vstack([x[row] - x[time >= time[row]] for row in np.flatnonzero(event)])
    return -linprog(-gaps.sum(axis=0), A_ub=-gaps, b_ub=np.zeros(len(gaps)), bounds=(-1, 1)).fun > 1e-7


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([5, 8, 30]))
def test_the_warning_comes_exactly_when_the_data_is_separated(seed, n):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "rare": 1.0 * (rng.random(n) < 0.15), "e": rng.random(n) < 0.6})
    data["t"] = (rng.exponential(size=n) * np.exp(-2 * data["x"] - 2 * data["rare"])).rank()
    data.loc[data["t"] == 1, "e"] = True
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.ConvergenceWarning)
        fit = rs.coxph("Surv(t, e) ~ x + rare", data)
    assert fit.converged != separated(data[fit.coef.dropna().index].to_numpy(), data["t"].to_numpy(), data["e"])


def test_a_wide_offset_aliases_nothing(lung):
    plain, shifted = (rs.coxph(f"Surv(time, status) ~ age + sex{o}", lung) for o in ("", " + offset(30 * age)"))
    assert_close(shifted.coef + np.array([30, 0]), plain.coef, rtol=1e-6)


@pytest.mark.parametrize("weight", [1e-20, 1e20])
def test_the_scale_of_weights_is_nothing_to_a_robust_fit(lung, weight):
    plain, scaled = (
        rs.coxph("Surv(time, status) ~ age + sex", lung, weights=[w] * 228, robust=True) for w in (1, weight)
    )
    assert_close([scaled.coef, scaled.se], [plain.coef, plain.se], rtol=1e-7)


@pytest.mark.parametrize("unit", ["1e160", "1e-160"])
def test_units_whose_variance_would_overflow_are_refused(lung, unit):
    with pytest.raises(rs.InputError, match="too extreme"):
        rs.coxph(f"Surv(time, status) ~ I(age * {unit})", lung)


def test_a_robust_variance_that_vanishes_warns(data):
    # Within the stratum that x varies in there is one cluster, whose scores sum to 0.
    with pytest.warns(rs.ConvergenceWarning, match="too small to trust"):
        rs.coxph("Surv(start, stop, event) ~ I(x * (id < 75)) + strata(id < 75) + cluster(id * (id >= 75))", data)


def test_a_fit_does_not_change_with_the_users_frame(data):
    data["w"] = 1.0
    fit = rs.coxph(BASE, data, weights="w")
    before = fit.residuals("dfbeta")
    data.loc[data["x"] == 1, ["w", "z", "stop"]] = 50.0
    assert fit.residuals("dfbeta").equals(before)


def test_method_is_rs_other_name_for_ties(lung):
    fits = [rs.coxph("Surv(time, status) ~ age", lung, **{name: "breslow"}) for name in ("method", "ties")]
    assert fits[0].loglik == fits[1].loglik != rs.coxph("Surv(time, status) ~ age", lung).loglik
