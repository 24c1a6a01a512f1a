"""coxph(ties="exact")."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import pyrecsurv as rs
from tests.support import assert_close

RIGHT = "Surv(time, status) ~ "


@pytest.mark.parametrize("late", [0, 3])
def test_against_every_subset_of_each_risk_set(late):
    rng, beta = np.random.default_rng(late), np.array([0.7, -0.4])
    data = pd.DataFrame(rng.normal(size=(26, 2)), columns=["a", "b"])
    data = data.assign(start=rng.integers(late + 1, size=26), event=rng.random(26) < 0.7, g=np.arange(26) % 2)
    data["stop"] = data["start"] + rng.integers(1, 5, 26)
    loglik, information = 0.0, np.zeros((2, 2))
    for (g, time), cases in data[data["event"]].groupby(["g", "stop"]):
        x = data.loc[(data["g"] == g) & (data["start"] < time) & (data["stop"] >= time), ["a", "b"]].to_numpy()
        sums = np.array([sum(subset) for subset in combinations(x, len(cases))])
        loglik += cases[["a", "b"]].sum() @ beta - np.log(np.exp(sums @ beta).sum())
        information += np.cov(sums.T, aweights=np.exp(sums @ beta), ddof=0)
    fit = rs.coxph("Surv(start, stop, event) ~ a + b + strata(g)", data, ties="exact", init=beta, iter_max=0)
    assert fit.loglik == pytest.approx(loglik, rel=1e-12)
    assert_close(np.linalg.inv(fit.vcov), information, 1e-10)


def test_a_huge_tie_gives_the_conditional_odds_ratio_of_its_table():
    from scipy.stats.contingency import odds_ratio

    data = {"x": np.repeat([1, 1, 0, 0], [700, 300, 500, 500]), "y": np.repeat([1, 0, 1, 0], [700, 300, 500, 500])}
    fit = rs.coxph("Surv(x * 0 + 1, y) ~ x", data, ties="exact")
    assert np.exp(fit.coef["x"]) == pytest.approx(odds_ratio([[700, 300], [500, 500]]).statistic, rel=1e-8)


def test_with_no_tie_it_is_the_usual_fit(lung):
    lung["time"] += lung.index / 1000
    assert_close(rs.coxph(RIGHT + "age", lung, ties="exact").coef, rs.coxph(RIGHT + "age", lung).coef, 1e-10)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("age", {"weights": "sex"}, "no weights"),
        ("age + cluster(inst)", {}, "no robust variance"),
        ("age + frailty(inst)", {}, "no frailty"),
        ("pspline(age)", {}, "no penalised term"),
    ],
)
def test_refusals(terms, options, message, lung):
    with pytest.raises(rs.InputError, match=message):
        rs.coxph(RIGHT + terms, lung, ties="exact", **options)


def test_it_has_no_score_residuals(lung):
    with pytest.raises(rs.InputError, match="has no dfbeta residuals"):
        rs.coxph(RIGHT + "age", lung, ties="exact").residuals("dfbeta")
