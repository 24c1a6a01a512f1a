"""The measures: by hand, and one model against the other."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import pyrecsurv as rs
from crosscheck.suite.cases.multistate import bladder, cycles, first_events, relapsing
from pyrecsurv.multistate import PhaseType, PhaseTypeModel, SemiMarkov

COLUMNS = ["id", "from", "to", "start", "stop"]
SUBJECT = {"covariates": {"age": 0.5, "sex": 1}}


def exponential(rate):
    return PhaseType([1], [[-rate]])


@pytest.fixture
def markov():
    return PhaseTypeModel({0: exponential(2), 1: exponential(1)}, {0: {1: 0.75, "cure": 0.25}, 1: {"death": 1}})


@pytest.fixture
def empirical():
    """From 0: to 1 after 1 (1/4) or 3 (3/8), or to death after 4 (3/8). From 1: to death after 2."""
    rows = [(1, 0, 1, 0, 1), (1, 1, "death", 1, 3), (2, 0, None, 0, 2), (3, 0, 1, 0, 3), (3, 1, None, 3, 4)]
    return SemiMarkov.fit(pd.DataFrame([*rows, (4, 0, "death", 0, 4)], columns=COLUMNS))


def test_a_markov_model_by_hand(markov):
    a, b = np.exp(-2), np.exp(-1)
    ill, cured = 1.5 * (b - a), 0.25 * (1 - a)
    dead = 1 - a - ill - cured
    assert_allclose(markov.state_probabilities(1), [a, ill, cured, dead])
    assert markov.survival(1, "death") == pytest.approx(1 - dead)
    assert markov.hazard(1, "death") == pytest.approx(ill / (1 - dead))
    assert markov.hazard(1) == pytest.approx((ill + 0.5 * a) / (a + ill))
    assert markov.survival(1, start=1) == pytest.approx(b)
    assert markov.mean_time(np.inf).tolist() == pytest.approx([0.5, 0.75, np.inf, np.inf])
    assert markov.absorption_probabilities().to_dict() == pytest.approx({"cure": 0.25, "death": 0.75})
    assert markov.subsystem("death").restricted_mean(np.inf) == pytest.approx(1.5)
    assert markov.subsystem("cure").survival(1) == pytest.approx(a)
    with pytest.raises(rs.InputError, match="no table of its own"):
        markov.subsystem("cure").to_csv()


def test_costs_by_hand(markov):
    prices = {"fixed": {0: 100, 1: 40}, "variable": {1: 8}, "indirect": {"death": 3}}
    # At the rate 1, state 1 is reached with the weight 0.75 * 2/3, lasts 1/2, and leaves the weight 1/4 for death.
    assert markov.expected_cost(np.inf, discount=1, **prices).tolist() == pytest.approx([120, 2, 0.75, 122.75])
    assert markov.expected_cost(60, discount=1, **prices)["total"] == pytest.approx(122.75)
    assert markov.expected_cost(0, **prices)["total"] == 100
    assert markov.expected_cost(0, method="thesis", **prices)["total"] == 140


def test_a_semi_markov_model_by_hand(empirical):
    found = empirical.state_probabilities([0.5, 1, 3, 4, 5])
    assert_allclose(8 * found, [[8, 0, 0], [6, 2, 0], [3, 3, 2], [0, 3, 5], [0, 0, 8]], atol=1e-12)
    assert empirical.restricted_mean(np.inf) == pytest.approx((2 * 3 + 3 * 5 + 3 * 4) / 8)
    assert empirical.mean_time(3.5).tolist() == pytest.approx([(2 + 9 + 10.5) / 8, (4 + 1.5) / 8, 1 / 8])
    discounted = empirical.expected_cost([2, np.inf], fixed={1: 8}, discount=0.1)["total"]
    assert_allclose(discounted, [2 * np.exp(-0.1), 2 * np.exp(-0.1) + 3 * np.exp(-0.3)])


def simulated(model, n):
    """Whole paths of a phase-type model with two transient states, jump by jump on its generator."""
    rng, table = np.random.default_rng(0), model.generator()
    rates, owner = table.to_numpy(), table.index.get_level_values("state").to_numpy(int)
    onward = np.cumsum(rates - np.diag(rates.diagonal()), axis=1)
    id, phase, entered, now, rows = np.arange(n), np.zeros(n, int), np.zeros(n), np.zeros(n), []
    while len(id):
        now = now + rng.exponential(1 / onward[phase, -1])
        after = (onward[phase] < rng.random((len(id), 1)) * onward[phase, -1:]).sum(axis=1)
        moved, goes_on = owner[after] != owner[phase], owner[after] < 2
        rows.append(np.column_stack([id, owner[phase], owner[after], entered, now])[moved])
        id, phase, entered, now = (x[goes_on] for x in (id, after, np.where(moved, now, entered), now))
    return pd.DataFrame(np.vstack(rows), columns=COLUMNS)


def test_both_models_give_every_measure_alike_where_the_data_are_many():
    erlang, mixed = PhaseType([1, 0], [[-2, 2], [0, -2]]), PhaseType([1, 0], [[-3, 2], [0, -0.5]])
    exact = PhaseTypeModel({0: erlang, 1: {0: mixed, 2: erlang}}, {0: {1: 0.8, 2: 0.05, 3: 0.15}})
    estimate, t = SemiMarkov.fit(simulated(exact, 40_000)), [1.5, 3, 6]
    for measure in (
        lambda m: m.state_probabilities(t),
        lambda m: m.survival(t, 2, start=1),
        lambda m: m.density(t, 2),
        lambda m: m.hazard(t),
        lambda m: m.mean_visits([*t, np.inf], discount=0.2),
        lambda m: m.restricted_mean([*t, np.inf]),
        lambda m: m.expected_cost([*t, np.inf], fixed={1: 2}, variable={0: 1}, indirect={2: 1}, discount=0.3),
        lambda m: m.absorption_probabilities(),
        lambda m: m.kernel(t),
        lambda m: m.subsystem(3).mean_time(t),
        lambda m: m.subsystem(2).jump_probabilities(),
    ):
        assert_allclose(measure(estimate), measure(exact), rtol=0.02, atol=0.008)


def test_the_subsystems_make_up_the_whole():
    model, t = relapsing(), [0.5, 4, 30]
    ends = model.absorption_probabilities(**SUBJECT)
    parts = [share * model.subsystem(state).mean_visits(t, **SUBJECT) for state, share in ends.items()]
    assert_allclose(sum(parts), model.mean_visits(t, **SUBJECT))
    incidence = 1 - model.survival(t, "death", **SUBJECT)
    assert_allclose(1 - model.subsystem("death").survival(t, **SUBJECT), incidence / ends["death"])
    assert_allclose(model.subsystem("death").generator(**SUBJECT).sum(axis=1), 0, atol=1e-12)


def test_the_density_integrates_to_what_is_absorbed(empirical):
    t = np.linspace(0, 20, 4001)
    for model, given in ((relapsing(), SUBJECT), (empirical, {})):
        absorbed = 1 - model.survival(20, "death", **given)
        assert integrate.simpson(model.density(t, "death", **given), x=t) == pytest.approx(absorbed, rel=1e-5)


def test_with_one_transient_state_the_semi_markov_model_is_aalen_and_johansens():
    seen = first_events().aalen_johansen()
    assert_allclose(SemiMarkov.fit(first_events()).state_probabilities(seen.index), seen, atol=1e-12)


def test_the_unit_of_time_changes_nothing():
    months, years, t = SemiMarkov.fit(cycles()), SemiMarkov.fit(cycles(365.25 / 30)), np.arange(40.0)
    assert_allclose(years.state_probabilities(t / (365.25 / 30)), months.state_probabilities(t), atol=1e-12)


def test_lengths_off_the_lattice_lose_little():
    rows = cycles().to_pandas()
    noise = 1 + 1e-5 * np.random.default_rng(0).random(rows["id"].max() + 1)[rows["id"]]
    rows = rows.assign(
        **{name: rows[name] * np.where(rows["to"].isna() & (name == "stop"), 1.0001, noise) for name in COLUMNS[3:]}
    )
    t = np.arange(40) + 0.5
    assert_allclose(
        SemiMarkov.fit(rows).state_probabilities(t), SemiMarkov.fit(cycles()).state_probabilities(t), atol=1e-9
    )


def two_short_and_a_long(onward):
    """Every combination of the lengths is a subject, so that the model's probabilities are the cohort's shares."""
    rng = np.random.default_rng(1)
    lengths = np.array(list(product(*rng.exponential(2, (2, 25)), [1e3, 8e3])))
    lengths = lengths[:, ::-1] if onward else lengths
    stops = lengths.cumsum(axis=1)
    rows = [
        pd.DataFrame({"from": k, "to": k + 1, "start": stops[:, k - 1] * (k > 0), "stop": stops[:, k]})
        for k in range(3)
    ]
    return pd.concat(rows).reset_index(names="id"), stops


def test_a_long_sojourn_does_not_blur_the_short_ones():
    (rows, stops), times = two_short_and_a_long(onward=False), [0.5, 1, 2, 3, 5]
    shares = [np.bincount((stops <= t).sum(axis=1), minlength=4) / len(stops) for t in times]
    assert_allclose(SemiMarkov.fit(rows).state_probabilities(times), shares, atol=0.005)


def test_a_lattice_that_must_be_too_coarse_is_doubted():
    with pytest.warns(rs.ConvergenceWarning, match="Half the sojourns in [12] .* is rough"):
        SemiMarkov.fit(two_short_and_a_long(onward=True)[0])


def test_endless_costs_less_endless_gains_are_refused(markov):
    with pytest.raises(rs.InputError, match="go on for ever"):
        markov.expected_cost(np.inf, variable={"cure": 1}, indirect={"death": -1})


def test_what_outlasts_follow_up_is_shown_and_not_shared_out():
    model = SemiMarkov.fit(bladder())
    ends = model.absorption_probabilities()
    with pytest.warns(UserWarning, match="longer than any that was followed"):
        assert model.survival(1000) == pytest.approx(ends["unresolved"])
    with pytest.warns(UserWarning, match="In the end"):
        assert model.restricted_mean(np.inf) == np.inf


def test_a_model_with_no_way_out():
    model = PhaseTypeModel(
        {"work": exponential(1), "leave": exponential(3)}, {"work": {"leave": 1}, "leave": {"work": 1}}
    )
    assert model.state_probabilities(1e4).tolist() == pytest.approx([0.75, 0.25])
    assert model.mean_time(np.inf, discount=0.5).sum() == pytest.approx(2)
    assert "from work" in model.summary()
    with pytest.raises(rs.InputError, match="for ever"):
        model.mean_time(np.inf)
    with pytest.raises(rs.InputError, match="no absorbing state"):
        model.survival(1)


def test_models_survive_pickling(markov, empirical):
    for model in (markov, empirical, markov.subsystem("death")):
        copy = pickle.loads(pickle.dumps(model))
        assert (copy.survival(3.5), copy.summary()) == (model.survival(3.5), model.summary())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.survival(-1), "cannot be -1"),
        (lambda m: m.survival([1, None]), "cannot be nan"),
        (lambda m: m.survival(np.inf), "must be finite"),
        (lambda m: m.survival(1, "dead"), "Did you mean 'death'"),
        (lambda m: m.survival(1, "ill"), "not among the absorbing states"),
        (lambda m: m.survival(1, start="death"), "not among the transient states"),
        (lambda m: m.survival(1, covariates={"age": 1}), "one value for sex"),
        (lambda m: m.survival(1, covariates={"age": 1, "sex": 0, "Age": 2}), "no covariate 'Age'"),
        (lambda m: m.survival(1, covariates={"age": "old", "sex": 0}), "finite number"),
        (lambda m: m.survival(1, covariates={"age": 1e4, "sex": 0}), "Check their units"),
        (lambda m: m.expected_cost(1), "Give the costs"),
        (lambda m: m.expected_cost(1, fixed={"il": 1}), "Did you mean 'ill'"),
        (lambda m: m.mean_time(1, discount=-0.03), "0 or more"),
        (lambda m: m.bootstrap(), "needs data"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(rs.InputError, match=message):
        ask(relapsing())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"jumps": {0: {"death": 0.9}}}, "sum to 1"),
        ({"jumps": None}, "does not say where 0 leads"),
        ({"jumps": {0: {1: 1}, 1: {"death": 1}}}, "jumps from 1"),
        ({"effects": {(0, 1): {"x": 1}}}, "names 0 -> 1"),
        ({"initial": "death"}, "not among the transient"),
        ({"sojourns": {0: PhaseType([0.5], [[-1]])}}, "can take no time"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(rs.InputError, match=message):
        PhaseTypeModel(**{"sojourns": {0: exponential(1)}, "jumps": {0: {"death": 1}}} | arguments)
