"""R's values as the observer saw them, and whether a Python value is the same.

A vector is a Series, with its names as the index; a data frame is a DataFrame, and so is a Surv object; NULL is None.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.migration.trees import Tree

# Two ways to compute one number, such as two libraries' logarithms, differ in its last digits.
ROUNDING = 1e-12
LONG_NUMBER = re.compile(r"(\d+\.\d{6,})")


@dataclass(frozen=True, eq=False)
class Matrix:
    cells: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Items:
    """A list."""

    values: tuple[Any, ...]
    names: tuple[str, ...] = ()

    def by_name(self) -> dict[str, Any]:
        return dict(zip(self.names, self.values, strict=False))


@dataclass(frozen=True, eq=False)
class Language:
    """A formula or an expression; with `parameters`, the body of a function that the script defines."""

    text: str
    parameters: tuple[str, ...] | None = None
    body: Tree | None = None
    defaults: dict[str, Tree] = field(default_factory=dict)


@dataclass(frozen=True)
class Opaque:
    """Any other object. One that is seen again has the same number."""

    classes: tuple[str, ...] = ()
    number: int | None = None


def kind_of(column: pd.Series) -> str:
    """What a formula makes of it."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "ordered factor" if column.dtype.ordered else "factor"
    kinds = {"boolean": "logical", "string": "text", "datetime64": "date", "date": "date", "datetime": "date"}
    found = pd.api.types.infer_dtype(column, skipna=True)
    numbers = ("integer", "floating", "mixed-integer-float")
    return "number" if found in numbers else kinds.get(found, found)


def same(ours: Any, theirs: Any, tolerance: float = ROUNDING) -> bool:
    """Whether a Python value has the cells, the kinds, the levels and the column names of R's."""
    if isinstance(theirs, pd.DataFrame):
        return (
            isinstance(ours, pd.DataFrame)
            and ours.shape == theirs.shape
            and list(ours.columns) == list(theirs.columns)
            and all(same(ours.iloc[:, k], theirs.iloc[:, k], tolerance) for k in range(ours.shape[1]))
        )
    if isinstance(theirs, Matrix):
        cells = theirs.cells.to_numpy()
        shaped = isinstance(ours, pd.DataFrame | np.ndarray) and ours.shape == cells.shape
        return shaped and same(pd.Series(np.ravel(ours)), pd.Series(cells.ravel()), tolerance)
    if isinstance(theirs, Items):
        if isinstance(ours, dict):
            return tuple(ours) == theirs.names and same(list(ours.values()), Items(theirs.values), tolerance)
        listed = isinstance(ours, list) and len(ours) == len(theirs.values)
        return listed and all(same(*pair, tolerance) for pair in zip(ours, theirs.values, strict=True))
    if isinstance(theirs, pd.Series):
        vector = as_vector(ours)
        return vector is not None and len(vector) == len(theirs) and _same_cells(vector, theirs, tolerance)
    return ours is None and theirs is None


def as_vector(value: Any) -> pd.Series | None:
    if isinstance(value, pd.Series):
        return value
    if isinstance(value, list | tuple | range):
        return pd.Series(value) if all(map(pd.api.types.is_scalar, value)) else None
    if isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(np.atleast_1d(value) if value.ndim == 0 else value) if value.ndim <= 1 else None
    return pd.Series([value]) if value is not None and pd.api.types.is_scalar(value) else None


def _same_cells(ours: pd.Series, theirs: pd.Series, tolerance: float) -> bool:
    missing = theirs.isna().to_numpy()
    if not np.array_equal(ours.isna().to_numpy(), missing):
        return False
    kind = kind_of(theirs)
    if missing.all() and not kind.endswith("factor"):
        return True
    if kind_of(ours) != kind:
        return False
    if kind.endswith("factor"):
        levels = [str(level) for level in ours.cat.categories]
        return levels == list(theirs.cat.categories) and np.array_equal(ours.cat.codes, theirs.cat.codes)
    ours, theirs = ours[~missing], theirs[~missing]
    if kind == "date":
        return bool(np.array_equal(*(pd.to_datetime(side).to_numpy("datetime64[us]") for side in (ours, theirs))))
    if kind == "text" and tolerance > ROUNDING:
        return all(_same_text(*pair, tolerance) for pair in zip(ours, theirs, strict=True))
    if kind != "number":
        return bool(np.array_equal(ours.to_numpy(object), theirs.to_numpy(object)))
    left, right = ours.to_numpy(float), theirs.to_numpy(float)
    finite = np.isfinite(right)
    if not np.array_equal(left[~finite], right[~finite]):
        return False
    left, right = left[finite], right[finite]
    if np.array_equal(right, np.round(right)):  # Codes and ids.
        return bool(np.allclose(left, right, rtol=0, atol=0 if tolerance <= ROUNDING else 1e-9))
    # A difference of two numbers keeps their rounding, so a small cell is measured against the typical one.
    scale = np.maximum(np.abs(right), np.median(np.abs(right)) if right.size else 0)
    return bool((np.abs(left - right) <= tolerance * scale).all())


def _same_text(ours: str, theirs: str, tolerance: float) -> bool:
    """paste() writes an estimate with more digits than two searches share."""
    left, right = LONG_NUMBER.split(ours), LONG_NUMBER.split(theirs)
    here, there = (np.array(side[1::2], float) for side in (left, right))
    return ours == theirs or (left[::2] == right[::2] and bool(np.allclose(here, there, rtol=tolerance, atol=0)))
