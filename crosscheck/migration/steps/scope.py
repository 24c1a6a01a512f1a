"""What the translation of a data step needs to know of the Python program around it."""

from typing import Any, Protocol

from crosscheck.migration.trees import Tree


class UntranslatableError(Exception):
    """R code that has no Python here. The message says why, for the report."""


class Scope(Protocol):
    def name(self, r_name: str) -> str:
        """Python code for a variable of R's. It raises UntranslatableError if there is none."""

    def value(self, code: str) -> Any:
        """The value of a Python expression, which may use the program's libraries and what `name` and `file` gave."""

    def file(self, path: str) -> str:
        """Python code for the path of a file that the script names."""

    def known(self, tree: Tree) -> str | None:
        """Python code for what is no data step, such as coef(fit). It is asked first, of every part of a tree."""
