"""Every translation of a piece of R code. Where a rule sees several ways, the translation is run once for each."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any, TypeVar

from crosscheck.migration.steps.assigning import statements
from crosscheck.migration.steps.code import tidy
from crosscheck.migration.steps.scope import Scope
from crosscheck.migration.steps.translator import RULES, Choices, Translator
from crosscheck.migration.trees import Apply, Tree, walk

T = TypeVar("T")
MOST_TRIES = 24

for _module in iter_modules([str(Path(__file__).parent)]):  # Each registers its rules.
    import_module(f"{__package__}.{_module.name}")


def expressions(tree: Tree, scope: Scope, wanted: Any = None) -> Iterator[str]:
    """Python expressions for an R expression, best first. `wanted` is R's value, if that is known."""
    return _attempts(tree, scope, wanted, lambda t: t(tree).evaluated().text)


def assignments(tree: Tree, target: str, scope: Scope, wanted: Any) -> Iterator[list[str]]:
    """Python statements for an R assignment, after which `target` has the new value. They may change it in place."""
    return _attempts(tree, scope, wanted, lambda t: [tidy(line) for line in statements(t, tree, target)])


def without_rule(tree: Tree) -> Iterator[str]:
    """The functions in it that have no translation."""
    names = (part.function for part in walk(tree) if isinstance(part, Apply))
    return (name for name in names if name not in RULES and name[:1].isalpha() and name not in ("function", "desc"))


def _attempts(tree: Tree, scope: Scope, wanted: Any, translate: Callable[[Translator], T]) -> Iterator[T]:
    waiting: deque[dict[str, int]] = deque([{}])
    queued: list[dict[str, int]] = []
    given: list[T] = []
    for _ in range(MOST_TRIES):
        if not waiting:
            return
        choices = Choices(waiting.popleft())
        try:
            with warnings.catch_warnings(action="ignore"):
                found = translate(Translator(scope, tree, wanted, choices))
        except Exception:  # Besides a refusal, any error of pandas means that this way is none.
            found = None
        if found is not None and found not in given:
            given.append(found)
            yield found
        fresh = [other for other in choices.others() if other not in queued]
        queued += fresh
        waiting += fresh
