"""Only the branch that R took is written. If a fit decided it, the program tests the condition or says it does not."""

from dataclasses import replace
from typing import Any

from crosscheck.migration.context import Context
from crosscheck.migration.steps.code import tidy
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import is_call
from crosscheck.migration.trees import Tree, walk
from crosscheck.migration.values import Language

UNTESTED = "# What follows is the way that R took at line {}. Its conditions are not tested here."


def assert_condition(test: Tree, value: Any, context: Context) -> None:
    line = context.statement.lines[0]
    if any(is_call(part, "is.null", "inherits") for part in walk(test)):  # It asks whether there is a fit at all.
        return
    try:
        code = replace(context, printing=True).translated(test, value)
    except UntranslatableError:
        context.program.say(UNTESTED.format(line))
        return
    code = code if context.program.value(f"np.ndim({code})") == 0 else f"np.all({code})"
    claim = tidy(f"({code})" if value.iloc[0] else f"not ({code})")
    context.program.say(f'assert {claim}, "R went the other way at line {line}."')


def note_branches(context: Context) -> None:
    """For an output that could not be followed through the functions of its statement."""
    source = context.statement.source
    bodies = [one.body for one in source.bindings.values() if isinstance(one, Language) and one.body]
    if any(is_call(part, "if") for body in [source.tree, *bodies] for part in walk(body)):
        context.program.say(UNTESTED.format(context.statement.lines[0]))
