"""The model frame: a formula's variables on the rows that the model can use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.errors import InputError, counted, listing, rows_named, warn
from pyrecsurv.formula.parser import parse_expression
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.syntax import Literal, Node, names_in, walk
from pyrecsurv.formula.values import Factor, Numbers, Value, as_numbers, from_series

DROPPED = "dropped for missing values"


@dataclass(frozen=True)
class ModelFrame:
    variables: dict[str, Value]
    rows: Ints  # Positions in the user's frame.
    index: pd.Index  # Their labels.
    notes: tuple[str, ...] = ()

    def finite(self, name: str, what: str | None = None) -> Floats:
        values = as_numbers(self.variables[name], what or name, self.index).values
        check_finite(values, what or name, self.index)
        return values

    def weights(self, name: str = "the weights", *, zeros: bool = False) -> Floats:
        """A copy, since a fit keeps them and the user's column may change. With `zeros`, a row may have none."""
        weights = self.finite(name, "The weight")
        if not zeros and (bad := weights <= 0).any():
            rows = rows_named(self.index[bad])
            raise InputError(f"Weights must be above 0, but are not in {rows}. To leave rows out, use subset=.")
        if (bad := weights < 0).any():
            raise InputError(f"Weights cannot be negative, but are in {rows_named(self.index[bad])}.")
        if not weights.any():
            raise InputError("Every weight is 0.")
        if np.abs(np.log10(weights[weights > 0])).max() > 50:
            raise InputError(f"Weights must {'be 0, or ' * zeros}lie between 1e-50 and 1e50. Rescale them.")
        return weights.copy()


def check_finite(values: Floats, what: str, index: pd.Index) -> None:
    if (infinite := np.isinf(values)).any():
        raise InputError(f"{what} is infinite in {rows_named(index[infinite])}. Correct or remove them.")


def evaluate(scope: Scope, variables: Mapping[str, Node]) -> dict[str, Value]:
    """Each variable on every row. As in R, a transformation sees the rows that are dropped later."""
    values = {name: scope.per_row(node) for name, node in variables.items()}
    for name, value in values.items():
        if not isinstance(value, Factor) and value.missing.any() and not _asks_for_missing(variables[name]):
            inputs = [scope.column(column).missing for column in names_in(variables[name])]
            undefined = value.missing & ~np.any(np.broadcast_arrays(False, *inputs), axis=0)
            if undefined.any():
                warn(f"{name} is undefined in {rows_named(scope.data.index[undefined])}, and counts as missing.")
    return values


def _asks_for_missing(node: Node) -> bool:
    return any(isinstance(part, Literal) and part.text in ("NA", "NaN") for part in walk(node))


def argument(scope: Scope, given: Any, role: str) -> Value:
    """An argument with one value per row: a column's name, an R expression, or the values themselves."""
    if isinstance(given, str):
        return scope.column(given) if given in scope.data.columns else scope.per_row(parse_expression(given))
    if np.ndim(np.asarray(given, dtype=object) if isinstance(given, list | tuple) else given) != 1 or len(given) != len(
        scope.data
    ):
        raise InputError(
            f"{role} must be a column's name, an R expression, or one value for each of the {len(scope.data)} rows."
        )
    if isinstance(given, pd.Series) and not given.index.equals(scope.data.index):
        raise InputError(f"{role} has another index than the data. Align them, or pass {role}.to_numpy().")
    return from_series(pd.Series(given, name=role))


def chosen_rows(scope: Scope, subset: Any) -> Bools:
    if subset is None:
        return np.ones(len(scope.data), dtype=bool)
    value = argument(scope, subset, "subset")
    if not isinstance(value, Numbers) or value.kind != "logical":
        raise InputError('subset must be true or false for each row, as in subset="age > 50".')
    if not (chosen := value.values == 1).any():
        raise InputError("subset leaves no rows.")
    return np.asarray(chosen)


def complete_frame(values: Mapping[str, Value], index: pd.Index, chosen: Bools | None = None) -> ModelFrame:
    """The `chosen` rows that have no missing value."""
    kept = np.ones(len(index), dtype=bool) if chosen is None else chosen.copy()
    wanted = int(kept.sum())
    missing = {name: gaps for name, value in values.items() if (gaps := value.missing & kept).any()}
    for gaps in missing.values():
        kept &= ~gaps
    rows = np.flatnonzero(kept)
    if len(rows) == len(index):
        return ModelFrame(dict(values), rows, index)
    causes = listing([f"{name}: {counted(int(gaps.sum()), 'row')}" for name, gaps in missing.items()])
    if not len(rows):
        raise InputError(f"Every row has a missing value: {causes}.")
    dropped = wanted - len(rows)
    notes = (f"{counted(dropped, 'row')} {DROPPED} ({causes}).",) if dropped else ()
    return ModelFrame({name: value.take(rows) for name, value in values.items()}, rows, index[rows], notes)
