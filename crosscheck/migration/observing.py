"""Running a script in an R process of its own, under the observer of r_reference/observer/."""

from importlib import resources
from pathlib import Path

import pandas as pd

from crosscheck.bridge.worker import Worker
from crosscheck.errors import RError
from crosscheck.migration.events import Failure, Observation
from crosscheck.migration.journal import read_journal
from crosscheck.migration.twinned import SAME_DRAWS, TWINS
from crosscheck.migration.watching import stamps, touched, would_change
from pyrecsurv.formula.scope import FUNCTIONS

MOST_CALLS = 100  # On one line. A bootstrap of 10,000 fits is not written out fit by fit.


def observe(lines: list[str], folder: Path, journal: Path, timeout: float, keep_going: bool = False) -> Observation:
    """Run `lines` in `folder`. However R ends, the result has what it did until then."""
    settings = {
        "lines": pd.Series(lines or [""], dtype=object),
        "folder": str(folder),
        "journal": str(journal),
        "twins": list(TWINS),
        "random": list(SAME_DRAWS),
        "functions": list(FUNCTIONS),
        "most_calls": MOST_CALLS,
        "keep_going": keep_going,
    }
    home, end = str(resources.files("r_reference") / "observer"), None
    before = stamps(folder)
    with Worker() as worker:
        worker.installed(["base"])  # If R cannot start, there is nothing to keep.
        try:
            worker.call("observe_script", {"home": home, "settings": settings}, timeout=timeout)
        except RError as error:
            end = str(error)
    seen = read_journal(journal)
    seen.spared, seen.touched = would_change(seen.spared), touched(before)
    if end is not None:
        seen.failures.append(Failure(seen.statements[-1].lines if seen.statements else None, end))
    return seen
