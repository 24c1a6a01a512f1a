"""The twin of frailtypack::frailtyPenal."""

from numbers import Real
from typing import Any, Literal

import numpy as np

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import (
    InputError,
    check_choice,
    check_flag,
    check_fraction,
    check_whole,
    listing,
    refuse_arguments,
)
from pyrecsurv.numerics.quadrature import hermite_rule, laguerre_rule
from pyrecsurv.origin import remembered
from pyrecsurv.parametric.penal.assembly import assembled, coefficient_names
from pyrecsurv.parametric.penal.design import PenalDesign, penal_design
from pyrecsurv.parametric.penal.hazards import Hazards
from pyrecsurv.parametric.penal.laws import ALPHA, KSI, LOG_OUTER, LOG_VARIANCE, Law
from pyrecsurv.parametric.penal.levels import Frailty, Kind, Levels
from pyrecsurv.parametric.penal.likelihood import Likelihood
from pyrecsurv.parametric.penal.process import Process
from pyrecsurv.parametric.penal.result import PenalFit
from pyrecsurv.parametric.penal.search import LEAST_VARIANCE, MOST_ALPHA, MOST_VARIANCE, Controls, search
from pyrecsurv.parametric.penal.smoothing import cross_validated
from pyrecsurv.results import announce

NEEDS = {
    "theta": "a frailty: add cluster(id)",
    "eta": "a second frailty: subcluster(), or joint_general=True",
    "alpha": "a joint model that estimates alpha",
    "ksi": "a joint nested model that estimates ksi",
}


@remembered
def frailty_penal(
    formula: str,
    data: Table,
    *,
    formula_terminal_event: str | None = None,
    recurrent_ag: bool = False,
    cross_validation: bool = False,
    joint_general: bool = False,
    n_knots: int | None = None,
    kappa: Any = None,
    maxit: int = 300,
    hazard: str = "Splines",
    nb_int: Any = None,
    rand_dist: Literal["Gamma", "LogN"] = "Gamma",
    nb_gh: int | None = None,
    nb_gl: int | None = None,
    betaknots: int = 1,
    betaorder: int = 3,
    initialize: bool = True,
    init_b: Any = None,
    init_theta: float | None = None,
    init_alpha: float | None = None,
    alpha: Literal["None"] | None = None,
    init_ksi: float | None = None,
    ksi: Literal["None"] | None = None,
    init_eta: float | None = None,
    lim_param: float = 1e-3,
    lim_logl: float = 1e-3,
    lim_deriv: float = 1e-3,
    **unsupported: object,
) -> PenalFit:
    """Fit a shared, nested or joint frailty model, as R's frailtypack::frailtyPenal does.

    cluster(id) in the formula gives the frailty, and subcluster() a second one within it. terminal(death), with
    `formula_terminal_event`, makes the model joint; that may have num.id(), wts() or `joint_general` too.
    `hazard` is "Splines" or "Splines-per" (with `n_knots`, and `kappa` or `cross_validation`), "Piecewise-equi" or
    "Piecewise-per" (with `nb_int`), or "Weibull". Surv(start, stop, event) is the calendar scale with `recurrent_ag`,
    and left truncation without. SurvIC(lower, upper, event) is interval censoring. As in R, the text "None" fixes
    `alpha` at 1, and `ksi` at 0. The effect of timedep(x) is a B-spline in time, with `betaknots` and `betaorder`.

    Integrals are adaptive, unless `nb_gl` or `nb_gh` asks for frailtypack's fixed rule. The search always goes to
    the maximum, so the `lim_` thresholds matter only below 1e-8.
    """
    refuse_arguments(frailty_penal, unsupported)
    for name, flag in {"recurrent_ag": recurrent_ag, "joint_general": joint_general, "initialize": initialize}.items():
        check_flag(name, flag)
    check_whole("maxit", maxit, 1)
    check_whole("betaknots", betaknots, 0, 10)
    check_whole("betaorder", betaorder, 1, 4)
    check_choice("alpha", alpha, [None, "None"])
    check_choice("ksi", ksi, [None, "None"])
    limits = {"lim_param": lim_param, "lim_logl": lim_logl, "lim_deriv": lim_deriv}
    for name, limit in limits.items():
        check_fraction(name, limit)
    design = penal_design(
        formula, formula_terminal_event, as_frame(data), bool(recurrent_ag), bool(joint_general), (betaknots, betaorder)
    )
    varies = any(side.varying for side in design.sides)
    _refuse_unless(varies or (betaknots, betaorder) == (1, 3), "a timedep() term", **{"betaknots or betaorder": True})
    names = _frailty_names(design, alpha, ksi)
    start = _initial_frailty(names, theta=init_theta, eta=init_eta, alpha=init_alpha, ksi=init_ksi)
    kind: Kind = "general" if design.general else "intervals" if design.intervals else "terminal" if ksi else "plain"
    levels = Levels(_law(design, rand_dist, nb_gl, nb_gh), design.outer and design.outer[0], kind)
    hazards = Hazards.read(design, hazard, n_knots, kappa, nb_int, cross_validation)

    processes, kept = hazards.processes(design)
    chosen = [cross_validated(process) if hazards.cross_validation else (process, True) for process in processes]
    processes, peaked = [process for process, _ in chosen], all(peak for _, peak in chosen)
    controls = Controls(
        names=names,
        maxit=maxit,
        precision=min(1e-8, *limits.values()),
        effects=_initial_effects(init_b, design, processes, kept),
        frailty=start,
        initialize=bool(initialize),
    )
    fit = assembled(design, hazards, kept, search(Likelihood(design, processes, levels), controls), controls, peaked)
    announce(fit)
    return fit


def _refuse_unless(applies: bool, need: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None and not applies:
            raise InputError(f"{name} has no use here. It needs {need}.")


def _frailty_names(design: PenalDesign, alpha: str | None, ksi: str | None) -> dict[int, str]:
    """By role, the parameters to estimate."""
    nested = design.specials.subcluster is not None
    _refuse_unless(design.joint, "a joint model", alpha=alpha)
    _refuse_unless(design.joint and nested, "a joint model with subcluster()", ksi=ksi)
    if design.specials.cluster is None:
        return {}
    if design.intervals:
        return {LOG_OUTER: "theta"}
    if design.general:
        return {LOG_VARIANCE: "theta", LOG_OUTER: "eta"}
    if nested and not design.joint:
        return {LOG_OUTER: "theta", LOG_VARIANCE: "eta"}
    wanted = {"theta": True, "alpha": design.joint and alpha is None, "eta": nested, "ksi": nested and ksi is None}
    return {
        role: name for role, name in zip((LOG_VARIANCE, ALPHA, LOG_OUTER, KSI), wanted, strict=True) if wanted[name]
    }


def _law(design: PenalDesign, kind: Literal["Gamma", "LogN"], nb_gl: int | None, nb_gh: int | None) -> Law:
    check_choice("rand_dist", kind, ["Gamma", "LogN"])
    if kind == "LogN" and design.specials.cluster is None:
        raise InputError("rand_dist='LogN' needs a frailty. Add cluster(id) to the formula.")
    if kind == "LogN" and (design.general or design.specials.subcluster):
        raise InputError("A nested or a general joint model has gamma frailties. Leave out rand_dist.")
    integrated = design.joint or design.specials.subcluster is not None
    _refuse_unless(kind == "Gamma" and integrated, "a joint or nested model with a gamma frailty", nb_gl=nb_gl)
    _refuse_unless(kind == "LogN", "rand_dist='LogN'", nb_gh=nb_gh)
    for name, size, rule in (("nb_gl", nb_gl, laguerre_rule), ("nb_gh", nb_gh, hermite_rule)):
        if size is not None:
            check_whole(name, size, 5, 50)
            return Law(kind, rule(size))
    return Law(kind)


def _initial_frailty(names: dict[int, str], **given: float | None) -> Frailty:
    for name, value in given.items():
        _refuse_unless(name in names.values(), NEEDS[name], **{f"init_{name}": value})
        least, most = (LEAST_VARIANCE, MOST_VARIANCE) if name in ("theta", "eta") else (-MOST_ALPHA, MOST_ALPHA)
        if value is not None and not (isinstance(value, Real) and least <= value <= most):
            raise InputError(f"init_{name} must be a number from {least:g} to {most:g}, not {value!r}.")
    chosen = {role: float(value) for role, name in names.items() if (value := given[name]) is not None}
    return Frailty(*({LOG_VARIANCE: 0.5, ALPHA: 1.0, LOG_OUTER: 0.5, KSI: 1.0} | chosen).values())


def _initial_effects(given: Any, design: PenalDesign, processes: list[Process], kept: list[Bools]) -> Floats | None:
    if given is None:
        return None
    names = coefficient_names(design)
    try:
        values = np.atleast_1d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise InputError(f"init_b must be one finite number for each of the {len(names)} terms: {listing(names, 10)}.")
    scaled: Floats = values[np.concatenate(kept)] * np.concatenate([process.scale for process in processes])
    if (np.abs(scaled) * np.concatenate([process.reach[process.effects] for process in processes])).sum() > 50:
        raise InputError("init_b is too far from any plausible estimate for the likelihood to be computed. Lower it.")
    return scaled
