"""The walk over R's tree. Each R function has a rule, which takes the trees of its arguments and returns Python.

A vector is a scalar, a list or a Series. A rule may look at values to learn types and column names, but the code that
it writes must not count on what other data could change, such as there being no missing value.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from crosscheck.migration.steps.code import RENUMBER, Code, Truth, require, tidy
from crosscheck.migration.steps.literals import listed, literal, one_or_list, scalar
from crosscheck.migration.steps.scope import Scope, UntranslatableError
from crosscheck.migration.steps.syntax import bare, matched, variables
from crosscheck.migration.trees import Apply, Constant, Symbol, Tree, walk

Rule = TypeVar("Rule", bound=Callable[..., Code | str])
RULES: dict[str, Callable[..., Code | str]] = {}
BY_ROW: set[str] = set()  # A row's result depends on that row alone.
BY_GROUP: set[str] = set()  # The rule heeds `Translator.keys`.
STAGES: set[str] = set()  # A step of a pipeline: it makes a frame of the frame that is its first argument.
LONGEST = 10_000  # Characters. A block that reuses its variables can double with each line.
_BUILT_IN = {"T": "True", "F": "False", "pi": "np.pi"}


def rule(*functions: str, among: set[str] | None = None) -> Callable[[Rule], Rule]:
    def register(translate: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, translate))
        if among is not None:
            among.update(functions)
        return translate

    return register


@dataclass
class Choices:
    taken: dict[str, int]
    offered: dict[str, int] = field(default_factory=dict)

    def pick(self, question: str, ways: int = 2) -> int:
        """Which of several ways to take, the likeliest being 0. All who ask one question get one answer."""
        self.offered[question] = ways
        return self.taken.get(question, 0)

    def others(self) -> Iterator[dict[str, int]]:
        for question, ways in self.offered.items():
            if question not in self.taken:
                yield from (self.taken | {question: way} for way in range(1, ways))


@dataclass(frozen=True, eq=False)
class Translator:
    scope: Scope
    whole: Tree
    wanted: Any
    choices: Choices
    bound: dict[str, Any] = field(default_factory=dict)  # Python names that the scope lacks, or has older values of.
    masked: dict[str, Code] = field(default_factory=dict)  # R names that are columns or parameters here.
    rows: Code | None = None  # The frame whose columns those are.
    keys: tuple[Code, ...] = ()  # The vectors by whose groups the expression is computed.
    _done: dict[int, tuple[Tree, Code]] = field(default_factory=dict, init=False)

    def __call__(self, tree: Tree) -> Code:
        if id(tree) not in self._done:  # Rules ask again and again. The entry keeps the tree, and so its id.
            self._done[id(tree)] = tree, self._translated(bare(tree))
        return self._done[id(tree)][1]

    def _translated(self, tree: Tree) -> Code:
        if isinstance(tree, Constant):
            return self._constant(tree.value)
        if isinstance(tree, Symbol) and tree.name in self.masked:
            return self.masked[tree.name]
        ours = any(isinstance(part, Constant) and isinstance(part.value, Code) for part in walk(tree))
        if not ours and not self.uses_columns(tree) and (known := self.scope.known(tree)) is not None:
            return self.code(known)
        if isinstance(tree, Symbol):
            return self._variable(tree.name)
        if not isinstance(tree, Apply) or tree.function not in RULES:
            raise UntranslatableError(f"There is no translation of {getattr(tree, 'function', 'this result')}.")
        if self.keys and not self.uses_columns(tree) and tree.function not in BY_GROUP | BY_ROW:
            return replace(self, keys=())(tree)
        require(not self.keys or tree.function in BY_ROW | BY_GROUP, f"{tree.function}() by group")
        positional, named = matched(RULES[tree.function], tree)
        result = RULES[tree.function](self, *positional, **named)
        return self.code(result) if isinstance(result, str) else result

    def _constant(self, value: Any) -> Code:
        if isinstance(value, Code):  # A rule has translated this part already.
            return value
        source = scalar(value) if isinstance(value, str) else literal(value)
        require(source, "so large a constant")
        return self.code(str(source))

    def _variable(self, name: str) -> Code:
        try:
            return self.code(self.scope.name(name))
        except UntranslatableError:
            if name not in _BUILT_IN:
                raise
            return self.code(_BUILT_IN[name])

    def code(self, text: str, truth: Truth | None = None, groups: tuple[str, ...] = ()) -> Code:
        require(len(text) <= LONGEST, "so long an expression")
        return Code(tidy(text), self._value, truth, groups)

    def _value(self, text: str) -> Any:
        if not self.bound:
            return self.scope.value(text)
        return self.scope.value(f"lambda {', '.join(self.bound)}: {text}")(*self.bound.values())

    def uses_columns(self, tree: Tree) -> bool:
        return not variables(tree).isdisjoint([*self.masked, ".data"])

    # --- Arguments of a certain form ---

    def option(self, tree: Tree | None, default: Any = None) -> Any:
        """The value of an argument that decides which code is written."""
        if tree is None or (code := self(tree)).value is None:
            return default
        require(len(code.cells) == 1, "several values for an option")
        return code.cells.tolist()[0]

    def values(self, tree: Tree | None) -> list[Any]:
        return [] if tree is None or (code := self(tree)).value is None else list(code.cells.tolist())

    def single(self, tree: Tree) -> Code:
        code = self(tree)
        return code if code.is_scalar else self.series(code).then(".item()").evaluated()

    def integer(self, tree: Tree, offset: int = 0) -> Code:
        code = self.single(tree)
        require(code.kind == "number", f"{code.text} as a count")
        if code.is_literal:
            return self.code(str(int(code.value) + offset))
        text = code.text if isinstance(code.value, int | np.integer) else f"int({code})"
        return self.code(f"({text}) {'-' if offset < 0 else '+'} {abs(offset)}" if offset else text)

    def vector(self, tree: Tree) -> Code:
        return self.series(self(tree))

    def series(self, code: Code) -> Code:
        if code.is_series:
            return code
        if code.is_scalar:
            return self.code(f"pd.Series([{code}])")
        nullable = ", dtype='boolean'" if code.kind == "logical" and code.cells.hasnans else ""
        require(code.kind != "table", f"{code.text} as a vector")
        return self.code(f"pd.Series({code}{nullable})")

    def as_list(self, code: Code) -> Code:
        if isinstance(code.value, list):
            return code
        return self.code(f"[{code}]") if code.is_scalar else self.code(f"list({code})")

    def frame(self, tree: Tree) -> Code:
        code = self(tree)
        if isinstance(code.value, np.ndarray) and code.value.ndim == 2:
            return self.code(f"pd.DataFrame({code})")
        require(code.is_frame, f"{code.text} as a data frame")
        return code

    def aligned(self, *codes: Code) -> list[Code]:
        """Scalars, and Series with one index. R would recycle a shorter vector, which is most often a slip."""
        codes = tuple(code if code.is_scalar or code.kind == "table" else self.series(code) for code in codes)
        longest = max((code for code in codes if code.is_series), key=lambda code: len(code.value), default=None)

        def fitted(code: Code) -> Code:
            if longest is None or not code.is_series or code.value.index.equals(longest.value.index):
                return code
            if len(code.value) == 1:
                return code.then(".item()")
            require(len(code.value) == len(longest.value), "recycling")
            return self.code(f"{code}.set_axis({longest}.index)")

        return [fitted(code) for code in codes]

    # --- Columns as variables ---

    def binding(self, name: str, value: Any) -> Translator:
        return replace(self, bound=self.bound | {name: value})

    def inside(self, frame: Code) -> Translator:
        """As in with(): the frame's columns hide other variables."""
        columns = {name: self.code(f"{frame}[{name!r}]") for name in frame.columns}
        keys = tuple(columns[name] for name in frame.groups)
        return replace(self, masked=self.masked | columns, rows=frame, keys=keys)

    def parameter(self, value: Any, name: str) -> tuple[Translator, Code]:
        """The parameter of a lambda, under a name that hides no variable."""
        taken = {re.sub(r"\W", "_", variable) for variable in variables(self.whole)} | set(self.bound)
        while name in taken:
            name += "_"
        inner = self.binding(name, value)
        return inner, inner.code(name)

    def step(self, frame: Code) -> tuple[Translator, str]:
        """Inside a frame, for the argument of one of its methods; and the `lambda df:` that an unnamed frame needs."""
        if frame.text.isidentifier():
            return self.inside(frame), ""
        inner, name = self.parameter(frame.value, "df")
        return inner.inside(replace(name, groups=frame.groups)), f"lambda {name.text}: "

    def grouped(self, vector: Code | None = None) -> str:
        """The vector, or else the rows, split by the keys."""
        options = ", dropna=False" + (", observed=True" if any(key.kind == "factor" for key in self.keys) else "")
        names = {code.text: name for name, code in self.masked.items()}
        if self.rows is not None and self.rows.groups and (vector is None or vector.text in names):
            by = f"{self.rows}.groupby({one_or_list(self.rows.groups)}{options})"
            return by if vector is None else f"{by}[{names[vector.text]!r}]"
        keys = str(self.keys[0]) if len(self.keys) == 1 else f"[{', '.join(map(str, self.keys))}]"
        return f"{vector or self.keys[0]}.groupby({keys}{options})"


def renumbered(code: Code) -> Code:
    """After rows were picked or moved. Labels, such as the names of coefficients, are kept."""
    return code if is_labelled(code) else code.then(RENUMBER)


def is_labelled(code: Code) -> bool:
    return bool(code.value.index.dtype == object or isinstance(code.value.index.dtype, pd.StringDtype))


def selected(frame: Code, names: list[str]) -> Code:
    """These columns, in this order."""
    dropped = [name for name in frame.columns if name not in names]
    if names == [name for name in frame.columns if name in names] and len(dropped) < len(names) / 2:
        return frame.then(f".drop(columns={one_or_list(dropped)})") if dropped else frame
    return frame.pick(listed(names))
