"""R's assignments as statements. R copies what it assigns, so no two Python variables may share their cells."""

import ast
from dataclasses import replace

import numpy as np
import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.frames import changes_within, order_within
from crosscheck.migration.steps.reading import loaded
from crosscheck.migration.steps.replacing import Replacement
from crosscheck.migration.steps.syntax import bare, call, is_call, operands, variables, word
from crosscheck.migration.steps.translator import STAGES, Translator, selected
from crosscheck.migration.trees import Apply, Constant, Symbol, Tree


def statements(t: Translator, tree: Tree, target: str) -> list[str]:
    tree = bare(tree)
    if is_call(tree, "load"):
        return [f"{target} = {loaded(t, tree.arguments[0][1], target).evaluated()}"]
    place, value = operands(tree, "<-", "=", "<<-", "%<>%")
    if is_call(tree, "%<>%"):
        value = call("%>%", place, value)
    while is_call(inner := bare(value), "<-", "="):  # a <- b <- 1
        value = inner.unnamed[1]
    if not isinstance(place, Apply):
        return _in_stages(t, value, word(place), target)
    root: Tree = place
    while isinstance(root, Apply):
        root = root.unnamed[0]
    require(isinstance(root, Symbol), "an assignment to what is no variable")
    old, lines = t(root), []
    if old.text != target:
        lines.append(f"{target} = {_own(old)}")
        t = t.binding(target, old.value)
        t = replace(t, masked={word(root): t.code(target)})
    return lines + Replacement(t, t.code(target)).lines(place, value)


def _in_stages(t: Translator, value: Tree, name: str, target: str) -> list[str]:
    """A pipeline, with a statement for each step and each new column, unless a step needs the variable's old value."""
    steps: list[Apply] = []
    value = bare(value)
    while isinstance(value, Apply) and value.function in STAGES and value.arguments and value.arguments[0][0] is None:
        step = replace(value, arguments=value.arguments[1:])
        if name in variables(step):
            break
        steps.insert(0, step)
        value = bare(value.arguments[0][1])
    code, lines = t(value), list[str]()
    for step in steps:
        before = code
        for part in _parts(step):
            if code.is_frame and not code.text.isidentifier():
                lines += _assignment(target, code)
                t = t.binding(target, code.value)
                code = t.code(target, groups=code.groups)
            code = t(replace(part, arguments=((None, Constant(code)), *part.arguments)))
        if step.function == "within":
            code = selected(code, order_within(before.columns, code.columns))
    return lines if lines and code.text == target else lines + _assignment(target, code.evaluated())


def _parts(step: Apply) -> list[Apply]:
    pairs = changes_within(step.arguments[0][1]) if step.function == "within" else step.arguments
    if step.function not in ("mutate", "within") or any(name and name.startswith(".") for name, _ in pairs):
        return [step]
    return [Apply("mutate", (pair,)) for pair in pairs]


def _assignment(target: str, code: Code) -> list[str]:
    """With the columns of a last assign() as statements of their own."""
    match ast.parse(code.text, mode="eval").body:
        case ast.Call(ast.Attribute(owner, "assign"), [], arguments):
            frame, columns = ast.unparse(owner), _columns(arguments)
            old = any(isinstance(node, ast.Name) and node.id == target for one in arguments for node in ast.walk(one))
            if (frame == target and len(columns) == 1) or (not old and (len(columns) > 1 or not frame.isidentifier())):
                first = [] if frame == target else [f"{target} = {_own(Code(frame, code.evaluate))}"]
                return first + [f"{target}[{name!r}] = {_applied(value, target)}" for name, value in columns]
    return [f"{target} = {_own(code)}"]


def _columns(arguments: list[ast.keyword]) -> list[tuple[str | None, ast.expr]]:
    if isinstance(spread := arguments[0].value, ast.Dict):
        return list(zip((ast.literal_eval(key) for key in spread.keys if key), spread.values, strict=True))
    return [(argument.arg, argument.value) for argument in arguments]


def _applied(value: ast.expr, target: str) -> str:
    if not isinstance(value, ast.Lambda):
        return ast.unparse(value)
    for node in ast.walk(value.body):
        if isinstance(node, ast.Name) and node.id == value.args.args[0].arg:
            node.id = target
    return ast.unparse(value.body)


def _own(code: Code) -> str:
    """A value that a later change of another variable does not reach, nor the other way round."""
    node = ast.parse(code.text, mode="eval").body
    is_head = isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "head"
    shares = is_head or isinstance(node, ast.Name | ast.Subscript | ast.Attribute | ast.IfExp)
    changeable = isinstance(code.value, pd.DataFrame | pd.Series | np.ndarray | list | dict)
    return f"{code}.copy()" if shares and changeable else code.text
