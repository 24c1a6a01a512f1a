"""What becomes of a variable that a statement set: lines of Python, or a value that waits until something needs it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from crosscheck.migration.context import Context
from crosscheck.migration.events import Call, Source
from crosscheck.migration.program import Pending
from crosscheck.migration.steps import assignments
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import is_call
from crosscheck.migration.trees import ASSIGNMENTS, Apply, Made, Symbol, Tree, target_of, walk
from crosscheck.migration.values import Items, Language, Opaque


def assigned(r_name: str, value: Any, forms: Sequence[Tree], context: Context) -> bool:
    """Whether one of the `forms` of the statement was translated."""
    program = context.program
    chosen = (
        is_call(forms[0], *ASSIGNMENTS) and not isinstance(forms[0].unnamed[1], Made) and not context.statement.inner
    )
    if chosen and isinstance(value, Made) and (name := program.state.results.get(value.number)):
        program.say(f"# At line {context.statement.lines[0]}, R chose {name}. That choice is not made again here.")
    for tree in forms:
        if not isinstance(tree, Apply) or target_of(tree) != r_name or isinstance(value, Made | Language):
            continue
        place, source = tree.unnamed
        if isinstance(value, Opaque):
            if isinstance(place, Symbol) and value.number is not None and isinstance(source, Apply):
                program.state.aliases[value] = source
        elif isinstance(value, Items) and is_call(source, "list") and _has_objects(value, source):
            pairs = zip(value.values, source.arguments, strict=True)
            program.state.aliases |= {item: code for item, (_, code) in pairs}
        elif isinstance(source, Made) and isinstance(place, Symbol):
            if source.number in program.state.results and program.gives(program.name_for(r_name), value):
                return False
        elif _translated(r_name, value, tree, replace(context, assigning=True)):
            return True
    program.state.pending[r_name] = _waiting(value, forms[0], context)
    return False


def _has_objects(value: Items, source: Apply) -> bool:
    """As after lapply(fits, summary)."""
    known = [item for item in value.values if isinstance(item, Opaque) and item.number is not None]
    return 0 < len(known) == len(value.values) == len(source.arguments)


def _translated(r_name: str, value: Any, tree: Tree, context: Context) -> bool:
    program = context.program
    with suppress(UntranslatableError), program.attempt():
        name = program.name_for(r_name)
        if not any(program.assigns(lines, name, value) for lines in assignments(tree, name, context, value)):
            raise UntranslatableError
        program.state.pending.pop(r_name, None)
        return True
    return False


def _used(source: Source) -> list[str]:
    """Its variables, without one whose old value is only replaced."""
    functions = any(isinstance(one, Language) for one in source.bindings.values())
    if functions or not is_call(source.tree, *ASSIGNMENTS):
        return list(source.bindings)
    place, value = source.tree.unnamed
    return [name for name in source.bindings if Symbol(name) != place or place in walk(value)]


def _waiting(value: Any, tree: Tree, context: Context) -> Pending:
    statement, pending = context.statement, context.program.state.pending
    used = _used(statement.source)
    earlier = [lines for name in used if name in pending for lines in pending[name].lines]
    fitted = (
        any(isinstance(event, Call) and event.value is None for event in statement.inner)
        or any(isinstance(part, Made) for part in walk(tree))
        or any(map(context.is_from_a_fit, used))
    )
    return Pending(value, tuple(dict.fromkeys([*earlier, statement.lines])), fitted)
