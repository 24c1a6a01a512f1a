"""A piece of Python, with its value. The value tells a rule whether it has a factor, a date, a scalar or a frame."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.values import as_vector, kind_of

RENUMBER = ".reset_index(drop=True)"
_STRING = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")


def require(condition: object, what: str) -> None:
    if not condition:
        raise UntranslatableError(f"There is no translation of {what}.")


def tidy(source: str) -> str:
    """Without needless parentheses, and with double quotes."""

    def requoted(match: re.Match[str]) -> str:
        return match[0] if '"' in match[0] else f'"{match[0][1:-1]}"'

    (statement,) = ast.parse(source).body
    return _STRING.sub(requoted, ast.unparse(statement.value if isinstance(statement, ast.Expr) else statement))


@dataclass(frozen=True)
class Truth:
    """R's TRUE, FALSE and NA as masks: where a condition holds, and where it fails."""

    holds: str
    fails: str
    known: tuple[str, ...] = ()  # It is NA unless all these masks hold.


@dataclass(frozen=True, eq=False)
class Code:
    text: str
    evaluate: Callable[[str], Any]
    truth: Truth | None = None
    groups: tuple[str, ...] = ()  # Of a frame, as dplyr's group_by() set them.

    def __str__(self) -> str:
        """In parentheses, so that it fits anywhere. `tidy` takes away those that are not needed."""
        return f"({self.text})"

    def then(self, suffix: str) -> Code:
        return Code(tidy(f"{self}{suffix}"), self.evaluate, groups=self.groups)

    def unnumbered(self) -> Code:
        """Without a last renumbering of the rows, for a use that does not look at their numbers."""
        return Code(self.text.removesuffix(RENUMBER), self.evaluate, self.truth, self.groups)

    def pick(self, columns: str) -> Code:
        """A column or a list of them. After a filter, that reads best as one `loc`."""
        rows = self.unnumbered()
        if rows.text == self.text:
            return self.then(f"[{columns}]")
        match ast.parse(rows.text, mode="eval").body:
            case ast.Subscript(ast.Name(frame), test) if not isinstance(test, ast.List | ast.Constant | ast.Name):
                text = f"{frame}.loc[{ast.unparse(test)}, {columns}]"
            case _:
                text = f"{rows}[{columns}]"
        return Code(tidy(text + RENUMBER), self.evaluate, groups=self.groups)

    @cached_property
    def value(self) -> Any:
        return self.evaluate(self.text)

    def evaluated(self) -> Code:
        """Itself, if it runs."""
        _ = self.value
        return self

    @property
    def is_frame(self) -> bool:
        return isinstance(self.value, pd.DataFrame)

    @property
    def is_series(self) -> bool:
        return isinstance(self.value, pd.Series)

    @property
    def is_scalar(self) -> bool:
        return self.value is not None and bool(pd.api.types.is_scalar(self.value))

    @property
    def is_na(self) -> bool:
        return self.text == "np.nan"

    @property
    def is_literal(self) -> bool:
        return not any(isinstance(node, ast.Name) for node in ast.walk(ast.parse(self.text)))

    @property
    def cells(self) -> pd.Series:
        vector = as_vector(self.value)
        require(vector is not None, f"{self.text} as a vector")
        return vector

    @cached_property
    def kind(self) -> str:
        """One of number, text, logical, date and factor; or table."""
        if np.ndim(self.value) == 2:
            return "table"
        kind = kind_of(self.cells).removeprefix("ordered ")
        return "text" if kind == "empty" else kind

    @property
    def is_whole(self) -> bool:
        return self.kind == "number" and bool((self.cells.dropna() % 1 == 0).all())

    @property
    def columns(self) -> list[str]:
        require(self.is_frame, f"{self.text} as a data frame")
        return list(self.value.columns)
