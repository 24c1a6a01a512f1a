"""The Python program as it grows. Each line is run when it is added, so its values can be held against R's."""

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import pyrecsurv as rs
from crosscheck import scripts
from crosscheck.bridge.worker import Worker
from crosscheck.migration.events import Lines
from crosscheck.migration.preamble import FUNCTIONS
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Tree
from crosscheck.migration.values import ROUNDING, Opaque, same
from crosscheck.migration.wording import commented, identifier, place

LIBRARIES = {"np": np, "pd": pd, "stats": stats, "rs": rs, "Path": Path}
APART = 0.05  # What follows from a result with a difference cannot be R's, but must be near it.
MOST_QUOTED = 30  # Lines of R in one comment.


@dataclass(frozen=True)
class Standing:
    """How far a Python value can be trusted to be R's."""

    tolerance: float = ROUNDING  # It is wider for what comes from a fit.
    doubts: frozenset[Callable[[], bool]] = frozenset()  # Each says if a result behind it is apart from R's own.
    second_hand: bool = False  # It holds numbers that R's fits gave. Those are never printed as if computed here.

    def __or__(self, other: "Standing") -> "Standing":
        return Standing(
            max(self.tolerance, other.tolerance), self.doubts | other.doubts, self.second_hand or other.second_hand
        )


@dataclass(frozen=True, eq=False)
class Pending:
    """A variable that R set by `lines` which have no Python. It gets a snapshot if something needs it."""

    value: Any
    lines: tuple[Lines, ...]
    second_hand: bool


@dataclass
class State:
    text: list[str] = field(default_factory=list)
    namespace: dict[str, Any] = field(default_factory=dict)
    standings: dict[str, Standing] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)  # Python's names for R's.
    pending: dict[str, Pending] = field(default_factory=dict)
    aliases: dict[Opaque, Tree] = field(default_factory=dict)  # The code behind an object, such as summary(fit).
    results: dict[int, str] = field(default_factory=dict)  # By the number of the call.
    snapshots: list[str] = field(default_factory=list)
    restored: set[Lines] = field(default_factory=set)  # The statements whose values are in a snapshot.

    def copy(self) -> "State":
        return State(*(copy(getattr(self, part.name)) for part in fields(State)))


class Program:
    """`folder` is the R script's, and `staging` takes the snapshots."""

    def __init__(self, script: Sequence[str], folder: Path, staging: Path, worker: Worker) -> None:
        self.script, self.folder, self.staging, self.worker = script, folder, staging, worker
        self.state = State(namespace=LIBRARIES | {"HERE": staging, "FOLDER": folder})
        scripts.run("\n".join(FUNCTIONS.values()), self.state.namespace)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """If the block turns out to be untranslatable, all that it added is taken back."""
        before = self.state.copy()
        try:
            yield
        except UntranslatableError:
            self.state = before
            raise
        except Exception as error:  # The rest of the script is still worth having
            self.state = before
            raise UntranslatableError(f"Its translation failed with {type(error).__name__}: {error}") from error

    @contextmanager
    def trial(self) -> Iterator[None]:
        """All that the block adds is taken back."""
        before = self.state.copy()
        try:
            yield
        finally:
            self.state = before

    def value(self, code: str) -> Any:
        return eval(code, self.state.namespace)  # noqa: S307 - the program's own code

    def gives(self, code: str, wanted: Any) -> bool:
        with suppress(Exception):  # A candidate may fail in any way.
            return self.matches(self.value(code), wanted, self.standing(code))
        return False

    def matches(self, value: Any, wanted: Any, standing: Standing) -> bool:
        if same(value, wanted, standing.tolerance):
            return True
        return same(value, wanted, APART) and any(doubt() for doubt in standing.doubts)

    def standing(self, code: str) -> Standing:
        found = Standing()
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
                found |= self.state.standings.get(node.id, Standing())
        return found

    def run(self, lines: Sequence[str]) -> dict[str, Any]:
        """Add lines, unless they fail. It returns the results of pyrecsurv that they assign."""
        results = scripts.run("\n".join(lines), self.state.namespace)
        self.say(*lines)
        return results

    def assigns(self, lines: Sequence[str], name: str, wanted: Any) -> bool:
        """Add the lines only if they give the variable `name` R's value."""
        trial, code = dict(self.state.namespace), "\n".join(lines)
        if name in trial:
            trial[name] = copy(trial[name])
        try:
            scripts.run(code, trial)
            if not self.matches(trial[name], wanted, standing := self.standing(code)):
                return False
        except Exception:  # A candidate may fail in any way
            return False
        self.state.namespace, self.state.standings[name] = trial, standing
        self.say(*lines)
        return True

    def say(self, *lines: str) -> None:
        self.state.text += lines

    def gap(self) -> None:
        """An empty line, unless a comment leads up to what follows."""
        if self.state.text and self.state.text[-1] and not self.state.text[-1].startswith("# "):
            self.say("")

    def quote(self, heading: str, places: Sequence[Lines]) -> None:
        """R's own lines as a comment. The `heading` has {} for their numbers."""
        places = sorted(set(places))
        numbers = sorted({number for first, last in places for number in range(first, last + 1)})
        source = [self.script[number - 1] for number in numbers if number <= len(self.script)]
        shown = source if len(source) <= MOST_QUOTED else [*source[:MOST_QUOTED], "..."]
        where = place((numbers[0], numbers[-1]))
        self.gap()
        self.say(*commented(heading.replace("{}", where, 1)), *commented("\n".join(shown), "#   "))

    def name_for(self, r_name: str) -> str:
        """The Python variable that stands for a global one of R's."""
        if r_name not in self.state.variables:
            self.state.variables[r_name] = self.fresh(r_name)
        return self.state.variables[r_name]

    def fresh(self, r_name: str) -> str:
        return identifier(r_name, {*self.state.namespace, *self.state.variables.values()})
