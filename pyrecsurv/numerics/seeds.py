"""The `seed` argument of whatever draws random numbers."""

import math
import secrets
from typing import TypeAlias

import numpy as np

from pyrecsurv.errors import check_whole

Seed: TypeAlias = int | np.random.Generator | None
DRAWN_BELOW = 2**31 - 1  # So that R takes it too.


def whole_seed(seed: Seed, least: int = 0, most: float = math.inf) -> int:
    """A number that repeats the result: the one given, the next of a generator, or a fresh one for None."""
    if seed is None:
        return secrets.randbelow(DRAWN_BELOW)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(DRAWN_BELOW))
    check_whole("seed", seed, least, most)
    return int(seed)


def generator_of(seed: Seed | np.random.SeedSequence) -> np.random.Generator:
    """For a function that keeps no seed, and draws from a given generator itself."""
    if not (seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence)):
        check_whole("seed", seed, 0)
    return np.random.default_rng(seed)
