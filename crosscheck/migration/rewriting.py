"""The variables of an R function as trees: what they are at its start, and after an assignment."""

from typing import TypeAlias

from crosscheck.migration.steps.syntax import Pair, call, is_call, substituted
from crosscheck.migration.trees import Apply, Symbol, Tree

Variables: TypeAlias = dict[str, Tree]
UNKNOWN = Apply(".unknown")
TESTS = ("==", "!=", "<", "<=", ">", ">=", "&", "|", "!", "%in%")


def changed(place: Tree, old: Tree | None, value: Tree) -> Tree:
    """A variable after an assignment to a part of it."""
    match place:
        case Apply("names" | "colnames", ((_, Symbol()),)) if old is not None:
            return call("setNames", old, value)
        case Apply("$", ((_, Symbol()), (_, Symbol(column)))) if old is not None:
            return Apply("mutate", ((None, old), (column, _by_columns(value, old))))
    return UNKNOWN


def _by_columns(tree: Tree, frame: Tree) -> Tree:
    """With x for frame$x, so that the steps which made the frame are written once."""
    return substituted(tree, lambda part: part.unnamed[1] if is_call(part, "$") and part.unnamed[0] is frame else None)


def as_subset(tree: Apply) -> Apply:
    """d[d$x > 0, ], where d has no name."""
    match tree:
        case Apply("[", ((None, Apply() as frame), (None, Apply(test) as rows), (None, Symbol("")))) if test in TESTS:
            return call("subset", frame, _by_columns(rows, frame))
    return tree


def parameters_for(names: list[str], given: tuple[Pair, ...]) -> Variables:
    found = {name: tree for name, tree in given if name is not None and name in names}
    free = [name for name in names[: names.index("...") if "..." in names else None] if name not in found]
    rest: list[Pair] = []
    for name, tree in given:
        if name is None and free:
            found[free.pop(0)] = tree
        elif name not in names:
            rest.append((name, tree))
    return found | {"...": Apply("...", tuple(rest))}
