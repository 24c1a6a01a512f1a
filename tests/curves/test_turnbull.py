"""Curves of left- and interval-censored times, and R's older names of the estimators."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyrecsurv as rs
from tests.support import assert_close

BETWEEN = "Surv(low, high, type = 'interval2') ~ 1"


def test_intervals_that_do_not_overlap_give_shares_and_binomial_errors():
    table = rs.survfit(BETWEEN, {"low": [None, None, 3, 3, 6], "high": [1, 2, 3, 5, None]}).tidy()
    surv = np.array([0.6, 0.4, 0.2, 0.2])
    assert_close(table[["time", "surv"]].T, [[1, 3, 4, 6], surv], 1e-9)
    assert_close(table["std_err"], np.sqrt(surv * (1 - surv) / 5), 1e-9)


def test_right_censored_times_give_kaplan_meier_and_greenwood(lung):
    ours = rs.survfit("Surv(time, time, status - 1, type = 'interval') ~ sex", lung)
    usual = rs.survfit("Surv(time, status) ~ sex", lung)
    columns = ["time", "n_risk", "n_event", "n_censor", "surv", "std_err", "lower", "upper"]
    assert_close(ours.tidy()[columns], usual.tidy()[columns], 1e-8)
    assert_close(ours.restricted_mean(600).iloc[:, 1:], usual.restricted_mean(600).iloc[:, 1:], 1e-8)


def test_one_look_at_each_subject_gives_the_isotonic_regression():
    from scipy.optimize import isotonic_regression

    rng = np.random.default_rng(1)
    seen = np.sort(rng.uniform(0, 3, 500))
    ill = rng.exponential(size=500) < seen
    curves = rs.survfit(BETWEEN, {"low": np.where(ill, np.nan, seen), "high": np.where(ill, seen, np.nan)})
    assert_close(1 - curves.at(seen, extend=True)["surv"], isotonic_regression(ill).x, 0, 1e-9)


def test_weights_are_copies():
    data = pd.DataFrame({"low": [1, 2, 0, 4, 3, 6], "high": [3, 5, 2, 4, None, 8], "w": [2, 1, 3, 1, 4, 0]})
    weighted, copies = rs.survfit(BETWEEN, data, weights="w"), rs.survfit(BETWEEN, data.loc[data.index.repeat(data.w)])
    assert_close(weighted.tidy().iloc[:, 1:], copies.tidy().iloc[:, 1:], 1e-8)


@pytest.mark.parametrize(("high", "surv"), [(None, 1), (3, 0)])
def test_a_curve_with_one_step_or_none_prints_pickles_and_draws(high, surv):
    curves = pickle.loads(pickle.dumps(rs.survfit(BETWEEN, {"low": [1, 2], "high": np.array([high] * 2, float)})))
    assert "Turnbull curves" in str(curves)
    assert curves.tidy()["surv"].iloc[-1] == surv
    assert curves.restricted_mean(2)["rmean"].item() == 2
    assert curves.plot().get_ylabel() == "Survival"


@pytest.mark.parametrize("option", [{"id": "low"}, {"robust": True}, {"stype": 2}, {"start_time": 1}])
def test_options_without_meaning_are_refused(option):
    with pytest.raises(rs.InputError, match=f"take no {next(iter(option))}"):
        rs.survfit(BETWEEN, {"low": [1, 2], "high": [3, 4]}, **option)


@pytest.mark.parametrize(
    ("of_fit", "name", "stype", "ctype"),
    [(False, "fleming", 2, 1), (False, "fh2", 2, 2), (True, "fleming", 2, 2), (True, "aalen", 2, 1)],
)
def test_older_names_of_the_estimators(of_fit, name, stype, ctype, lung):
    given = [rs.coxph("Surv(time, status) ~ age", lung)] if of_fit else ["Surv(time, status) ~ 1", lung]
    assert rs.survfit(*given, type=name).tidy().equals(rs.survfit(*given, stype=stype, ctype=ctype).tidy())
    with pytest.raises(rs.InputError, match="one or the other"):
        rs.survfit(*given, type=name, stype=2)
