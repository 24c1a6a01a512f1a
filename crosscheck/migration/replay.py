"""Going through what the script did, statement by statement, and writing the same in Python."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, as_completed
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from crosscheck.bridge.pool import Pool
from crosscheck.checks import AGREES
from crosscheck.migration.branches import assert_condition, note_branches
from crosscheck.migration.calls import has_rs_draws, python_call
from crosscheck.migration.context import Context
from crosscheck.migration.events import Call, Lines, Missed, Output, Statement
from crosscheck.migration.inlining import data_arguments, inlined
from crosscheck.migration.observing import MOST_CALLS
from crosscheck.migration.program import Program, Standing
from crosscheck.migration.showing import Shower
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Apply, Made, Symbol, Tree, target_of
from crosscheck.migration.twinned import BY_NAME
from crosscheck.migration.values import Items, Opaque
from crosscheck.migration.variables import assigned
from crosscheck.migration.verdicts import NOT_SUPPORTED, SCRIPT, Verdict, settled, verdict_on
from crosscheck.migration.wording import call_lines, commented, identifier, place
from crosscheck.scripts import Called
from crosscheck.tolerances import Tolerance
from pyrecsurv.errors import InputError

MODELS = {"coxph", "survreg", "survfit", "lm", "glmerMod", "lmerMod", "coxme", "flexsurvreg", "crr", "aareg", "cch"}
# They set R up. What they change reaches Python through the values that follow.
SETTINGS = {
    "library", "require", "requireNamespace", "suppressPackageStartupMessages", "suppressMessages", "suppressWarnings",
    "set.seed", "options", "rm", "setwd", "attach", "detach", "data", "gc", "par", "layout", "dev.off", "dev.new",
    "pdf", "png", "jpeg", "tiff", "svg", "graphics.off", "legend", "Sys.setenv", "Sys.setlocale", "source",
    "sink", "stopifnot", "install.packages",
}  # fmt: skip


@dataclass(frozen=True)
class Gap:
    """Something that the script did and the Python program does not."""

    lines: Lines
    reason: str


class Replay:
    def __init__(self, program: Program, pool: Pool, timeout: float) -> None:
        self.program, self._pool, self._timeout = program, pool, timeout
        self._verdicts: list[Future[Verdict]] = []
        self.failed: list[Missed] = []  # In R too.
        self.translated: set[Lines] = set()  # Data steps.
        self.gaps: list[Gap] = []
        self._shower = Shower(program)
        self._read_to = 0
        self._stored: list[str] = []  # The results that the script gave a name.
        self._quoted: set[Lines] = set()

    def follow(self, statements: Sequence[Statement], progress: Callable[[int, int], None] | None) -> list[Verdict]:
        for statement in statements:
            self._comments(statement.lines)
            self._statement(statement)
        self._shower.unseen(self._stored)
        for done, _ in enumerate(as_completed(self._verdicts), 1):
            if progress is not None:
                progress(done, len(self._verdicts))
        return [verdict.result() for verdict in self._verdicts]

    def _comments(self, lines: Lines) -> None:
        """The script's own comments and empty lines, up to these."""
        for line in self.program.script[self._read_to : lines[0] - 1]:
            if line.lstrip().startswith("#") and not line.startswith("#!"):
                self.program.say(*commented(line.strip().lstrip("#'").strip() or " "))
            elif not line.strip() and any(self.program.state.text[-1:]):
                self.program.say("")
        self._read_to = max(self._read_to, lines[1])

    def _statement(self, statement: Statement) -> None:
        context = Context(self.program, statement, statement.source.bindings)
        tree, labels = context.folded(statement.source.tree), dict(_labels(statement))
        if isinstance(tree, Apply) and (target := target_of(tree)) and isinstance(made := tree.unnamed[-1], Made):
            labels |= {made.number: target} if isinstance(tree.unnamed[0], Symbol) else {}
        calls = any(isinstance(event, Call) for event in statement.inner)
        data = data_arguments(context) if calls else {}
        for event in statement.inner:
            if isinstance(event, Call):
                self._call(event, labels.get(event.number), replace(context, arguments=data.get(event.number, ())))
            elif isinstance(event, Missed) and event.failed:
                self.failed.append(event)
            elif isinstance(event, Missed):
                reason = f"Only the first {MOST_CALLS} calls on a line are migrated."
                self._verdicts.append(settled(Verdict(event.function, event.lines, "", NOT_SUPPORTED, (reason,))))
        inside = inlined(context)
        outputs = [event for event in statement.inner if isinstance(event, Output)]
        for test, held in inside.conditions if inside else ():
            assert_condition(test, pd.Series([held]), context)
        if outputs and inside is None and (calls or context.rests_on_a_fit(tree)):
            note_branches(context)
        for event in outputs:
            self._show(
                event.lines, partial(self._shower.output, event, inside.outputs.get(event) if inside else None, context)
            )
        for lines in statement.surplus:
            self._gap(lines, f"Only the first {MOST_CALLS} outputs on a line are migrated.")
        if statement.finished:
            self._outcome(tree, inside.tree if inside else None, context)

    def _outcome(self, tree: Tree, written_out: Tree | None, context: Context) -> None:
        statement = context.statement
        if statement.role == "condition" and context.rests_on_a_fit(tree):
            assert_condition(written_out or tree, statement.value, context)
        frames = any(isinstance(value, pd.DataFrame) for value in statement.changed.values())
        if (
            statement.role == "turn"
            and isinstance(tree, Apply)
            and not context.rests_on_a_fit(tree.unnamed[1])
            and not frames
        ):
            return  # Its number is written where it is used.
        for name, value in statement.changed.items():
            if assigned(name, value, [tree, *filter(None, [written_out])], context):
                self.translated.add(statement.lines)
            elif isinstance(value, Opaque) and MODELS.intersection(value.classes):
                self._gap(statement.lines, "It makes a model by means that pyrecsurv lacks.")
        quiet = statement.role or (isinstance(tree, Apply) and tree.function in SETTINGS)
        if not quiet and not any(isinstance(event, Output) for event in statement.inner[-1:]):
            self._show(statement.lines, lambda: self._shower.statement(tree, written_out, context))

    def _show(self, lines: Lines, work: Callable[[], None]) -> None:
        try:
            with self.program.attempt():
                work()
        except UntranslatableError as error:
            self._gap(lines, str(error))
            self._shower.instead()

    def _gap(self, lines: Lines, reason: str) -> None:
        if (gap := Gap(lines, reason)) not in self.gaps:
            self.gaps.append(gap)
            self._quote_once("Not translated, {}:", lines)

    def _quote_once(self, heading: str, lines: Lines) -> None:
        if lines not in self._quoted:
            self._quoted.add(lines)
            self.program.quote(heading, [lines])
            self.program.say("")

    def _call(self, call: Call, label: str | None, context: Context) -> None:
        program = self.program
        try:
            with program.attempt():
                function, arguments = python_call(call, context)
                name = self._result_name(call, label)
                lines = call_lines(f"{name} = {function}", arguments)
                result = _result_of(program, [f"{lines[0]}  # {place(call.lines)}", *lines[1:]], name)
        except UntranslatableError as error:
            self._verdicts.append(settled(Verdict(call.function, call.lines, call.text, NOT_SUPPORTED, (str(error),))))
            self._quote_once(f"Not supported, {{}}. {error}", call.lines)
            return
        self._verdicts.append(verdict := verdict_on(call, name, "\n".join(lines), result, self._pool, self._timeout))
        tolerance = (Tolerance.ROUNDING if isinstance(result, Called) else SCRIPT).limit
        doubts = frozenset([lambda: verdict.result().verdict != AGREES] * has_rs_draws(call))
        program.state.results[call.number], program.state.standings[name] = name, Standing(tolerance, doubts)
        if label is not None and isinstance(result, Called):
            program.state.variables[label] = name
            program.state.pending.pop(label, None)
        elif label is not None:
            self._stored.append(name)

    def _result_name(self, call: Call, label: str | None) -> str:
        """Each result has a name of its own, by which its test finds it."""
        return self.program.fresh(label or f"{BY_NAME[call.function].rpartition('.')[2]}_{call.lines[0]}")


def _result_of(program: Program, lines: list[str], name: str) -> Any:
    try:
        return program.run(lines)[name]
    except InputError as error:
        raise UntranslatableError(str(error)) from None
    except Exception as error:  # The other calls are still worth having
        raise UntranslatableError(f"pyrecsurv failed with {type(error).__name__}: {error}") from None


def _labels(statement: Statement) -> Iterator[tuple[int, str]]:
    """The names that R gave to results."""
    for name, value in statement.changed.items():
        if isinstance(value, Made):
            yield value.number, name
        elif isinstance(value, Items):
            for k, item in enumerate(value.values):
                if isinstance(item, Made):
                    yield item.number, identifier(f"{name}_{value.names[k] if value.names else k + 1}")
