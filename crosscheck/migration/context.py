"""Python code for R's values at one moment of the script. Nothing is used before it has given the value that R had."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from crosscheck.migration.events import Source, Statement
from crosscheck.migration.folding import folded
from crosscheck.migration.methods import ON_RESULTS, method_code
from crosscheck.migration.program import Pending, Program, Standing
from crosscheck.migration.snapshots import bundled, stored
from crosscheck.migration.steps import expressions, literal, without_rule
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import is_call, variables
from crosscheck.migration.trees import Made, Symbol, Tree, walk
from crosscheck.migration.values import Items, Language, Matrix, Opaque, same
from crosscheck.migration.wording import quoted
from crosscheck.tolerances import Tolerance

INLINE = 60  # Characters of a value that is written where it is used.
FEW = 20  # Rows of a table of results.
PROFILED = ("glm", "glm_nb", "glmer", "lmer")
SECOND_HAND = "It rests on numbers that only R computed."


@dataclass(frozen=True)
class Context:
    """The Scope of the data steps. With `printing`, it gives none of the numbers that only R computed.

    Only a call gets what R's fits gave, so a table of R's estimates never stands in the program for its own sake.
    """

    program: Program
    statement: Statement
    bindings: Mapping[str, Any]
    printing: bool = False
    assigning: bool = False
    arguments: tuple[Tree, ...] = ()  # Of a call inside a function, in terms of the statement's variables.

    def within(self, source: Source) -> "Context":
        return replace(self, bindings=source.bindings)

    def folded(self, tree: Tree, after: int = 0) -> Tree:
        return folded(tree, self.bindings, self.statement, self.program.state.aliases, after)

    def value(self, code: str) -> Any:
        return self.program.value(code)

    def file(self, path: str) -> str:
        if Path(path).is_absolute() or path.startswith("~"):
            return f"Path({quoted(path)})" + ".expanduser()" * path.startswith("~")
        if "://" in path:
            raise UntranslatableError("The data come from the network.")
        whole = self.statement.folder / path
        if whole.is_relative_to(self.program.folder):
            return f"FOLDER / {quoted(Path(os.path.relpath(whole, self.program.folder)).as_posix())}"
        return f"Path({quoted(whole.as_posix())})"

    def known(self, tree: Tree) -> str | None:
        if not isinstance(tree, Made):
            return method_code(tree, self)
        if tree.number not in self.program.state.results:
            raise UntranslatableError("It needs the result of a call that is not supported.")
        return self.program.state.results[tree.number]

    def name(self, r_name: str) -> str:
        if r_name not in self.bindings:
            raise UntranslatableError(f"The value of {r_name} was not seen.")
        code = self.holder(self.bindings[r_name], r_name)
        if self.printing and self.program.standing(code).second_hand:
            raise UntranslatableError(SECOND_HAND)
        return code

    def any_code(self, tree: Tree) -> str:
        """For an argument whose value was not seen. What is made of it is checked."""
        for code in expressions(tree, self):
            with suppress(Exception):  # A candidate may fail in any way.
                self.value(code)
                return code
        raise UntranslatableError(self._why_not(tree))

    def named(self, code: str, label: str) -> str:
        """A variable for a long expression, which the next calls may need too."""
        key = f"= {code}"  # It is no name of R's.
        if key not in self.program.state.variables or not same(
            self.value(self.program.state.variables[key]), self.value(code)
        ):
            name = self.program.fresh(label)
            self.program.run([f"{name} = {code}"])
            self.program.state.variables[key], self.program.state.standings[name] = name, self.program.standing(code)
        return self.program.state.variables[key]

    def rests_on_a_fit(self, tree: Tree) -> bool:
        parts = list(walk(tree))
        names = {part.name if isinstance(part, Symbol) else getattr(part, "function", "") for part in parts}
        return any(isinstance(part, Made) for part in parts) or any(map(self.is_from_a_fit, names & set(self.bindings)))

    def is_from_a_fit(self, r_name: str) -> bool:
        state = self.program.state
        if _holds_a_fit(self.bindings[r_name]):
            return True
        if r_name in state.pending:
            return _estimated(state.pending[r_name])
        standing = self.program.standing(state.variables.get(r_name, "0"))
        return standing.second_hand or standing.tolerance >= Tolerance.R_DEFAULTS.limit

    def translated(self, tree: Tree, wanted: Any) -> str:
        with self.program.attempt():
            for code in expressions(tree, self, wanted):
                if self.program.gives(code, wanted):
                    return code
            raise UntranslatableError(self._why_not(tree))

    def _why_not(self, tree: Tree) -> str:
        pending = self.program.state.pending
        if self.printing and any(_estimated(pending[name]) for name in variables(tree) if name in pending):
            return SECOND_HAND
        limits = (part.unnamed[:1] for part in walk(tree) if is_call(part, "confint"))
        fits = (self.program.state.results.get(one.number) for some in limits for one in some if isinstance(one, Made))
        if any(name and self.value(name)._origin.function in PROFILED for name in fits):
            return "R's confint() profiles this model's likelihood, and pyrecsurv's limits are Wald's."
        lacking = next((name for name in without_rule(tree) if name not in ON_RESULTS), None)
        return f"{lacking}() has no translation." if lacking else "No translation gave R's value."

    def code(self, source: Source, wanted: Any, label: str) -> str:
        """The translation of `source` if that gives `wanted`, and else the value itself."""
        inner = self.within(source)
        if not isinstance(wanted, Made):
            with suppress(UntranslatableError):
                return inner.translated(inner.folded(source.tree), wanted)
        return inner.holder(wanted, source.tree.name if isinstance(source.tree, Symbol) else label)

    def holder(self, value: Any, r_name: str) -> str:
        """A variable that has this value, or else new code for it."""
        if isinstance(value, Made):
            return str(self.known(value))
        state = self.program.state
        large = isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and len(value) > 20)
        for name in dict.fromkeys([r_name, *([*state.variables, *state.pending] if large else [])]):
            if name in state.pending:
                if same(_plain(state.pending[name].value), value):
                    return self._restored(name, state.pending[name])
            elif name in state.variables and self.program.gives(state.variables[name], value):
                return state.variables[name]
        return self._local(value, r_name)

    def _restored(self, r_name: str, pending: Pending) -> str:
        if (self.printing and _computed(pending.value)) or ((self.printing or self.assigning) and _estimated(pending)):
            raise UntranslatableError(SECOND_HAND)
        self._load(self.program.name_for(r_name), pending, f"R's {r_name} after {{}}, as it was saved:")
        del self.program.state.pending[r_name]
        return self.program.name_for(r_name)

    def _local(self, value: Any, r_name: str) -> str:
        """A package's data set, a loop's variable, or one inside a function."""
        program = self.program
        outer = self.statement.source.bindings
        inside = r_name not in outer or not same(_plain(outer[r_name]), value)
        numbers = any(vector.dtype.kind in "fi" for vector in _vectors(value))  # A median is often a whole one.
        if self.printing and r_name != "pi" and (_computed(value) or (inside and numbers)):
            raise UntranslatableError(SECOND_HAND)
        code = literal(value)
        if code is not None and len(code) <= INLINE and program.gives(code, value):
            return code
        taken = r_name in program.state.variables or r_name in program.state.pending
        name = program.fresh(r_name)
        heading = f"R's {r_name} {'during' if inside else 'before'} {{}}, as it was saved:"
        functions = (program.state.pending.get(used) for used in self.statement.source.bindings)
        places = [lines for one in functions if one and isinstance(one.value, Language) for lines in one.lines]
        self._load(name, Pending(value, (*places, self.statement.lines), inside), heading, own=not inside)
        program.state.variables[f"{r_name} {name}" if taken else r_name] = name
        return name

    def _load(self, name: str, pending: Pending, heading: str, own: bool = False) -> None:
        """With `own`, no line of the script made the value."""
        program = self.program
        if (code := bundled(pending.value)) and program.assigns([f"{name} = {code}"], name, pending.value):
            program.state.restored |= set(() if own else pending.lines)
            return
        with program.attempt():
            if own:
                program.gap()
                program.say(f"# {name} comes from outside the script, such as from an R package.")
            else:
                program.quote(heading, pending.lines)
                program.state.restored |= set(pending.lines)
            if not any(
                program.assigns([f"{name} = {code}"], name, pending.value)
                for code in stored(program, pending.value, name)
            ):
                raise UntranslatableError(f"R's value of {name} has no counterpart in Python.")
        program.state.standings[name] = Standing(second_hand=_estimated(pending))


def _plain(value: Any) -> Any:
    """A value of R's in the form that `same` takes for Python's."""
    if isinstance(value, Items):
        inner = list(map(_plain, value.values))
        return dict(zip(value.names, inner, strict=True)) if value.names else inner
    return getattr(value, "cells", value)


def _vectors(value: Any) -> Iterator[pd.Series]:
    if isinstance(value, Items):
        for item in value.values:
            yield from _vectors(item)
    elif isinstance(value, pd.Series):
        yield value
    elif isinstance(table := value.cells if isinstance(value, Matrix) else value, pd.DataFrame) and (
        isinstance(value, Matrix) or len(table) <= FEW
    ):
        yield from (column for _, column in table.items())


def _holds_a_fit(value: Any) -> bool:
    return isinstance(value, Made | Opaque) or (isinstance(value, Items) and any(map(_holds_a_fit, value.values)))


def _estimated(pending: Pending) -> bool:
    """A few fractions that R computed, such as the p-value of a t test, are a result rather than data."""
    return pending.second_hand or (_computed(pending.value) and all(len(one) <= FEW for one in _vectors(pending.value)))


def _computed(value: Any) -> bool:
    """Whether it has fractions, as estimates do. Labels, counts and long data frames are taken for data."""
    return any(
        (vector.dropna() % 1 != 0).any()
        if vector.dtype.kind == "f"
        else any(isinstance(cell, str) and re.search(r"\d\.\d", cell) for cell in vector.unique())
        for vector in _vectors(value)
    )
