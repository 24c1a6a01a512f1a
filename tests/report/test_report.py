"""What the report holds, against figures worked out apart."""

import pickle
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import crosscheck
import pyrecsurv as rs
from tests.report.reading import FORMULA, Written


def test_a_small_cohort_by_hand(written):
    rows = [
        ("a", 0, 10, 1, "u", 20),
        ("a", 12, 20, 1, "v", 21),
        ("a", 20, 30, 0, "v", 22),
        ("b", 0, 15, 1, "v", 30),
        ("b", 15, 25, 0, "v", 31),
        ("c", 5, 40, 0, "u", 70),
        ("d", 0, 18, 1, "u", np.nan),
    ]
    data = pd.DataFrame(rows, columns=["id", "start", "stop", "event", "arm", "age"]).iloc[::-1]
    with warnings.catch_warnings(action="ignore"):
        fit = rs.recurrent("Surv(start, stop, event) ~ arm + log(age)", data, "id", model="ag")
    data["stop"] = 0  # The report is of the data as they were.
    page = written(fit)
    assert page.facts("Cohort") == {"Subjects": "3", "Rows": "6", "Events": "3", "Time at risk": "88"}
    assert [row for row in page.rows("Cohort") if row[0] not in ("Variable", "Episode")] == [
        ["arm", "u", "2 (66.7%)", "1", "45", "2.22"],
        ["", "v", "1 (33.3%)", "2", "43", "4.65"],
        ["age", "3", "40 (26.5)", "30 (25 to 50)", "20 to 70"],
        ["1", "3", "2", "60", "3.33"],
        ["2", "2", "1", "18", "5.56"],
        ["3", "1", "0", "10", "0.00"],
    ]
    for phrase in ("1 of the 7 rows", "28 (quartiles 26.5 to 31.5)", "per 100 time units", "arm can change"):
        assert phrase in page.sections["Cohort"]
    checks = page.checks()
    assert checks["Missing values"] == ("caution", "1 row dropped for missing values (log(age): 1 row).")
    assert checks["Gaps between spells"] == ("note", "1 gap in 1 subject, of 2 in all.")
    assert checks["Entry"] == ("note", "After time 0 for 1 of 4 subjects.")
    assert checks["Events"][0] == checks["Clusters"][0] == "caution"


def test_the_estimates_and_tests_are_the_fits(written, cgd):
    fit = rs.recurrent(FORMULA, cgd, "id", model="ag")
    page, tidy = written(pickle.loads(pickle.dumps(fit))), fit.tidy()
    ratio, low, high = np.exp(tidy.loc[0, ["estimate", "conf_low", "conf_high"]].astype(float))
    assert page.rows("Estimates")[1] == ["treatrIFN-g", f"{ratio:.2f}", f"{low:.2f} to {high:.2f}", "<0.001"]
    assert "Compared with: treat = placebo." in page.sections["Estimates"]
    tests = rs.cox_zph(fit, robust=True).table
    assert [row[3] for row in page.rows("Proportional hazards")[1:]] == [f"{p:.3f}" for p in tests["p"]]
    assert {outcome for outcome, _ in page.checks().values()} == {"passed"}
    assert not {"Imputation", "Agreement with R"} & set(page.sections)


def test_the_call_on_the_page_repeats_an_unseeded_fit(written, cgd):
    data = cgd.assign(before=cgd["id"] % 2 * cgd["age"] * 30)
    with warnings.catch_warnings(action="ignore"):
        fit = rs.recurrent(FORMULA, data, "id", prior_time="before", imputer="compoisson", max_episode=np.int64(3), m=4)
        page = written(fit)
        call = "rs.recurrent" + page.sections["Versions and seed"].partition("rs.recurrent")[2]
        pd.testing.assert_series_equal(eval(call, {"rs": rs, "data": data}).coef, fit.coef)  # noqa: S307
    assert page.facts("Versions and seed")["Seed"] == str(fit.seed)
    assert page.facts("Imputation")["Unknown counts"] == "66"
    error = np.std([one.coef.iloc[0] for one in fit.fits], ddof=1) / 2
    assert float(page.rows("Imputation")[1][4]) == pytest.approx(error, rel=0.01)


def test_a_doubtful_fit_says_so_first_and_prints_no_infinite_ratio(written, cgd):
    data = cgd.assign(spared=cgd.groupby("id")["status"].transform("sum").eq(0), twice=2 * cgd["age"])
    with pytest.warns(rs.ConvergenceWarning):
        fit = rs.recurrent(f"{FORMULA} + spared + twice", data, "id", model="ag")
    page = written(fit)
    assert fit.warnings[0] in page.top
    assert page.rows("Estimates")[3:5] == [["sparedTRUE", "NA", "NA", "NA"], ["twice", "NA", "NA", "NA"]]
    assert [name for name, (outcome, _) in page.checks().items() if outcome == "caution"] == [
        "Categories",
        "Collinearity",
        "Convergence",
    ]


def test_a_penalised_spline_has_tests_and_a_curve_in_place_of_ratios(written, lung):
    fit = rs.coxph("Surv(time, status) ~ pspline(age) + sex", lung)
    page = written(fit)
    terms = [row[0] for row in page.rows("Estimates")[:5]]
    assert terms == ["Term", "sex", "Spline", "pspline(age), linear", "pspline(age), nonlin"]
    assert "The curve of pspline(age)" in page.sections["Estimates"]


def test_a_missing_cluster_is_a_caution_and_negative_times_are_not_added_up(written, lung):
    page = written(rs.coxph("Surv(time - 500, status) ~ sex + cluster(inst)", lung))
    assert page.checks()["Missing values"][0] == "caution"
    assert page.facts("Data") == {"Rows": "227"}


def test_no_id_is_on_the_page(tmp_path, cgd):
    data = cgd[cgd["id"] <= 30].assign(id=lambda d: "patient" + d["id"].astype(str), arm=lambda d: d["treat"])
    page = Written(
        rs.report(
            rs.recurrent("Surv(tstart, tstop, status) ~ . ", data[["id", "tstart", "tstop", "status", "arm"]], "id"),
            tmp_path / "a.html",
        )
    )
    assert "patient" not in f"{page.sections}{page.pictures()}"


def test_the_users_matplotlib_is_neither_used_nor_changed(tmp_path, lung):
    mine = pyplot.figure()
    with matplotlib.rc_context({"text.usetex": True, "text.color": "white"}):
        page = Written(rs.report(rs.coxph("Surv(time, status) ~ sex", lung), tmp_path / "a.html"))
        assert matplotlib.rcParams["text.usetex"]
    assert pyplot.get_fignums() == [mine.number]
    assert "Hazard ratio (95% interval)" in page.pictures()[1]


@pytest.mark.parametrize(
    "model",
    [
        lambda d: rs.coxph("Surv(tstart, tstop, status) ~ 1", d),
        lambda d: rs.glm("enum ~ treat + age", d, family="poisson", subset="age > 5"),
        lambda d: rs.lmer("height ~ age + (1 | center)", d),
        lambda d: rs.survreg("Surv(tstop - tstart, status) ~ treat", d),
        lambda d: rs.frailty_penal("Surv(tstop - tstart, status) ~ treat + cluster(id)", d, hazard="Weibull"),
    ],
)
def test_other_models_have_a_report(written, cgd, model):
    fit = model(cgd)
    page = written(fit)
    assert page.facts(next(iter(page.sections)))["Rows"] == str(fit.n)
    assert set(fit.coef.index) <= {row[0] for row in page.rows("Estimates")}
    assert "Not drawn" not in page.html


@pytest.mark.live
def test_agreement_is_shown_for_its_own_fit_only(written, cgd):
    fit = rs.recurrent(FORMULA, cgd, "id")
    agreement = crosscheck.compare(fit)
    page = written(fit, agreement=agreement)
    assert "recurrent() agrees with R (live)" in page.sections["Agreement with R"]
    assert [row[0] for row in page.rows("Agreement with R")[1:]] == list(agreement.tidy()["quantity"])
    with pytest.raises(rs.InputError, match="another fit"):
        written(rs.recurrent(FORMULA, cgd, "id", model="ag"), agreement=agreement)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fit": "model"}, "not str"),
        ({"path": "data.csv"}, "must end in .html"),
        ({"path": "absent/a.html"}, "no folder"),
        ({"title": 3}, "title must be text"),
        ({"agreement": True}, r"crosscheck.compare\(fit\)"),
        ({"titel": "a"}, "Did you mean 'title'"),
    ],
)
def test_a_bad_argument_is_refused(tmp_path, monkeypatch, lung, change, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rs.InputError, match=cause):
        rs.report(**{"fit": rs.coxph("Surv(time, status) ~ sex", lung), "path": "a.html"} | change)
    assert list(tmp_path.iterdir()) == []


def test_a_fit_with_tt_describes_its_rows_and_not_their_copies(written, lung):
    page = written(rs.coxph("Surv(time, status) ~ age + tt(age)", lung, tt=lambda x, t: x * np.log(t)))
    assert page.facts("Cohort") == {"Rows": "228", "Events": "165", "Time at risk": f"{lung['time'].sum():,.0f}"}


def test_a_spline_spends_its_effective_degrees_of_freedom(written, lung):
    page = written(rs.coxph("Surv(time, status) ~ pspline(age, df = 3, nterm = 20)", lung))
    assert page.checks()["Events"] == ("passed", "165 events for 3.0 effective degrees of freedom.")


def test_a_parametric_frailty_model_names_its_reference_levels(written, cgd):
    page = written(rs.frailty_penal("Surv(tstop - tstart, status) ~ treat", cgd, hazard="Weibull"))
    assert "Compared with: treat = placebo." in page.sections["Estimates"]
