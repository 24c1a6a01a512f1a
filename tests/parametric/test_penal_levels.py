"""Nested, joint nested and general joint frailties: by independent quadrature, by identities and by known truth."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pyrecsurv as rs
from pyrecsurv.parametric.penal import mixture
from pyrecsurv.parametric.penal.design import penal_design
from pyrecsurv.parametric.penal.hazards import Hazards
from pyrecsurv.parametric.penal.laws import ALPHA, KSI, LOG_OUTER, LOG_VARIANCE, Law
from pyrecsurv.parametric.penal.levels import Frailty, Levels
from pyrecsurv.parametric.penal.likelihood import Likelihood
from tests.parametric.derivatives import assert_derivatives
from tests.parametric.nested_cohorts import nested_cohort, nested_lives, weibull_terms

NESTED = "Surv(stop, event) ~ cluster(group) + subcluster(subgroup) + x"
SUBJECTS = "Surv(start, stop, event) ~ cluster(id) + x + terminal(death)"
GROUPED = SUBJECTS.replace("cluster(id)", "cluster(group) + subcluster(id)")
JOINT = {"formula_terminal_event": "~ x", "recurrent_ag": True, "hazard": "Weibull"}
LIVES, COHORT = nested_lives(20, 3, 4), nested_cohort(15, 6, eta=1, ksi=0.5, seed=3)


@pytest.fixture(scope="module")
def nested():
    return rs.frailty_penal(NESTED, LIVES, hazard="Weibull")


@pytest.fixture(scope="module")
def joint():
    return rs.frailty_penal(GROUPED, COHORT, **JOINT)


@cache
def gamma_nodes(variance, count=400):
    """Gauss-Legendre in the log frailty, with scipy's density. The product shares neither."""
    law = stats.gamma(1 / variance, scale=variance)
    low, high = np.log(law.ppf(1e-14)), np.log(30 * law.isf(1e-14))
    nodes, weights = special.roots_legendre(count)
    u = np.exp(low + (high - low) * (nodes + 1) / 2)
    return u, weights * (high - low) / 2 * u * law.pdf(u)


def by_quadrature(units, inner, outer, factors):
    """A cluster's likelihood but for the events' hazards, and its mean frailty. `factors` multiply the two hazards."""
    (u, u_weights), (w, product) = gamma_nodes(inner), gamma_nodes(outer)
    recur, die = factors(u[None, :], w[:, None])
    for events, deaths, a, b in units:
        product = product * ((recur**events * die**deaths * np.exp(-a * recur - b * die)) @ u_weights)
    return np.log(product.sum()), product @ w / product.sum()


def clusters_of(fit, data, unit):
    """The sum of the events' log hazards, and each cluster's units."""
    logs, a = weibull_terms(fit, data, "Recurrent")
    table = data.assign(a=a, b=0.0, deaths=0)
    total = logs @ data["event"]
    if "death" in data:
        logs, b = weibull_terms(fit, data, "Terminal")
        table, total = table.assign(b=b, deaths=data["death"]), total + logs @ data["death"]
    units = table.groupby(["group", unit])[["event", "deaths", "a", "b"]].sum()
    return total, [own.to_numpy() for _, own in units.groupby("group")]


def test_a_nested_likelihood_and_its_frailties_by_quadrature(nested):
    total, clusters = clusters_of(nested, LIVES.assign(start=0.0), "subgroup")
    logs, means = zip(
        *(by_quadrature(c, nested.eta, nested.theta, lambda u, w: (u * w, 1)) for c in clusters), strict=True
    )
    assert nested.loglik == pytest.approx(total + sum(logs), abs=1e-7)
    assert list(nested.frailties) == pytest.approx(means, rel=1e-7)
    # The mean of a subcluster's own frailty is the ratio of two likelihoods, with one more power of it above.
    (u, u_weights), (w, w_weights) = gamma_nodes(nested.eta), gamma_nodes(nested.theta)
    first, *others = (np.outer(w, u) ** n * np.exp(-a * np.outer(w, u)) for n, _, a, _ in clusters[0])
    rest = w_weights * np.prod([other @ u_weights for other in others], axis=0)
    assert nested.subcluster_frailties[1, 1] == pytest.approx(
        rest @ first @ (u * u_weights) / (rest @ first @ u_weights)
    )


@pytest.mark.parametrize("fixed", [{}, {"alpha": "None", "ksi": "None"}])
def test_a_joint_nested_likelihood_by_quadrature(fixed, joint):
    fit = rs.frailty_penal(GROUPED, COHORT, **JOINT, **fixed) if fixed else joint
    assert min(fit.theta, fit.eta) > 0.01
    assert not fixed or (fit.alpha, fit.ksi) == (1, 0)
    total, clusters = clusters_of(fit, COHORT, "id")
    found = [by_quadrature(c, fit.theta, fit.eta, lambda u, w: (u * w**fit.ksi, u**fit.alpha * w)) for c in clusters]
    assert fit.loglik == pytest.approx(total + sum(log for log, _ in found), abs=1e-7)
    assert list(fit.frailties) == pytest.approx([mean for _, mean in found], rel=1e-7)


def test_a_general_joint_likelihood_by_quadrature():
    data = nested_cohort(40, 1, theta=1, alpha=0, seed=5)
    fit = rs.frailty_penal(SUBJECTS, data, joint_general=True, **JOINT)
    total, clusters = clusters_of(fit, data, "id")
    found = [by_quadrature(c, fit.eta, fit.theta, lambda v, u: (u * v, u)) for c in clusters]
    assert fit.loglik == pytest.approx(total + sum(log for log, _ in found), abs=1e-7)
    assert list(fit.frailties) == pytest.approx([mean for _, mean in found], rel=1e-7)
    assert fit.alpha is None
    assert "frailty of the recurrences alone (eta)" in str(fit.summary())
    chances = fit.prediction(data[data["id"] == 1], t=1, window=1, event="Terminal").set_index("history")
    so_far, later = weibull_terms(fit, data.iloc[[0, 0]].assign(start=0, stop=[1, 2]), "Terminal")[1]
    alive = ((1 + fit.theta * so_far) / (1 + fit.theta * later)) ** (1 / fit.theta)
    assert chances.loc["ignored", "probability"] == pytest.approx(1 - alive)


@pytest.mark.parametrize(
    "frailty", [Frailty(3, 0.5, 0.01, 4), Frailty(0.01, 3, 3, 0.5), Frailty(0.3, -1, 0.2, -1.5), Frailty(2, 1, 2, 1)]
)
def test_the_integral_holds_for_extreme_variances_and_powers(frailty):
    units = np.array([[0, 0, 0.01, 0.001], [12, 1, 3.0, 0.5], [0, 1, 20.0, 2.0]])
    ours = Levels(Law("Gamma"), np.zeros(3, int)).integral(*units.T, frailty).values.sum()
    variance, alpha, outer, ksi = frailty
    exact, _ = by_quadrature(units, variance, outer, lambda u, w: (u * w**ksi, u**alpha * w))
    assert ours == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(
    ("formula", "kind", "roles"),
    [
        (GROUPED, "plain", [LOG_VARIANCE, ALPHA, LOG_OUTER, KSI]),
        (GROUPED, "terminal", [LOG_OUTER]),
        (f"{SUBJECTS} + wts(1 + id / 4)", "general", [LOG_VARIANCE, LOG_OUTER]),
        (f"{SUBJECTS} + wts(1 + id / 4)", "plain", [LOG_VARIANCE, ALPHA]),
        (NESTED.replace("stop", "start, stop"), "plain", [LOG_VARIANCE, LOG_OUTER]),
        ("SurvIC(start, left, right, event) ~ cluster(group) + x", "intervals", [LOG_OUTER]),
        ("SurvIC(left, right, event) ~ x", "intervals", []),
    ],
)
def test_derivatives_equal_finite_differences(formula, kind, roles):
    joint = "terminal" in formula
    data = nested_cohort(3, 3) if joint else nested_lives(4, 2, 2, entry=0.1)
    design = penal_design(formula, "~ x" if joint else None, data, joint, kind == "general")
    processes, _ = Hazards.read(design, "Weibull", None, None, None, False).processes(design)
    levels = Levels(Law("Gamma"), design.outer and design.outer[0], kind)
    likelihood = Likelihood(design, processes, levels).estimating(roles)
    start = np.concatenate([*(process.start for process in processes), [0.7 if r % 2 else -1 for r in roles]])
    assert_derivatives(likelihood, start, size=1e-4, tolerance=1e-5)


def test_row_order_labels_and_batches_do_not_matter(nested, monkeypatch):
    monkeypatch.setattr(mixture, "BATCH", 300)
    relabelled = LIVES.assign(subgroup=np.array(list("abc"))[LIVES["subgroup"] % 3], group=-LIVES["group"])
    other = rs.frailty_penal(NESTED, relabelled.sample(frac=1, random_state=1), hazard="Weibull", initialize=False)
    assert [other.theta, other.eta_se, other.se["x"]] == pytest.approx([nested.theta, nested.eta_se, nested.se["x"]])
    assert other.subcluster_frailties[-2, "b"] == pytest.approx(nested.subcluster_frailties[2, 4])


def test_known_truth_is_recovered():
    fit = rs.frailty_penal(GROUPED, nested_cohort(60, 6, theta=0.4, eta=0.6, alpha=0.5, ksi=0.7), **JOINT)
    for name, truth in {"theta": 0.4, "eta": 0.6, "alpha": 0.5, "ksi": 0.7}.items():
        assert abs(getattr(fit, name) - truth) < 2.5 * getattr(fit, f"{name}_se") < 1
    assert (abs(fit.coef - [0.5, 0.7]) < 2.5 * fit.se).all()


@pytest.mark.parametrize(("gone", "left", "kept"), [("theta", "eta", "subgroup"), ("eta", "theta", "group")])
def test_a_variance_of_0_gives_the_shared_model_of_the_other_level(gone, left, kept):
    lives = nested_lives(12, 1, 8, eta=0)
    copies = pd.concat([lives, lives.assign(subgroup=-lives["subgroup"])])  # Alike in all but their label.
    data = copies if gone == "eta" else copies.assign(group=np.sign(copies["subgroup"]))
    fit = rs.frailty_penal(NESTED, data, hazard="Weibull")
    shared = rs.frailty_penal(f"Surv(stop, event) ~ cluster({kept}) + x", data, hazard="Weibull")
    assert getattr(fit, gone) == 0
    assert fit.converged
    assert f"The variance {gone} is estimated as 0" in fit.notes[0]
    assert [getattr(fit, left), fit.loglik, fit.se["x"]] == pytest.approx([shared.theta, shared.loglik, shared.se["x"]])


def test_each_variance_is_tested_against_the_fit_without_it(nested):
    for test, kept in {"eta": "group", "frailty variance": "subgroup"}.items():
        shared = rs.frailty_penal(f"Surv(stop, event) ~ cluster({kept}) + x", LIVES, hazard="Weibull")
        assert nested.tests.loc[test, "statistic"] == pytest.approx(2 * (nested.loglik - shared.loglik))
        assert rs.anova(shared, nested).tidy()["p_value"].iloc[-1] == pytest.approx(nested.tests.loc[test, "p_value"])
    with pytest.raises(rs.InputError, match="Neither is a special case"):
        rs.anova(rs.frailty_penal("Surv(stop, event) ~ cluster(subgroup %% 7) + x", LIVES, hazard="Weibull"), nested)


def test_predictions_take_the_frailties_that_are_known(nested):
    new = pd.DataFrame({"group": [1, 1, 99], "subgroup": [1, 99, 1], "x": 0, "start": 0.0, "stop": 2.0})
    risk = nested.predict(new, "risk", conditional=True)
    assert list(risk[1:]) == pytest.approx([nested.frailties[1], 1])
    rows = LIVES[LIVES["subgroup"] == 1].assign(start=0.0)
    expected = risk[0] * weibull_terms(nested, rows, "Recurrent")[1].sum()
    assert nested.residuals()[1, 1] == pytest.approx(rows["event"].sum() - expected)
    unit = [(0, 0, weibull_terms(nested, new, "Recurrent")[1][0], 0)]
    marginal, _ = by_quadrature(unit, nested.eta, nested.theta, lambda u, w: (u * w, 1))
    assert list(nested.predict(new, "cumhaz", times=2)[2]) == pytest.approx([-marginal] * 3)


def test_a_joint_nested_fit_prints_pickles_and_refuses_histories(joint):
    text = str(pickle.loads(pickle.dumps(joint)).summary())
    assert "90 subjects, 15 clusters" in text
    assert f"(ksi): {joint.ksi:.4f} (se" in text
    with pytest.raises(rs.InputError, match=r"not available with subcluster\(id\)"):
        joint.prediction(COHORT, t=1, window=1)
