"""What anova() returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyrecsurv.printing import Block, degrees, p_value, rounded
from pyrecsurv.results import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Anova(Result):
    """Each row of `table` tests its model against that of the row above."""

    table: pd.DataFrame
    _heading: str

    def tidy(self) -> pd.DataFrame:
        """`term`, `loglik`, `statistic`, `df`, `p_value`; and `df_denominator`, `deviance` or `p_boundary` if apt."""
        return self.table.rename(columns={"chisq": "statistic", "p": "p_value"}).rename_axis("term").reset_index()

    def _blocks(self) -> list[Block]:
        table = self.table
        cells = pd.DataFrame(
            {
                "loglik": [rounded(value, 2) for value in table["loglik"]],
                "chi-square": [rounded(value, 2) for value in table["chisq"]],
                "df": table["df"].map(degrees),
                "p": table["p"].map(p_value),
            }
        )
        cells.iloc[0, 1:] = ""
        if "p_boundary" in table:
            cells["boundary p"] = ["" if np.isnan(p) else p_value(p) for p in table["p_boundary"]]
        if "deviance" in table:
            cells.insert(1, "deviance", [rounded(value, 2) for value in table["deviance"]])
            cells = cells.drop(columns=["loglik"] if table["loglik"].isna().all() else [])
        return [self._heading, cells]
