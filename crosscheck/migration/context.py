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
from crosscheck.migration.methods import method_code
from crosscheck.migration.program import Pending, Program, Standing
from crosscheck.migration.snapshots import bundled, stored
from crosscheck.migration.steps import expressions, literal
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Made, Symbol, Tree
from crosscheck.migration.values import Items, Language, same
from crosscheck.migration.wording import quoted

INLINE = 60  # Characters of a value that is written where it is used.
SECOND_HAND = "It rests on numbers that only R computed."


@dataclass(frozen=True)
class Context:
    """The Scope of the data steps. With `printing`, it gives none of the numbers that only R computed."""

    program: Program
    statement: Statement
    bindings: Mapping[str, Any]
    printing: bool = False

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
        raise UntranslatableError("An argument has no counterpart in Python.")

    def variable(self, label: str, code: str) -> str:
        """A name for a table that the script may use several times."""
        state = self.program.state
        if code not in state.tables:
            name = self.program.fresh(label)
            self.program.run([f"{name} = {code}"])
            state.tables[code], state.standings[name] = name, self.program.standing(code)
        return state.tables[code]

    def translated(self, tree: Tree, wanted: Any) -> str:
        with self.program.attempt():
            for code in expressions(tree, self, wanted):
                if self.program.gives(code, wanted):
                    return code
            raise UntranslatableError("No translation gave R's value.")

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
        if self.printing and (pending.second_hand or _computed(pending.value)):
            raise UntranslatableError(SECOND_HAND)
        self._load(self.program.name_for(r_name), pending, f"R's {r_name} after {{}}, as it was saved:")
        del self.program.state.pending[r_name]
        return self.program.name_for(r_name)

    def _local(self, value: Any, r_name: str) -> str:
        """A package's data set, a loop's variable, or one inside a function."""
        program = self.program
        if self.printing and _computed(value) and r_name != "pi":
            raise UntranslatableError(SECOND_HAND)
        code = literal(value)
        if code is not None and len(code) <= INLINE and program.gives(code, value):
            return code
        taken = r_name in program.state.variables or r_name in program.state.pending
        name = program.fresh(r_name)
        inside = r_name not in self.statement.source.bindings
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
        program.state.standings[name] = Standing(second_hand=pending.second_hand)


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
    elif hasattr(value, "cells"):
        yield from (column for _, column in value.cells.items())


def _computed(value: Any) -> bool:
    """Whether it has fractions, as estimates do. Labels, counts and data frames are taken for data."""
    return any(
        (vector.dropna() % 1 != 0).any()
        if vector.dtype.kind == "f"
        else any(isinstance(cell, str) and re.search(r"\d\.\d", cell) for cell in vector.unique())
        for vector in _vectors(value)
    )
