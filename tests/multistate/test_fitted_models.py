"""Fitting the models: recovery of the truth under censoring, covariates, the bootstrap and the pictures."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import crosscheck
import pyrecsurv as rs
from crosscheck.suite.cases.multistate import EFFECTS, bladder, relapsing
from pyrecsurv.multistate import PhaseTypeModel, SemiMarkov, Sojourns
from studies.multistate import EFFECT, ON_ILLNESS, cohort, measures, truth
from tests.live import require

PLACEBO = {"treatment": "placebo", "number": 2, "size": 1}
BOTH = pytest.mark.parametrize("kind", [SemiMarkov, PhaseTypeModel])


def fit(kind, *args, **options):
    return kind.fit(*args, **options, **({"order": 2} if kind is PhaseTypeModel else {}))


@pytest.mark.parametrize(
    ("world", "kind", "covariates"),
    [("Erlang", PhaseTypeModel, ON_ILLNESS), ("Weibull", PhaseTypeModel, None), ("Weibull, z", SemiMarkov, ON_ILLNESS)],
)
def test_a_large_censored_cohort_gives_the_truth(world, kind, covariates):
    assert_allclose(measures(kind.fit(cohort(world, 30_000, 1), covariates)), truth(world), rtol=0.04)


def test_the_thesis_estimators_do_not():
    erlang, weibull = Sojourns(cohort("Erlang", 5000, 1)), Sojourns(cohort("Weibull", 5000, 1))
    plain = PhaseTypeModel.fit(erlang, ON_ILLNESS, order=3, effects="thesis")
    assert plain.coef.iloc[0] == pytest.approx(plain.cox["well", "ill"].coef["z"])
    assert plain.coef.iloc[0] > 1.3 * EFFECT
    for kind in (SemiMarkov, PhaseTypeModel):
        assert measures(fit(kind, weibull, method="thesis"))[1] < 0.8 * truth("Weibull")[1]


def test_a_subsystem_is_consistent_where_the_thesis_favours_short_paths():
    model = PhaseTypeModel.fit(cohort("Erlang", 5000, 1).query("z == 0"), order={"well": 3, "ill": 2}, competing=False)
    assert model.subsystem("progression").restricted_mean(np.inf) == pytest.approx(3 + 2, rel=0.04)
    assert model.subsystem("progression", method="thesis").restricted_mean(np.inf) < 4.2


@pytest.mark.parametrize(
    ("world", "kind", "options"),
    [("Weibull", SemiMarkov, {}), ("Erlang", PhaseTypeModel, {"order": {"well": 3, "ill": 2}, "competing": False})],
)
def test_the_bands_cover(world, kind, options):
    """With 80% bands, both too wide and too narrow ones show."""
    covered, true = [], truth(world)[:3]
    for seed in range(30):
        data = cohort(world, 600, seed)
        model = kind.fit(data[data["z"] == data["z"].max()], **options)
        band = model.bootstrap(9, level=0.8, seed=seed).band(measures)
        covered.append((band["conf_low"] <= true) & (true <= band["conf_high"]))
    assert 0.65 < np.mean(covered) < 0.93


def test_the_bootstrap_has_the_error_of_aalen_and_johansen():
    data = cohort("Weibull", 300, 1).query("start == 0")
    curves = rs.survfit("Surv(stop, factor(to, levels = c('no', 'ill', 'death'))) ~ 1", data.fillna({"to": "no"}))
    band = SemiMarkov.fit(data).bootstrap(400, seed=1).state_probabilities(3.0).set_index("state")
    expected = curves.at(3.0).set_index("state")["std_err"]
    assert_allclose(band["std_error"][["ill", "death"]], expected[["ill", "death"]], rtol=0.1)


@BOTH
def test_the_bootstrap_is_the_same_for_any_number_of_jobs(kind):
    model = fit(kind, bladder(), {(0, 1): "~ number"})
    one, two = (model.bootstrap(9, level=0.8, seed=3, n_jobs=n_jobs) for n_jobs in (1, 2))
    subject = {"covariates": {"number": 2}}
    assert_frame_equal(one.mean_time([6, 24], **subject), two.mean_time([6, 24], **subject), check_exact=True)
    assert_frame_equal(one.tidy(), pickle.loads(pickle.dumps(two)).tidy(), check_exact=True)
    assert not one.tidy().equals(model.bootstrap(9, level=0.8, seed=4).tidy())


@BOTH
def test_every_measure_has_a_band(kind):
    model = fit(kind, cohort("Weibull", 300, 1).query("id > 5"))
    bands = model.bootstrap(9, level=0.8, seed=1, reselect=kind is SemiMarkov)
    questions = dict.fromkeys(["state_probabilities", "survival", "density", "hazard", "kernel"], ([1, 2],))
    questions |= dict.fromkeys(["mean_time", "mean_visits", "restricted_mean"], (2,))
    for name, given in (questions | {"absorption_probabilities": (), "jump_probabilities": ()}).items():
        table = getattr(bands, name)(*given)
        assert_allclose(table["estimate"], np.ravel(getattr(model, name)(*given)))
        assert (table["conf_low"] <= table["conf_high"]).all()
        assert table["std_error"].max() > 0
    cost = bands.expected_cost([2], variable={"ill": 10}).query("cost == 'total'").iloc[0]
    assert cost["conf_high"] == pytest.approx(10 * bands.mean_time(2).set_index("state").loc["ill", "conf_high"])
    assert bands.subsystem("death").survival(3)["estimate"][0] == model.subsystem("death").survival(3)


def test_a_bootstrap_can_choose_the_orders_again():
    model = PhaseTypeModel.fit(cohort("Erlang", 60, 1), order=[1, 2, 3], competing=False)
    sizes = [
        {len(one.generator()) for one in model.bootstrap(5, level=0.5, seed=1, reselect=again).replicates}
        for again in (False, True)
    ]
    assert sizes[0] == {len(model.generator())} != sizes[1]


def test_resamples_without_a_rare_ending_are_counted():
    data = cohort("Erlang", 60, 1)
    data.loc[data.index[data["to"] == "death"][0], "to"] = "rare"
    model = PhaseTypeModel.fit(data, order=1)
    with pytest.warns(rs.ConvergenceWarning, match="at least 39 resamples"):
        bands = model.bootstrap(20, seed=1)
    assert bands.absorption_probabilities().set_index("state").loc["rare", "conf_low"] == 0
    with pytest.warns(rs.ConvergenceWarning, match="of 20 resamples give no value"):
        bands.subsystem("rare").survival(3)


def test_the_cox_fits_are_those_of_coxph():
    rows = bladder().to_pandas().query("`from` == 1 and stop > start")
    expected = rs.coxph("Surv(stop - start, moved) ~ number", rows.assign(moved=rows["to"] == 2), ties="breslow")
    assert_frame_equal(SemiMarkov.fit(bladder(), EFFECTS).cox[1, 2].tidy(), expected.tidy())


@BOTH
def test_the_origin_and_the_unit_of_a_covariate_change_nothing(kind):
    data = cohort("Erlang", 300, 1).assign(x=lambda rows: rows["id"] % 5)
    plain, moved = fit(kind, data, "~ x"), fit(kind, data.eval("x = 2000 + 4 * x"), "~ x")
    assert_allclose(
        moved.survival([2, 5], covariates={"x": 2012}), plain.survival([2, 5], covariates={"x": 3}), rtol=1e-4
    )


def test_a_fit_can_be_rebuilt_from_its_parameters():
    model = PhaseTypeModel.fit(bladder(), {(0, 1): "~ number", (1, 2): "~ size"}, order=2)
    copy = PhaseTypeModel(model.sojourns, model.jumps, model.effects, initial=model.initial, reference=model.reference)
    subject = {"covariates": {"number": 4, "size": 2}}
    assert_allclose(copy.survival([6, 40], **subject), model.survival([6, 40], **subject))


def test_the_log_likelihood_with_covariates_by_hand():
    data = cohort("Erlang", 90, 1).query("start == 0")
    model, total = PhaseTypeModel.fit(data, "~ z", order=2, competing=False), 0.0
    for z, to, stop, censored in zip(data["z"], data["to"], data["stop"], data["to"].isna(), strict=True):
        subject = {"covariates": {"z": z}}
        total += np.log(model.survival(stop, **subject) if censored else model.density(stop, to, **subject))
    assert model.loglik == pytest.approx(total)


def test_a_fitted_model_of_higher_order_agrees_with_msm():
    require("msm")
    assert crosscheck.compare(PhaseTypeModel.fit(bladder(), EFFECTS, order=2)).ok


def test_a_mean_that_rests_on_a_plateau_is_doubted():
    with pytest.warns(UserWarning, match="as good as never leave the state 1"):
        PhaseTypeModel.fit(bladder(), order={0: 1, 1: 3, 2: 1, 3: 1}, competing=False).mean_time(np.inf)


@BOTH
def test_a_group_with_no_events_is_doubted_and_gets_none(kind):
    with pytest.warns(rs.ConvergenceWarning, match="1 -> death: The likelihood keeps rising"):
        model = fit(kind, bladder(), {(1, "death"): "~ treatment"})
    assert model.jump_probabilities(covariates={"treatment": "pyridoxine"}).loc[1, "death"] < 1e-6


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ("Surv(start, stop) ~ size", "no response"),
        ("~ strata(treatment) + size", "takes no strata"),
        ("~ enum", r"'enum' changes within a sojourn for \d+ subjects \(id"),
        ("~ ifelse(size > 6, NA, size)", r"is missing for \d+ subjects \(id"),
        ("~ sise", "Did you mean 'size'"),
        ({(0, 2): "~ size"}, "names 0 -> 2"),
        (["size"], "must be a dict"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(rs.InputError, match=message):
        SemiMarkov.fit(bladder(), covariates)


def test_a_fit_with_covariates_needs_a_subject():
    model = SemiMarkov.fit(bladder(), EFFECTS)
    for covariates, message in ((None, "Give one value for treatment"), (PLACEBO | {"treatment": "x"}, "known levels")):
        with pytest.raises(rs.InputError, match=message):
            model.survival(12, covariates=covariates)


def test_a_level_that_a_later_state_lacks_is_refused_with_that_state():
    rows = bladder().to_pandas().query("`from` == 0 or treatment != 'thiotepa'").astype({"treatment": str})
    model = SemiMarkov.fit(rows, dict.fromkeys([(0, 1), (1, 2)], "~ treatment"))
    with pytest.raises(rs.InputError, match=r"in the state 1: .*thiotepa"):
        model.survival(12, covariates={"treatment": "thiotepa"})


def test_the_summary_tells_the_rate_factor_from_the_hazard_ratio():
    data = cohort("Erlang", 200, 1)
    own, plain = (fit(PhaseTypeModel, data, ON_ILLNESS, effects=way) for way in ("consistent", "thesis"))
    text = " ".join(own.summary().split())
    assert f"{np.exp(own.coef.iloc[0]):.3f} {np.exp(plain.coef.iloc[0]):.3f}" in text
    assert "differs from coxph's hazard ratio" in text
    assert "coxph" not in plain.summary()


def test_the_pictures_show_the_measures():
    model = SemiMarkov.fit(bladder(), {(0, 1): "~ treatment"})
    subject, bands = {"treatment": "thiotepa"}, model.bootstrap(9, level=0.8, seed=1)
    ax = model.plot_groups(
        {"a": {"treatment": "placebo"}, "b": subject}, 36, measure="mean_time", state=[1, 2], bands=bands
    )
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(model.mean_time(36, covariates=subject)[[1, 2]].sum())
    assert len(ax.collections) == 2
    fitted, seen = model.plot_fit(36, states="death", covariates=subject).lines
    assert fitted.get_ydata()[-1] == pytest.approx(1 - model.survival(36, covariates=subject))
    group = Sojourns(bladder().to_pandas().query("treatment == 'thiotepa'"))
    assert seen.get_ydata()[-1] == pytest.approx(group.aalen_johansen()["death"].asof(36))
    assert len(relapsing().plot().collections) == 4
    assert {"death", "62", "16"} <= {text.get_text() for text in bladder().plot_diagram().texts}
    assert "0.75" in {text.get_text() for text in relapsing().plot_diagram().texts}
