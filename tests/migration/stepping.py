"""Replaying an observed script with the translated data steps, statement by statement."""

import copy
from dataclasses import dataclass
from pathlib import Path

from crosscheck.migration.observing import observe
from crosscheck.migration.program import LIBRARIES
from crosscheck.migration.steps import assignments, expressions, literal
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.values import Matrix, same


class Variables:
    """A Scope of plain variables."""

    def __init__(self, folder=Path()):
        self.names, self.folder = dict(LIBRARIES), folder

    def name(self, r_name):
        if (name := r_name.replace(".", "_")) not in self.names:
            raise UntranslatableError(r_name)
        return name

    def value(self, code):
        return eval(code, self.names)  # noqa: S307

    def file(self, path):
        return repr(str(self.folder / path))

    def known(self, tree):
        return None

    def put(self, r_name, value):
        source = literal(value)
        value = value.cells if isinstance(value, Matrix) else value
        self.names[r_name.replace(".", "_")] = copy.deepcopy(value) if source is None else self.value(source)

    def run(self, lines):
        exec("\n".join(lines), self.names)  # noqa: S102


@dataclass
class Step:
    """A statement that assigns to one variable or prints a value."""

    statement: object
    folder: Path

    @property
    def target(self):
        return next(iter(self.statement.changed), "shown").replace(".", "_")

    @property
    def wanted(self):
        return next(iter(self.statement.changed.values()), self.statement.value)

    def scope(self):
        scope = Variables(self.folder)
        for name, value in self.statement.source.bindings.items():
            scope.put(name, value)
        return scope

    def candidates(self):
        tree = self.statement.source.tree
        if self.statement.changed:
            return assignments(tree, self.target, self.scope(), self.wanted)
        return ([f"shown = {code}"] for code in expressions(tree, self.scope(), self.wanted))

    def result(self, lines):
        scope = self.scope()
        scope.run(lines)
        return scope.names[self.target]

    def translation(self):
        """The first candidate that gives R's value."""
        return next((lines for lines in self.candidates() if same(self.result(lines), self.wanted)), None)


def observed(lines, folder):
    """The steps of a script, by their first line's number."""
    (folder / "journal").mkdir()
    seen = observe(lines, folder, folder / "journal", timeout=120, keep_going=True)
    assert not seen.failures, [(lines[failure.lines[0] - 1], failure.message) for failure in seen.failures]
    return {statement.lines[0]: Step(statement, folder) for statement in seen.statements}


def snippets_in_r(setup, snippets, folder):
    """The step of each snippet. It is the last statement of its line, and starts from the variables of `setup`."""
    lines = [
        *setup.splitlines(),
        ".reset <- local({ start <- mget(ls(1), globalenv()); function() list2env(start, globalenv()) })",
    ]
    first = len(lines) + 1
    steps = observed(lines + [f"invisible(.reset()); {line}" for line in snippets], folder)
    return {snippet: steps[first + k] for k, snippet in enumerate(snippets)}
