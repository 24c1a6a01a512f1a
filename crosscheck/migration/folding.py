"""Putting the results of observed calls in the place of the code that stands for them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from crosscheck.migration.events import Call, Statement
from crosscheck.migration.trees import ASSIGNMENTS, Apply, Constant, Made, Symbol, Tree
from crosscheck.migration.values import Items, Opaque


def folded(
    tree: Tree, bindings: Mapping[str, Any], statement: Statement, aliases: Mapping[Opaque, Tree], after: int
) -> Tree:
    """`tree` is part of `statement`. Only the calls with a number above `after` were made for it."""
    calls = [event for event in statement.inner if isinstance(event, Call) and event.number > after]

    def fold(part: Tree) -> Tree:
        if (found := result_behind(part, bindings, aliases)) is not None:
            return found
        if not isinstance(part, Apply) or part.function in ("~", "function"):
            return part
        if call := next((call for call in calls if call.tree == part), None):
            calls.remove(call)
            return Made(call.number)
        kept = 1 if part.function in ("$", "@") else 0 if part.function in ASSIGNMENTS else None
        arguments = tuple((name, one if k == kept else fold(one)) for k, (name, one) in enumerate(part.arguments))
        if part.function in ("(", "%>%") and isinstance(last := arguments[-1][1], Made):
            return last
        return replace(part, arguments=arguments)

    return fold(tree)


def result_behind(tree: Tree, bindings: Mapping[str, Any], aliases: Mapping[Opaque, Tree]) -> Tree | None:
    """For a name or an item of a list that stands for a result, or for something like its summary."""
    if isinstance(found := looked_up(tree, bindings), Made):
        return found
    return aliases.get(found) if isinstance(found, Opaque) else None


def looked_up(tree: Tree, bindings: Mapping[str, Any]) -> Any:
    """The value of a name, or of an item of a list."""
    if isinstance(tree, Symbol):
        return bindings.get(tree.name)
    if isinstance(tree, Constant):
        return pd.Series([tree.value]) if isinstance(tree.value, str | int | float) else None
    if not isinstance(tree, Apply) or tree.function not in ("$", "[[") or len(tree.unnamed) != 2:
        return None
    items, key = looked_up(tree.unnamed[0], bindings), tree.unnamed[1]
    key = looked_up(Constant(key.name) if tree.function == "$" and isinstance(key, Symbol) else key, bindings)
    if not isinstance(items, Items) or not isinstance(key, pd.Series) or len(key) != 1 or key.isna().any():
        return None
    if key.dtype.kind in "if":
        return items.values[int(key.iloc[0]) - 1] if 1 <= key.iloc[0] <= len(items.values) else None
    return items.by_name().get(key.iloc[0])
