"""pspline(), ridge() and frailty(df =). The suite's cases hold them against R."""

import pickle

import numpy as np
import pytest

import crosscheck
import pyrecsurv as rs
from tests.support import assert_close, load

RIGHT = "Surv(time, status) ~ "
either_model = pytest.mark.parametrize("model", [rs.coxph, rs.survreg])


@either_model
def test_each_term_gets_the_degrees_of_freedom_it_asks_for(model, lung):
    fit = model(RIGHT + "pspline(age, 3) + pspline(wt.loss) + ridge(sex, ph.ecog)", lung)
    assert_close(fit.penalised.df[fit.penalised.theta.index], [3, 4, 1], 1e-6)


@either_model
def test_a_ridge_of_no_weight_is_the_plain_fit(model, lung):
    ridge, plain = model(RIGHT + "ridge(age, sex, theta = 0)", lung), model(RIGHT + "age + sex", lung)
    assert_close(ridge.coef, plain.coef, 1e-7)
    assert_close(ridge.vcov, plain.vcov, 1e-7)
    assert ridge.aic == pytest.approx(plain.aic)


@either_model
def test_a_stiff_spline_is_the_straight_line_also_beyond_its_boundary(model, lung):
    stiff, line = model(RIGHT + "pspline(age, theta = 0.9999999999)", lung), model(RIGHT + "age", lung)
    new = {"age": [20, 60, 100]}
    assert_close(stiff.predict(new, "lp"), line.predict(new, "lp"), 1e-5, 1e-7)
    assert_close(stiff.penalised.tests.iloc[-2][["coef", "se"]], [line.coef["age"], line.se["age"]], 1e-4)


def test_the_ridge_beside_a_spline_is_on_the_diagonal(lung):
    fit = rs.coxph(RIGHT + "ridge(age, sex, theta = 3, scale = FALSE) + pspline(wt.loss, theta = 0.5)", lung)
    information = np.linalg.inv(fit.vcov)
    penalty = information - information @ fit.penalised.vcov2.to_numpy() @ information
    assert_close(penalty[:2, :2], 3 * np.eye(2), 0, 1e-6)
    with pytest.raises(rs.InputError, match="R's variance is wrong"):
        crosscheck.compare(fit)


def test_splitting_weighted_rows_leaves_the_fit_unchanged():
    data = load("veteran").assign(w=lambda d: 1 + d.index % 3)
    split = rs.surv_split(RIGHT + ".", data, cut=[30, 100])
    term = "pspline(karno, 3)"
    fit = rs.coxph(f"Surv(tstart, time, status) ~ {term}", split, weights="w")
    assert_close(fit.coef, rs.coxph(RIGHT + term, data, weights="w").coef, 1e-6)


def test_a_spline_recovers_a_curve():
    rng = np.random.default_rng(1)
    x = rng.uniform(-3, 3, 3000)
    fit = rs.coxph("Surv(time) ~ pspline(x, df = 0)", {"x": x, "time": rng.exponential(np.exp(-np.sin(x)))})
    grid = np.linspace(-2.5, 2.5, 11)
    assert_close(fit.predict({"x": grid}), np.sin(grid), 0, 0.12)


def test_terms_in_turn_keep_their_penalties(lung):
    table = rs.anova(rs.coxph(RIGHT + "pspline(age, 3) + sex", lung)).table
    assert table["loglik"].iloc[1] == pytest.approx(rs.coxph(RIGHT + "pspline(age, 3)", lung).loglik)
    assert table["df"].iloc[1] == pytest.approx(3)


def test_the_test_of_trends_with_a_light_ridge_is_the_plain_one(lung):
    ridge = rs.cox_zph(rs.coxph(RIGHT + "ridge(age, sex, theta = 1e-8)", lung)).table
    assert_close(ridge.loc["GLOBAL"], rs.cox_zph(rs.coxph(RIGHT + "age + sex", lung)).table.loc["GLOBAL"], 1e-6)


def test_a_wide_scale_of_time_escapes_the_penalty_and_warns(lung):
    with pytest.warns(rs.ConvergenceWarning, match=r"p of pspline\(age\) is too small"):
        rs.cox_zph(rs.coxph(RIGHT + "pspline(age)", lung), "identity")


@either_model
def test_the_fit_prints_pickles_and_draws_its_curve(model, lung):
    fit = pickle.loads(pickle.dumps(model(RIGHT + "sex + pspline(age)", lung)))
    assert "pspline(age), nonlin" in str(fit)
    assert "ps(age)3" not in str(fit)
    ages, curve = max((line.get_data() for line in fit.plot_smooth("age").lines), key=lambda xy: np.ptp(xy[1]))
    assert_close(np.log(curve), fit.predict({"age": ages, "sex": 1}, "terms")["pspline(age)"], 1e-8, 1e-10)


@pytest.mark.parametrize("kind", ["gamma", "gaussian"])
def test_a_frailty_of_given_df_is_the_fit_at_its_variance(kind, lung):
    fit = rs.coxph(RIGHT + f"frailty.{kind}(inst, df = 4)", lung)
    assert fit.tests.loc["likelihood ratio", "df"] == pytest.approx(4)
    assert fit.loglik == pytest.approx(rs.coxph(RIGHT + f"frailty.{kind}(inst, theta = {fit.theta})", lung).loglik)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("pspline(age) * sex", "cannot be part of an interaction"),
        ("age + pspline(age)", "give its variable only once"),
        ("pspline(age, df = 1)", "df must be above 1"),
        ("pspline(age, theta = 1)", "between 0 and 1"),
        ("pspline(sex)", "too few distinct values"),
        ("pspline(age, combine = 1)", "combine"),
        ("pspline(age) + frailty(inst)", "cannot be in one model"),
        ("ridge(factor(sex))", "is a factor"),
        ("ridge(age, sex, df = 2)", "between 0 and 2"),
        ("frailty(inst, df = 17)", "below 17"),
        ("frailty(inst, df = 2, theta = 1)", "cannot be given with theta"),
    ],
)
def test_bad_terms_are_named(terms, message, lung):
    with pytest.raises(rs.InputError, match=message):
        rs.coxph(RIGHT + terms, lung)


def test_what_has_no_meaning_with_a_penalty_is_refused(lung):
    smooth = rs.coxph(RIGHT + "pspline(age)", lung)
    refusals = {
        "only be a term of coxph": lambda: rs.glm("time ~ pspline(age)", lung),
        "by whole terms": lambda: rs.cox_zph(smooth, terms=False),
        "special case": lambda: rs.anova(rs.coxph(RIGHT + "ridge(sex)", lung), smooth),
        "robust": lambda: rs.anova(rs.coxph(RIGHT + "pspline(age)", lung, robust=True)),
        "another variance in each": lambda: rs.anova(rs.coxph(RIGHT + "age + frailty(inst, df = 2)", lung)),
    }
    for message, call in refusals.items():
        with pytest.raises(rs.InputError, match=message):
            call()
