"""coxph with tt() terms against survival::coxph."""

from typing import Any

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin
from crosscheck.twins.arguments import code
from crosscheck.twins.estimates import about_infinite, estimates, terms
from crosscheck.twins.penalties import penalty_checks
from pyrecsurv.cox.design import CoxFormula
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.cox.time_transform import Written
from pyrecsurv.errors import InputError


def with_transforms(fit: CoxFit, tt: Any, arguments: dict[str, Any], close: Tolerance) -> Twin:
    """`arguments` are those of the same call without `tt`."""
    given = list(tt) if isinstance(tt, list | tuple) else [tt]
    if not all(isinstance(one, str) for one in given):
        raise InputError('R cannot run a Python function. Give tt as text, as in "function(x, t, ...) x * log(t)".')
    read, rows = CoxFormula.read(fit.formula, arguments["data"], tt=True), arguments["rows"]
    if "start" in read.surv.nodes and read.terms.calling("strata"):
        raise InputError("With tt(), R's risk sets are wrong for start-stop data with strata.")
    if fit._settings.robust and not (rows["cluster"] or rows["id"] or read.terms.calling("cluster")):
        raise InputError("With tt() and no cluster, R's robust variance is wrong. Give each row a cluster of its own.")
    functions = [{"names": [one.x, one.t], "body": code(str(one.body))} for one in map(Written.read, given)]
    labels = fit._design.coding.terms.calling("tt")
    bodies = {code(label, "tt"): functions[k % len(functions)]["body"] for k, label in enumerate(labels)}
    for penalty in arguments["ours"].get("penalties", []):
        if penalty["label"] in bodies and list(bodies.values()).count(bodies[penalty["label"]]) > 1:
            raise InputError("Two tt() terms share a penalised function. To check the fit, give each its own names.")
        penalty["label"] = bodies.get(penalty["label"], penalty["label"])
    checks = [
        terms(fit),
        Check("events", fit.n_events),
        *estimates(fit, close),
        Check("log-likelihood", fit.loglik, close),
        Check("null log-likelihood", fit.loglik_null, Tolerance.ROUNDING),
        *penalty_checks(fit, close),
    ]
    return Twin("check_coxph_tt", ["survival"], arguments | {"tt": functions}, checks, about_infinite(fit))
