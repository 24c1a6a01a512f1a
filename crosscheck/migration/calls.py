"""An observed call as a call of its twin."""

import inspect
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

import pandas as pd

import pyrecsurv as rs
from crosscheck.migration.context import Context
from crosscheck.migration.events import Argument, Call
from crosscheck.migration.formulas import Rows
from crosscheck.migration.parameters import WITHOUT_EFFECT, python_parameter
from crosscheck.migration.steps import literal
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Made, Symbol
from crosscheck.migration.twinned import BY_NAME, OTHER_DRAWS, SAME_DRAWS
from crosscheck.migration.values import Items, Language, Matrix, Opaque, kind_of
from crosscheck.migration.wording import quoted
from pyrecsurv.counts.families import LINKS_OF

FEW_ITERATIONS = 20  # A lower limit than R's own is meant to stop the search early.
STREAM = "It drew from the middle of R's random stream. Put set.seed() just before it, and pyrecsurv draws the same."


def python_call(call: Call, context: Context) -> tuple[str, list[str]]:
    """The function and its arguments."""
    if call.obstacle:
        raise UntranslatableError(call.obstacle)
    twin = BY_NAME[call.function]
    parameters = list(inspect.signature(attrgetter(twin)(rs)).parameters)
    rows, unnamed = Rows(call.arguments, context), []
    named: dict[str, str] = {}
    for argument in call.arguments:
        name = python_parameter(argument.name, parameters) if argument.name else ""
        if argument.name == "data" or (argument.name in WITHOUT_EFFECT and name not in parameters):
            continue
        if argument.name in ("control", "init") and isinstance(argument.value, Opaque):  # They steer R's search.
            continue
        if argument.name == "control" and isinstance(argument.value, Items):
            named |= dict(_controls(argument.value, parameters))
        elif argument.name == "family" and isinstance(argument.value, Items):
            named |= dict(_family(argument.value))
        elif call.function == "rec.ev.sim" and argument.name in ("x", "z") and (draws := _draws(argument.value)):
            named[name] = draws
        elif (code := _code(argument, rows, context)) is not None:
            leading = argument is call.arguments[0] and (
                name == parameters[0] or isinstance(argument.value, Made | Language)
            )
            if leading or not name:
                unnamed.append(code)
            else:
                named[name] = code
    if (data := rows.code()) is not None:
        named = {"data": data} | named
    if call.function in (*SAME_DRAWS, *OTHER_DRAWS) and "seed" not in named:
        if call.seed is None and call.function == "rec.ev.sim":
            raise UntranslatableError(STREAM)
        named["seed"] = str(call.number if call.seed is None else call.seed)
    return f"rs.{twin}", [*unnamed, *(f"{name}={code}" for name, code in named.items())]


def has_rs_draws(call: Call) -> bool:
    """Whether the twin's random numbers, if it draws any, are those that the script got."""
    seeded = call.seed is not None or any(one.name == "seed" and one.value is not None for one in call.arguments)
    return call.function not in OTHER_DRAWS and (call.function not in SAME_DRAWS or seeded)


def _code(argument: Argument, rows: Rows, context: Context) -> str | None:
    value, tree = argument.value, argument.source.tree
    if isinstance(value, Language) and argument.marked is not None:
        return quoted(rows.text(argument))
    is_name = argument.name == "id" and isinstance(value, pd.Series) and len(value) == 1  # Of survSplit's new column.
    if argument.marked is not None and not is_name:
        return rows.rule(argument)
    if argument.name in ("id", "cluster") and isinstance(tree, Symbol) and not isinstance(value, pd.Series):
        return quoted(tree.name)  # A column of newdata.
    if value is None:
        return None
    if isinstance(value, Language) and value.parameters is not None:
        if argument.name == "tt":
            return quoted(f"function({', '.join(value.parameters)}) {value.text}")
        raise UntranslatableError(f"Its argument {argument.name} is an R function.")
    if isinstance(value, Language | Opaque) or (isinstance(value, Items) and _holds_code(value)):
        raise UntranslatableError(f"Its argument {argument.name or argument.source.text} has no counterpart in Python.")
    code = context.code(argument.source, value, argument.name or "value")
    if isinstance(value, Matrix) and value.cells.shape[1] == 1:
        return f"np.ravel({code})"
    if argument.name == "newdata" and isinstance(value, Items):
        return f"pd.DataFrame({code})"
    if isinstance(value, pd.Series) and len(value) == 1 and not pd.api.types.is_scalar(context.value(code)):
        return literal(value.reset_index(drop=True)) or code
    return code


def _holds_code(items: Items) -> bool:
    return any(
        isinstance(item, Language | Opaque) or (isinstance(item, Items) and _holds_code(item)) for item in items.values
    )


def _controls(control: Items, parameters: list[str]) -> Iterator[tuple[str, str]]:
    """pyrecsurv searches until it converges, so little of this is left."""
    for r_name, value in control.by_name().items():
        name = python_parameter(r_name, parameters)
        if name in parameters and isinstance(value, pd.Series) and len(value) == 1:
            if name == "timefix" and not value.iloc[0]:
                yield name, "False"
            elif name in ("iter_max", "maxiter") and value.iloc[0] < FEW_ITERATIONS:
                yield name, str(int(value.iloc[0]))


def _draws(value: object) -> str | None:
    """In c("bern", 0.5), R has made text of the number."""
    vectors: Sequence[Any] = value.values if isinstance(value, Items) else [value]
    if not all(isinstance(one, pd.Series) and kind_of(one) == "text" for one in vectors):
        return None
    draws = [[quoted(kind), *map(repr, pd.to_numeric(rest, errors="coerce").tolist())] for kind, *rest in vectors]
    return "[" + ", ".join(f"({', '.join(draw)})" for draw in draws) + "]"


def _family(family: Items) -> Iterator[tuple[str, str]]:
    name, link = (str(value.iloc[0]) for value in family.values)
    yield "family", quoted(name)
    if name in LINKS_OF and link != LINKS_OF[name][0]:  # Any other family is refused by its name.
        yield "link", quoted(link)
