"""What becomes of a variable that a statement set: lines of Python, or a value that waits until something needs it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from crosscheck.migration.context import Context
from crosscheck.migration.events import Call
from crosscheck.migration.program import Pending
from crosscheck.migration.steps import assignments
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Apply, Made, Symbol, Tree, target_of, walk
from crosscheck.migration.values import Language, Opaque


def assigned(r_name: str, value: Any, forms: Sequence[Tree], context: Context) -> bool:
    """Whether one of the `forms` of the statement was translated."""
    program = context.program
    program.state.aliases.pop(r_name, None)
    for tree in forms:
        if not isinstance(tree, Apply) or target_of(tree) != r_name or isinstance(value, Made | Language):
            continue
        place, source = tree.unnamed
        if isinstance(value, Opaque):
            if isinstance(place, Symbol):
                program.state.aliases[r_name] = source
        elif isinstance(source, Made) and isinstance(place, Symbol):
            if source.number in program.state.results and program.gives(program.name_for(r_name), value):
                return False
        elif _translated(r_name, value, tree, replace(context, assigning=True)):
            return True
    program.state.pending[r_name] = _waiting(value, forms[0], context)
    return False


def _translated(r_name: str, value: Any, tree: Tree, context: Context) -> bool:
    program = context.program
    with suppress(UntranslatableError), program.attempt():
        name = program.name_for(r_name)
        if not any(program.assigns(lines, name, value) for lines in assignments(tree, name, context, value)):
            raise UntranslatableError
        program.state.pending.pop(r_name, None)
        return True
    return False


def _waiting(value: Any, tree: Tree, context: Context) -> Pending:
    statement, pending = context.statement, context.program.state.pending
    earlier = [lines for name in statement.source.bindings if name in pending for lines in pending[name].lines]
    fitted = (
        any(isinstance(event, Call) and event.value is None for event in statement.inner)
        or any(isinstance(part, Made) for part in walk(tree))
        or any(map(context.is_from_a_fit, statement.source.bindings))
    )
    return Pending(value, tuple(dict.fromkeys([*earlier, statement.lines])), fitted)
