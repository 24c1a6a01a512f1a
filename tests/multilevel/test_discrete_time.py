import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

import pyrecsurv as rs
from pyrecsurv.multilevel import _discrete_design, discrete_time
from studies.pseudo import FORMULA, TRUTH, frail_cohort

CGD = "Surv(tstart, tstop, status) ~ treat + age"
LUNG = "Surv(time, status) ~ sex"


@pytest.fixture
def admissions(cgd):
    """Each infection leads to a stay, which delays the later spells."""
    stay = pd.Series(np.random.default_rng(1).integers(1, 12, len(cgd)), cgd.index)
    delay = stay.groupby(cgd["id"]).cumsum() - stay
    return cgd.assign(tstart=cgd["tstart"] + delay, tstop=cgd["tstop"] + delay)


def test_person_periods_by_hand():
    data = pd.DataFrame(
        [(1, 0, 25, 1), (1, 25, 39, 0), (2, 0, 20, 1), (3, 0, 4, 0), (3, 16, 18, 1), (4, 0, 30, 0)],
        columns=["id", "start", "stop", "status"],
    )
    fit = discrete_time("Surv(start, stop, status) ~ 1", data, 10, id="id", baseline="constant")
    rows = fit.person_periods()
    assert rows["row"].tolist() == [0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 5, 5]
    assert rows["period"].tolist() == [1, 2, 3, 1, 2, 1, 2, 1, 2, 1, 2, 3]
    assert rows["event"].tolist() == [0, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0]
    np.testing.assert_allclose(rows["weight"], [1, 1, 1, 1, 0.4, 1, 1, 0.4, 1, 1, 1, 1])
    np.testing.assert_allclose(np.exp(rows["offset"]), [1] * 8 + [0.4] + [1] * 3)


@pytest.mark.parametrize(("link", "clock"), [("logit", "gap"), ("cloglog", "calendar")])
def test_collapsed_rows_give_the_glm_of_the_expanded_ones(cgd, link, clock):
    options = {"baseline": "polynomial", "df": 2, "time_varying": {"age": "linear"}, "max_episode": 2}
    fit = discrete_time(CGD, cgd, 30, id="id", link=link, clock=clock, **options)
    rows = fit.person_periods()
    formula = "event ~ treat + age + I(age * time) + poly(time, 2) + I(episode > 1) + offset(offset)"
    whole = rs.glm(formula, rows, "binomial", link=link, weights="weight", cluster="id")
    np.testing.assert_allclose(fit.coef, whole.coef.iloc[1:4], rtol=1e-6)
    np.testing.assert_allclose(fit.vcov * 128 / 127, whole.vcov.iloc[1:4, 1:4], rtol=1e-6)
    assert fit.loglik == pytest.approx(-whole.deviance / 2)
    assert len(fit._design.trials) < fit.n == len(rows)


def test_a_block_for_each_period_gives_the_life_table(lung):
    fit = discrete_time("Surv(ceiling(time / 100), status) ~ 1", lung, 1, baseline="blocks", df=20)
    curve = rs.survfit("Surv(ceiling(time / 100), status) ~ 1", lung).tidy()
    np.testing.assert_allclose(fit.hazards()["survival"][:8], curve["surv"][:8])


@given(st.floats(0.01, 0.99), st.sampled_from(["gap", "calendar"]))
def test_splitting_and_shuffling_spells_changes_nothing(share, clock):
    data = frail_cohort(40, 0.0, 1)
    cut = data["start"] + share * (data["stop"] - data["start"])
    split = pd.concat([data.assign(stop=cut, status=0), data.assign(start=cut)]).sample(frac=1, random_state=1)
    fits = [discrete_time(FORMULA, rows, 0.5, id="id", clock=clock, df=1) for rows in (data, split)]
    np.testing.assert_allclose(*(fit.vcov for fit in fits), rtol=1e-7)
    assert fits[0].n == fits[1].n


def test_units_do_not_move_an_event_across_a_boundary(lung):
    days, tenths = discrete_time(LUNG, lung, 1), discrete_time("Surv(time * 0.1, status) ~ sex", lung, 0.1)
    assert (tenths.n, tenths.loglik) == (days.n, pytest.approx(days.loglik))


def test_censoring_and_entry_within_periods_leave_the_rate_unbiased():
    rng = np.random.default_rng(1)
    entry, event, exit = rng.uniform(0, 1, 10_000), rng.exponential(5, 10_000), rng.uniform(0.01, 2, 10_000)
    data = {"start": entry, "stop": entry + np.minimum(event, exit), "status": event < exit}
    fit = discrete_time("Surv(start, stop, status) ~ 1", data, 1, link="cloglog", baseline="constant")
    exact = data["status"].sum() / np.minimum(event, exit).sum()
    assert np.exp(fit.baseline["estimate"][0]) == pytest.approx(exact, rel=0.025)


def test_states_are_separate_models_and_stays_make_them(admissions):
    widths = {"out": 30, "in": 1}
    fit = discrete_time(CGD, admissions, widths, id="id", stays=True, df=2)
    stays = admissions.assign(tstart=admissions["tstop"], tstop=admissions.groupby("id")["tstart"].shift(-1))
    parts = {"out": admissions, "in": stays.dropna(subset="tstop")}
    alone = [discrete_time(CGD, parts[state], widths[state], id="id", df=2) for state in parts]
    np.testing.assert_allclose(fit.se, pd.concat([one.se for one in alone]), rtol=1e-6)
    assert fit.loglik == pytest.approx(sum(one.loglik for one in alone))
    given = discrete_time(CGD, pd.concat(parts, names=["place"]).reset_index(), widths, id="id", state="place", df=2)
    assert given.coef["place=in:age"] == pytest.approx(fit.coef["state=in:age"])
    assert fit.wald_test("age").df == 2
    ax = fit.plot_hazards(admissions.iloc[[0, 5]], state="in")
    assert (len(ax.lines), ax.get_xlabel()) == (6, "Time in the state 'in'")


def test_a_random_intercept_recovers_the_truth():
    fit = discrete_time(FORMULA, frail_cohort(600, 0.5, 1), 0.1, id="id", link="cloglog", df=1, random_intercept=True)
    assert (abs(fit.coef - TRUTH) < 2.5 * fit.se).all()
    assert abs(fit.theta - 0.5) < 2.5 * fit.theta_se < 0.4
    assert len(fit.ranef()) == 600
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_random_intercepts_are_those_of_glmer_on_the_expanded_rows(admissions):
    options = {"id": "id", "stays": True, "baseline": "constant", "max_episode": 1, "random_intercept": True}
    with pytest.warns(rs.ConvergenceWarning):
        fit = discrete_time(CGD, admissions, {"out": 30, "in": 1}, **options)
    formula = "event ~ 0 + state + state:(treat + age) + (0 + state | id)"
    with pytest.warns(rs.ConvergenceWarning):
        whole = rs.glmer(formula, fit.person_periods(), "binomial", weights="weight")
    assert (fit.loglik, fit.aic) == pytest.approx((whole.loglik, whole.aic))
    np.testing.assert_allclose(fit.variances()["variance"], whole.variances()["variance"], atol=1e-4)


def test_anova_compares_only_fits_of_the_same_periods(lung):
    small, large = discrete_time(LUNG, lung, 50), discrete_time(f"{LUNG} + age", lung, 50)
    assert rs.anova(small, large).table["chisq"].iloc[1] == pytest.approx(2 * (large.loglik - small.loglik))
    with pytest.raises(rs.InputError, match="differ in their links"):
        rs.anova(discrete_time(LUNG, lung, 50, link="cloglog"), large)
    with pytest.raises(rs.InputError, match="differ in their baselines"):
        rs.anova(discrete_time(LUNG, lung, 50, baseline="blocks"), large)
    with pytest.raises(rs.InputError, match="Neither is a special case"):
        rs.anova(discrete_time("Surv(time, status) ~ log(age)", lung, 50), large)


def test_anova_allows_for_the_boundary_of_a_second_grouping(cgd):
    options = {"id": "id", "baseline": "constant", "max_episode": 1, "n_agq": 1}
    formula = "Surv(tstart, tstop, status) ~ treat"
    data = cgd.assign(ward=cgd.groupby("id")["status"].transform("max") + 2 * (cgd["id"] % 3))
    with warnings.catch_warnings(action="ignore", category=rs.ConvergenceWarning):  # A variance may be 0.
        fits = [discrete_time(formula, data, 100, random_intercept=by, **options) for by in ("id", ["id", "ward"])]
    test = rs.anova(*fits).table.iloc[1]
    assert test["p"] == pytest.approx(chi2.sf(test["chisq"], 1) / 2, rel=1e-9, abs=0)


def test_periods_too_many_to_count_exactly_are_refused(lung):
    with pytest.raises(rs.InputError, match="would fit"):
        discrete_time(LUNG, lung, 1e-30)


def test_curves_of_numbered_rows_say_so(lung):
    ax = discrete_time(LUNG, lung, 100).plot_hazards(lung.head(2))
    assert [line.get_label() for line in ax.lines] == ["row 0", "row 1"]


def test_periods_as_long_as_follow_up_are_doubtful(lung):
    with pytest.warns(rs.ConvergenceWarning, match="Use a smaller width"):
        discrete_time(LUNG, lung, 2000)


def test_hazards_follow_an_effect_that_steps(lung):
    fit = discrete_time(LUNG, lung, 50, link="cloglog", time_varying={"sex": [200]})
    rates = np.log(-np.log1p(-fit.hazards({"sex": [1, 2]}).pivot(index="stop", columns="profile", values="hazard")))
    np.testing.assert_allclose(
        rates[1] - rates[0], fit.coef["sex"] + fit.coef["sex:time(200,Inf]"] * (rates.index > 200)
    )


def test_an_absurd_expansion_is_refused_with_a_width_that_fits(lung, monkeypatch):
    with pytest.raises(rs.InputError, match=r"1\.99e\+12 different person-periods"):
        discrete_time(LUNG, lung, 1e-9)
    monkeypatch.setattr(_discrete_design, "MOST_CELLS", 6000)
    with pytest.raises(rs.InputError, match=r"width=2 would fit"):
        discrete_time(LUNG, lung, 1e-9)
    assert discrete_time(LUNG, lung, 2).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "width must be a number above 0"),
        ({"width": {"in": 1}}, "there are no states"),
        ({"width": {"male": 1}, "state": "sex"}, "the states are 'male', 'female'"),
        ({"stays": True}, "there are no stays"),
        ({"knots": [30, 900]}, "must lie between 15 and 375"),
        ({"knots": [30, 900], "baseline": "blocks"}, "(900,Inf]"),
        ({"knots": [30], "baseline": "polynomial"}, "knots are for"),
        ({"time_varying": {"age": "square"}}, "as 'log', as 'linear'"),
        ({"state": "status"}, "no events for status=0"),
        ({"id": None, "clock": "gap"}, "needs id="),
        ({"id": None, "random_intercept": True}, "needs id="),
        ({"random_intercept": ["id", "center"], "n_agq": 5}, "a single random intercept"),
    ],
)
def test_bad_input_is_named(cgd, options, message):
    with pytest.raises(rs.InputError, match=re.escape(message)):
        discrete_time(CGD, cgd, **{"width": 30, "id": "id"} | options)
