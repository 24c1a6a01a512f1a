"""Adding the lines that print and draw. Each is tried first."""

import contextlib
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from crosscheck.migration.branches import note_branches
from crosscheck.migration.context import Context
from crosscheck.migration.drawing import BEGINNING, drawing_lines
from crosscheck.migration.events import Call, Output, Statement
from crosscheck.migration.printing import print_lines
from crosscheck.migration.program import Program
from crosscheck.migration.sentences import FILES, cat_lines
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import is_call
from crosscheck.migration.trees import Apply, Made, Tree, walk
from pyrecsurv.results import Fit

PRINTING = ("print", "cat", "message", "writeLines")
WRITER = re.compile("write|save|fwrite|ggsave|capture.output|dir.create")


class Shower:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._has_axes = False
        self._unshown: list[Call] = []  # The calls behind an output.

    def output(self, event: Output, written_out: Tree | None, context: Context) -> None:
        """`written_out` is the output in terms of the statement's variables, if it is inside a function."""
        context = replace(context, printing=True)
        inner = context.within(event.source)
        tree = inner.folded(event.source.tree, event.first)
        if is_call(tree, "print"):
            self._note(context.statement, event.first, event, tree)
        vectors = all(isinstance(one, pd.Series) for one in event.values)
        if written_out is not None and is_call(tree, *PRINTING) and vectors:
            # These are held against R's. Written out they follow the data, where a function's variable is a constant.
            with contextlib.suppress(UntranslatableError), self._program.attempt():
                return self._output(event, written_out, context)
            if inner.folded(event.source.tree) != written_out and context.rests_on_a_fit(written_out):
                note_branches(context)
        return self._first(partial(self._output, event), [(tree, inner), (written_out, context)])

    def _output(self, event: Output, tree: Tree, context: Context) -> None:
        assert isinstance(tree, Apply)
        if tree.function == "print":
            self._add(print_lines(tree, next(iter(event.values), None), context))
        elif tree.function in PRINTING:
            self._add(cat_lines(tree, event.values, context))
        elif tree.function not in ("par", "legend"):  # pyrecsurv's plots have a layout and a legend of their own.
            self._draw(tree, event.values, context)

    def _first(self, show: Callable[[Tree, Context], None], ways: Sequence[tuple[Tree | None, Context]]) -> None:
        errors = []
        for tree, context in ways:
            try:
                if tree is not None:
                    with self._program.attempt():
                        return show(tree, context)
            except UntranslatableError as error:
                errors.append(error)
        raise errors[-1]

    def statement(self, tree: Tree, written_out: Tree | None, context: Context) -> None:
        """What a statement printed or drew by other means than print(), cat() and plot()."""
        context, statement = replace(context, printing=True), context.statement
        function = tree.function if isinstance(tree, Apply) else ""
        if statement.drew and not any(isinstance(event, Output) for event in statement.inner):
            if not isinstance(tree, Apply) or function not in BEGINNING:
                self._has_axes = False
                raise UntranslatableError("This kind of plot has no translation.")
            self._draw(tree, (), context)
        elif statement.visible or (function == "summary" and not statement.changed):  # Some print for themselves.
            self._note(statement, 0, None, tree)
            self._first(
                lambda one, scope: self._add(print_lines(one, statement.value, scope)),
                [(tree, context), (written_out, context)],
            )
        elif not statement.changed and not statement.inner:
            raise UntranslatableError(FILES if WRITER.match(function) else "pyrecsurv has nothing for it.")

    def instead(self) -> None:
        """The results that a function made for an output which has no translation are printed whole."""
        results = self._program.state.results
        self._program.say(*(f"print({results[call.number]})" for call in self._unshown if call.number in results))
        self._unshown = []

    def unseen(self, names: Sequence[str]) -> None:
        """Print the results that the script only stored: in R its user would look at them afterwards."""
        code = "\n".join(line for line in self._program.state.text if not line.startswith("#"))

        def seen(name: str) -> bool:
            use = (
                r"(?:\)$|\.(?:summary|coef|tidy|confint))"
                if isinstance(self._program.value(name), Fit)
                else r"\b(?! =)"
            )
            return bool(re.search(rf"(?<![\w.]){name}{use}|_(?:table|ratios)\({name}\)", code, re.MULTILINE))

        if hidden := [name for name in names if not seen(name)]:
            self._program.say("", "# The script makes these, and does not print them.")
            self._program.say(*(f"print({name})" for name in hidden))

    def _note(self, statement: Statement, first: int, last: Output | None, tree: Tree) -> None:
        events = statement.inner[: statement.inner.index(last)] if last else statement.inner
        self._unshown = [
            event
            for event in events
            if isinstance(event, Call) and event.number > first and Made(event.number) not in walk(tree)
        ]

    def _draw(self, tree: Apply, drawn: Sequence[Any], context: Context) -> None:
        from matplotlib import pyplot

        had_axes, self._has_axes = self._has_axes, self._has_axes and tree.function not in BEGINNING
        if tree.function in BEGINNING and "ax" in self._program.state.namespace:
            pyplot.close(self._program.value("ax").figure)
        self._program.state.namespace["plt"] = pyplot
        self._add(drawing_lines(tree, drawn, context, had_axes))
        self._has_axes = True

    def _add(self, lines: list[str]) -> None:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                self._program.run(lines)
        except Exception as error:  # A translation may fail in any way
            raise UntranslatableError(str(error)) from None
        self._unshown = []
