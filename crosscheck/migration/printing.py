"""What a script prints, as calls of print(). A number is printed only if Python computes it, and gets R's."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.migration.context import FEW, Context
from crosscheck.migration.methods import Curves, summary_rows
from crosscheck.migration.steps.code import tidy
from crosscheck.migration.steps.literals import listed
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import bare
from crosscheck.migration.trees import Apply, Made, Symbol, Tree
from crosscheck.migration.values import Items, Language, Matrix, Opaque
from crosscheck.migration.wording import quoted
from pyrecsurv.results import Fit

WRAPPERS = ("(", "print", "invisible", "suppressWarnings", "suppressMessages", "try", "kable")
COSMETIC = ("digits", "signif.stars", "silent", "row.names", "quote", "right", "n", "caption", "correlation", "corr")


def print_lines(tree: Tree, value: Any, context: Context) -> list[str]:
    """For print(x), or for x alone on its line. `value` is R's."""
    options: dict[str, Tree] = {}
    while isinstance(tree := bare(tree), Apply) and tree.function in WRAPPERS and tree.arguments:
        options, tree = options | tree.named, tree.arguments[0][1]
    return [f"print({code})" for code in _shown(tree, value, options, context)]


def _shown(tree: Tree, value: Any, options: dict[str, Tree], context: Context) -> Iterator[str]:
    if isinstance(tree, Made) or isinstance(value, Made):
        _only(options, "rmean", "print.rmean")
        yield (name := str(context.known(value if isinstance(value, Made) else tree)))
        if isinstance(context.value(name), Curves) and ("rmean" in options or "print.rmean" in options):
            tau = context.any_code(options["rmean"]) if "rmean" in options else '""'
            yield f"{name}.restricted_mean({'' if isinstance(context.value(tau), str) else tau})"
    elif isinstance(value, Items) and value.values and all(isinstance(item, Made) for item in value.values):
        for label, item in zip(value.names or [""] * len(value.values), value.values, strict=True):
            yield from [quoted(label)] * bool(label)
            yield str(context.known(item))
    elif (curves := _curves_of_table(tree, context)) is not None:
        yield from (curves, f"{curves}.restricted_mean()")
    elif each := _shares(tree, value):
        with suppress(UntranslatableError):
            yield _with_labels(context.translated(tree, value), value, context)
            return
        for heading, call, item in each:
            yield from [quoted(heading)] if heading else []
            yield from _shown(call, item, options, context)
    elif (code := _of_result(tree, value, context)) is not None:
        yield code
    elif isinstance(value, Opaque | Language):
        raise UntranslatableError("pyrecsurv has nothing like the object that it prints.")
    else:
        yield _with_labels(context.translated(tree, value), value, context)


def _with_labels(code: str, value: Any, context: Context) -> str:
    """R's names of rows and columns, where ours only count."""
    ours, theirs = context.value(code), getattr(value, "cells", value)
    if not isinstance(ours, pd.Series | pd.DataFrame) or not isinstance(theirs, type(ours)):
        return code
    for axis, (own, wanted) in enumerate(zip(ours.axes, theirs.axes, strict=True)):
        labels = list(map(str, own))
        counts = any(labels == list(map(str, range(first, first + len(own)))) for first in (0, 1))
        named = not all(str(label).isdigit() for label in wanted)
        if counts and named and len(own) <= FEW:
            code = tidy(f"({code}).set_axis({listed(wanted)}{', axis=1' * axis})")
    return code


def _curves_of_table(tree: Tree, context: Context) -> str | None:
    match tree:
        case Apply("$", ((_, Apply("summary", ((_, Made() as made),))), (_, Symbol("table")))):
            return name if isinstance(context.value(name := str(context.known(made))), Curves) else None
    return None


def _shares(tree: Tree, value: Any) -> list[tuple[str | None, Tree, Any]]:
    """The items of a written-out lapply() or sapply(), each with its name and its share of R's value."""
    if not isinstance(tree, Apply) or tree.function not in ("list", ".simplify"):
        return []
    shares = list(value.values) if isinstance(value, Items) else []
    if isinstance(value, Matrix):
        shares = [value.cells.iloc[:, k] for k in range(value.cells.shape[1])]
    elif isinstance(value, pd.Series):
        shares = [value.iloc[[k]] for k in range(len(value))]
    fits = len(shares) == len(tree.arguments)
    return [(*pair, share) for pair, share in zip(tree.arguments, shares, strict=True)] if fits else []


def _only(given: Iterable[str], *known: str) -> None:
    """For what is printed without a comparison: another argument may change the numbers."""
    if others := [name for name in given if name not in (*known, *COSMETIC)]:
        raise UntranslatableError(f"Its argument {others[0]} has no translation.")


def _of_result(tree: Tree, value: Any, context: Context) -> str | None:
    """Summaries and tables of a checked result. Their numbers are R's, and their layout is pyrecsurv's."""
    if not isinstance(tree, Apply) or not tree.arguments or not isinstance(subject := tree.arguments[0][1], Made):
        return None
    name = str(context.known(subject))
    result = context.value(name)
    if not hasattr(result, "_origin"):
        return f"{name}.describe()" if tree.function == "summary" and isinstance(result, pd.DataFrame) else None
    if tree.function == "summary" and isinstance(result, Curves):
        _only(tree.named, "times", "time", "extend")
        table = summary_rows(name, tree, context)
        if "times" in table:
            found = context.value(table)
            ours = found["surv" if "surv" in found else "pstate"].sort_values()
            if not isinstance(value, pd.Series) or not context.program.matches(
                ours, value.sort_values(), context.program.standing(table)
            ):
                raise UntranslatableError("No translation gave R's value.")
        return table
    if tree.function == "summary":
        _only([*tree.named, *["by position"] * (len(tree.unnamed) > 1)], "conf.int", "level")
        level = next((one for key, one in tree.named.items() if key in ("conf.int", "level")), None)
        if level is not None and isinstance(result, Fit):
            return f"{name}.tidy(level={context.any_code(level)})"
        return f"{name}.summary()"
    if tree.function == "tidy" and isinstance(result, Fit):
        with suppress(UntranslatableError):
            return context.translated(tree, value)
        _only(tree.named)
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
