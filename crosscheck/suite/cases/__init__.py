"""The built-in cases. Each module here has a list CASES."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

import pyrecsurv as rs
from crosscheck.checks import Check
from crosscheck.references import file_name
from crosscheck.scripts import called as called

FOLDER = Path(__file__).parent.parent


@dataclass(frozen=True)
class Case:
    """`run` returns a result of pyrecsurv, or what `called` returns. The name begins with the function's."""

    name: str
    run: Callable[[], Any]
    slow: bool = False  # In R. The tests then only replay its recording.

    @property
    def reference(self) -> Path:
        return FOLDER / "recorded" / file_name(self.name)


@dataclass(frozen=True)
class SecondOpinion:
    """`run` gives each check with lifelines' value. It imports lifelines itself."""

    name: str
    run: Callable[[], Sequence[tuple[Check, Any]]]


def load(name: str) -> pd.DataFrame:
    """A bundled data set, or a simulated one of the suite's."""
    return rs.datasets.load(name) if name in rs.datasets.names() else rs.read(FOLDER / "data" / f"{name}.csv")


def all_cases() -> list[Case | SecondOpinion]:
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return [case for module in modules for case in module.CASES]
