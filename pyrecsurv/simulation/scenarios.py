"""The scenarios of a study: their names, their settings, and the seeds of their replicates."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.errors import InputError, listing, shown
from pyrecsurv.numerics.fingerprint import fingerprint_of_value
from pyrecsurv.numerics.scrutiny import CLOSELY, close_fingerprint_of_value

SEEDS = 10**15  # R and spreadsheets hold and print fifteen digits exactly.


@dataclass(frozen=True)
class Scenario:
    name: str
    key: str  # What its random streams depend on: the name, with any settings in it sorted.
    value: Any  # What run_once is given.
    digest: str

    @property
    def settings(self) -> dict[str, Any]:
        """Those that fit in a cell of a table."""
        given = (_fields(self.value) or {}).items()
        return {str(name): plain(value) for name, value in given if np.isscalar(value) and name != "name"}

    def seed(self, study_seed: int, replicate: int) -> int:
        """It depends on no other scenario, nor on the number of replicates."""
        return derived_seed(study_seed, self.key, replicate)


def derived_seed(*parts: int | str) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()) % SEEDS


def scenarios_of(given: Any) -> list[Scenario]:
    named = list(_named(given))
    if not named:
        raise InputError("scenarios is empty. For a study of one scenario, leave it out.")
    scenarios, times = [], Counter[str]()
    for name, value in named:
        name, key = (name, name) if name is not None else (_label(value), _label(value, ordered=True))
        times[key] += 1
        # Values such as functions and long arrays can differ though their labels do not.
        again = f" #{times[key]}" if times[key] > 1 else ""
        scenarios.append(Scenario(name + again, key + again, value, fingerprint_of_value(value)))
    alike = Counter((scenario.key.rsplit(" #")[0], scenario.digest) for scenario in scenarios)
    if twice := [key for (key, _), count in alike.items() if count > 1]:
        raise InputError(f"scenarios has {listing(twice)} more than once. Keep one, or give them names in a dict.")
    return scenarios


def digests_of(scenarios: Sequence[Scenario]) -> dict[str, str]:
    """Neither the order of the scenarios counts, nor that of their settings."""
    values = {one.key: one.value for one in sorted(scenarios, key=lambda one: one.key)}
    for key, value in values.items():
        values[key] = sorted(value.items(), key=lambda pair: str(pair[0])) if isinstance(value, Mapping) else value
    return {f"the scenarios{CLOSELY}": close_fingerprint_of_value(values)}


def name_of(given: Any, scenarios: Sequence[Scenario]) -> str:
    """The user may refer to a scenario by its name or by its value."""
    names = {one.key: one.name for one in scenarios} | {one.name: one.name for one in scenarios}
    spellings = str(given), _label(given, ordered=True), (_fields(given) or {}).get("name")
    return next((names[text] for text in spellings if text in names), str(given))


def _named(given: Any) -> Iterable[tuple[str | None, Any]]:
    if given is None:
        return [("all", None)]
    if isinstance(given, pd.DataFrame):
        labelled = given.index.is_unique and all(isinstance(label, str) for label in given.index)
        rows = given.to_dict("records")
        return zip(given.index, rows, strict=True) if labelled else _named(rows)
    if isinstance(given, Mapping):
        return [(str(name), value) for name, value in given.items()]
    if isinstance(given, str):
        return [(given, given)]
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset):
        raise InputError(f"scenarios must be a list, a dict by name or a DataFrame, not {type(given).__name__}.")
    values = list(given)
    names = [(_fields(value) or {}).get("name") for value in values]
    return [
        (name if isinstance(name, str) and names.count(name) == 1 else None, value)
        for name, value in zip(names, values, strict=True)
    ]


def _fields(value: Any) -> Mapping[Any, Any] | None:
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    return dict(value) if isinstance(value, Mapping | pd.Series) else None


def _label(value: Any, ordered: bool = False) -> str:
    if (given := _fields(value)) is None:
        return shown(plain(value))
    pairs = [f"{name}={shown(plain(inner))}" for name, inner in given.items()]
    return ", ".join(sorted(pairs) if ordered else pairs) or "all"


def plain(value: Any) -> Any:
    """As much of a value as JSON can hold. The rest is known by its name, or by that of its type."""
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if (given := _fields(value)) is not None:
        return {str(name): plain(inner) for name, inner in given.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, pd.DataFrame | set | frozenset) or " at 0x" in str(value):
        return getattr(value, "__name__", type(value).__name__)
    return str(value)
