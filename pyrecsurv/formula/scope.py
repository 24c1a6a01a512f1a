"""Evaluating an expression on a frame, with a fixed set of functions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.data.tables import column
from pyrecsurv.errors import InputError, shown, suggestion
from pyrecsurv.formula import bases, elementary, factors, operators, penalties, vectors
from pyrecsurv.formula.calls import MOST_VALUES, Site, invoke
from pyrecsurv.formula.syntax import Call, Chain, Group, Literal, Name, Node, Unary
from pyrecsurv.formula.values import (
    Factor,
    Matrix,
    Numbers,
    Value,
    as_dates,
    as_factor,
    as_numbers,
    from_series,
    logical,
    on_known_levels,
)


def _frailty(
    site: Site,
    x: Value,
    distribution: Value | None = None,
    *,
    sparse: Value | None = None,
    theta: Value | None = None,
    df: Value | None = None,
    eps: Value | None = None,
    method: Value | None = None,
) -> Value:
    """Its value is the groups. The model that has a use for the options reads them from the call."""
    return x


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **elementary.FUNCTIONS,
    **vectors.FUNCTIONS,
    **factors.FUNCTIONS,
    **bases.FUNCTIONS,
    **penalties.FUNCTIONS,
    "cluster": elementary.identity,
    "frailty": _frailty,
    "frailty.gamma": _frailty,
    "frailty.gaussian": _frailty,
}
PACKAGES = {"", "base", "stats", "splines", "survival"}
MENDS = {"C": " For treatment contrasts write factor(x, ordered = FALSE), and relevel() to choose the reference."}
MOST_MADE = 5 * MOST_VALUES
COST_OF_A_CALL, COST_OF_A_COLUMN, COST_OF_A_LEVEL = 200, 40, 4  # In values.
BUILT_IN = {"T": logical(True), "F": logical(False), "pi": Numbers(np.array([np.pi]))}


@dataclass(frozen=True)
class Memory:
    """What a formula learnt from the fitted data."""

    calls: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Value] = field(default_factory=dict)  # With no rows: their kinds and levels.


class Scope:
    """The columns of a frame. With the memory of an earlier scope, they are new data for its formula."""

    def __init__(self, data: pd.DataFrame, memory: Memory | None = None) -> None:
        self.data = data
        self.memory = memory or Memory()
        self._columns: dict[str, Value] = {}
        self._made = 0
        self._most_made = MOST_MADE if memory is None else np.inf  # For new data, the formula has passed already.
        self._levels_in_data = len(data)

    def per_row(self, node: Node) -> Value:
        value = self.value(node)
        if len(value) != len(self.data):
            raise InputError(
                f"{shown(node)} must have one value per row, but it has {len(value)} for {len(self.data)} rows."
            )
        return value

    def site(self, call: Call) -> Site:
        return Site(call, self.memory.calls, self.data.index)

    def value(self, node: Node) -> Value:
        with np.errstate(all="ignore"):
            return self._value(node)

    def _value(self, node: Node) -> Value:
        match node:
            case Name(name):
                return self.column(name)
            case Literal():
                return _constant(node)
            case Group(inner):
                return self._value(inner)
            case Unary(operator, operand):
                return operators.unary(operator, self._value(operand), shown(node), self.data.index)
            case Chain(first, rest):
                result, where = self._value(first), shown(node)
                for operator, operand in rest:
                    result = operators.binary(operator, result, self._value(operand), where, self.data.index)
                    self._count(result, where)
                return result
            case Call():
                result = invoke(_function(node), self.site(node), self._argument)
                self._made += COST_OF_A_CALL
                self._count(result, shown(node))
                return result

    def _count(self, value: Value, where: str) -> None:
        """Add up the sizes that the formula chose rather than the data, since many large ones take long."""
        if len(value) != len(self.data):
            self._made += len(value)
        if isinstance(value, Factor) and len(value.levels) > self._levels_in_data:
            self._made += COST_OF_A_LEVEL * len(value.levels)
        if isinstance(value, Matrix):
            self._made += COST_OF_A_COLUMN * len(value.names)
        if self._made > self._most_made:
            raise InputError(f"In {where}: the formula has too many calls, values, levels or columns.")

    def _argument(self, node: Node) -> Value | None:
        return None if node == Literal(None, "NULL") else self._value(node)

    def column(self, name: str) -> Value:
        if name in BUILT_IN and self.memory.calls.setdefault(name, name not in self.data.columns):
            return BUILT_IN[name]
        if name not in self._columns:
            value = from_series(column(self.data, name))
            if name in self.memory.columns:
                value = self._conformed(name, value)
            else:
                self.memory.columns[name] = _emptied(value)
            self._columns[name] = value
            if isinstance(value, Factor):
                self._levels_in_data = max(self._levels_in_data, len(value.levels))
        return self._columns[name]

    def _conformed(self, name: str, value: Value) -> Value:
        fitted = self.memory.columns[name]
        if not isinstance(fitted, Factor):
            return self._conformed_numbers(f"'{name}', as in the fitted data,", value, as_numbers(fitted))
        if fitted.is_text:
            return elementary.as_character(self.site(Call("", ())), value)
        if isinstance(value, Numbers) and not set(as_factor(value).levels) <= set(fitted.levels):
            # The level may be written 100000 or 1e+05.
            value = Numbers(value.values, "integer" if value.kind == "double" and _whole(value) else "double")
        return replace(on_known_levels(value, fitted.levels, f"'{name}'"), ordered=fitted.ordered)

    def _conformed_numbers(self, what: str, value: Value, fitted: Numbers) -> Numbers:
        if fitted.kind == "date":
            return as_dates(value, what)
        if value.missing.all():
            return Numbers(np.full(len(value), np.nan), fitted.kind)
        numbers = as_numbers(value, what, self.data.index)
        if numbers.kind == "date":
            raise InputError(f"{what} must be numbers, not dates.")
        if fitted.kind == "logical" and not np.isin(numbers.values[~numbers.missing], (0, 1)).all():
            raise InputError(f"{what} must be True or False.")
        if fitted.kind == "integer":
            return replace(numbers, kind="integer" if _whole(numbers) else "double")
        return Numbers(numbers.values, fitted.kind)


def _whole(numbers: Numbers) -> bool:
    observed = numbers.values[~numbers.missing]
    return bool((np.isfinite(observed) & (observed == np.floor(observed))).all())


def _emptied(value: Value) -> Value:
    empty = (Numbers(value.values, value.kind) if isinstance(value, Numbers) else value).take(np.zeros(0, dtype=int))
    return replace(empty, levels=()) if isinstance(empty, Factor) and empty.is_text else empty


def _constant(literal: Literal) -> Value:
    constant = literal.value
    if constant is None:
        raise InputError("NULL can only stand for an argument that is not given.")
    if isinstance(constant, str):
        return Factor(np.zeros(1, dtype=int), (constant,), is_text=True)
    is_logical = isinstance(constant, bool) or literal.text == "NA"
    return Numbers(np.array([float(constant)]), "logical" if is_logical else "integer" if literal.integer else "double")


def _function(call: Call) -> Callable[..., Value]:
    if call.function == "Surv":
        raise InputError(f"{call} can only be the response of a survival model.")
    if call.function == "tt":
        raise InputError(f"{call} can only be a term of coxph(), of one covariate, with a function in tt=.")
    if call.package.rstrip(":") not in PACKAGES or call.function not in FUNCTIONS:
        name = f"{shown(call.package)}{shown(call.function)}"
        mend = MENDS.get(call.function) or suggestion(call.function, FUNCTIONS)
        raise InputError(
            f"The function {name}() is not supported in a formula.{mend} "
            f"Make the column first, or use one of: {', '.join(sorted(FUNCTIONS, key=str.lower))}."
        )
    return FUNCTIONS[call.function]
