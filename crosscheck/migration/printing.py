"""What a script prints, as calls of print(). A number is printed only if Python computes it, and gets R's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.migration.context import Context
from crosscheck.migration.methods import Curves, curve_table
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Apply, Constant, Made, Symbol, Tree
from crosscheck.migration.values import Items, Language, Matrix, Opaque
from crosscheck.migration.wording import call_lines, quoted
from pyrecsurv.results import Fit

WRAPPERS = ("(", "print", "invisible", "suppressWarnings", "suppressMessages", "try")


def print_lines(tree: Tree, value: Any, context: Context) -> list[str]:
    """For print(x), or for x alone on its line. `value` is R's."""
    options: dict[str, Tree] = {}
    while isinstance(tree, Apply) and tree.function in WRAPPERS and tree.arguments:
        options, tree = options | tree.named, tree.arguments[0][1]
    return [f"print({code})" for code in _shown(tree, value, options, context)]


def _shown(tree: Tree, value: Any, options: dict[str, Tree], context: Context) -> Iterator[str]:
    if isinstance(tree, Made) or isinstance(value, Made):
        yield (name := str(context.known(tree if isinstance(tree, Made) else value)))
        if isinstance(context.value(name), Curves) and ("rmean" in options or "print.rmean" in options):
            tau = context.any_code(options["rmean"]) if "rmean" in options else '""'
            yield f"{name}.restricted_mean({'' if isinstance(context.value(tau), str) else tau})"
    elif isinstance(value, Items) and value.values and all(isinstance(item, Made) for item in value.values):
        for label, item in zip(value.names or [""] * len(value.values), value.values, strict=True):
            yield from [quoted(label)] * bool(label)
            yield str(context.known(item))
    elif (curves := _curves_of_table(tree, context)) is not None:
        yield from (curves, f"{curves}.restricted_mean()")
    elif each := list(_for_each_result(tree, value, context)):
        for label, call, item in each:
            yield from [quoted(label)] * bool(label)
            yield from _shown(call, item, options, context)
    elif (code := _of_result(tree, value, context)) is not None:
        yield code
    elif isinstance(value, Opaque | Language):
        raise UntranslatableError("pyrecsurv has nothing like the object that it prints.")
    else:
        yield context.translated(tree, value)


def _curves_of_table(tree: Tree, context: Context) -> str | None:
    match tree:
        case Apply("$", ((_, Apply("summary", ((_, Made() as made),))), (_, Symbol("table")))):
            return name if isinstance(context.value(name := str(context.known(made))), Curves) else None
    return None


def _for_each_result(tree: Tree, value: Any, context: Context) -> Iterator[tuple[str, Tree, Any]]:
    """lapply(fits, f) and sapply(fits, f) as f of each fit, with its name and its share of R's value."""
    if not isinstance(tree, Apply) or tree.function not in ("lapply", "sapply", "map") or len(tree.arguments) != 2:
        return
    (_, listed), (_, function) = tree.arguments
    fits = context.bindings.get(listed.name) if isinstance(listed, Symbol) else None
    if not isinstance(fits, Items) or not all(isinstance(fit, Made) for fit in fits.values):
        return
    shares = list(value.values) if isinstance(value, Items) else []
    if isinstance(value, Matrix):
        shares = [value.cells.iloc[:, k] for k in range(value.cells.shape[1])]
    elif isinstance(value, pd.Series):
        shares = [value.iloc[[k]] for k in range(len(value))]
    if len(shares) != len(fits.values):
        return
    for label, fit, share in zip(fits.names or [""] * len(shares), fits.values, shares, strict=True):
        if isinstance(function, Symbol):
            yield label, Apply(function.name, ((None, fit),)), share
        elif isinstance(function, Apply) and function.function == "function" and len(function.arguments) == 2:
            parameter, body = function.unnamed
            assert isinstance(parameter, Symbol)
            yield label, replace(context, bindings={**context.bindings, parameter.name: fit}).folded(body), share


def _of_result(tree: Tree, value: Any, context: Context) -> str | None:
    """Summaries and tables of a checked result. Their numbers are R's, and their layout is pyrecsurv's."""
    if not isinstance(tree, Apply) or not tree.arguments or not isinstance(subject := tree.arguments[0][1], Made):
        return None
    name = str(context.known(subject))
    result = context.value(name)
    if not hasattr(result, "_origin"):
        return f"{name}.describe()" if tree.function == "summary" and isinstance(result, pd.DataFrame) else None
    if tree.function == "summary" and isinstance(result, Curves):
        table = curve_table(name, tree, context)
        if "times" in table:
            found = context.value(table)
            ours = found["surv" if "surv" in found else "pstate"].sort_values()
            if not isinstance(value, pd.Series) or not context.program.matches(
                ours, value.sort_values(), context.program.standing(table)
            ):
                raise UntranslatableError("No translation gave R's value.")
        return table
    if tree.function == "summary":
        level = next((one for key, one in tree.named.items() if key in ("conf.int", "level")), None)
        if level is not None and isinstance(result, Fit):
            return f"{name}.tidy(level={context.any_code(level)})"
        return f"{name}.summary()"
    if tree.function == "tidy" and isinstance(result, Fit) and len(tree.arguments) == 1:
        return f"{name}.tidy()"
    code = str(context.known(tree))
    if tree.function in ("quantile", "median", "equitest", "ranef") or (
        tree.function == "predict" and isinstance(value, Items)
    ):
        return code if _has_numbers(context.value(code), value, context.program.standing(code).tolerance) else None
    return None


def _has_numbers(ours: Any, theirs: Any, tolerance: float) -> bool:
    """Whether each of R's numbers is somewhere in our table."""
    if isinstance(theirs, Items):
        return all(_has_numbers(ours, item, tolerance) for item in theirs.values)
    if not isinstance(theirs := getattr(theirs, "cells", theirs), pd.Series | pd.DataFrame):
        return False
    table = pd.DataFrame(ours.tidy() if hasattr(ours, "tidy") else ours)
    have, wanted = (np.ravel(pd.DataFrame(side).select_dtypes("number").to_numpy(float)) for side in (table, theirs))
    have, wanted = np.sort(have[np.isfinite(have)]), wanted[np.isfinite(wanted)]
    margin = tolerance * np.abs(wanted) + 1e-9
    return bool((np.searchsorted(have, wanted + margin, "right") > np.searchsorted(have, wanted - margin)).all())


def cat_lines(tree: Apply, values: Sequence[Any], context: Context) -> list[str]:
    if len(values) != len(tree.arguments) or tree.named.keys() - {"sep"}:
        raise UntranslatableError("This form of cat() has no translation.")
    parts, separator = [], ""
    for (name, one), value in zip(tree.arguments, values, strict=True):
        if isinstance(one, Constant) and isinstance(one.value, str):
            code = quoted(one.value)
        else:
            code = context.translated(one, value)
        found = context.value(code)
        fractions = np.asarray(found).dtype.kind == "f"
        if name == "sep":
            separator = f"sep={code}"
        elif np.ndim(found):
            parts.append(f'*(f"{{x:.7g}}" for x in np.ravel({code}))' if fractions else f"*np.ravel({code})")
        else:
            parts.append(f'format({code}, ".7g")' if fractions else code)
    if parts and parts[-1] == quoted("\n"):
        return call_lines("print", [*parts[:-1], *filter(None, [separator])])
    return call_lines("print", [*parts, *filter(None, [separator]), 'end=""'])
