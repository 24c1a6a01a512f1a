"""frailty_penal's parts against closed forms and finite differences."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import pyrecsurv as rs
from pyrecsurv.parametric.penal.baselines import Splines
from pyrecsurv.parametric.penal.design import penal_design
from pyrecsurv.parametric.penal.hazards import Hazards
from pyrecsurv.parametric.penal.laws import ALPHA, LOG_VARIANCE, Law
from pyrecsurv.parametric.penal.levels import Levels
from pyrecsurv.parametric.penal.likelihood import Likelihood
from tests.parametric.derivatives import assert_derivatives
from tests.parametric.joint_cohorts import joint_cohort


def test_piecewise_rates_are_events_over_time_at_risk():
    # Cuts at 0, 4, 8. The event at 4 belongs to the second interval, and so does the one at the last cut.
    data = pd.DataFrame({"time": [1, 3, 4, 6, 8], "event": [1, 0, 1, 0, 1]})
    fit = rs.frailty_penal("Surv(time, event) ~ 1", data, hazard="Piecewise-equi", nb_int=2)
    table = fit.hazard_parameters
    assert list(table["term"]) == ["[0, 4)", "[4, 8)"]
    assert list(table["estimate"]) == pytest.approx([1 / 16, 2 / 6])
    assert list(table["std_error"]) == pytest.approx([1 / 16, 2**0.5 / 6])
    assert fit.loglik == pytest.approx(np.log(1 / 16) + 2 * np.log(1 / 3) - 3)
    assert fit.aic == pytest.approx(4 - 2 * fit.loglik)
    at_seven = fit.baseline([7]).iloc[0]
    assert at_seven["survival"] == pytest.approx(np.exp(-1.25))
    assert at_seven["hazard_high"] == pytest.approx(np.exp(1.959964 / 2**0.5) / 3)


def test_a_constant_hazard_with_a_gamma_frailty_is_a_negative_binomial():
    # Counts 0, 0, 1, 5 in unit time: the rate is their mean, and theta solves the negative binomial's score.
    stops = [[1.0], [1.0], [0.5, 1.0], [0.1, 0.2, 0.3, 0.4, 0.5, 1.0]]
    rows = [(k, a, b, b < 1) for k, own in enumerate(stops) for a, b in zip([0, *own], own, strict=False)]
    data = pd.DataFrame(rows, columns=["id", "start", "stop", "event"])
    fit = rs.frailty_penal(
        "Surv(start, stop, event) ~ cluster(id)", data, recurrent_ag=True, hazard="Piecewise-equi", nb_int=1
    )
    size = float(
        mpmath.findroot(lambda k: 1 / k + sum(1 / (k + j) for j in range(5)) - 4 * mpmath.log(1 + 1.5 / k), 0.5)
    )
    assert fit.hazard_parameters["estimate"][0] == pytest.approx(1.5)
    assert fit.theta == pytest.approx(1 / size)
    assert list(fit.frailties) == pytest.approx((size + np.array([0, 0, 1, 5])) / (size + 1.5))
    assert list(fit.residuals()) == pytest.approx([0, 0, 1, 5] - 1.5 * fit.frailties.to_numpy())


def test_splines_integrate_to_their_cumulative_form_and_roughness():
    splines, coefficients = Splines(np.array([1.0, 2, 5, 9])), np.array([0.3, 0.1, 0.8, 0.0, 0.4, 0.2])
    grid = np.linspace(1, 9, 8001)
    hazard = splines.hazard(coefficients, grid)[0]
    summed = integrate.cumulative_simpson(hazard, x=grid, initial=0)
    assert splines.cumulative(coefficients, grid)[0] == pytest.approx(summed, abs=1e-9)
    assert summed[-1] == pytest.approx(coefficients.sum())
    roughness = np.sum(np.diff(hazard, 2) ** 2) / 1e-9
    assert np.sum((splines.bends() @ coefficients) ** 2) == pytest.approx(roughness, rel=5e-3)


@pytest.mark.parametrize("kind", ["Gamma", "LogN"])
@pytest.mark.parametrize(
    ("terms", "calendar", "hazard"),
    [
        ("strata(x) + terminal(death)", True, ("Splines", 4, [30, 10, 50], None)),
        ("x + terminal(death)", True, ("Weibull", None, None, None)),
        ("timedep(x) + terminal(death)", True, ("Weibull", None, None, None)),
        ("timedep(x)", False, ("Splines", 4, 10, None)),
        ("x", False, ("Piecewise-per", None, None, 3)),
        ("strata(x)", False, ("Weibull", None, None, None)),
    ],
)
def test_derivatives_equal_finite_differences(kind, terms, calendar, hazard):
    data, joint = joint_cohort(12, seed=3).eval("z = z + 1"), "terminal" in terms
    data["id"] = data["id"] if calendar else np.arange(len(data)) % 5
    design = penal_design(
        f"Surv(start, stop, event) ~ cluster(id) + z + {terms}", "~ z" if joint else None, data, calendar
    )
    processes, _ = Hazards.read(design, *hazard, False).processes(design)
    likelihood = Likelihood(design, processes, Levels(Law(kind))).estimating([LOG_VARIANCE, ALPHA][: 1 + joint])
    start = np.concatenate([*(process.start for process in processes), [-0.4, 0.7][: 1 + joint]])
    assert_derivatives(likelihood, start, size=1e-5, tolerance=1e-6)
