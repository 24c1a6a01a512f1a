"""frailty_penal with interval censoring, weights and semi-competing risks."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pyrecsurv as rs
from tests.parametric.nested_cohorts import nested_cohort, nested_lives, weibull_terms

LIVES, COHORT = nested_lives(8, 2, 3, entry=0.1), nested_cohort(12, 5)
SUBJECTS = "Surv(start, stop, event) ~ cluster(id) + x + terminal(death)"
JOINT = {"formula_terminal_event": "~ x", "recurrent_ag": True}


def test_weibull_intervals_with_no_frailty_are_survreg():
    fit = rs.frailty_penal("SurvIC(left, right, event) ~ x", LIVES, hazard="Weibull")
    open_ended = LIVES.assign(right=LIVES["right"].where(LIVES["event"] == 1))
    peer = rs.survreg("Surv(left, right, type = 'interval2') ~ x", open_ended)
    assert fit.loglik == pytest.approx(peer.loglik)
    assert fit.coef["x"] == pytest.approx(-peer.coef["x"] * fit.hazard_parameters["estimate"][0])
    assert rs.frailty_penal("SurvIC(left, right, event) ~ x", open_ended, hazard="Weibull").loglik == fit.loglik
    with pytest.raises(rs.InputError, match="times of the events"):
        fit.residuals()


@pytest.mark.parametrize("law", ["Gamma", "LogN"])
def test_truncated_intervals_with_a_frailty_by_quadrature(law):
    formula = "SurvIC(start, left, right, event) ~ cluster(group) + x"
    fit = rs.frailty_penal(formula, LIVES, hazard="Weibull", rand_dist=law)
    density = (stats.gamma(1 / fit.theta, scale=fit.theta) if law == "Gamma" else stats.lognorm(fit.theta**0.5)).pdf
    u, total = np.exp(np.linspace(-40, 6, 4001)), 0.0
    for group, rows in LIVES.groupby("group"):
        entry, left, right = (
            np.exp(-np.outer(u, weibull_terms(fit, rows.assign(start=0, stop=rows[end]), "Recurrent")[1]))
            for end in ("start", "left", "right")
        )
        seen, entered = (density(u) * u * p.prod(axis=1) for p in (left - rows["event"].to_numpy() * right, entry))
        total += np.log(integrate.simpson(seen) / integrate.simpson(entered))
        assert fit.frailties[group] == pytest.approx(integrate.simpson(seen * u) / integrate.simpson(seen))
    assert fit.loglik == pytest.approx(total, abs=1e-7)
    assert fit.predict(LIVES.assign(x=0), "risk", conditional=True).iloc[0] == pytest.approx(fit.frailties.iloc[0])


@pytest.mark.parametrize("options", [{"hazard": "Weibull"}, {"n_knots": 4, "kappa": [10, 10], "rand_dist": "LogN"}])
def test_weights_equal_copies_of_subjects(options):
    weighted = rs.frailty_penal(f"{SUBJECTS} + wts(1 + (id <= 20))", COHORT, **JOINT, **options)
    copied = rs.frailty_penal(
        SUBJECTS, pd.concat([COHORT, COHORT.query("id <= 20").eval("id = -id")]), **JOINT, **options
    )
    for name in ("coef", "vcov", "theta", "alpha_se", "loglik_penal"):
        assert np.asarray(getattr(weighted, name)) == pytest.approx(np.asarray(getattr(copied, name)), rel=1e-6)
    assert list(weighted.frailties) == pytest.approx(list(copied.frailties.loc[1:]))
    assert "take a weight for that many subjects" in weighted.notes[0]


def test_a_death_may_be_marked_on_all_of_a_subjects_rows():
    marked = COHORT.assign(death=COHORT.groupby("id")["death"].transform("max"))
    for formula, calendar in [(SUBJECTS, True), (SUBJECTS.replace("start, stop", "time"), False)]:
        options = JOINT | {"recurrent_ag": calendar, "hazard": "Weibull", "alpha": "None"}
        fit, usual = (rs.frailty_penal(formula, data, **options) for data in (marked, COHORT))
        assert fit.loglik == usual.loglik
        assert "taken to end the last" in fit.notes[0]


@pytest.mark.parametrize("calendar", [True, False])
def test_semi_competing_risks_in_closed_form(calendar):
    """With alpha at 1, a group's gamma frailty integrates out. Nobody is at risk of the event after it."""
    data = COHORT.assign(event=COHORT["event"] * (COHORT["start"] == 0))
    formula = (
        f"Surv({'start, stop' if calendar else 'time'}, event) ~ cluster(group) + num.id(id) + x + terminal(death)"
    )
    fit = rs.frailty_penal(formula, data, **JOINT | {"recurrent_ag": calendar}, hazard="Weibull", alpha="None")
    first, last = data.groupby("id").first(), data.groupby("id").last().assign(start=0)
    (event_logs, a), (death_logs, b) = weibull_terms(fit, first, "Recurrent"), weibull_terms(fit, last, "Terminal")
    counts, expected = (np.bincount(first["group"] - 1, one) for one in (first["event"] + last["death"], a + b))
    mixed = stats.nbinom.logpmf(counts, 1 / fit.theta, 1 / (1 + fit.theta * expected))
    shared = mixed - stats.poisson.logpmf(counts, expected) - expected
    assert fit.loglik == pytest.approx(event_logs @ first["event"] + death_logs @ last["death"] + shared.sum())
    assert (fit.n, len(fit.frailties)) == (60, 12)
