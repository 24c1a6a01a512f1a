"""frailty_penal against frailtypack::frailtyPenal."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, origin_of, twin_of
from crosscheck.twins.arguments import code
from crosscheck.twins.estimates import estimates, terms
from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError
from pyrecsurv.parametric.penal.assembly import NO_PEAK
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.estimate import EVENTS, Estimate
from pyrecsurv.parametric.penal.levels import POWERS
from pyrecsurv.parametric.penal.result import PenalFit
from pyrecsurv.parametric.penal.specials import MARKERS

OPTIONS = {
    "recurrent_ag": "recurrentAG",
    "hazard": "hazard",
    "n_knots": "n.knots",
    "nb_int": "nb.int",
    "rand_dist": "RandDist",
    "nb_gl": "nb.gl",
    "nb_gh": "nb.gh",
    "alpha": "Alpha",
    "ksi": "Ksi",
}
# They steer frailtypack's search, and the twin sets its own.
CONTROLS = {
    "maxit": "maxit",
    "init_b": "init.B",
    "init_theta": "init.Theta",
    "init_alpha": "init.Alpha",
    "init_ksi": "init.Ksi",
    "init_eta": "init.Eta",
    "lim_param": "LIMparam",
    "lim_logl": "LIMlogl",
    "lim_deriv": "LIMderiv",
    "kappa": "kappa",
}
CLOSE = Tolerance.DIFFERENCES


@twin_of("frailty_penal")
def frailty_penal(fit: PenalFit, given: Mapping[str, Any]) -> Twin:
    if not fit.converged or fit.coef.isna().any():
        raise InputError("Only a fit that converged, with no aliased term, can be checked against frailtypack.")
    _refuse_other_models(fit._design, given)
    sides = fit._design.sides
    curves = [
        fit.baseline(event=event).groupby("stratum", sort=False).nth(slice(1, 99)) for event in EVENTS[: len(sides)]
    ]
    peaked = bool(given["cross_validation"]) and len(fit.kappa or ()) == 1 and NO_PEAK not in fit.notes
    ours = {"times": {str(k): table["time"].to_numpy()[:98] for k, table in enumerate(curves)}, "peaked": peaked}
    arguments = model_arguments(fit, given) | {"ours": ours | findings(fit)}
    # A kappa that was searched for depends on the processor's rounding, and a recording was made at another's.
    exactness = Tolerance.NEWTON if given["cross_validation"] else Tolerance.ROUNDING
    checks = [terms(fit), *estimates(fit, CLOSE), Check("log-likelihood", fit.loglik_penal, exactness)]
    checks += _frailty_checks(fit) + _hazard_checks(fit, pd.concat(curves, ignore_index=True))
    remarks = []
    if peaked:
        checks.append(Check("kappa", fit.kappa, Tolerance.SMOOTHING, floor=0.0))
    elif given["cross_validation"]:
        remarks.append("Not compared: the choice of kappa. frailtypack makes it only for one hazard, at a peak.")
    return Twin("check_frailty_penal", ["frailtypack"], arguments, checks, remarks)


def _refuse_other_models(design: PenalDesign, given: Mapping[str, Any]) -> None:
    nested, strata = design.specials.subcluster is not None, len(design.sides[0].strata_labels)
    lacking = {
        "log-normal frailty with timedep()": given["rand_dist"] == "LogN" and any(s.varying for s in design.sides),
        "general joint model with this hazard": design.general and given["hazard"] != "Splines",
        "log-normal frailty with interval censoring": design.intervals and given["rand_dist"] == "LogN",
        "joint nested model with a piecewise hazard": nested and design.joint and given["nb_int"] is not None,
        f"nested model with {strata} strata": nested and strata > (1 if design.joint else 2),
    }
    for model in filter(lacking.get, lacking):
        raise InputError(f"frailtypack has no {model}, so there is nothing to check this fit against.")


def model_arguments(fit: PenalFit, given: Mapping[str, Any]) -> dict[str, Any]:
    """R fits at the kappa that was chosen here, and its own choice is a check apart."""
    options = {r_name: given[name] for name, r_name in OPTIONS.items() if given[name] is not None}
    options["recurrentAG"] = bool(given["recurrent_ag"])
    if given["joint_general"]:
        options["jointGeneral"] = True
    if not given["initialize"]:
        options["initialize"] = False
    if any(side.varying for side in fit._design.sides):
        options |= {name: float(given[name]) for name in ("betaknots", "betaorder")}
    if "nb.int" in options:
        options["nb.int"] = np.array(fit._hazards.pieces, dtype=float)
    if fit.kappa is not None:
        options["kappa"] = np.array(fit.kappa)
    terminal = given["formula_terminal_event"]
    return {
        "formula": code(given["formula"], "SurvIC", "timedep", *MARKERS),
        "formula_terminal": terminal and code(terminal, "timedep"),
        "data": given["data"],
        "options": options,
    }


def default_arguments(fit: PenalFit, given: Mapping[str, Any]) -> dict[str, Any]:
    """For frailty_penal_by_default() in R, which makes the call as the user wrote it."""
    arguments = model_arguments(fit, given)
    controls = {
        theirs: np.array(given[ours], float, ndmin=1) for ours, theirs in CONTROLS.items() if given[ours] is not None
    }
    arguments["options"] |= controls | {"cross.validation": bool(given["cross_validation"])}
    return arguments


def findings(fit: PenalFit) -> dict[str, Any]:
    """Where R starts to look for the peak, and the covariance there with all that is positive on the log scale."""
    estimate = fit._estimate
    values, logged = _parameters(fit, estimate)
    free = (values > 0) | ((logged == 0) & ~np.isnan(values))
    slopes = []
    for step in np.eye(len(estimate.parameters)) * 1e-6:
        up, down = (_parameters(fit, replace(estimate, parameters=estimate.parameters + s))[0] for s in (step, -step))
        slopes.append((up - down)[free] / 2e-6 / np.where(logged, values, 1.0)[free])
    covariance = np.transpose(slopes) @ estimate.covariance @ slopes
    return {"parameters": np.nan_to_num(values), "free": free, "covariance": covariance}


def _parameters(fit: PenalFit, estimate: Estimate) -> Floats:
    """In the order of r_reference/frailtypack_likelihood.R, with a second row that marks the positive ones."""
    pairs: list[tuple[float, bool]] = []
    for side, (process, own) in enumerate(zip(estimate.processes, estimate.slices, strict=True)):
        for stratum in range(process.n_strata):
            pairs += [(value, True) for value in estimate.hazard_parameters(side, stratum)["estimate"]]
        pairs += [(value, False) for value in estimate.parameters[own][process.effects] / process.scale]
    for role in estimate.names:
        is_variance = role in POWERS
        pairs.append((estimate.frailty.value(role) if is_variance or role in estimate.roles else np.nan, is_variance))
    return np.array(pairs, dtype=float).T


def _frailty_checks(fit: PenalFit) -> list[Check]:
    if fit.theta is None:
        return []
    names = fit._estimate.names.values()
    values, errors = (np.array([getattr(fit, name + end) for name in names], float) for end in ("", "_se"))
    checks = [Check("frailty parameters", values, CLOSE, errors=np.nan_to_num(errors, nan=1.0), skip=np.isnan(values))]
    if fit.theta or fit.eta:
        checks.append(Check("frailty errors", errors, CLOSE, floor=0.0, skip=np.isnan(errors)))
    shared = not fit._design.joint and fit._design.outer is None
    if fit.frailties is not None and fit._estimate.levels.law.kind == "Gamma" and shared:
        checks.append(Check("frailties", fit.frailties, CLOSE))
    return checks


def _hazard_checks(fit: PenalFit, curves: pd.DataFrame) -> list[Check]:
    table = fit.hazard_parameters
    errors = table["std_error"].fillna(table["std_error"].median())
    checks = [Check("hazard parameters", table["estimate"], CLOSE, errors=errors)]
    names = {"hazard": "hazard", "cumhaz": "cumulative hazard"}
    if fit.kappa is not None and not fit._design.joint:
        names["hazard_high"] = "hazard bands"
    checks += [Check(name, curves[column], CLOSE, floor=curves[column].mean()) for column, name in names.items()]
    if fit.knots:
        checks.append(Check("knots", np.concatenate(list(fit.knots.values())), Tolerance.ROUNDING))
    return checks


@twin_of("penal_prediction")
def prediction(table: pd.DataFrame, given: Mapping[str, Any]) -> Twin:
    """For the suite's cases: one t and one window, and with histories the calendar scale and fixed covariates."""
    fit = given["fit"]
    arguments = model_arguments(fit, origin_of(fit).arguments) | {
        "newdata": given["newdata"],
        "asked": {name: given[name] for name in ("t", "window", "event", "conditional")},
    }
    checks = [Check("probabilities", table["probability"], CLOSE, floor=0.0)]
    return Twin("check_penal_prediction", ["frailtypack"], arguments, checks)
