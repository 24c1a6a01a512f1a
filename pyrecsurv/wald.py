"""Joint Wald tests of a fit's coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import InputError, listing, suggestion
from pyrecsurv.numerics.linalg import independent_columns
from pyrecsurv.origin import Origin
from pyrecsurv.printing import Block, number, p_value, rounded
from pyrecsurv.results import Fit, Result, announce


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WaldTest(Result):
    """`statistic` is a chi-square for one fit, and an F for a pooled one."""

    statistic: float
    df: int
    df_denominator: float | None  # None for a chi-square.
    p_value: float
    contrasts: pd.DataFrame  # Those tested, with a column for each coefficient.
    estimate: pd.Series  # Of each contrast.
    value: pd.Series  # What the hypothesis says of each.

    def tidy(self) -> pd.DataFrame:
        """One row."""
        denominator = np.nan if self.df_denominator is None else self.df_denominator
        return pd.DataFrame(
            [{"statistic": self.statistic, "df": self.df, "df_denominator": denominator, "p_value": self.p_value}]
        )

    def _blocks(self) -> list[Block]:
        table = pd.DataFrame({"estimate": self.estimate.map(number), "hypothesis": self.value.map("{:g}".format)})
        statistic, p = rounded(self.statistic, 2), p_value(self.p_value)
        if self.df_denominator is None:
            return ["Joint Wald test", table, f"Chi-square {statistic} on {self.df} df, p {p}."]
        degrees = f"{self.df} and {rounded(self.df_denominator, 1)}"
        return ["Joint Wald test over imputations (D1)", table, f"F {statistic} on {degrees} df, p {p}."]


def wald_test(fit: Fit, hypothesis: Any, value: Any) -> WaldTest:
    names, known = fit.coef.index, fit.coef.notna().to_numpy()
    words = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    is_list = isinstance(words, list | tuple | pd.Index | pd.Series | np.ndarray) and np.array(words, object).ndim == 1
    by_name = is_list and all(isinstance(word, str) for word in words)
    matrix = np.eye(len(names))[fit._positions(list(words))] if by_name else _matrix(hypothesis, names)
    if not len(matrix):
        raise InputError("There is nothing to test. Name a term or a coefficient, or give contrasts.")
    values, notes = _values(value, len(matrix)), []

    if (aliased := matrix[:, ~known].any(axis=1)).any():
        missing = listing(names[matrix.any(axis=0) & ~known])
        if aliased.all() or not by_name:
            raise InputError(f"{missing} has no estimate, as it is aliased with other columns. Test without it.")
        notes.append(f"{missing} has no estimate, and is left out.")
        matrix, values = matrix[~aliased], values[~aliased]
    if not (needed := _independent(matrix, values)).all():
        notes.append(f"{int((~needed).sum())} of the {len(needed)} contrasts follow from the others, and add nothing.")
        matrix, values = matrix[needed], values[needed]

    used = matrix.any(axis=0)
    statistic, denominator = fit._joint_test(pd.DataFrame(matrix[:, used], columns=names[used]), values)
    df, labels = len(matrix), [_label(row, names) for row in matrix]
    is_normal = denominator is None or np.isinf(denominator)
    chi_square = statistic if denominator is None else statistic * df
    test = WaldTest(
        statistic=statistic,
        df=df,
        df_denominator=denominator,
        p_value=float(special.chdtrc(df, chi_square) if is_normal else special.fdtrc(df, denominator, statistic)),
        contrasts=pd.DataFrame(matrix, index=labels, columns=names),
        estimate=pd.Series(matrix[:, used] @ fit.coef.to_numpy()[used], index=labels, name="estimate"),
        value=pd.Series(values, index=labels, name="value"),
        notes=tuple(notes),
        warnings=() if fit.converged else ("The fit has not converged, so the test is doubtful too.",),
        _origin=Origin("wald_test", {"fit": fit, "hypothesis": matrix, "value": values}),
    )
    announce(test)
    return test


def _matrix(contrasts: Any, names: pd.Index) -> Floats:
    """Contrasts in any of their forms, as rows of weights on all the coefficients."""
    rows = [contrasts] if isinstance(contrasts, Mapping | pd.Series) else contrasts
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping | pd.Series) for row in rows):
        given = list(dict.fromkeys(name for row in rows for name in dict(row)))
        rows = pd.DataFrame([[row.get(name, 0.0) for name in given] for row in rows], columns=given)
    if isinstance(rows, pd.DataFrame) and not rows.columns.equals(names):
        if not (names.is_unique and rows.columns.is_unique):
            raise InputError("Two coefficients or columns share a name. Give the contrasts as a plain matrix.")
        for name in rows.columns.difference(names):
            raise InputError(f"The fit has no coefficient {name!r}.{suggestion(str(name), names)}")
        rows = rows.reindex(columns=names, fill_value=0.0)
    try:
        matrix = np.array(rows, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError("The hypothesis must be names of terms or coefficients, or contrasts of numbers.") from None
    if matrix.ndim != 2 or matrix.shape[1] != len(names):
        raise InputError(
            f"A contrast needs one weight for each of the {len(names)} coefficients ({listing(names)}), "
            f"but the shape given is {matrix.shape}."
        )
    if not np.isfinite(matrix).all() or not matrix.any(axis=1).all():
        raise InputError("The weights of a contrast must be finite, and not all 0.")
    return matrix


def _values(value: Any, rows: int) -> Floats:
    try:
        values = np.array(np.broadcast_to(np.asarray(value, dtype=float), rows))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(f"value must be one number, or one for each of the {rows} contrasts, not {value!r}.")
    return values


def _independent(matrix: Floats, values: Floats) -> Bools:
    """The contrasts that do not follow from earlier ones."""

    def new_rows(rows: Floats) -> Bools:
        scaled = rows / np.maximum(np.abs(rows).max(axis=0), 1e-300)
        gram = scaled @ scaled.T
        return independent_columns(gram, np.diag(gram), 0)

    needed = new_rows(matrix)
    if new_rows(np.column_stack([matrix, values])).sum() > needed.sum():
        raise InputError("The contrasts contradict each other: no coefficients give them all these values.")
    return needed


def _label(weights: Floats, names: pd.Index) -> str:
    parts = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
        for weight, name in zip(weights, names, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")
