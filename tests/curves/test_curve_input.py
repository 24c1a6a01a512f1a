"""Bad input, odd data, printing and pictures."""

import pickle

import numpy as np
import pytest

import pyrecsurv as rs

KM = "Surv(time, status) ~ sex"
STATES = "Surv(start, stop, factor(to)) ~ 1"
MOVES = {"id": [1, 1, 2], "start": [0, 2, 0], "stop": [2, 5, 4], "to": [1, 2, 0]}


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("Surv(time, status) ~ sex * ph.ecog", {}, r"Write sex \+ ph.ecog"),
        ("Surv(time, status) ~ poly(age, 2)", {}, "several columns"),
        ("Surv(time, status) ~ offset(age)", {}, "no use for offset"),
        ("Surv(time, status) ~ frailty(inst)", {}, "Cox model"),
        ("Surv(time, as.character(status)) ~ 1", {}, "censoring first"),
        ("Surv(time, factor(status)) ~ 1", {"stype": 2}, "Aalen-Johansen"),
        ("Surv(time, factor(status)) ~ 1", {"id": "inst"}, "several rows"),
        ("Surv(time, factor(status > 0)) ~ 1", {}, "one level only"),
        ("Surv(0 * time, time, status) ~ 1", {"robust": True}, "needs the subjects"),
        (f"{KM} + cluster(inst)", {"cluster": "inst"}, "more than once"),
        (KM, {"weights": "age - 40"}, "negative.*rows 181, 224"),
        (KM, {"weights": "sex - 1"}, "Every weight is 0 in the group sex=1"),
        (KM, {"start_time": 1000}, "last time of the group sex=2"),
        (KM, {"istate": "sex"}, "needs a factor"),
        (KM, {"newdata": {"sex": [1]}}, "Cox fit"),
        (KM, {"conf_type": "loglog"}, "Choose one of"),
        (KM, {"conf_int": 95}, "between 0 and 1"),
        (KM, {"stype": 3}, "from 1 to 2"),
        (KM, {"influence": True}, "does not support"),
    ],
)
def test_survfit_refuses(lung, formula, arguments, message):
    with pytest.raises(rs.InputError, match=message):
        rs.survfit(formula, lung, **arguments)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({}, {}, "needs the subjects"),
        ({"start": [0, 1, 0]}, {"id": "id"}, "overlap"),
        ({"start": [0, 3, 0]}, {"id": "id"}, r"gap before row 1, for 1 subject \(id 1\)"),
        ({"was": ["well", "well", "well"]}, {"id": "id", "istate": "was"}, "istate is not .* in row 1"),
    ],
)
def test_histories_of_states_are_checked(change, arguments, message):
    with pytest.raises(rs.InputError, match=message):
        rs.survfit(STATES, MOVES | change, **arguments)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda fit: fit.at([1, np.nan]), "finite numbers"),
        (lambda fit: fit.at("year"), "finite numbers"),
        (lambda fit: fit.quantile(50), "from 0 to 1"),
        (lambda fit: fit.restricted_mean(-1), "after the curves begin"),
        (lambda fit: fit.plot("hazard"), "Choose one of"),
    ],
)
def test_readings_refuse(lung, use, message):
    with pytest.raises(rs.InputError, match=message):
        use(rs.survfit(KM, lung))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"newdata": {"age": [60, None]}}, "missing value in row 1"),
        ({"newdata": {"age": [60], "sex": [3]}}, "did not have"),
        ({"newdata": {"age": [1e6]}}, "overflows"),
        ({"newdata": {"age": [60], "sex": [1], "id": [1]}, "id": "id"}, "Surv\\(start, stop, event\\)"),
        ({"weights": "age"}, "take no weights"),
        ({"stype": 1, "ctype": 2}, "Leave ctype out"),
    ],
)
def test_cox_curves_refuse(lung, arguments, message):
    with pytest.raises(rs.InputError, match=message):
        rs.survfit(rs.coxph("Surv(time, status) ~ age + strata(sex)", lung), **arguments)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, status) ~ 1", "only one group"),
        ("Surv(time, status) ~ sex + strata(sex)", "nothing to compare"),
        ("Surv(time, status > 5) ~ sex", "nothing to compare"),
        ("Surv(0 * time, time, status) ~ sex", "score test of coxph"),
        ("Surv(time, factor(status)) ~ sex", "one kind of event"),
        ("Surv(time, status) ~ offset(age)", "expected survival"),
        ("Surv(time, status) ~ sex + offset(1 / age)", "only term"),
    ],
)
def test_survdiff_refuses(lung, formula, message):
    with pytest.raises(rs.InputError, match=message):
        rs.survdiff(formula, lung)


def test_groups_that_never_meet_lose_a_degree_of_freedom(veteran_halves):
    whole = rs.survdiff("Surv(time, status) ~ celltype + strata(half)", veteran_halves)
    parts = [rs.survdiff("Surv(time, status) ~ celltype", part) for _, part in veteran_halves.groupby("half")]
    assert (whole.df, whole.chisq) == (2, pytest.approx(sum(part.chisq for part in parts)))


@pytest.fixture
def veteran_halves():
    return rs.datasets.load("veteran").assign(half=lambda d: d["celltype"].isin(["adeno", "large"]))


def test_with_no_events_the_curve_stays_at_one():
    fit = rs.survfit("Surv(t, e) ~ 1", {"t": [1, 2], "e": [0, 0]})
    assert fit.tidy()["surv"].tolist() == [1, 1]
    assert fit.median()["median"].isna().all()


def test_times_that_differ_by_rounding_are_tied():
    data = {"t": [0.1 + 0.2, 0.3, 1]}
    assert [len(rs.survfit("Surv(t) ~ 1", data, timefix=fix).tidy()) for fix in (True, False)] == [2, 3]


def test_a_curve_that_empties_early_says_so():
    fit = rs.survfit("Surv(s, t, e) ~ 1", {"s": [0, 2, 2], "t": [1, 5, 6], "e": [1, 1, 0]}, weights=[0.1, 0.7, 0.2])
    assert fit.tidy()["surv"].tolist() == [0, 0, 0]
    assert "start_time" in fit.notes[0]


def test_one_cluster_has_no_robust_error(lung):
    with pytest.warns(rs.ConvergenceWarning, match="is one cluster"):
        rs.survfit(KM, lung, cluster="sex")


def test_new_rows_without_a_stratum_get_a_curve_in_each(lung):
    fit = rs.coxph("Surv(time, status) ~ age + strata(sex)", lung)
    every, one = rs.survfit(fit, {"age": [50, 70]}).at(300), rs.survfit(fit, {"age": [70], "sex": [2]}).at(300)
    assert every[["row", "group"]].to_numpy().tolist() == [[0, "sex=1"], [0, "sex=2"], [1, "sex=1"], [1, "sex=2"]]
    assert every["surv"].iloc[-1] == one["surv"].item()


def test_results_print_and_pickle(lung):
    cox = rs.survfit(rs.coxph(KM, lung), {"sex": [1, 2]})
    for result in rs.survfit(KM, lung), rs.survfit(STATES, MOVES, id="id"), cox, rs.survdiff(KM, lung):
        copy = pickle.loads(pickle.dumps(result))
        assert copy.tidy().equals(result.tidy())
        assert max(map(len, str(copy).splitlines())) <= 80
    assert "sex=1 138 112 270 212 310" in " ".join(str(rs.survfit(KM, lung)).split())


def test_the_picture_has_the_curves_bands_marks_and_numbers_at_risk(lung):
    fit = rs.survfit(KM, lung)
    ax, women = fit.plot(times=[0, 500]), fit.tidy().query("group == 'sex=2'")
    assert ax.lines[2].get_ydata().tolist() == [1, *women["surv"]]
    assert ax.lines[3].get_xdata().tolist() == women.query("n_censor > 0")["time"].tolist()
    assert len(ax.collections) == 2
    assert [text.get_text() for text in ax.texts] == ["At risk", "sex=1", "138", "20", "sex=2", "90", "21"]
    bare = fit.plot("cumhaz", conf_int=False, mark_time=False, risk_table=False)
    assert bare.lines[1].get_ydata().tolist() == [0, *women["cumhaz"]]
    assert (len(bare.lines), len(bare.collections), len(bare.texts)) == (2, 0, 0)


def test_the_picture_of_states():
    ax = rs.survfit(STATES, MOVES, id="id").plot(states="2")
    assert ax.lines[0].get_ydata().tolist() == [0, 0, 0, 0.5]
    assert ax.get_ylabel() == "Probability of the state"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda lung: rs.survfit(KM, lung).summary(times=[100]), r"Use at\(times\)"),
        (lambda lung: rs.survfit(KM, lung).summary([100]), r"Use at\(times\)"),
        (lambda lung: rs.survfit(KM, lung).plot(xlab="Days"), "argument 'xlab'"),
        (lambda lung: rs.survfit("Surv(time, factor(status)) ~ 1", lung).plot(col=2), "argument 'col'"),
        (lambda lung: rs.cox_zph(rs.coxph(KM, lung)).plot(hr=True), "argument 'hr'"),
        (lambda lung: rs.survreg(KM, lung).residuals(collapse="inst"), "argument 'collapse'"),
        (lambda lung: rs.survreg(KM, lung).predict(type="terms", terms="sex"), "argument 'terms'"),
    ],
)
def test_methods_refuse_the_arguments_of_r_that_they_lack(lung, call, message):
    with pytest.raises(rs.InputError, match=message):
        call(lung)
