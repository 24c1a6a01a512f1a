"""R code, as R parsed it. Operators, assignments, indexing and parentheses are calls, as they are in R."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Symbol:
    name: str  # Empty for an argument that is left out, as in d[rows, ].


@dataclass(frozen=True, eq=False)
class Constant:
    """A bool, int, float or str; None for NULL; pd.NA for any NA; or any value that do.call() put into the code."""

    value: Any

    def __eq__(self, other: object) -> bool:
        plain = isinstance(self.value, bool | int | float | str)
        return (
            isinstance(other, Constant)
            and type(self.value) is type(other.value)
            and (not plain or self.value == other.value)
        )

    def __hash__(self) -> int:
        return hash(type(self.value))


@dataclass(frozen=True)
class Made:
    """The result of the observed call with this number."""

    number: int


@dataclass(frozen=True)
class Apply:
    """`function(a, b) body` has the arguments a, b and body. A computed function has no name, and is the first."""

    function: str
    arguments: tuple[tuple[str | None, Tree], ...] = ()
    package: str = ""

    @property
    def unnamed(self) -> list[Tree]:
        return [tree for name, tree in self.arguments if name is None]

    @property
    def named(self) -> dict[str, Tree]:
        return {name: tree for name, tree in self.arguments if name is not None}


Tree: TypeAlias = Symbol | Constant | Made | Apply
EMPTY = Symbol("")
ASSIGNMENTS = ("<-", "=", "<<-")


def walk(tree: Tree) -> Iterator[Tree]:
    yield tree
    if isinstance(tree, Apply):
        for _, argument in tree.arguments:
            yield from walk(argument)


def target_of(tree: Tree) -> str | None:
    """The variable that an assignment sets, such as d for names(d)[2] <- "age"."""
    if not isinstance(tree, Apply) or tree.function not in ASSIGNMENTS:
        return None
    part = tree.unnamed[0]
    while isinstance(part, Apply) and part.arguments:
        part = part.arguments[0][1]
    return part.name if isinstance(part, Symbol) else None
