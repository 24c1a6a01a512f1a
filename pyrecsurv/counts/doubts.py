"""What the user is told about a regression's estimates."""

import pandas as pd

from pyrecsurv.counts.estimates import Estimates, certain_rows
from pyrecsurv.errors import counted, listing, rows_named


def infinite_theta(limit: str) -> str:
    return (
        f"theta reached its boundary, infinity: the counts vary no more than {limit} counts do. The fit is the "
        f"limiting {limit} regression, and its standard errors take theta as known."
    )


def aliased(names: list[str], found: Estimates) -> tuple[str, ...]:
    left_out = [name for name, kept in zip(names, found.kept, strict=False) if not kept]
    return (f"No coefficient for {listing(left_out, 10)}: collinear with earlier terms.",) if left_out else ()


def drifting(names: list[str], found: Estimates) -> tuple[str, ...]:
    return tuple(name for name, drifts in zip(names, found.drifting, strict=False) if drifts)


def separation(names: list[str], found: Estimates, index: pd.Index, what: str, side: int = 0) -> str:
    """`index` labels the rows that have a weight."""
    rows = index[certain_rows(found.optimum)[side]]
    where = "every row" if len(rows) == len(index) else f"{len(rows):,} of {len(index):,} rows ({rows_named(rows)})"
    return (
        f"Separation: the fit predicts {what} in {where}. The likelihood keeps rising as {listing(names, 10)} "
        f"{'goes' if len(names) == 1 else 'go'} to infinity, so those estimates and standard errors mean nothing. "
        "Merge sparse categories, or drop the term."
    )


def unconverged(found: Estimates) -> str:
    return f"No convergence in {counted(found.optimum.iterations, 'iteration')}."
