"""frailty_penal with effects that vary with time."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, interpolate

import pyrecsurv as rs
from tests.parametric.nested_cohorts import nested_cohort, nested_lives

LIVES = nested_lives(10, 2, 3).eval("z = subgroup % 3")


@pytest.mark.parametrize("power", [1, 3])  # The cubes of the times have a hazard that is infinite at 0.
def test_the_likelihood_by_quadrature(power):
    data = LIVES.assign(stop=LIVES["stop"] ** power)
    fit = rs.frailty_penal("Surv(stop, event) ~ timedep(x) + z", data, hazard="Weibull")
    shape, scale = fit.hazard_parameters["estimate"]
    times = np.sort(data.query("event == 1")["stop"])
    knot = times[len(times) // 2 - 1 :][:2].mean()
    effect = interpolate.BSpline([0, 0, 0, knot, *[data["stop"].max()] * 3], fit.coef.iloc[:4].to_numpy(), 2)
    total = 0.0
    for row in data.itertuples():

        def risk(t, row=row):
            return np.exp(effect(t) * row.x + fit.coef["z"] * row.z)

        ends = (np.array([0, min(knot, row.stop), row.stop]) / scale) ** shape  # On the scale of the baseline.
        total -= sum(integrate.quad(lambda h: risk(scale * h ** (1 / shape)), *ends[k : k + 2])[0] for k in (0, 1))
        total += row.event * np.log(risk(row.stop) * shape / row.stop * ends[2])
    assert fit.loglik == pytest.approx(total, abs=1e-6)
    assert list(fit.time_effects([0.5, 2])["estimate"]) == pytest.approx(effect([0.5, 2]))


@pytest.mark.parametrize("hazard", [{"hazard": "Weibull"}, {"n_knots": 4, "kappa": [10, 10]}])
def test_one_constant_spline_is_a_constant_effect(hazard):
    data, options = nested_cohort(10, 5), hazard | {"recurrent_ag": True}
    formula = "Surv(start, stop, event) ~ cluster(id) + {} + terminal(death)"
    plain = rs.frailty_penal(formula.format("x"), data, formula_terminal_event="~ x", **options)
    options |= {"formula_terminal_event": "~ timedep(x)", "betaknots": 0, "betaorder": 1}
    fit = rs.frailty_penal(formula.format("timedep(x)"), data, **options)
    assert list(fit.coef.index) == ["timedep(x):B1", "terminal:timedep(x):B1"]
    assert [fit.loglik_penal, fit.theta, *fit.coef] == pytest.approx([plain.loglik_penal, plain.theta, *plain.coef])
    assert list(fit.time_effects(1)["conf_high"]) == pytest.approx(list(plain.tidy()["conf_high"]))


def test_steps_are_an_interaction_with_the_period():
    options = {"hazard": "Piecewise-per", "nb_int": 2}
    formula = "Surv(stop, event) ~ cluster(group) + {}"
    fit = rs.frailty_penal(formula.format("timedep(factor(z))"), LIVES, betaorder=1, **options)
    cut = fit.knots["Recurrent"][1]
    early = LIVES.assign(start=0.0, stop=LIVES["stop"].clip(upper=cut), event=LIVES["event"] * (LIVES["stop"] < cut))
    split = pd.concat([early.assign(late=0), LIVES.query("stop > @cut").assign(start=cut, late=1)])
    terms = " + ".join(f"I((z == {z}) * (late == {late}))" for z in (1, 2) for late in (0, 1))
    peer = rs.frailty_penal(f"Surv(start, stop, event) ~ cluster(group) + {terms}", split, recurrent_ag=True, **options)
    assert [fit.loglik, *fit.coef, *fit.se] == pytest.approx([peer.loglik, *peer.coef, *peer.se])
    assert rs.anova(rs.frailty_penal(formula.format("factor(z)"), LIVES, **options), fit).tidy()["df"].iloc[-1] == 2
    labels = [text.get_text() for text in fit.plot("Timedep").get_legend().get_texts()]
    assert labels == ["timedep(factor(z))1", "timedep(factor(z))2"]
    for refused in (fit.predict, fit.residuals, lambda: fit.time_effects(99), peer.time_effects):
        with pytest.raises(rs.InputError, match=r"timedep|up to time"):
            refused()
