"""R's assignments as statements. R copies what it assigns, so no two Python variables may share their cells."""

import ast
from dataclasses import replace

import numpy as np
import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.reading import loaded
from crosscheck.migration.steps.replacing import Replacement
from crosscheck.migration.steps.syntax import bare, call, is_call, operands, variables, word
from crosscheck.migration.steps.translator import STAGES, Translator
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
    """A pipeline, a statement for each step, unless a later step needs the variable's old value."""
    steps: list[Apply] = []
    value = bare(value)
    while isinstance(value, Apply) and value.function in STAGES and value.arguments and value.arguments[0][0] is None:
        first = bare(value.arguments[0][1])
        if not isinstance(first, Apply) or name in variables(Apply("", value.arguments[1:])):
            break
        steps.insert(0, value)
        value = first
    code, lines = t(value), []
    for step in steps:
        if code.is_frame and not code.text.isidentifier():
            lines.append(f"{target} = {code}")
            t = t.binding(target, code.value)
            code = t.code(target, groups=code.groups)
        code = t(replace(step, arguments=((None, Constant(code)), *step.arguments[1:])))
    code.evaluated()
    return lines if lines and code.text == target else [*lines, f"{target} = {_own(code)}"]


def _own(code: Code) -> str:
    """A value that a later change of another variable does not reach, nor the other way round."""
    node = ast.parse(code.text, mode="eval").body
    is_head = isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "head"
    shares = is_head or isinstance(node, ast.Name | ast.Subscript | ast.Attribute | ast.IfExp)
    changeable = isinstance(code.value, pd.DataFrame | pd.Series | np.ndarray | list | dict)
    return f"{code}.copy()" if shares and changeable else code.text
