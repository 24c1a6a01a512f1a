"""The names of states, and what the user may say with them."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.errors import InputError, listing, suggestion

State: TypeAlias = Hashable
Transition: TypeAlias = tuple[State, State]
Move: TypeAlias = tuple[int, int]  # A transition, by the numbers of its states.

CENSORED = "censored"
WHOLE = re.compile(r"(0|-?[1-9]\d{0,14})(\.0*)?")


def label(value: Any) -> State:
    """One name for 1, 1.0 and "1": a column that also has words or gaps turns numbers into the other two."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return int(float(value)) if WHOLE.fullmatch(value.strip()) else value.strip()
    if not isinstance(value, Real):
        raise InputError(f"A state is named by a number or by text, not by {value!r}.")
    return int(value) if isinstance(value, int) else int(float(value)) if float(value).is_integer() else float(value)


def labels(given: Any) -> list[State]:
    """One state or several."""
    return list(dict.fromkeys(map(label, listed(given))))


def transition(given: Any, role: str) -> Transition:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{role} must name each transition as a pair (from, to), not as {given!r}.")
    return label(given[0]), label(given[1])


def arrow(source: State, target: State) -> str:
    return f"{source} -> {target}"


def position(given: Any, states: Sequence[State], role: str, kind: str = "state") -> int:
    if (state := label(given)) not in states:
        known = f"They are {listing(states, 12)}." if len(states) else "There is none."
        hint = suggestion(str(state), map(str, states))
        raise InputError(f"{role} names {state!r}, which is not among the {kind}s.{hint} {known}")
    return states.index(state)


def mapping(given: Any, role: str, example: str) -> dict[Any, Any]:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{role} must be a dict such as {example}, not {type(given).__name__}.")
    return dict(given.items())


def finite(value: Any, what: str) -> float:
    if not isinstance(value, Real | np.bool_) or not np.isfinite(float(value)):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def shares(given: Any, role: str) -> dict[State, float]:
    """Probabilities by state. Those of a printed table may miss a sum of 1 by its rounding."""
    found = {label(state): finite(p, role) for state, p in mapping(given, role, "{1: 0.7, 'death': 0.3}").items()}
    total = sum(found.values())
    if abs(total - 1) > 2e-3 or min(found.values()) < 0:
        raise InputError(f"{role} must be probabilities that sum to 1, not {listing(list(found.values()), 9)}.")
    return {state: share / total for state, share in found.items()}


def index_of(states: Iterable[State], name: str = "state") -> pd.Index:
    return pd.Index(list(states), dtype=object, name=name)


def pairs_of(rows: Sequence[tuple[Any, ...]], names: Sequence[str] = ("from", "to")) -> pd.MultiIndex:
    """pandas would sort the levels, which it cannot do with numbers and text together."""
    levels = [list(dict.fromkeys(row[k] for row in rows)) for k in range(len(names))]
    codes = [[level.index(row[k]) for row in rows] for k, level in enumerate(levels)]
    return pd.MultiIndex([pd.Index(level, dtype=object) for level in levels], codes, names=names)
