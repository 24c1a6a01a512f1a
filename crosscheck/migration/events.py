"""What the observer saw a script do."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from crosscheck.migration.trees import Tree

Lines: TypeAlias = tuple[int, int]  # The first and the last, from 1.


@dataclass(frozen=True, eq=False)
class Source:
    """An expression, with the values that its names had."""

    tree: Tree
    text: str
    bindings: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Part:
    """What a formula takes from outside pyrecsurv's language: d$x, a variable of the script, a call of its own."""

    name: str
    column: bool  # It is one of the columns that a Surv or matrix column of the data was spread into.
    value: Any
    source: Source


@dataclass(frozen=True, eq=False)
class Argument:
    name: str  # In full, as R matched it. It is empty among the dots.
    source: Source
    value: Any
    marked: str | None = None  # A formula or a rule by row, with .part1. and so on in the place of its `parts`.
    parts: tuple[Part, ...] = ()


@dataclass(frozen=True, eq=False)
class Call:
    """A call of a function that has a twin."""

    number: int
    function: str
    lines: Lines
    tree: Tree
    text: str
    arguments: tuple[Argument, ...]
    gist: dict[str, Any]  # The main numbers of a fit, by the names of its twin's checks.
    value: Any  # The result itself, if it is a frame, a matrix or a vector.
    seed: int | None  # R's stream had just been given this seed,
    seed_chosen: bool  # by the observer, as the script sets none.
    obstacle: str | None


@dataclass(frozen=True)
class Missed:
    """A call that ended in an error which the script caught, or one too many on its line."""

    function: str
    lines: Lines
    failed: bool


@dataclass(frozen=True, eq=False)
class Output:
    """A call of a function that prints or draws."""

    lines: Lines
    source: Source
    first: int  # The calls after this number were made for it.
    values: tuple[Any, ...]  # The arguments of what prints; the x and y of a plot; a histogram's breaks and counts.


@dataclass(eq=False)
class Statement:
    lines: Lines
    folder: Path  # R's working directory.
    source: Source
    role: str | None = None  # The "condition" of a branch or loop, or the "sequence" or a "turn" of a loop.
    inner: list[Call | Missed | Output] = field(default_factory=list)
    surplus: list[Lines] = field(default_factory=list)  # These printed or drew too often to be followed.
    finished: bool = False
    changed: dict[str, Any] = field(default_factory=dict)  # The global variables that it set.
    drew: bool = False
    visible: bool = False  # R printed its value,
    value: Any = None  # which was this. A condition has its value too.


@dataclass(frozen=True)
class Failure:
    lines: Lines | None
    message: str


@dataclass(eq=False)
class Observation:
    statements: list[Statement] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    spared: dict[Path, Path] = field(default_factory=dict)  # The user's files, and where the script's writes went.
    touched: list[Path] = field(default_factory=list)  # Those in its folder that changed all the same.
