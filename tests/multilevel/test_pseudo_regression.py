import pickle

import numpy as np
import pandas as pd
import pytest

import pyrecsurv as rs
from pyrecsurv.multilevel import _pseudo_intercept, compare_methods, pseudo_regression, pseudo_values
from studies.pseudo import FORMULA, TRUTH, frail_cohort

LUNG = "Surv(time, status) ~ sex + age"
CGD = "Surv(tstart, tstop, status) ~ treat + age"


def test_with_the_identity_link_it_is_least_squares_on_unclipped_risks(lung):
    risk = 1 - pseudo_values("Surv(time, status) ~ 1", lung, 400)[400]
    fit, line = (
        pseudo_regression(LUNG, lung, 400, link="identity"),
        rs.glm("y ~ sex + age", lung.assign(y=risk), robust=True),
    )
    assert risk.min() < 0
    assert risk.max() > 1
    np.testing.assert_allclose(fit.pseudo_observations()["value"], risk)
    np.testing.assert_allclose(fit.vcov, line.vcov.iloc[1:, 1:])
    np.testing.assert_allclose(fit.predict(lung).iloc[:, 0], line.predict())


def test_a_saturated_model_gives_the_log_ratio_of_cumulative_hazards(lung):
    fit = pseudo_regression("Surv(time, status) ~ sex", lung, [200, 400], time_varying="sex", within="sex")
    survival = pseudo_values("Surv(time, status) ~ sex", lung, [200, 400]).groupby(lung["sex"]).mean()
    np.testing.assert_allclose(fit.coef, np.log(-np.log(survival)).diff().iloc[1])
    np.testing.assert_allclose(fit.predict({"sex": [1, 2]}), 1 - survival)
    assert list(fit.coef.index) == ["sex:time=200", "sex:time=400"]


@pytest.mark.parametrize("correlation", ["independence", "exchangeable"])
def test_cloglog_coefficients_are_log_hazard_ratios(correlation):
    fit = pseudo_regression(FORMULA, frail_cohort(2500, 0.0, 1), id="id", correlation=correlation)
    assert fit.converged
    assert (abs(fit.coef - TRUTH) < 3 * fit.se).all()


def test_a_random_intercept_recovers_the_effects_that_frailty_hides():
    data = frail_cohort(2000, 1.0, 2, rate=0.2)
    fit = pseudo_regression(FORMULA, data, [0.3, 0.8, 1.6], id="id", random_intercept=True)
    marginal = pseudo_regression(FORMULA, data, fit.times, id="id")
    assert (abs(fit.coef - TRUTH) < 2.5 * fit.se).all()
    assert abs(fit.theta - 1.0) < 2.5 * fit.theta_se < 0.5
    assert (abs(marginal.coef) < 0.8 * abs(fit.coef)).all()


@pytest.mark.parametrize("link", ["cloglog", "logit"])
def test_the_slopes_of_the_conditional_means_are_their_derivatives(cgd, link, monkeypatch):
    starts, maximise = [], _pseudo_intercept.maximise
    monkeypatch.setattr(
        _pseudo_intercept, "maximise", lambda at, x, **k: starts.append((at, x)) or maximise(at, x, **k)
    )
    pseudo_regression(CGD, cgd, [50, 200], id="id", link=link, max_episode=1, random_intercept=True)
    ((at, point),) = starts
    steps = 1e-6 * np.eye(len(point.parameters))
    numeric = [(at(point.parameters + step).mean - at(point.parameters - step).mean) / 2e-6 for step in steps]
    np.testing.assert_allclose(point.slopes, numeric, atol=1e-7)


def test_regular_gaps_leave_no_variance_and_the_marginal_fit():
    data = frail_cohort(300, 0.0, 3).sort_values(["id", "start"])
    first = data.groupby("id").head(1).query("status == 1")
    # A short first gap goes with a long second one.
    data = pd.concat([first, first.assign(start=first["stop"], stop=5.0)])
    with pytest.warns(rs.ConvergenceWarning, match="variance of the random intercept is 0"):
        fit = pseudo_regression(FORMULA, data, [1.5, 3], id="id", random_intercept=True)
    marginal = pseudo_regression(FORMULA, data, [1.5, 3], id="id")
    assert fit.theta == 0
    np.testing.assert_allclose(fit.tidy().iloc[:, 1:3], marginal.tidy().iloc[:, 1:3], atol=1e-5)


def test_order_units_and_pickling_change_nothing(cgd):
    fit = pseudo_regression(CGD, cgd, [40, 150], id="id", random_intercept=True, max_episode=1)
    other = cgd.sample(frac=1, random_state=1).eval("tstart = tstart / 7\ntstop = tstop / 7")
    weeks = pseudo_regression(CGD, other, [150 / 7, 40 / 7], id="id", random_intercept=True, max_episode=1)
    np.testing.assert_allclose(weeks.vcov, fit.vcov, rtol=1e-6)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_times_with_an_infinite_or_unknown_intercept_are_left_out(cgd):
    fit = pseudo_regression(CGD, cgd, [1, 100, 380], id="id", max_episode=2)
    assert list(fit.baseline["term"]) == ["episode=1, time=100", "episode=1, time=380", "episode=2+, time=100"]
    assert "beyond follow-up: (episode=2+, time=380)" in fit.notes[0]
    assert "(episode=1, time=1)" in fit.notes[1]


def test_a_group_with_no_events_has_an_infinite_effect(lung):
    with pytest.warns(rs.ConvergenceWarning, match="lateTRUE goes to infinity"):
        fit = pseudo_regression(f"{LUNG} + late", lung.assign(late=lung["time"] > 700), [100, 300])
    assert not fit.converged


def test_anova_is_a_wald_test_on_the_same_values(lung):
    large = pseudo_regression(LUNG, lung, 300)
    table = rs.anova(pseudo_regression("Surv(time, status) ~ sex", lung, 300), large).table
    assert table["chisq"].iloc[1] == pytest.approx(large.wald_test("age").statistic)
    with pytest.raises(rs.InputError, match="differ in their pseudo-values"):
        rs.anova(pseudo_regression("Surv(time, status) ~ sex", lung, 200), large)


def test_anova_tests_that_an_effect_is_the_same_at_all_times(lung):
    small, large = (pseudo_regression(LUNG, lung, [100, 300, 500], time_varying=term) for term in (None, "sex"))
    equal = large.wald_test([{"sex:time=100": 1, f"sex:time={time}": -1} for time in (300, 500)])
    assert rs.anova(small, large).table[["chisq", "df"]].iloc[1].tolist() == pytest.approx([equal.statistic, 2])
    with pytest.raises(rs.InputError, match=r"so there is no test\.$"):
        rs.anova(pseudo_regression("Surv(time, status) ~ log(age)", lung, [100, 300, 500]), large)


@pytest.mark.parametrize("group", ["lost", "I(!lost)"])
def test_a_finite_ratio_for_a_group_with_no_events_is_doubtful(lung, group):
    data = lung.assign(lost=(lung["status"] == 1) & (lung["time"] < 300))
    with pytest.warns(rs.ConvergenceWarning, match="has no event by the last time"):
        pseudo_regression(f"{LUNG} + {group}", data, 500)


def test_a_time_before_the_first_event_has_no_effect_of_its_own(lung):
    options = {"type": "restricted_mean", "time_varying": ["sex", "age"]}
    fit = pseudo_regression(LUNG, lung, [3, 300], **options)
    assert "alike at (time=3)" in fit.notes[0]
    pd.testing.assert_series_equal(fit.coef.dropna(), pseudo_regression(LUNG, lung, 300, **options).coef)


def test_an_aliased_term_has_no_coefficient(lung):
    fit = pseudo_regression(f"{LUNG} + I(2 * age)", lung)
    np.testing.assert_allclose(fit.coef, [*pseudo_regression(LUNG, lung).coef, np.nan])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "restricted_mean"}, "needs its horizon"),
        ({"type": "restricted_mean", "times": 300, "link": "cloglog"}, "Choose one of 'identity', 'log'"),
        ({"times": 1}, "No time is left"),
        ({"times": 1, "link": "identity"}, "are alike"),
        ({"times": 3, "type": "restricted_mean"}, "are alike"),
        ({"random_intercept": True}, "needs Surv.start, stop, event. and id="),
        ({"random_intercept": True, "link": "identity"}, "'cloglog' or 'logit'"),
        ({"random_intercept": True, "correlation": "exchangeable"}, "one of the two"),
        ({"time_varying": "sexx"}, "Did you mean 'sex'"),
    ],
)
def test_bad_input_is_named(lung, options, message):
    with pytest.raises(rs.InputError, match=message):
        pseudo_regression(LUNG, lung, **options)


def test_the_comparison_holds_the_three_fits_to_the_same_episodes(cgd):
    both = compare_methods(CGD, cgd, "id", max_episode=2, width=10, times=[50, 150])
    fits = [
        rs.recurrent(CGD, cgd, "id", model="pwp-gt", max_episode=2),
        pseudo_regression(CGD, cgd, [50, 150], id="id", max_episode=2),
        rs.multilevel.discrete_time(CGD, cgd, 10, id="id", max_episode=2, link="cloglog"),
    ]
    table = both.tidy().query("term == 'age'")
    assert list(table["method"]) == list(both.estimands)
    np.testing.assert_allclose(table[["estimate", "std_error"]], [[f.coef["age"], f.se["age"]] for f in fits])
    assert both.plot().get_xlabel() == "Hazard ratio (95% interval)"
    assert "cumulative hazards at gap time 50, 150" in " ".join(str(both).split())


def test_the_comparison_of_single_events_says_shared_notes_once(lung):
    both = compare_methods(f"{LUNG} + wt.loss", lung)
    assert both.notes == ("14 rows dropped for missing values (wt.loss: 14 rows).",)
    assert both.tidy().groupby("term")["estimate"].std()["sex"] < 0.15
