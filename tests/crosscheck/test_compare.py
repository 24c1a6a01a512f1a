import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import crosscheck
import pyrecsurv as rs
from crosscheck.bridge.worker import SHARED
from crosscheck.suite.cases import load
from pyrecsurv.recurrent import analysis
from tests.support import ROOT

CGD = "Surv(tstart, tstop, status) ~"


def verdicts(fit):
    return crosscheck.compare(fit).tidy().set_index("quantity")["verdict"]


@pytest.mark.live
def test_the_report_tells_differences_times_and_versions(cgd):
    report = pickle.loads(pickle.dumps(crosscheck.compare(rs.coxph(f"{CGD} treat + cluster(id)", cgd))))
    table = report.tidy().set_index("quantity")
    assert report.ok
    assert table.loc[["martingale residuals", "covariance"], "size"].tolist() == [203, 1]
    assert "baseline hazard" in table.index
    assert (table["difference"] <= table["tolerance"]).all()
    assert 0 < report.r_seconds <= report.r_total_seconds
    assert report.seconds > 0
    assert list(report.versions) == ["pyrecsurv", "R", "survival"]
    assert report.r_code[0].startswith(f"coxph({CGD} treat + cluster(id), data")
    assert max(map(len, str(report).splitlines())) <= 80


@pytest.mark.live
@pytest.mark.parametrize("right", ["treat + age", "treat + age + frailty(id)"])
@pytest.mark.parametrize(("field", "quantity"), [("coef", "coefficients"), ("vcov", "covariance"), ("aic", "AIC")])
def test_a_change_of_one_percent_is_found_and_named(cgd, right, field, quantity):
    fit = rs.coxph(f"{CGD} {right}", cgd)
    report = crosscheck.compare(replace(fit, **{field: getattr(fit, field) * 1.01}))
    assert not report.ok
    assert not report
    assert f"\n{quantity}: " in str(report)


@pytest.mark.live
def test_an_early_stop_is_explained_only_by_the_true_peak(cgd):
    fit = rs.coxph("Surv(time, status) ~ age + sex + frailty(id)", load("kidney"))
    assert verdicts(fit)["frailty variance"] == "explained difference"
    # A whole fit that is right in all but its variance.
    beside = rs.coxph(f"Surv(time, status) ~ age + sex + frailty(id, theta = {fit.theta * 1.005})", load("kidney"))
    found = verdicts(replace(beside, _origin=fit._origin, _design=fit._design))
    assert (found["frailty variance"], found["log frailties"]) == ("differs", "agrees")


@pytest.mark.live
def test_r_builds_its_own_matrix(cgd, monkeypatch):
    monkeypatch.setattr("pyrecsurv.formula.values.sort_key", lambda text: text)
    cgd["arm"] = np.where(cgd["treat"] == "placebo", "control", "Treated")
    assert verdicts(rs.coxph(f"{CGD} arm", cgd))["terms"] == "differs"


@pytest.mark.live
def test_r_numbers_the_episodes_itself(cgd, monkeypatch):
    monkeypatch.setattr("pyrecsurv.data.histories.Histories.earlier_events", property(lambda self: self.event * 1))
    assert verdicts(rs.recurrent(f"{CGD} treat", cgd, "id"))["coefficients"] == "differs"


@pytest.mark.live
def test_later_changes_to_the_frame_do_not_matter(cgd):
    fit = rs.coxph(f"{CGD} age", cgd)
    cgd.loc[:50, "age"] = 0
    assert crosscheck.compare(fit).ok


@pytest.mark.live
def test_arrays_as_arguments_a_dot_and_any_index(lung):
    data = lung[["time", "status", "age", "wt.loss"]].assign(given_weights=lung["sex"]).set_axis(["a"] * len(lung))
    weights, subset = np.linspace(0.5, 2, len(lung)), list(lung["age"] > 50)
    assert crosscheck.compare(rs.coxph("Surv(time, status) ~ .", data, weights=weights, subset=subset)).ok


@pytest.mark.live
@pytest.mark.parametrize("name", ["my var", "âge (años)", "T", "data", "if", "a+b", "x'); stop('run"])
def test_odd_names_and_cells_are_data(cgd, name):
    cgd[name] = np.where(cgd["age"] > 12, '"); stop("run', "`中\\")
    cgd[f"{name} id"], cgd[f"{name} before"] = "é" + cgd["id"].astype(str), cgd["id"] % 2 * 300.0
    formula = f"{CGD} treat + `{name}`"
    assert crosscheck.compare(rs.coxph(formula, cgd, cluster=f"{name} id")).ok
    assert crosscheck.compare(rs.recurrent(formula, cgd, f"{name} id", prior_time=f"{name} before", m=2)).ok


@pytest.mark.live("COMPoissonReg", "miRecSurv")
def test_mirecsurv_which_pastes_names_into_code_gets_none_of_the_users():
    names = {"nid": "stop('id')", "obs.episode": "k k", "risk.bef": "stop('risk')", "old": "time before"}
    data = load("paper_cohort").query("nid % 10 == 0").rename(columns=names)
    assert crosscheck.compare(rs.rec_ev_fit("Surv(start2, stop2, status) ~ x", data, *names.values(), m=2)).ok


@pytest.mark.live
def test_long_ids_stay_apart(cgd):
    cgd["id"] += 10**17
    assert crosscheck.compare(rs.coxph(f"{CGD} treat + frailty(id, theta = 0.5)", cgd)).ok


@pytest.mark.live
def test_an_error_in_r_comes_back_in_its_words():
    data = pd.DataFrame({"start": [0, 0, 5, 1], "stop": [3, 4, 5 + 2e-8, 9], "event": 1, "x": [1, 0, 1, 1]})
    with pytest.raises(crosscheck.RError, match="an interval has effective length 0"):
        crosscheck.compare(rs.coxph("Surv(start, stop, event) ~ x", data))


def test_a_call_that_no_fit_evaluates_does_not_reach_r(cgd):
    fit = rs.coxph(f"{CGD} treat - Sys.time() + cluster(id)", cgd)
    with pytest.raises(rs.InputError, match=r"R is not given Sys.time\(\)"):
        crosscheck.compare(fit)


def test_what_cannot_be_checked_is_refused(cgd):
    fit = rs.recurrent(f"{CGD} treat", cgd.assign(before=cgd["id"] % 2 * 300.0), "id", prior_time="before", m=2)
    with pytest.raises(rs.InputError, match="made inside another"):
        crosscheck.compare(fit.fits[0])
    with pytest.raises(rs.InputError, match="not DataFrame"):
        crosscheck.compare(fit.tidy())
    with pytest.raises(rs.InputError, match="timeout must be"):
        crosscheck.compare(fit, timeout=0)


def test_the_engine_loads_no_bridge_and_the_plugin_no_engine():
    code = (
        "import sys, crosscheck.plugin; assert 'pyrecsurv' not in sys.modules;"
        "del sys.modules['crosscheck']; import pyrecsurv.cli.app; assert not {'crosscheck', 'rpy2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.live
def test_r_must_confirm_that_an_estimate_is_infinite(lung):
    finite = rs.coxph("Surv(time, status) ~ age + sex", lung)
    assert verdicts(replace(finite, _infinite=("sex",)))["infinite estimates"] == "differs"
    with pytest.warns(rs.ConvergenceWarning):
        separated = rs.coxph("Surv(time, status) ~ age + I(time < 100)", lung)
    assert crosscheck.compare(separated).ok
    assert verdicts(replace(separated, coef=separated.coef * [1, -1]))["signs"] == "differs"


@pytest.mark.live
def test_a_fit_that_was_cut_short_differs(lung):
    with pytest.warns(rs.ConvergenceWarning):
        assert verdicts(rs.coxph("Surv(time, status) ~ age + sex", lung, iter_max=1))["coefficients"] == "differs"


@pytest.mark.live
def test_r_takes_the_model_from_the_call_and_not_from_the_fit(cgd, lung, monkeypatch):
    efron, breslow = (rs.coxph("Surv(time, status) ~ age", lung, ties=ties) for ties in ("efron", "breslow"))
    assert not crosscheck.compare(replace(breslow, _origin=efron._origin)).ok
    monkeypatch.setattr(analysis, "_is_explained", lambda *given: True)
    fit = rs.recurrent(f"{CGD} treat", cgd, "id", prior_time="age", imputer="compoisson", m=2, seed=1)
    assert verdicts(fit)["prior time is needed"] == "differs"


@pytest.mark.live
def test_what_is_printed_beside_the_estimates_is_checked(cgd, monkeypatch):
    fit = rs.coxph(f"{CGD} treat + sex + frailty(id)", cgd)
    monkeypatch.setattr(type(fit), "_test_df", lambda self: np.full(len(self.coef), 100.0))
    found = verdicts(replace(fit, theta_se=fit.theta_se * 1.01, tests=fit.tests.assign(df=1.0)))
    wrong = {"p-values", "95% intervals", "frailty variance's error", "likelihood ratio test"}
    assert set(found.index[found == "differs"]) == wrong


@pytest.mark.live
@pytest.mark.parametrize("right", ["cluster + strata(cluster > 9)", "_x +\xa0in # a remark", "I(salary * salary)"])
def test_what_r_would_misread_is_put_so_that_it_does_not(cgd, right):
    data = cgd.assign(cluster=cgd["age"], _x=cgd["age"], salary=cgd["age"] * 3000, **{"in": cgd["height"]})
    assert crosscheck.compare(rs.recurrent(f"{CGD} {right}", data, "id")).ok


@pytest.mark.live("survival", "mice")
def test_a_package_of_an_earlier_check_does_not_change_a_later_one(lung):
    SHARED.call("list", {}, ["mice"])
    assert crosscheck.compare(rs.coxph("Surv(time, status) ~ ridge(age, sex, theta = 1)", lung)).ok
