"""Adding the lines that print and draw. Each is tried first."""

import contextlib
import io
import re
from collections.abc import Sequence
from dataclasses import replace

from crosscheck.migration.context import Context
from crosscheck.migration.drawing import BEGINNING, drawing_lines
from crosscheck.migration.events import Call, Output, Statement
from crosscheck.migration.printing import cat_lines, print_lines
from crosscheck.migration.program import Program
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Apply, Made, Tree, walk
from pyrecsurv.results import Fit


class Shower:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._has_axes = False
        self._unshown: list[Call] = []  # The calls behind an output.

    def output(self, event: Output, context: Context) -> None:
        context = replace(context.within(event.source), printing=True)
        tree = context.folded(event.source.tree, event.first)
        assert isinstance(tree, Apply)
        if tree.function == "print":
            self._note(context.statement, event.first, event, tree)
            self._add(print_lines(tree, next(iter(event.values), None), context))
        elif tree.function == "cat":
            self._add(cat_lines(tree, event.values, context))
        elif tree.function not in ("par", "legend"):  # pyrecsurv's plots have a layout and a legend of their own.
            self._draw(tree, context)

    def statement(self, statement: Statement, tree: Tree, context: Context) -> None:
        """What a statement printed or drew by other means than print(), cat() and plot()."""
        context = replace(context, printing=True)
        if statement.drew and not any(isinstance(event, Output) for event in statement.inner):
            if not isinstance(tree, Apply) or tree.function not in BEGINNING:
                self._has_axes = False
                raise UntranslatableError("This kind of plot has no translation.")
            self._draw(tree, context)
        elif statement.visible and statement.printed:
            self._note(statement, 0, None, tree)
            self._add(print_lines(tree, statement.value, context))
        elif not statement.changed and not statement.inner:
            raise UntranslatableError("pyrecsurv has nothing for it.")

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
            return bool(re.search(rf"(?<![\w.]){name}{use}", code, re.MULTILINE))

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

    def _draw(self, tree: Apply, context: Context) -> None:
        from matplotlib import pyplot

        had_axes, self._has_axes = self._has_axes, self._has_axes and tree.function not in BEGINNING
        if tree.function in BEGINNING and "ax" in self._program.state.namespace:
            pyplot.close(self._program.value("ax").figure)
        self._program.state.namespace["plt"] = pyplot
        self._add(drawing_lines(tree, context, had_axes))
        self._has_axes = True

    def _add(self, lines: list[str]) -> None:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                self._program.run(lines)
        except Exception as error:  # A translation may fail in any way
            raise UntranslatableError(str(error)) from None
        self._unshown = []
