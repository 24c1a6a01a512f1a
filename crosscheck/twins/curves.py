"""survfit and survdiff against survival's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, origin_of, twin_for, twin_of
from crosscheck.twins.arguments import code, per_row
from crosscheck.twins.turnbull import turnbull
from pyrecsurv.curves.result import SurvivalCurves
from pyrecsurv.curves.state_result import StateCurves
from pyrecsurv.curves.survdiff import CurveTest
from pyrecsurv.curves.survfit import estimator_named
from pyrecsurv.data.tables import as_frame
from pyrecsurv.errors import InputError
from pyrecsurv.formula.censored import is_censored_in_intervals
from pyrecsurv.formula.syntax import Name, names_in

DEFAULTS = {
    "stype": None,
    "ctype": None,
    "robust": None,
    "conf_int": 0.95,
    "conf_type": "log",
    "conf_lower": "usual",
    "start_time": None,
    "timefix": True,
}
ROUNDING = Tolerance.ROUNDING


@twin_of("survfit")
def survfit(curves: SurvivalCurves | StateCurves, given: Mapping[str, Any]) -> Twin:
    if given["type"] is not None:  # R is given the same in today's terms.
        stype, ctype = estimator_named(given["type"], of_fit=not isinstance(given["formula"], str))
        given = {**given, "stype": stype, "ctype": ctype}
    options = {name.replace("_", "."): given[name] for name, default in DEFAULTS.items() if given[name] != default}
    if not isinstance(given["formula"], str):
        return _of_cox_fit(curves, given, options)
    data = given["data"]
    rows = {role: per_row(given[role], data) for role in ("weights", "subset", "id", "cluster", "istate")}
    arguments = {"formula": code(given["formula"]), "data": data, "rows": rows, "options": options}
    if isinstance(curves, StateCurves):
        return _of_states(curves, given, arguments)
    if is_censored_in_intervals(given["formula"], data):
        return turnbull(curves, arguments)
    table, medians, means = curves.tidy(), curves.median(), curves.restricted_mean()
    events, censored = table[table["n_event"] > 0], table[table["n_censor"] > 0]
    quartiles = curves.quantile()[["time", "lower", "upper"]].to_numpy().T.reshape(3, -1, 3)
    mean_tolerance = Tolerance.DIFFERENCES if curves.robust else ROUNDING
    checks = [
        Check("groups", list(medians["group"])),
        Check("rows", medians["n"]),
        Check("event times", events["time"], ROUNDING),
        Check("at risk", events["n_risk"], ROUNDING),
        Check("events", events["n_event"], ROUNDING),
        Check("survival", events["surv"], ROUNDING),
        Check("cumulative hazard", events["cumhaz"], ROUNDING),
        _variance("variance", events["std_err"], skip=events["surv"] == 0),
        _variance("hazard's variance", events["std_chaz"]),
        Check("quartiles", quartiles[0], ROUNDING),
        Check("median", medians["median"], ROUNDING),
        Check("restricted mean", means["rmean"], ROUNDING),
        _variance("restricted mean's variance", means["std_err"], mean_tolerance),
    ]
    remarks = []
    if given["id"] is None or len(medians) == 1:
        checks += [
            Check("censoring times", censored["time"], ROUNDING),
            Check("censored", censored["n_censor"], ROUNDING),
        ]
    else:
        remarks.append("Censorings are not compared: survival 3.5 misses those of subjects who change group.")
    if given["conf_type"] != "none":
        checks += _limits(events["lower"], events["upper"], events["std_err"], ROUNDING)
        # Once a robust error is 0, whether R has limits at all depends on its version and on rounding.
        certain = events["time"].where(curves.robust & (events["std_err"] < 1e-7))
        until = certain.groupby(events["group"], observed=False).min().to_numpy()[:, None]
        for name, limits, ends in (
            ("quartiles' limits", np.vstack(quartiles[1:]), np.vstack([until, until])),
            ("median's limits", medians[["lower", "upper"]].to_numpy(), until),
        ):
            checks.append(Check(name, limits, ROUNDING, skip=~np.isnan(ends) & ~(limits < ends)))
    return Twin("check_survfit", ["survival"], arguments | {"ours": {"robust": curves.robust}}, checks, remarks)


def _variance(name: str, errors: Any, tolerance: Tolerance = ROUNDING, skip: Any = False) -> Check:
    """Against the largest variance, since one that is 0 in truth is left with the rounding of the others."""
    variances = np.asarray(errors) ** 2
    return Check(name, variances, tolerance, floor=np.nanmax(variances, initial=1e-6), skip=skip)


def _limits(lower: Any, upper: Any, errors: Any, tolerance: Tolerance) -> list[Check]:
    """Where the error is 0, some versions of survival give missing limits and others the estimate."""
    certain = ~(np.asarray(errors) > 1e-7)
    return [Check("lower limit", lower, tolerance, skip=certain), Check("upper limit", upper, tolerance, skip=certain)]


def _of_states(curves: StateCurves, given: Mapping[str, Any], arguments: dict[str, Any]) -> Twin:
    table, states = curves.tidy(), list(curves.states)
    has_event = table.groupby(["group", "time"], observed=True)["n_event"].transform("sum") > 0
    events = table[has_event]
    rows = events[events["state"] == states[0]]

    def by_state(column: str) -> Any:
        return np.transpose([events[column][events["state"] == state] for state in states])

    hazards = curves.cumulative_hazards().merge(rows[["group", "time"]]).astype({"source": str, "target": str})
    moves = dict(list(hazards[hazards["source"] != hazards["target"]].groupby(["source", "target"])["cumhaz"]))
    doubted = given["cluster"] is not None or "cluster(" in given["formula"] or given["istate"] is not None
    ours = {
        "times": [times.to_numpy() for _, times in rows.groupby("group", observed=False)["time"]],
        "states": states,
        "sources": np.array([states.index(source) + 1 for source, _ in moves]),
        "targets": np.array([states.index(target) + 1 for _, target in moves]),
        "doubted": doubted,
    }
    checks = [
        Check("groups", list(pd.unique(table["group"]))),
        Check("states", states),
        Check("event times", rows["time"], ROUNDING),
        Check("probability", by_state("pstate"), ROUNDING),
        _variance("variance", by_state("std_err"), Tolerance.DIFFERENCES if doubted else ROUNDING),
        Check("cumulative hazards", np.transpose(list(moves.values())), ROUNDING),
    ]
    remarks = []
    if given["weights"] is None:
        checks.append(Check("at risk", by_state("n_risk"), ROUNDING))
    else:
        remarks.append("The numbers at risk are not compared: survival 3.5 leaves them unweighted.")
    if not doubted and given["conf_type"] != "none":
        checks += _limits(by_state("lower"), by_state("upper"), by_state("std_err"), ROUNDING)
    if given["istate"] is None:
        checks.append(
            Check("time in each state", curves.restricted_mean()["rmean"].to_numpy().reshape(-1, len(states)), ROUNDING)
        )
    else:
        remarks.append(
            "The time in each state is not compared: with istate, versions of survival count from other origins."
        )
    if given["start_time"] is not None and given["id"] is not None:
        remarks.append("survival 3.5 forgets the states that were reached before start_time. Pass them as istate.")
    return Twin("check_state_curves", ["survival"], arguments | {"ours": ours}, checks, remarks)


def _of_cox_fit(curves: SurvivalCurves | StateCurves, given: Mapping[str, Any], options: dict[str, Any]) -> Twin:
    fit, origin = given["formula"], origin_of(given["formula"])
    if origin.function != "coxph" or fit.theta is not None or fit._infinite:
        raise InputError(
            "R can repeat the curves of a fit by coxph() with no frailty and finite estimates. "
            "For any other, check the fit itself."
        )
    newdata = None if given["newdata"] is None else as_frame(given["newdata"])
    columns = set() if newdata is None else set(newdata.columns)
    for name in fit._design.frame.variables:
        call = fit._design.coding.terms.variables[name]
        if not all(isinstance(node, Name) for _, node in call.arguments) and columns & set(names_in(call)):
            raise InputError(f"R's survfit does not find {name} in newdata. To check it, make the stratum a column.")
    arguments = {"model": twin_for(fit, origin).arguments, "newdata": newdata, "id": per_row(given["id"], newdata)}
    events, close = curves.tidy().query("n_event > 0"), Tolerance.NEWTON
    checks = [
        Check("event times", events["time"], ROUNDING),
        Check("at risk", events["n_risk"], ROUNDING),
        Check("events", events["n_event"], ROUNDING),
        Check("survival", events["surv"], close),
        Check("cumulative hazard", events["cumhaz"], close, floor=0.0),
    ]
    remarks = []
    if given["id"] is None:
        checks.append(Check("hazard's error", events["std_chaz"], close, floor=0.0, skip=events["surv"] == 0))
        checks += _limits(events["lower"], events["upper"], events["std_err"], close) * (given["conf_type"] != "none")
    else:
        remarks.append("The errors are not compared: survival 3.5 miscomputes them when covariates change.")
    return Twin("check_cox_curves", ["survival"], arguments | {"options": options}, checks, remarks)


@twin_of("survdiff")
def survdiff(test: CurveTest, given: Mapping[str, Any]) -> Twin:
    arguments = {
        "formula": code(given["formula"]),
        "data": given["data"],
        "rows": {"subset": per_row(given["subset"], given["data"])},
        "rho": test.rho,
        "timefix": bool(given["timefix"]),
    }
    checks = [
        Check("variance", test.var, ROUNDING),
        Check("chi-square", test.chisq, ROUNDING),
        Check("p-value", test.p_value, ROUNDING),
    ]
    if len(test.n) > 1:
        checks += [Check("groups", list(test.n.index)), Check("rows", test.n)]
    if len(test.n) == 1 and test.rho:
        return Twin("check_survdiff", ["survival"], arguments, checks, ["R's table of one sample is unweighted."])
    checks += [Check("observed", test.observed, ROUNDING), Check("expected", test.expected, ROUNDING)]
    return Twin("check_survdiff", ["survival"], arguments, checks)
