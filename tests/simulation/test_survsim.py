"""rec_ev_sim: the paper's cohort, survsim's oddities, bad input, and generated arguments against live R."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyrecsurv as rs
from crosscheck.bridge.worker import SHARED
from crosscheck.suite.cases import Case, called
from crosscheck.suite.cases.simulation import SICK_LEAVE
from crosscheck.suite.running import Prepared
from pyrecsurv.simulation import survsim_walk
from tests.crosscheck.test_differential import examples

PAPER = {
    "dist_ev": ["llogistic", "weibull", "weibull", "weibull"],
    "anc_ev": [0.7, 0.797, 0.822, 0.858],
    "beta0_ev": [5.843, 5.944, 5.782, 5.469],
    "anc_cens": [1.178, 1.246, 1.207, 1.422],
    "beta0_cens": [7.398, 7.061, 6.947, 6.657],
    "beta": [-0.25, -0.5, -0.75],
    "x": [("bern", 0.5)] * 3,
}


def test_the_papers_cohort_is_survsims():
    ours, theirs = (
        rs.rec_ev_sim(1500, 1095, **PAPER, priskb=0.1, max_old=5475, seed=1234),
        rs.datasets.load("paper_cohort"),
    )
    assert_allclose(ours[theirs.columns].astype(float), theirs.astype(float), rtol=1e-9, atol=1e-9)


def test_the_cohort_does_not_depend_on_where_blocks_end(monkeypatch):
    options = SICK_LEAVE | {
        "n": 40,
        "z": [("gamma", 0.7, 0.5), ("invgauss", 1, 4), ("gamma", 3, 2)],
        "lambda_": [2] * 3,
    }
    whole = rs.rec_ev_sim(**options)
    monkeypatch.setattr(survsim_walk, "BLOCK", 5)
    pd.testing.assert_frame_equal(rs.rec_ev_sim(**options), whole)


def test_a_generator_seeds_it_and_moves_on():
    rng = np.random.default_rng(1)
    first, second, again = (rs.rec_ev_sim(**SICK_LEAVE | {"seed": one}) for one in (rng, rng, np.random.default_rng(1)))
    assert first.equals(again)
    assert not first.equals(second)


def test_one_z_serves_all_of_a_subjects_episodes_whatever_the_column_says():
    cohort = rs.rec_ev_sim(20, 100, "lnorm", 1e-9, 0, "unif", 1e9, 1e9, z=("unif", 1, 9), seed=1)
    first = cohort.groupby("nid")["z"].transform("first")
    assert_allclose(cohort["time"][cohort["status"] == 1], first[cohort["status"] == 1], rtol=1e-7)
    assert cohort["z"].is_unique


def test_a_subject_is_censored_after_max_old_at_risk():
    cohort = rs.rec_ev_sim(50, 100, "weibull", 1, 3, "unif", 1e9, 1e9, priskb=1, max_old=100, seed=1)
    last = cohort.groupby("nid").last()
    assert_allclose(last["stop2"], 100 + last["old"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lambda_": 5}, "episode 1 and later ones then take no time"),
        ({"beta0_ev": [1000, 700, 700]}, r"did you mean log\(1000\)"),
        ({"lambda_": [1, 2, 3, 4]}, "lambda_ is used only for the 3 episodes"),
        ({"x": ("bern", 0.5), "beta": [[1, 1, 1, 2]]}, "beta is used only for the 3 episodes"),
        ({"dist_cens": "llogistic", "anc_cens": [1] * 4, "beta0_cens": [7, 7, 7, 8]}, "parameters of episode 3"),
    ],
)
def test_what_survsim_ignores_in_silence_is_told(options, message):
    with pytest.warns(UserWarning, match=message):
        rs.rec_ev_sim(**SICK_LEAVE | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anc_ev": [1, 1]}, "have 3, 2 and 3 values"),
        ({"anc_cens": None}, "both needed"),
        ({"dist_ev": "unif"}, "episode 1 of dist_ev cannot be"),
        ({"dist_cens": "unif"}, "minimum of episode 1 of dist_cens is above"),
        ({"dist_cens": "unif"}, "Its minimum is beta0_cens, and its maximum is anc_cens"),
        ({"dist_ev": "lognormal"}, "Give one of weibull, lnorm, llogistic. Did you mean 'lnorm'"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": 1e10}, "n must be a whole number from 1 to"),
        ({"z": ("unif", "low", "1")}, "minimum of z must be a number"),
        ({"x": [("bern", 0.5)]}, "beta has effects for 0"),
        ({"x": [("bern", 1.5)], "beta": [1]}, "probability of x must be"),
        ({"x": [("normal", 1e4, 1)], "beta": [-1], "priskb": 0}, "thousands of episodes"),
        ({"z": [("gamma", 1)]}, r"\('gamma', shape, rate\)"),
        ({"lambda_": [None, 1, 1]}, "Give 0 for no duration"),
        ({"lambda": 1}, "Did you mean 'lambda_'"),
        ({"max_ep": 0}, "max_ep must be"),
        ({"priskb": 2}, "from 0 to 1"),
        ({"seed": 2**31}, "seed must be"),
        ({"dist_cens": "unif", "beta0_cens": 0, "anc_cens": 1e-3}, "Next to nobody"),
    ],
)
def test_bad_input_is_named(options, message, monkeypatch):
    monkeypatch.setattr(survsim_walk, "LONGEST_SEARCH", 10**5)
    monkeypatch.setattr(survsim_walk, "LONGEST_HISTORY", 10**5)
    with pytest.raises(rs.InputError, match=message):
        rs.rec_ev_sim(**SICK_LEAVE | options)


def test_numbers_may_be_written_as_r_holds_them():
    plain = {"n": 100, "max_ep": 3, "seed": 7, "x": [("bern", 0.5)], "beta": [1], "z": ("unif", 0.8, 1.2)}
    as_in_r = {"n": 1e2, "max_ep": 3.0, "seed": 7.0, "x": [np.array(["bern", 0.5])], "z": ("unif", "0.8", "1.2")}
    assert rs.rec_ev_sim(**SICK_LEAVE | plain | as_in_r).equals(rs.rec_ev_sim(**SICK_LEAVE | plain))


def test_a_drawn_seed_is_kept_and_repeats_the_cohort():
    cohort = rs.rec_ev_sim(**SICK_LEAVE | {"seed": None})
    assert rs.rec_ev_sim(**SICK_LEAVE | {"seed": cohort.attrs["seed"]}).equals(cohort)


def test_the_way_to_have_no_censoring_works():
    endless = {"dist_cens": "unif", "beta0_cens": 1e12, "anc_cens": 2e12, "priskb": 0, "lambda_": None}
    cohort = rs.rec_ev_sim(**SICK_LEAVE | endless)
    assert (cohort.groupby("nid")["stop2"].max() == SICK_LEAVE["foltime"]).all()


def between(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda hundredths: hundredths / 100)


def law(kind, *ranges):
    return st.tuples(st.just(kind), *(between(*one) for one in ranges))


def waits(low, high):
    return st.one_of(law(kind, (low, high), (0.5, 2)) for kind in ("weibull", "lnorm", "llogistic"))


@st.composite
def arguments(draw):
    events = draw(st.lists(waits(4.5, 7.5), min_size=1, max_size=4))
    censoring = draw(st.lists(waits(6, 8) | law("unif", (0, 400), (900, 4000)), min_size=1, max_size=5))
    # survsim fails where a log-logistic censoring has no parameters for an episode of dist_ev.
    censoring += censoring[-1:] * (len(events) - len(censoring)) * (censoring[-1][0] == "llogistic")
    if any(kind == "llogistic" for kind, *_ in censoring[len(events) :]) and censoring[len(events) - 1][0] == "unif":
        reject()  # It would take the uniform's limits for parameters, and its times would overflow.
    x = draw(st.lists(law("bern", (0, 1)) | law("normal", (-1, 1), (0, 1)) | law("unif", (-1, 0), (0, 1)), max_size=3))
    shapes = law("gamma", (0.8, 3), (0.2, 1)) | law("gamma", (3, 30), (2, 4)) | law("exp", (0.1, 0.5))
    z = shapes | law("unif", (0.3, 1), (1.01, 3)) | law("weibull", (1, 4), (1, 2)) | law("invgauss", (0.5, 2), (1, 9))
    return {
        "n": draw(st.integers(1, 25)),
        "foltime": draw(between(30, 1500)),
        **dict(zip(["dist_ev", "beta0_ev", "anc_ev"], zip(*events, strict=True), strict=True)),
        **dict(zip(["dist_cens", "beta0_cens", "anc_cens"], zip(*censoring, strict=True), strict=True)),
        "z": draw(st.lists(z, max_size=5)) or None,
        "x": x or None,
        "beta": [draw(st.lists(between(-0.5, 0.5), min_size=1, max_size=5)) for _ in x] or None,
        "lambda_": draw(st.lists(between(0, 5) | between(5, 900), max_size=5)) or None,
        "max_ep": draw(st.sampled_from([np.inf, np.inf, 1, 3, 8])),
        "priskb": draw(between(0, 1)),
        "max_old": draw(st.sampled_from([0, 1, 1, 1])) * draw(between(1, 900)),
        "seed": draw(st.integers(1 - 2**31, 2**31 - 1)),
    }


@pytest.mark.live("survsim")
@examples(15, 0.5)
@given(arguments())
def test_generated_arguments_give_survsims_cohort(options):
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.filterwarnings("ignore", ".*As in survsim")
        patch.setattr(survsim_walk, "LONGEST_SEARCH", 1)  # R would take minutes where few reach follow-up.
        patch.setattr(survsim_walk, "LONGEST_HISTORY", 5000)
        try:
            cohort = called(rs.rec_ev_sim, **options)
        except rs.InputError as error:
            if "Next to nobody" not in str(error) and "thousands" not in str(error):
                raise
            reject()
    assert Prepared.of(Case("generated", lambda: cohort)).live(SHARED).faults == []
