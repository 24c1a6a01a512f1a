"""A fit's estimates, as a journal prints them."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from pyrecsurv.errors import listing
from pyrecsurv.printing import Cells, journal_p, ratio_title, with_interval

ESTIMATE = ["estimate", "conf_low", "conf_high"]
LARGEST_LOG = 700  # Beyond it, exp() gives 0 or infinity.


def with_ratios(tidy: pd.DataFrame) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        ratio, low, high = np.exp(tidy[ESTIMATE].to_numpy(float).T)
    return tidy.assign(ratio=ratio, ratio_low=low, ratio_high=high)


def effects(tidy: pd.DataFrame, ratio: str | None, infinite: Collection[str]) -> pd.DataFrame:
    """tidy(), with the estimates and limits as ratios where there are such. An infinite estimate is missing."""
    table = tidy.copy()
    table.loc[table["term"].isin(infinite), table.columns.intersection([*ESTIMATE, "p_value"])] = np.nan
    if ratio is not None:
        with np.errstate(over="ignore"):
            table[ESTIMATE] = np.exp(table[ESTIMATE])
    return table


def estimate_cells(tidy: pd.DataFrame, ratio: str | None, infinite: Collection[str]) -> Cells:
    table = effects(tidy, ratio, infinite)
    tested = "p_value" in table and bool(tidy["p_value"].notna().any())
    rows = [
        [str(row.term), *with_interval(row.estimate, row.conf_low, row.conf_high, ratio is not None)]
        + ([journal_p(row.p_value)] if tested else [])
        for row in table.itertuples()
    ]
    return ["Term", ratio_title(ratio) if ratio else "Estimate", "95% interval", *["p"] * tested], rows


def table_notes(coef: pd.Series, ratio: str | None, infinite: Sequence[str]) -> list[str]:
    """Why the table has NA, and which row is no ratio."""
    causes = {
        "the estimate is infinite": [name for name in infinite if name in coef.dropna().index],
        "the data cannot separate the effect from the rest of the model": list(coef.index[coef.isna()]),
    }
    notes = [f"NA for {listing(names, 10)}: {cause}." for cause, names in causes.items() if names]
    if ratio and (extreme := [name for name in coef.index[coef.abs() > LARGEST_LOG] if name not in infinite]):
        notes.append(f"The ratio for {listing(extreme, 10)} is too extreme to print. Use a smaller unit.")
    return notes + ["The intercept's row is exp(intercept), and no ratio."] * bool(ratio and "(Intercept)" in coef)
