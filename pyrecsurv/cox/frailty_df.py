"""The variance at which a frailty has the degrees of freedom that the user asks for."""

from functools import cache

import numpy as np

from pyrecsurv.cox.design import Frailty
from pyrecsurv.cox.frailty import LARGEST_THETA, SMALLEST_THETA, FrailtySearch, Profile
from pyrecsurv.cox.gaussian import RemlProfile, RemlSearch
from pyrecsurv.errors import InputError


def at_degrees_of_freedom(search: FrailtySearch | RemlSearch, frailty: Frailty) -> Profile | RemlProfile:
    """The fit at the first such variance on the way up from 0."""
    from scipy.optimize import brentq

    wanted = frailty.df
    assert wanted is not None

    @cache
    def excess(log_theta: float) -> float:
        return search.at(float(np.exp(log_theta))).optimum.point.uncertainty(frailty.sparse).frailty_df - wanted

    # A group's share is at most about theta times its events, so the root lies above this.
    low = high = float(np.log(wanted / search.model.events.sum()))
    while excess(low) > 0 and low > np.log(SMALLEST_THETA):
        low, high = low - 1, low
    while excess(high) < 0 and high < np.log(LARGEST_THETA):
        low, high = high, high + 1
    # The diagonal block's degrees of freedom can pass through infinity, where the sign changes too.
    if excess(low) > 0 or excess(high) < 0 or abs(excess(root := brentq(excess, low, high, xtol=1e-9))) > 1e-4:
        raise InputError(
            f"No variance gives the frailty by {frailty.labels.name} {wanted:g} degrees of freedom. "
            "Choose another df, or leave it out to estimate the variance."
        )
    return search.at(float(np.exp(root)))
