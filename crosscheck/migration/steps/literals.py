"""Small values as Python source."""

import keyword
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.migration.steps.code import tidy
from crosscheck.migration.values import Items, Matrix, kind_of

MOST_CELLS = 60
MOST_CHARACTERS = 400


def literal(value: Any) -> str | None:
    """Short Python source for a value that the observer saw, or None."""
    source = _source(value)
    return None if source is None or len(source) > MOST_CHARACTERS else tidy(source)


def scalar(value: Any) -> str:
    if pd.isna(value):
        return "np.nan"
    if isinstance(value, pd.Timestamp):
        return f"pd.Timestamp({str(value).removesuffix(' 00:00:00')!r})"
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and math.isinf(value):
        return "np.inf" if value > 0 else "-np.inf"
    return repr(int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value)


def listed(values: Iterable[Any]) -> str:
    return f"[{', '.join(map(scalar, values))}]"


def one_or_list(names: Iterable[Any]) -> str:
    names = list(names)
    return scalar(names[0]) if len(names) == 1 else listed(names)


def mapping(pairs: Iterable[tuple[Any, Any]]) -> str:
    return "{" + ", ".join(f"{scalar(key)}: {scalar(value)}" for key, value in pairs) + "}"


def keywords(arguments: dict[str, str]) -> str:
    if all(name.isascii() and name.isidentifier() and not keyword.iskeyword(name) for name in arguments):
        return ", ".join(f"{name}={code}" for name, code in arguments.items())
    return "**" + dictionary(arguments)


def dictionary(entries: dict[str, str]) -> str:
    return "{" + ", ".join(f"{name!r}: {code}" for name, code in entries.items()) + "}"


def _source(value: Any) -> str | None:
    if value is None:
        return "None"
    if isinstance(value, Items):
        items = [source for source in map(_source, value.values) if source is not None]
        if len(items) < len(value.values) or len(set(value.names)) < len(value.names):
            return None
        return dictionary(dict(zip(value.names, items, strict=True))) if value.names else f"[{', '.join(items)}]"
    if isinstance(value, Matrix):
        return _frame(value.cells)
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, pd.Series):
        return _vector(value) if len(value) <= MOST_CELLS else None
    return scalar(value) if pd.api.types.is_scalar(value) else None


def _labels(value: pd.Series | pd.DataFrame) -> str:
    return "" if pd.api.types.is_integer_dtype(value.index) else f", index={listed(value.index)}"


def _vector(vector: pd.Series) -> str:
    cells = _cells(vector)
    if _labels(vector) or not cells.startswith("["):
        return f"pd.Series({cells}{_labels(vector)})"
    return scalar(vector.iloc[0]) if len(vector) == 1 else cells


def _cells(vector: pd.Series) -> str:
    kind = kind_of(vector)
    if kind.endswith("factor"):
        ordered = ", ordered=True" if vector.cat.ordered else ""
        return f"pd.Categorical({listed(vector)}, categories={listed(vector.cat.categories)}{ordered})"
    if kind == "date":
        days = vector.astype(str).where(vector.notna())
        return f"pd.to_datetime({listed(days)}, format='ISO8601')"
    if kind == "logical" and vector.hasnans and len(vector) > 1:
        return f"pd.array({listed(vector)}, dtype='boolean')"
    return listed(vector)


def _frame(frame: pd.DataFrame) -> str | None:
    if not 0 < frame.size <= MOST_CELLS or not frame.columns.is_unique:
        return None
    return f"pd.DataFrame({dictionary({name: _cells(frame[name]) for name in frame})}{_labels(frame)})"
