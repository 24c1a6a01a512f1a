"""Whether one frailty model is a special case of another."""

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Ints
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.estimate import Estimate
from pyrecsurv.parametric.penal.laws import ALPHA, KSI, LOG_OUTER, LOG_VARIANCE

Model = tuple[PenalDesign, Estimate]


def contains(large: Model, small: Model) -> bool:
    """Both are fits to the same rows, with the same kind of hazard."""
    designs = large[0], small[0]
    weights = [1.0 if design.weights is None else design.weights[design.sides[0].cluster] for design in designs]
    if designs[0].intervals != designs[1].intervals or np.any(weights[0] != weights[1]):
        return False
    for groups, acts in _frailties(*small):
        if not any(np.array_equal(groups, rows) and allowed >= acts for rows, allowed in _frailties(*large)):
            return False
    for own, theirs in zip(large[1].processes, small[1].processes, strict=True):
        span = np.vstack([own.x, np.eye(own.n_strata)[:, own.strata]]).T
        columns = np.vstack([theirs.x, np.eye(theirs.n_strata)[:, theirs.strata]]).T
        unexplained = columns - span @ np.linalg.lstsq(span, columns, rcond=None)[0]
        finer_strata = len(np.unique(own.strata * theirs.n_strata + theirs.strata)) == own.n_strata
        if not finer_strata or np.abs(unexplained).max() > 1e-6:
            return False
    return True


def _frailties(design: PenalDesign, estimate: Estimate) -> list[tuple[Ints, set[str]]]:
    """For each frailty: every row's group, and the ways in which it may act on the two kinds of event."""
    unit, free, found = design.sides[0].cluster, estimate.names, []
    if LOG_VARIANCE in free:
        found.append((pd.factorize(unit)[0], {"plain", "alpha"} if ALPHA in free else {"plain"}))
    if LOG_OUTER in free and design.outer is not None:
        acts = {"plain", "terminal", "ksi"} if KSI in free else {str(estimate.levels.kind)}
        found.append((pd.factorize(design.outer[0][unit])[0], acts))
    return found
