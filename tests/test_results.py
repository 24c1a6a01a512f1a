"""What every fitted model promises, and every other result too. A new model needs a line in tests/fitted.py."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pandas.testing import assert_frame_equal
from scipy import stats

import pyrecsurv as rs
from pyrecsurv.results import Fit
from tests.fitted import CALLS, COUNTS, FITS, GAPS, MULTISTATE, SPELLS, made, result, ring, table
from tests.support import assert_close

TIDY = ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
NO_LIKELIHOOD = {"loglik": ["pseudo_regression"], "aic": ["pseudo_regression", "bym"]}
NO_PREDICTION = ["pool", "bootstrap", "discrete_time", "discrete_time, random", "bym"]
NO_RESIDUALS = [*NO_PREDICTION, "recurrent, imputed", "rec_ev_fit", "pseudo_regression"]
OF_COUNTS = ["glm, poisson", "glm_nb", "zeroinfl", "glm_cmp", "glm_hermite"]
REPORTING = ["recurrent, imputed", "rec_ev_fit", "bootstrap", "bym", "impute", "replicate", "multistate bootstrap"]
SEEDED = [*REPORTING, "fit_distributions"]


def each(names, but=()):
    return pytest.mark.parametrize("name", [name for name in names if name not in but])


def assert_same(one, other):
    assert_frame_equal(pd.DataFrame(one), pd.DataFrame(other))


def test_every_kind_of_fit_is_tested():
    def kinds(base):
        return {kind for child in base.__subclasses__() for kind in (child, *kinds(child))}

    tested = {type(result(name)) for name in FITS}
    for module in (rs, rs.multilevel, rs.spatial):
        for name in module.__all__:
            getattr(module, name)
    assert {
        kind for kind in kinds(Fit) if kind.__module__.startswith("pyrecsurv") and not inspect.isabstract(kind)
    } <= tested


@each(FITS)
def test_plain_types(name):
    fit = result(name)
    assert [type(value) for value in (fit.loglik, fit.aic, fit.n, fit.converged)] == [float, float, int, bool]
    assert fit.converged or name == "bym"
    for measure, lacking in NO_LIKELIHOOD.items():
        assert np.isnan(getattr(fit, measure)) == (name in lacking)
    for optional, kind in {"theta": float, "theta_se": float, "bic": float, "n_events": int, "n_subjects": int}.items():
        assert type(getattr(fit, optional, None)) in (kind, type(None)), optional


@each(FITS)
def test_estimates_are_labelled_by_term(name):
    fit = result(name)
    assert [type(part) for part in (fit.coef, fit.se, fit.vcov)] == [pd.Series, pd.Series, pd.DataFrame]
    assert (fit.coef.name, fit.se.name, fit.coef.index.name) == ("coef", "se", None)
    assert list(fit.coef.index) == list(fit.se.index) == list(fit.vcov) == list(fit.vcov.index)
    assert any(term.endswith("arm<b>") for term in fit.coef.index)
    assert_close(fit.vcov, fit.vcov.T, rtol=1e-12)
    assert_close(fit.se**2, np.diag(fit.vcov), rtol=1e-12)
    assert (fit.se > 0).all()


@each(FITS)
def test_tidy_holds_the_estimates_and_the_intervals(name):
    fit = result(name)
    tidy, interval = fit.tidy(level=0.9), fit.confint(level=0.9)
    assert list(tidy) == TIDY
    assert tidy.index.equals(pd.RangeIndex(len(fit.coef)))
    assert list(tidy["term"]) == list(interval.index) == list(fit.coef.index)
    assert_close(tidy[TIDY[1:4]].T, [fit.coef, fit.se, fit.coef / fit.se], rtol=1e-12)
    assert_close(tidy[list(interval)], interval, rtol=0)
    assert_frame_equal(fit.confint(), fit.confint(0.95))
    for method in (fit.tidy, fit.confint):
        with pytest.raises(rs.InputError, match="level must lie between 0 and 1"):
            method(95)


@each(FITS, but=["bootstrap", "bym"])  # Theirs are quantiles.
def test_tests_and_intervals_are_walds(name):
    fit = result(name)
    df = fit.df if hasattr(fit, "fmi") else fit.df_residual if name == "glm, gaussian" else np.inf
    test = stats.t(np.asarray(df))
    assert_close(fit.tidy()["p_value"], 2 * test.sf(abs(fit.coef / fit.se)), rtol=1e-9)
    assert_close(fit.confint(0.9)["conf_high"], fit.coef + test.ppf(0.95) * fit.se, rtol=1e-9)


@each(FITS)
@pytest.mark.filterwarnings("ignore:The fit has not converged")  # The chains of bym are short.
def test_a_term_is_found_by_its_name(name):
    fit, prefix = result(name), {"zeroinfl": "count_", "glm_cmp": "X:"}.get(name, "")
    z = (fit.coef / fit.se)[f"{prefix}arm<b>"]
    assert fit.wald_test(f"{prefix}arm").statistic == pytest.approx(z**2)
    for terms in (f"{prefix}arm", [f"{prefix}arm"], np.array([f"{prefix}arm"]), pd.Series([f"{prefix}arm"])):
        assert list(fit.wald_test(terms).estimate.index) == [f"{prefix}arm<b>"]
    labels = fit.plot(terms=np.array([f"{prefix}arm"])).get_yticklabels()
    assert [label.get_text() for label in labels] == [f"{prefix}arm<b>"]


@each(MULTISTATE)
def test_a_multi_state_model_has_a_size_and_says_whether_it_converged(name):
    assert (type(result(name).n), result(name).converged) == (int, True)
    assert type(result(name).converged) is bool


@each(["SemiMarkov", "PhaseTypeModel"])
def test_a_multi_state_model_tidies_its_effects(name):
    model = result(name)
    tidy, cox = model.tidy(0.9), pd.concat([fit.tidy(0.9) for fit in model.cox.values()])
    assert list(tidy) == TIDY
    assert list(tidy["term"]) == ["0 -> 1: arm<b>", "1 -> 2: arm<b>"]
    assert_close(tidy["estimate"], model.coef, rtol=0)
    # A phase-type model's rate factors are no hazard ratios, and have no errors but the bootstrap's.
    assert_close(tidy[TIDY[2:]], cox[TIDY[2:]] * (1 if name == "SemiMarkov" else np.nan), rtol=0)


@each(CALLS)
def test_prints_as_text_and_as_html_in_which_names_stay_text(name):
    found = result(name)
    assert repr(found) == str(found) == found.summary()
    assert "<b>" not in found._repr_html_()
    assert ("&lt;b&gt;" in found._repr_html_()) == ("<b>" in str(found))
    assert "arm<b>" in str(found) or name not in FITS
    assert (type(found.notes), type(found.warnings)) == (tuple, tuple)


@each(CALLS)
def test_survives_pickling(name):
    found = result(name)
    copy = pickle.loads(pickle.dumps(found))
    assert copy.summary() == found.summary()
    assert_frame_equal(copy.tidy(), found.tidy())
    if hasattr(found, "predict"):
        assert_same(copy.predict(table().head(9)), found.predict(table().head(9)))


@each(CALLS)
def test_is_frozen(name):
    with pytest.raises(AttributeError):
        result(name).notes = ()


@each(CALLS)
def test_an_unknown_argument_is_an_input_error(name):
    with pytest.raises(rs.InputError, match="does not support the argument 'na_action'"):
        made(name, na_action="na.fail")


@each(FITS)
def test_an_unknown_argument_of_a_method_is_an_input_error(name):
    fit, lacking = result(name), {"predict": NO_PREDICTION, "residuals": NO_RESIDUALS}
    for method in ("predict", "residuals", "plot", "confint", "tidy"):
        if name not in lacking.get(method, ()):
            with pytest.raises(rs.InputError, match=rf"{method}\(\) does not support the argument 'na_action'"):
                getattr(fit, method)(na_action="na.fail")


@each(FITS, but=NO_PREDICTION)
def test_a_prediction_has_the_rows_of_the_new_data(name):
    fit, new = result(name), table().iloc[[40, 3, 90]]
    everyone = fit.predict()
    assert list(inspect.signature(fit.predict).parameters)[:2] == ["newdata", "type"]
    assert everyone.index.equals(table().index)
    assert fit.predict(new).index.equals(new.index)
    if name != "coxph, frailty":  # New rows have a frailty of 1.
        assert_close(fit.predict(new), everyone.loc[new.index], rtol=1e-9, atol=1e-12)
    assert_close(fit.predict(new.to_dict("list")), fit.predict(new), rtol=0)
    holed = pd.DataFrame(fit.predict(new.assign(height=[150, np.nan, 160])))
    assert holed.isna().all(axis=1).tolist() == holed.isna().any(axis=1).tolist() == [False, True, False]


@each(FITS, but=NO_PREDICTION)
def test_a_prediction_names_what_is_wrong(name):
    fit, new = result(name), table().head(3)
    with pytest.raises(rs.InputError, match="type='guess' is not supported"):
        fit.predict(new, "guess")
    with pytest.raises(rs.InputError, match="height"):
        fit.predict(new.drop(columns="height"))
    with pytest.raises(rs.InputError, match="<c>"):
        fit.predict(new.assign(arm="<c>"))
    with pytest.raises(rs.InputError, match="newdata must be"):
        fit.predict([1, 2])


@each(FITS, but=NO_RESIDUALS)
def test_residuals_are_labelled_and_named(name):
    fit = result(name)
    residuals = fit.residuals()
    assert list(residuals.index) == list(np.unique(table()["id"]) if name == "frailty_penal" else table().index)
    assert_same(fit.residuals(type=residuals.name), residuals)
    with pytest.raises(rs.InputError, match="type='guess' is not supported"):
        fit.residuals("guess")


@each(FITS, but=NO_RESIDUALS)
def test_a_change_to_what_a_method_returned_does_not_reach_the_fit(name):
    fit = result(name)
    for method in (fit.predict, fit.residuals, fit.confint):
        before, changed = method().copy(), method()
        changed.iloc[:] = 7.0
        assert_same(method(), before)


@each(OF_COUNTS)
def test_every_count_model_has_response_and_quantile_residuals(name):
    fit, y = result(name), table()["enum" if name == "glm_cmp" else "earlier"]
    assert_close(fit.residuals("response"), y - fit.predict(type="response"), rtol=1e-9)
    assert_same(fit.residuals("quantile", seed=1), fit.quantile_residuals(seed=1))


@each([*FITS, *MULTISTATE])
def test_a_plot_is_drawn_on_the_given_axes(name):
    ax = pyplot.figure().add_subplot()
    given = {"covariates": {"arm": "<a>"}} if hasattr(result(name), "cox") else {}
    assert result(name).plot(ax=ax, **given) is ax
    assert ax.has_data()
    with pytest.raises(rs.InputError, match="ax must be"):
        result(name).plot(ax="left", **given)


@pytest.mark.parametrize(
    ("function", "terms", "weights", "in_r"),
    [
        ("coxph", "age + sex + I(2 * age)", None, 1495.90838252),
        ("coxph", "age + sex", "w", 3384.21868875),
        ("coxph", "1", None, 1499.81960278),
        ("survreg", "age + ph.ecog", None, 2297.91518209),
        ("survreg", "age", "w", 4563.98818678),
    ],
)
def test_bic_is_that_of_survival_3_5(function, terms, weights, in_r):
    lung = rs.datasets.load("lung").assign(w=1 + np.arange(1, 229) % 3)
    fit = getattr(rs, function)(f"Surv(time, status) ~ {terms}", lung, weights=weights)
    assert fit.bic == pytest.approx(in_r, rel=1e-10)


def test_hazard_ratios_share_an_axis_whichever_model_gave_them():
    mixed = rs.glmer("status ~ arm + (1 | center)", table(), "binomial", link="cloglog")
    ax = rs.forest_plot([result("coxph"), mixed], terms="arm")
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Hazard ratio (95% interval)")
    assert result("glm, poisson").plot().get_xlabel() == "Rate ratio (95% interval)"


@each(SEEDED, but=["bym"])
def test_a_fresh_seed_is_kept_and_repeats_the_result_on_any_workers(name):
    first = made(name, seed=None) if name == "fit_distributions" else result(name)
    assert type(first.seed) is int
    workers = 1 if name in ("bootstrap", "replicate") else 2  # Processes are slow to start, and have their own tests.
    assert_frame_equal(made(name, seed=first.seed, n_jobs=workers).tidy(), first.tidy())


@each(["PhaseTypeModel", "fit_phase_type"])
def test_random_starts_do_not_depend_on_the_workers(name):
    assert made(name, n_jobs=2).loglik == result(name).loglik


@each([*SEEDED, "PhaseTypeModel", "fit_phase_type"])
def test_a_bad_seed_or_number_of_workers_is_named(name):
    with pytest.raises(rs.InputError, match="seed must be a whole number"):
        made(name, seed=1.5)
    with pytest.raises(rs.InputError, match="n_jobs must be"):
        made(name, n_jobs=0)


@each(REPORTING)
def test_progress_is_a_flag_or_a_function(name):
    told = []
    for progress in (True, False, lambda done, total: told.append((done, total))):
        assert_frame_equal(made(name, progress=progress).tidy(), result(name).tidy())
    assert told[-1] == (len(told), len(told))
    with pytest.raises(rs.InputError, match="progress must be"):
        made(name, progress="yes")


@pytest.mark.parametrize("term", ["cluster(id)", "frailty(id)", "frailty.gamma(id)", "frailty.gaussian(id)"])
@pytest.mark.parametrize(
    "call",
    [
        lambda d, term: rs.glm(f"{COUNTS} + {term}", d),
        lambda d, term: rs.glm_cmp(COUNTS, d, formula_nu=f"~ {term}"),
        lambda d, term: rs.zeroinfl(f"{COUNTS} | {term}", d),
        lambda d, term: rs.glm_hermite(f"{COUNTS} + {term}", d),
        lambda d, term: rs.lmer(f"{COUNTS} + (1 | center) + {term}", d),
        lambda d, term: rs.impute(rs.ampute(d, "age", seed=1), {f"age ~ {term}": "pmm"}),
        lambda d, term: rs.spatial.bym(f"{COUNTS} + {term}", d, area="area", neighbours=ring(), expected="age"),
        lambda d, term: rs.spatial.smr(f"earlier ~ {term}", d, area="area", exposure="age"),
        lambda d, term: rs.multilevel.discrete_time(f"{GAPS} + {term}", d, 50),
    ],
    ids=["glm", "glm_cmp", "zeroinfl", "glm_hermite", "lmer", "impute", "bym", "smr", "discrete_time"],
)
def test_a_cox_models_term_never_passes_for_a_covariate(call, term):
    with pytest.raises(rs.InputError, match=term.partition("(")[0]):
        call(table(), term)


@pytest.mark.parametrize("spelling", ["age : arm", np.array(["arm:age"]), pd.Index(["`age`:arm"])], ids=str)
def test_every_argument_that_names_a_term_takes_the_same_spellings(spelling):
    formula, d = "Surv(tstart, tstop, status) ~ arm * age", table()
    assert rs.coxph(formula, d).wald_test(spelling).df == 1
    assert "arm<b>:age:episode=2+" in rs.recurrent(formula, d, "id", max_episode=2, by_episode=spelling).coef
    assert "arm<b>:age:log(time)" in rs.multilevel.discrete_time(formula, d, 50, id="id", time_varying=spelling).coef


def test_anything_with_to_pandas_is_a_table():
    class Foreign:
        def to_pandas(self):
            return table()

    assert rs.coxph(SPELLS, Foreign()).coef.equals(rs.coxph(SPELLS, table()).coef)
