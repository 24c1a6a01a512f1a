"""The twin of survival::coxph."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.cox.design import CoxDesign, CoxFormula, cox_design, warn_of_no_robust_variance
from pyrecsurv.cox.engine import fit_design
from pyrecsurv.cox.result import TIES, AnyTies, CoxFit, Settings
from pyrecsurv.cox.time_transform import at_event_times
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import (
    InputError,
    check_choice,
    check_flag,
    check_fraction,
    check_whole,
    listing,
    refuse_arguments,
    warn,
)
from pyrecsurv.formula.frame import ModelFrame, argument
from pyrecsurv.origin import remembered
from pyrecsurv.results import announce


@remembered
def coxph(
    formula: str,
    data: Table,
    *,
    weights: Any = None,
    subset: Any = None,
    init: Any = None,
    ties: AnyTies | None = None,
    method: AnyTies | None = None,
    robust: bool | None = None,
    cluster: Any = None,
    id: Any = None,
    tt: Any = None,
    singular_ok: bool = True,
    iter_max: int = 100,
    eps: float = 1e-9,
    timefix: bool = True,
    **unsupported: object,
) -> CoxFit:
    """Fit a Cox model, as R's survival::coxph does.

    `weights`, `subset`, `cluster` and `id` each take a column's name, an R expression, or one value per
    row. The variance is robust when there is a cluster, an id with several events, or a fractional weight,
    unless `robust` says otherwise. `iter_max=0` evaluates the model at `init`. `ties`, or `method`, is "efron"
    unless it is "breslow" or "exact". `tt` is the function of a covariate and the time that a tt() term stands for:
    R's, as text, or Python's, of two arrays.
    """
    refuse_arguments(coxph, unsupported)
    if ties is not None and method is not None:
        raise InputError("method is another name for ties. Give one of them.")
    ties = next((given for given in (ties, method) if given is not None), "efron")
    check_choice("ties", ties, list(TIES))
    check_whole("iter_max", iter_max, 0)
    check_fraction("eps", eps)
    for name, flag in {
        "robust": False if robust is None else robust,
        "singular_ok": singular_ok,
        "timefix": timefix,
    }.items():
        check_flag(name, flag)
    read = CoxFormula.read(formula, as_frame(data), tt=tt is not None)
    given = {"cluster": cluster, "id": id}
    extras = {f"the {role}": argument(read.scope, value, role) for role, value in given.items() if value is not None}
    design, frame = cox_design(read, weights=weights, subset=subset, extras=extras, timefix=timefix, penalised=True)
    design, robust = _clustered(design, frame, robust)
    if tt is not None:
        design = at_event_times(read, design, frame, tt, robust)
    if design.coding.penalties and init is not None:
        raise InputError(f"A model with {listing(design.coding.penalties)} takes no init. Leave it out.")
    if ties == "exact":
        _check_exact(design, robust)
    fit = fit_design(design, Settings(ties, robust, _initial(init, design.names), iter_max, eps))
    if not singular_ok and fit.coef.isna().any():
        raise InputError(f"The model is singular: {listing(fit.coef.index[fit.coef.isna()])} cannot be estimated.")
    announce(fit)
    return fit if tt is None else replace(fit, n=len(frame.rows), _copied=True)


def _check_exact(design: CoxDesign, robust: bool) -> None:
    obstacles = {
        "weights": design.weights is not None and (design.weights != 1).any(),
        "robust variance, which a cluster or a repeated id asks for": robust,
        "frailty": design.frailty is not None,
        "penalised term": design.coding.penalties,
    }
    for obstacle in filter(obstacles.get, obstacles):
        raise InputError(f'ties="exact" takes no {obstacle}. Use ties="efron", which is close to it.')


def _clustered(design: CoxDesign, frame: ModelFrame, robust: bool | None) -> tuple[CoxDesign, bool]:
    """The design with its clusters, and whether the variance is robust, by R's rules."""
    if "the cluster" in frame.variables:
        if design.clusters is not None:
            raise InputError("The cluster is given both in the formula and as an argument. Give it once.")
        design = design.clustered(frame.variables["the cluster"], "cluster")
    clusters = design.clusters
    asked = bool(robust) or (robust is None and clusters is not None)
    if robust is not None and not robust and clusters is not None:
        warn("With robust=False the cluster has no effect.")
    if design.frailty is not None:
        if asked:
            warn_of_no_robust_variance()
        return design, False
    repeated = False
    if clusters is None and "the id" in frame.variables:
        design = design.clustered(frame.variables["the id"], "id")
        repeated = bool(np.bincount(np.asarray(design.clusters)[design.timeline.event]).max() > 1)
    if robust and design.clusters is None and design.timeline.has_starts:
        raise InputError("A robust variance for start-stop data needs the subjects. Add cluster(id), or pass id=.")
    fractional = design.weights is not None and bool((design.weights % 1 != 0).any())
    return design, (asked or repeated or fractional) if robust is None else asked


def _initial(init: Any, names: list[str]) -> Floats | None:
    if init is None:
        return None
    if isinstance(init, dict | pd.Series) and set(init.keys()) == set(names):
        init = [init[name] for name in names]
    elif isinstance(init, pd.Series) and not isinstance(init.index, pd.RangeIndex):
        init = ()
    try:
        values = np.atleast_1d(np.array(init, dtype=float))
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise InputError(f"init must be one finite number for each of the {len(names)} terms: {listing(names, 10)}.")
    return values
