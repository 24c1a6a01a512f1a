"""The forms in which a user may give an argument, so that all functions take the same."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def listed(given: Any) -> list[Any]:
    """An argument that may be one value or several."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def spelling(term: str) -> tuple[str, ...]:
    """A term may be written with other spaces or quotes, and an interaction in another order."""
    return tuple(sorted("".join(term.replace("'", '"').replace("`", "").split()).split(":")))
