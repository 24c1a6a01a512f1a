"""Concordance, against a count of every pair."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrecsurv as rs
from tests.cohorts import simulate, split_at_midpoints
from tests.support import assert_close

SIX = pd.DataFrame({"time": [1, 1, 6, 6, 8, 9], "status": [1, 0, 1, 1, 0, 1], "x": [1, 1, 1, 0, 0, 0]})


def test_by_hand():
    found = rs.concordance("Surv(time, status) ~ x", SIX, reverse=True)
    assert found.count.to_dict() == {"concordant": 5, "discordant": 0, "tied.x": 4, "tied.y": 1, "tied.xy": 0}
    assert found.concordance == pytest.approx(7 / 9)
    assert rs.concordance("Surv(time, status) ~ x", SIX).concordance == pytest.approx(2 / 9)
    assert rs.concordance(rs.coxph("Surv(time, status) ~ x", SIX)).tidy().equals(found.tidy())
    assert rs.concordance("Surv(time, status) ~ x", SIX, reverse=True, ymax=5).concordance == pytest.approx(4 / 5)
    # Each of the two event times has the weight 1, shared among the 6 and the 4 at risk.
    evenly = rs.concordance("Surv(time, status) ~ x", SIX, reverse=True, timewt="I")
    assert evenly.concordance == pytest.approx((4 / 6 + 3 / 4) / (5 / 6 + 4 / 4))


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
def test_against_every_pair(seed, whole_times):
    data = simulate(seed, 25, whole_times=whole_times).assign(w=lambda d: 0.3 + d.index % 4, s=lambda d: d.z.round())
    found = rs.concordance("Surv(start, stop, event) ~ s + strata(x) + cluster(id)", data, weights="w")
    start, stop, event, score, x, w = (data[name].to_numpy() for name in ("start", "stop", "event", "s", "x", "w"))
    later = (stop > stop[:, None]) | ((stop == stop[:, None]) & ~event)
    pairs = (event[:, None] & later & (start < stop[:, None]) & (x == x[:, None])) * np.outer(w, w)
    credit = (1 + np.sign(score - score[:, None])) / 2
    estimate = np.sum(pairs * credit) / pairs.sum()
    pull = pairs * (credit - estimate) / pairs.sum()
    assert_close(found.count[:3], [pairs[credit == value].sum() for value in (1, 0, 0.5)], 1e-10, 1e-9)
    assert_close(found.concordance, estimate, 1e-10)
    assert_close(found.dfbeta, np.bincount(data.id, pull.sum(axis=0) + pull.sum(axis=1)), 1e-8, 1e-12)
    assert_close(found.count_by_stratum.sum(), found.count, 1e-12)


def test_splitting_spells_changes_nothing():
    data = simulate(1, theta=0.5)
    whole, split = (
        rs.concordance(rs.recurrent("Surv(start, stop, event) ~ z", rows, "id"))
        for rows in (data, split_at_midpoints(data))
    )
    assert_close(whole.tidy(), split.tidy(), 1e-9)


def test_recovers_the_truth():
    """Two equal groups with a hazard ratio of 3: half the pairs are tied, and 3 in 4 of the rest concordant."""
    x = np.arange(20_000) % 2
    data = pd.DataFrame({"x": x, "time": np.random.default_rng(1).exponential(3.0**-x)})
    found = rs.concordance(rs.coxph("Surv(time) ~ x", data))
    assert abs(found.concordance - 0.625) < 3 * found.se < 0.01


def test_a_parametric_fit_is_scored_by_its_linear_predictor(lung):
    fit = rs.survreg("Surv(time, status) ~ age + ph.ecog", lung, weights="sex", cluster="inst")
    options = {"weights": "sex", "cluster": "inst"}
    expected = rs.concordance("Surv(time, status) ~ lp", lung.assign(lp=fit.predict(type="lp").round(9)), **options)
    assert_close(rs.concordance(fit).tidy(), expected.tidy(), 1e-12)
    assert_close(rs.concordance(fit, newdata=lung, **options).tidy(), expected.tidy(), 1e-12)


def test_the_fitted_data_as_new_data_gives_the_same(lung):
    fit = rs.coxph("Surv(time, status) ~ poly(age, 2) + wt.loss + strata(sex) + cluster(inst)", lung)
    own, new = rs.concordance(fit), rs.concordance(fit, newdata=lung[::-1])
    assert_close(new.tidy(), own.tidy(), 1e-12)
    pd.testing.assert_frame_equal(new.count_by_stratum, own.count_by_stratum)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time, status) ~ x + time", {}, "one numeric predictor"),
        ("Surv(time, status) ~ x + strata(1:6)", {}, "No two rows can be compared"),
        ("Surv(time, status) ~ x", {"ymax": 0}, "No two rows can be compared"),
        ("Surv(time, status) ~ x", {"ymax": "5"}, "one number"),
        ("Surv(0 * time, time, status) ~ x", {"timewt": "n/G2"}, "Start-stop data"),
        ("Surv(time, status) ~ x", {"ranks": True}, "does not support"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.concordance(formula, SIX, **options)


@pytest.mark.parametrize("options", [{"data": SIX}, {"reverse": True}, {"weights": "time"}])
def test_a_fit_takes_no_argument_that_it_would_ignore(options):
    with pytest.raises(rs.InputError, match="A fit"):
        rs.concordance(rs.coxph("Surv(time, status) ~ x", SIX), **options)


def test_a_logistic_fit_gives_the_area_under_the_roc_curve(lung):
    from scipy.stats import mannwhitneyu

    fit = rs.glm("status == 2 ~ age + ph.ecog", lung, family="binomial")
    scores = fit.predict().round(10)
    dead = lung["status"][scores.index] == 2
    area = mannwhitneyu(scores[dead], scores[~dead]).statistic / dead.sum() / (~dead).sum()
    assert rs.concordance(fit).concordance == pytest.approx(area)
    assert rs.concordance(fit, newdata=lung).concordance == pytest.approx(area)


def test_several_fits_are_compared_on_the_same_rows(lung):
    small, large, fewer = (rs.coxph(f"Surv(time, status) ~ {x}", lung) for x in ("age", "age + sex", "wt.loss"))
    both = rs.concordance(small, large)
    assert list(both.tidy()["std_error"]) == [rs.concordance(small).se, rs.concordance(large).se]
    assert both.differences()["std_error"].item() ** 2 == pytest.approx([1, -1] @ both.var.to_numpy() @ [1, -1])
    assert "Model 2 - Model 1" in str(both)
    for other in (fewer, rs.coxph("Surv(time, status) ~ age + strata(sex)", lung)):
        with pytest.raises(rs.InputError, match="other rows, clusters or pairs"):
            rs.concordance(small, other)
