"""Code for a value of R's that no translated line gives: a bundled data set, the value written out, or a saved file."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import pandas as pd

import pyrecsurv as rs
from crosscheck.errors import RError
from crosscheck.migration.program import Program
from crosscheck.migration.steps import literal
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.values import Matrix, same
from crosscheck.migration.wording import identifier, quoted
from pyrecsurv.errors import InputError

FOLDER = "snapshots"


@cache
def _bundled() -> dict[str, pd.DataFrame]:
    return {name: rs.datasets.load(name) for name in rs.datasets.names()}


def bundled(value: Any) -> str | None:
    frames = _bundled().items() if isinstance(value, pd.DataFrame) else ()
    return next((f"rs.datasets.load({quoted(name)})" for name, frame in frames if same(frame, value)), None)


def stored(program: Program, value: Any, label: str) -> Iterator[str]:
    """Candidates, of which the last has just been saved."""
    if (code := literal(value)) is not None:
        yield code
    if isinstance(value, pd.DataFrame):
        yield _saved(program, value, label)
    elif isinstance(value, Matrix):
        yield f"{_saved(program, value.cells.rename(columns=str), label)}.to_numpy()"
    elif isinstance(value, pd.Series):
        yield f'{_saved(program, value.to_frame("value"), label)}["value"]'


def _saved(program: Program, frame: pd.DataFrame, label: str) -> str:
    # Some file systems ignore case.
    name = identifier(label.lower().encode("ascii", "replace").decode(), program.state.snapshots)
    path = program.staging / FOLDER / f"{name}.rds"
    path.parent.mkdir(exist_ok=True)
    try:
        program.worker.call("save_snapshot", {"data": frame.reset_index(drop=True), "path": str(path)})
    except (RError, InputError) as error:
        raise UntranslatableError(f"The value of {label} could not be saved. {error}") from None
    program.state.snapshots.append(name)
    return f'rs.read(HERE / "{FOLDER}/{name}.rds")'
