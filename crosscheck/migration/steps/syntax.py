"""R's rules for calls: pipes, and the matching of arguments to parameters."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias, TypeGuard

from crosscheck.migration.steps.code import require
from crosscheck.migration.trees import EMPTY, Apply, Constant, Symbol, Tree

Pair: TypeAlias = tuple[str | None, Tree]
DOT = Symbol(".")
TRUE, FALSE = Constant(True), Constant(False)


def call(function: str, *arguments: Tree) -> Apply:
    return Apply(function, tuple((None, argument) for argument in arguments))


def is_call(tree: Tree | None, *functions: str) -> TypeGuard[Apply]:
    return isinstance(tree, Apply) and tree.function in functions


def operands(tree: Tree, *functions: str) -> list[Tree]:
    """The arguments of what must be a call of one of these functions."""
    require(is_call(tree, *functions), f"what is no call of {functions[0]}")
    return tree.unnamed if isinstance(tree, Apply) else []


def bare(tree: Tree) -> Tree:
    """Without the parentheses or braces around it, and with a pipe as the call that it stands for."""
    while is_call(tree, "(", "{") and len(tree.arguments) == 1:
        tree = tree.unnamed[0]
    if not is_call(tree, "%>%"):
        return tree
    left, right = tree.unnamed
    return bare(substituted(piped_into(right), lambda part: left if part == DOT else None))


def piped_into(right: Tree) -> Apply:
    """The call that %>% makes, with a dot for what is piped."""
    step = right if isinstance(right, Apply) else Apply(word(right))
    if step.function == "::":
        step = Apply(word(step.unnamed[1]))
    if step.function != "{" and all(argument != DOT for _, argument in step.arguments):
        step = Apply(step.function, ((None, DOT), *step.arguments), step.package)
    return step


def substituted(tree: Tree, replacement: Callable[[Tree], Tree | None]) -> Tree:
    if (new := replacement(tree)) is not None:
        return new
    if not isinstance(tree, Apply):
        return tree
    arguments = tuple((name, substituted(argument, replacement)) for name, argument in tree.arguments)
    return Apply(tree.function, arguments, tree.package)


def variables(tree: Tree) -> set[str]:
    """The names that it looks up, which the x of d$x is not."""
    if not isinstance(tree, Apply):
        return {tree.name} if isinstance(tree, Symbol) else set()
    arguments = tree.arguments[:1] if tree.function == "$" else tree.arguments
    return {name for _, argument in arguments for name in variables(argument)}


def word(tree: Tree) -> str:
    """A name, with or without quotes."""
    name = tree.name if isinstance(tree, Symbol) else tree.value if isinstance(tree, Constant) else None
    require(isinstance(name, str), "a computed name")
    return str(name)


def terms(tree: Tree) -> list[Tree]:
    """The a, b and c of a + b + c."""
    return [term for side in tree.unnamed for term in terms(side)] if is_call(tree, "+") else [tree]


def _plain(name: str) -> str:
    return name.replace(".", "").replace("_", "").lower()


def matched(rule: Callable[..., Any], tree: Apply) -> tuple[list[Any], dict[str, Any]]:
    """The arguments for a rule, whose parameters are those of the R function: `na_rm` takes na.rm.

    `function` gets the function's name, and `*pairs` the remaining arguments with their names. An argument that the
    rule has no parameter for is refused, as it may change the result.
    """
    parameters = list(inspect.signature(rule).parameters.values())[1:]
    dots = next((one.name for one in parameters if one.kind is one.VAR_POSITIONAL), None)
    leading = [one for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD]
    names = [one.name for one in parameters if one.name not in (dots, "function")]
    given: dict[str, Any] = {"function": tree.function} if any(one.name == "function" for one in parameters) else {}
    rest: list[Pair] = []
    for name, argument in tree.arguments:
        if name is None or (dots == "pairs" and "." not in name and name.islower()):
            rest.append((name, argument))
            continue
        fitting = [one for one in names if _plain(one) == _plain(name)]
        if dots == "pairs":
            fitting = [one for one in fitting if all(one != first.name for first in leading)]
        elif not fitting:
            fitting = [one for one in names if _plain(one).startswith(_plain(name))]
        if len(fitting) == 1:
            given[fitting[0]] = argument
        else:
            require(dots == "pairs" and not name.startswith("."), f"{tree.function}({name} = )")
            rest.append((name, argument))
    positional = []
    for one in leading:
        place = next((k for k, (name, _) in enumerate(rest) if name is None), None)
        value = given.pop(one.name, one.default) if one.name in given or place is None else rest.pop(place)[1]
        require(value is not one.empty, f"{tree.function}() without {one.name}")
        positional.append(one.default if value == EMPTY and one.default is not one.empty else value)
    require(dots or not rest, f"so many arguments of {tree.function}()")
    return positional + [pair if dots == "pairs" else pair[1] for pair in rest], given
