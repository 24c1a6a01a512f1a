"""A statement with the script's own functions, and its lapply() and the like, written out.

Inside a function the observer sees calls and outputs, but not how one value came from another. So the code is followed
here as R ran it, with a tree in the place of each value. That counts only if it meets R's very calls, in R's order.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import pandas as pd

from crosscheck.migration.context import Context
from crosscheck.migration.events import Call, Missed, Output
from crosscheck.migration.folding import looked_up, result_behind
from crosscheck.migration.observing import MOST_CALLS
from crosscheck.migration.rewriting import UNKNOWN, Variables, as_subset, changed, parameters_for
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import DOT, Pair, call, is_call, piped_into, variables
from crosscheck.migration.trees import ASSIGNMENTS, EMPTY, Apply, Constant, Made, Symbol, Tree, target_of, walk
from crosscheck.migration.values import Items, Language, as_vector

MOST_PARTS = 3000  # Of one tree. A variable that is used twice doubles it.
DEEPEST = 8
# What each makes of its list of results.
MAPS = {"lapply": "list", "map": "list", "sapply": ".simplify", "vapply": ".simplify", "map_dbl": ".simplify"}
MAPS |= {"map_chr": ".simplify", "map_dfr": "bind_rows", "map_df": "bind_rows"}
TRANSPARENT = ("(", "try", "tryCatch", "suppressWarnings", "suppressMessages", "invisible")


@dataclass
class Inlined:
    tree: Tree
    outputs: dict[Output, Tree] = field(default_factory=dict)
    conditions: list[tuple[Tree, bool]] = field(default_factory=list)  # Those that a fit decided.


def inlined(context: Context) -> Inlined | None:
    """After the statement's calls have been translated, since their results may decide a branch."""
    if not any(isinstance(event, Missed) for event in context.statement.inner):
        with suppress(Exception):  # It may lose its way in any manner.
            return _Follower(context).follow()
    return None


def data_arguments(context: Context) -> dict[int, tuple[Tree, ...]]:
    """What may be the data of each call, by its number, as far as the code can be followed without any result."""
    follower = _Follower(context)
    with suppress(Exception):
        follower.follow()
    return follower.data


class _ReturnError(Exception):
    """R's return(), with the value as its argument."""


class _Follower:
    def __init__(self, context: Context) -> None:
        self._context, self._bindings, self._depth = context, context.statement.source.bindings, 0
        self._calls = [event for event in context.statement.inner if isinstance(event, Call)]
        self._waiting = list(self._calls)
        self._events: dict[Tree, list[Output]] = defaultdict(list)
        for event in context.statement.inner:
            if isinstance(event, Output):
                self._events[event.source.tree].append(event)
        self._outputs: dict[Tree, list[Tree]] = defaultdict(list)
        self._conditions: list[tuple[Tree, bool]] = []
        self.data: dict[int, tuple[Tree, ...]] = {}

    def follow(self) -> Inlined | None:
        source = self._context.statement.source
        functions = any(isinstance(one, Language) and one.body is not None for one in self._bindings.values())
        if not functions and not any(
            is_call(part, *MAPS, "by", "for", "{", "%>%" if self._calls else "") for part in walk(source.tree)
        ):
            return None
        tree = self.value(source.tree, {})
        if self._waiting:
            raise UntranslatableError
        met = [(self._events[key], trees) for key, trees in self._outputs.items()]
        pairs = (zip(events, trees, strict=True) for events, trees in met if len(events) == len(trees))
        return Inlined(tree, dict(pair for some in pairs for pair in some), self._conditions)

    def value(self, tree: Tree, local: Variables) -> Tree:
        if isinstance(tree, Symbol) and tree.name in local:
            return local[tree.name]
        if isinstance(tree, Apply) and tree.function not in ("~", "function"):
            tree = self._applied(tree, local)
        if next(islice(walk(tree), MOST_PARTS, None), None) is not None:
            return UNKNOWN
        return result_behind(tree, self._bindings, self._context.program.state.aliases) or tree

    def _applied(self, tree: Apply, local: Variables) -> Tree:
        name, parts = tree.function, [one for _, one in tree.arguments]
        if name == "%>%":
            return self.value(piped_into(parts[1]), local | {DOT.name: self.value(parts[0], local)})
        if name == "{":
            return [Constant(None), *(self.value(step, local) for step in parts)][-1]
        if name in TRANSPARENT and parts:
            return self.value(parts[0], local)
        if name in ASSIGNMENTS:
            return self._assignment(tree, local)
        if name == "if":
            return self._branch(parts, local)
        if name == "for" and isinstance(variable := parts[0], Symbol):
            for _, item in self._items(self.value(parts[1], local)):
                local[variable.name] = item
                self.value(parts[2], local)
            return Constant(None)
        if name in ("while", "repeat", "break", "next"):
            raise UntranslatableError
        if name in ("$", "@"):
            return replace(tree, arguments=((None, self.value(parts[0], local)), tree.arguments[1]))
        given = tuple(self._arguments(tree, local))
        if name == "return":
            raise _ReturnError(given[0][1] if given else Constant(None))
        if name in ("update", "do.call") and self._waiting and _fits(name, given, self._waiting[0]):
            return Made(self._waiting.pop(0).number)
        if any(one.tree == tree for one in self._calls):
            if not self._waiting or self._waiting[0].tree != tree:
                raise UntranslatableError
            self.data[self._waiting[0].number] = tuple(one for key, one in given if key == "data") or tuple(
                one for key, one in given[1:] if key is None
            )
            return Made(self._waiting.pop(0).number)
        if tree in self._events:
            self._outputs[tree].append(replace(tree, arguments=given))
        if name == "by" and len(given) > 2:
            name, given = "lapply", ((None, call("split", given[0][1], given[1][1])), *given[2:])
        if name in MAPS and len(given) > 1 and (self._calls or self._has_results(given[0][1])):
            return self._mapped(name, given, local)
        return self._call(Symbol(name), given, local) or as_subset(replace(tree, arguments=given))

    def _arguments(self, tree: Apply, local: Variables) -> Iterator[Pair]:
        for name, one in tree.arguments:
            if one == Symbol("...") and isinstance(dots := local.get("..."), Apply):
                yield from dots.arguments
            else:
                yield name, self.value(one, local)

    def _assignment(self, tree: Apply, local: Variables) -> Tree:
        (place, source), name = tree.unnamed, target_of(tree)
        value = self.value(source, local)
        if tree is self._context.statement.source.tree:
            return call(tree.function, place, value)
        if name is not None:
            local[name] = value if isinstance(place, Symbol) else changed(place, local.get(name), value)
        return value

    def _branch(self, parts: list[Tree], local: Variables) -> Tree:
        test, acting = self.value(parts[0], local), {*ASSIGNMENTS, "return", "stop"}
        inside = [part for branch in parts[1:] for part in walk(branch) if isinstance(part, Apply)]
        acts = any(
            part.function in acting or part in self._events or any(part == one.tree for one in self._calls)
            for part in inside
        )
        if not acts:
            return call("if", test, *(self.value(branch, local) for branch in parts[1:]))
        if (answer := self._vector(test)).size != 1 or answer.isna().any():
            raise UntranslatableError
        if self._context.rests_on_a_fit(test):
            self._conditions.append((test, bool(answer.iloc[0])))
        taken = parts[1:2] if answer.iloc[0] else parts[2:]
        return self.value(taken[0], local) if taken else Constant(None)

    def _call(self, function: Tree, given: tuple[Pair, ...], local: Variables) -> Tree | None:
        """None, unless the script defines the function."""
        function = local.get(function.name, function) if isinstance(function, Symbol) else function
        if is_call(function, "~"):  # As purrr writes one.
            function = call("function", Symbol(".x"), function.unnamed[-1])
        if is_call(function, "function"):
            names = [one.name for one in function.unnamed[:-1] if isinstance(one, Symbol)]
            body, inner = function.unnamed[-1], local | dict.fromkeys(names, UNKNOWN)
        elif isinstance(found := looked_up(function, self._bindings), Language) and found.body is not None:
            names, body, inner = list(found.parameters or ()), found.body, dict(found.defaults)
        else:
            return None
        if self._depth == DEEPEST:
            raise UntranslatableError
        self._depth += 1
        try:
            return self.value(body, inner | parameters_for(names, given))
        except _ReturnError as returned:
            return returned.args[0]  # type: ignore[no-any-return]
        finally:
            self._depth -= 1

    def _mapped(self, name: str, given: tuple[Pair, ...], local: Variables) -> Tree:
        (_, listed), (_, function), *more = given
        more = more[1:] if name == "vapply" else [pair for pair in more if pair[0] not in ("simplify", "USE.NAMES")]
        results: list[Pair] = []
        for label, item in self._items(listed):
            if MAPS[name] == ".simplify" and isinstance(item, Constant) and isinstance(item.value, str):
                label = label or item.value
            arguments = ((None, item), *more)
            result = self._call(function, arguments, local)
            results.append((label, result or Apply(function.name if isinstance(function, Symbol) else "", arguments)))
        return Apply(MAPS[name], tuple(results))

    def _has_results(self, listed: Tree) -> bool:
        return any(isinstance(part, Made) for part in walk(listed)) or self._context.rests_on_a_fit(listed)

    def _items(self, listed: Tree) -> list[Pair]:
        if is_call(listed, "list"):
            return list(listed.arguments)
        if is_call(listed, "split") and len(listed.arguments) == 2:
            whole, key = listed.unnamed
            levels = self._vector(call("sort", call("unique", key))).tolist()
            rows = ((level, call("which", call("==", key, Constant(level)))) for level in levels)
            return [(str(level), call("[", whole, chosen, EMPTY)) for level, chosen in rows]
        if isinstance(found := looked_up(listed, self._bindings), Items):
            labels = found.names or [""] * len(found.values)
            return [
                (label or None, self.value(call("[[", listed, Constant(k)), {})) for k, label in enumerate(labels, 1)
            ]
        if len(cells := self._vector(listed)) > MOST_CALLS:
            raise UntranslatableError
        fractions = cells.dtype.kind == "f" and bool((cells % 1 != 0).any()) and bool(variables(listed))
        computed = fractions or (self._context.rests_on_a_fit(listed) and not is_call(listed, "names", "seq_along"))
        return [
            (label if isinstance(label, str) else None, call("[[", listed, Constant(k)) if computed else Constant(cell))
            for k, (label, cell) in enumerate(zip(cells.index, cells.tolist(), strict=True), 1)
        ]

    def _vector(self, tree: Tree) -> pd.Series:
        if is_call(tree, "names", "seq_along") and isinstance(
            items := looked_up(tree.unnamed[0], self._bindings), Items
        ):
            return pd.Series(items.names if tree.function == "names" else range(1, len(items.values) + 1))
        with self._context.program.trial():
            cells = as_vector(self._context.value(self._context.any_code(tree)))
        if cells is None:
            raise UntranslatableError
        return cells


def _fits(name: str, given: tuple[Pair, ...], awaited: Call) -> bool:
    """Whether this update() or do.call() makes the call."""
    first = given[0][1] if given else EMPTY
    return (
        isinstance(first, Made) if name == "update" else first in (Symbol(awaited.function), Constant(awaited.function))
    )
