"""Checks of a phase-type distribution's parameters, which are often copied from a rounded table."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError, listing, warn
from pyrecsurv.multistate._markov import reachable

NOISE = 1e-14  # Relative: what arithmetic does to a sum.


def numbers(name: str, values: Any) -> Floats:
    """A copy as floats, with nan for what is missing."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return np.where(pd.isna(array), np.nan, array).astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be numbers, in rows of one length. Divide a duration by its unit.")


def checked(alpha: Any, generator: Any, exit: Any) -> tuple[Floats, Floats, Floats]:
    """The starting probabilities, the generator and the exit rates, made to agree with each other."""
    alpha, generator = np.atleast_1d(numbers("alpha", alpha).squeeze()), np.atleast_2d(numbers("T", generator))
    if alpha.ndim != 1 or not len(alpha) or generator.shape != (len(alpha), len(alpha)):
        raise InputError(
            f"alpha must be a vector and T a square matrix of its length, not of shapes {alpha.shape} and "
            f"{generator.shape}."
        )
    if not (np.isfinite(alpha).all() and np.isfinite(generator).all()):
        raise InputError("alpha and T must have no missing or infinite entry.")
    moves = generator - np.diag(generator.diagonal())
    if (wrong := (moves < 0).any(axis=1) | (generator.diagonal() >= 0)).any():
        raise InputError(
            f"T must be negative on its diagonal and nowhere else. See row {listing(np.flatnonzero(wrong))}, "
            "counting from 0."
        )
    exit = _exit_rates(generator, exit)
    if not (ends := reachable(exit > 0, generator.T)).all():
        raise InputError(
            f"The time never ends from phase {listing(np.flatnonzero(~ends))}, counting from 0: no path leads to a "
            "row of T that sums to less than 0."
        )
    return _probabilities(alpha), generator, exit


def _exit_rates(generator: Floats, given: Any) -> Floats:
    """Where the diagonal disagrees with them by rounding, it is mended in place."""
    leaving, implied = -generator.diagonal(), np.array([-math.fsum(row) for row in generator])
    exit = np.where(implied > NOISE / 10 * leaving, implied, 0.0) if given is None else numbers("exit", given).ravel()
    if exit.shape != implied.shape or not (np.isfinite(exit) & (exit >= 0)).all():
        raise InputError(f"exit must be {len(implied)} rates, none of them negative or missing.")
    gap = np.abs(exit - implied)
    rounding = np.minimum(
        (len(exit) + 1) / 2 * _last_place(np.append(generator, given is not None and exit)), leaving / 10
    )
    if (wrong := gap > np.maximum(rounding * (1 + 1e-9), 1e-9 * leaving)).any():
        rule = "sum to 0 or less" if given is None else "sum to minus its exit rate"
        raise InputError(
            f"Each row of T must {rule}, but row {listing(np.flatnonzero(wrong))} (counting from 0) sums to "
            f"{listing([f'{-value:.4g}' for value in implied[wrong]])}. A row has the rates out of one phase."
        )
    if given is None and (rounded := gap > 1e-9 * leaving).any():
        warn(
            f"Row {listing(np.flatnonzero(rounded))} of T (counting from 0) sums to a little over 0, as if rounded. "
            "Its diagonal was lowered to make it 0. Give `exit` if the exit rates are printed too."
        )
    generator[np.diag_indices(len(exit))] -= np.where(gap > NOISE * leaving, exit - implied, 0.0)
    return exit


def _probabilities(alpha: Floats) -> Floats:
    total = math.fsum(alpha)
    rounding = min(np.count_nonzero(alpha) / 2 * _last_place(alpha) * (1 - 1e-6), 0.011)
    if (alpha < 0).any() or not 0 < total < 1 + max(rounding, 1e-9):
        raise InputError(f"alpha must be probabilities whose sum is above 0 and at most 1, not {listing(alpha, 9)}.")
    if 1e-9 < abs(total - 1) < rounding:
        warn(f"alpha sums to {total:.10g}, as if rounded. It was scaled to sum to 1.")
    return alpha / total if abs(total - 1) < max(rounding, 1e-9) else alpha


def _last_place(values: Floats) -> float:
    """The unit of the last decimal that any of the values has."""
    for decimals in range(16):
        if np.allclose(np.round(values, decimals), values, rtol=NOISE, atol=0):
            return 10.0**-decimals
    return 0.0
