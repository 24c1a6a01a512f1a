"""Curves from times that are censored on the left, or in intervals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.curves.curve import Curve
from pyrecsurv.curves.intervals import Intervals
from pyrecsurv.curves.kaplan_meier import Estimator
from pyrecsurv.curves.npmle import factorised, innermost
from pyrecsurv.curves.result import SurvivalCurves
from pyrecsurv.curves.sample import grids, grouped, read_rows, tied
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, listing
from pyrecsurv.formula.censored import Censored
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope

MOST_STEPS = 10_000
MIDDLES = "The data do not tell where in an interval a curve falls. As in R, it does so in the middle."


@dataclass(frozen=True)
class EstimatedSteps:
    """`information` is that of the curve after each fall, at the `places` among its times where it is above 0."""

    information: Any
    places: Any
    surv: Floats

    def variances(self) -> Floats:
        size, solver = len(self.places), factorised(self.information)
        blocks = (np.eye(size, min(200, size - first), -first) for first in range(0, size, 200))
        return np.concatenate([np.sum(block * solver.solve(block), axis=0) for block in blocks])

    def variance_of(self, factors: Floats) -> float:
        if not len(self.places):
            return 0.0
        slopes = -np.diff(factors[self.places], append=0.0) / self.surv
        return float(slopes @ factorised(self.information).solve(slopes))


def turnbull_curves(
    formula: str, data: pd.DataFrame, subset: Any, weights: Any, intervals: Intervals, timefix: bool
) -> SurvivalCurves:
    parsed, scope = parse_formula(formula), Scope(data)
    response = Censored.read(parsed.response, scope)
    terms, frame = read_rows(parsed, scope, response.variables, subset, {"weights": weights})
    for name in (*terms.offsets, *terms.calling("cluster")):
        raise InputError(f"Curves of left- or interval-censored times have no use for {name}. Remove it.")
    bounds = np.array(response.bounds(frame))
    finite = np.isfinite(bounds)
    ends = Spells(None, bounds[finite], np.ones(finite.sum(), dtype=bool))
    bounds[finite] = tied(ends, pd.RangeIndex(len(ends)), timefix)[0].stop
    counts = np.ones(len(frame.rows)) if weights is None else frame.weights(zeros=True)
    codes, labels = grouped(frame, [name for (name,) in terms.terms])
    origin, curves, unsettled = min(0.0, float(bounds[finite].min())), [], []
    for code, label in enumerate(labels):
        if not (own := (codes == code) & (counts > 0)).any():
            raise InputError(f"Every weight is 0 in the group {label}. Leave it out with subset=.")
        curve, settled = _curve(label, bounds[0, own], bounds[1, own], counts[own], Estimator(1, 1, intervals, origin))
        curves.append(replace(curve, n=int(np.sum(codes == code))))
        unsettled += [] if settled else [label]
    return SurvivalCurves(
        formula=formula,
        n=len(frame.rows),
        robust=False,
        notes=frame.notes + (MIDDLES,) * bool((finite[1] & (bounds[0] < bounds[1])).any()),
        warnings=(f"The search for the curve of {listing(unsettled)} did not converge.",) if unsettled else (),
        _title="Turnbull curves",
        _curves=tuple(curves),
        _intervals=intervals,
    )


def _curve(label: str, low: Floats, high: Floats, weights: Floats, estimator: Estimator) -> tuple[Curve, bool]:
    runs, left, right = innermost(low, high, weights)
    masses, settled = runs.maximum()
    kept, censored = masses > 0, np.isinf(high)
    if kept.sum() > MOST_STEPS:
        raise InputError(
            f"The curve of {label} has {kept.sum():,} steps; the limit is {MOST_STEPS:,}. Round the times."
        )
    runs, masses, left, right = runs.within(kept), masses[kept], left[kept], right[kept]
    times = np.where(np.isinf(left), right, (left + right) / 2)
    # The estimate is the Kaplan-Meier curve of the events that it expects in each cell, and the right-censored rows.
    falls = np.isfinite(times)
    events = (masses * replace(runs, weights=weights * ~censored).slopes(masses))[falls]
    stops = np.append(times[falls], low[censored])
    spells, shares = Spells(None, stops, np.arange(len(stops)) < len(events)), np.append(events, weights[censored])
    ((_, grid),) = grids(spells, np.argsort(stops, kind="stable"), np.zeros(len(stops), dtype=np.intp), shares)
    curve = estimator.curve({"group": label}, grid, spells.event[grid.rows], np.ones(len(stops), dtype=bool), None)

    columns, places = curve.columns, np.searchsorted(curve.time, times[:-1])
    steps = EstimatedSteps(runs.information(masses) * weights.sum(), places, columns["surv"][places])
    variances = np.append(0.0, steps.variances() if len(places) else [])
    std_err = np.sqrt(variances[np.searchsorted(places, np.arange(len(curve.time)), side="right")])
    std_err[columns["surv"] == 0] = np.nan
    lower, upper = estimator.intervals.of(columns["surv"], std_err, columns["n_risk"], columns["n_event"])
    errors = {"std_err": std_err, "lower": lower, "upper": upper, "std_chaz": np.full(len(std_err), np.nan)}
    return replace(curve, columns=columns | errors, steps=steps), settled
