"""The search of a small sample for other peaks of a zero-inflated likelihood."""

import numpy as np

from pyrecsurv.counts.estimates import Estimates, estimates

MOST_ROWS = 1000
MOST_COLUMNS = 6


def highest_peak(found: Estimates) -> tuple[Estimates, float]:
    """The highest finite peak if there is one, and the highest log-likelihood that was met, even at infinity.

    Other peaks put the excess zeros at one end of a covariate, so a climb begins from each end of each.
    """
    point, model = found.optimum.point, found.optimum.point.model
    zero, peaks = model.bases[1], [found]
    columns = zero.x[np.ptp(zero.x, axis=1) > 1e-8][:MOST_COLUMNS] if len(model.weights) <= MOST_ROWS else []
    for column in columns:
        for slope in (-3, 3):
            parameters = point.parameters.copy()
            parameters[model.parts[1]] = zero.nearest(slope * column - 4, model.weights)
            if np.isfinite((start := model.at(parameters)).value):
                peaks.append(estimates(model.climb(start, iter_max=60)))
    margin = 1e-4 * model.weights.mean()
    higher = [peak for peak in peaks if peak.loglik > found.loglik + margin]
    best = max((peak for peak in higher if peak.converged), key=lambda peak: peak.loglik, default=found)
    top = max(peak.loglik for peak in peaks)
    return best, top if top > best.loglik + 100 * margin else best.loglik
