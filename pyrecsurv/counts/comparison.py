"""Count families side by side, on one formula and the same rows."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.counts.cmp import glm_cmp
from pyrecsurv.counts.count_fit import CountFit
from pyrecsurv.counts.design import Design
from pyrecsurv.counts.glm import glm, glm_nb
from pyrecsurv.counts.hermite import glm_hermite
from pyrecsurv.counts.zeroinfl import two_parts, zeroinfl
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, counted, refuse_arguments
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, rounded
from pyrecsurv.results import Result

FAMILIES = ("poisson", "negbin", "zip", "zinb", "hermite", "compoisson", "zicmp")
INFLATED = {"zip", "zinb", "zicmp"}
COLUMNS = ("parameters", "loglik", "aic", "bic", "observed_zeros", "expected_zeros", "converged", "remark")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountComparison(Result):
    """`table` has a row for each family. `fits` has those that could be fitted."""

    formula: str
    n: int
    table: pd.DataFrame
    fits: dict[str, CountFit]

    @property
    def best(self) -> str | None:
        """The family with the lowest AIC, of those that converged."""
        aic = self.table["aic"][self.table["converged"]]
        return str(aic.idxmin()) if len(aic) else None

    def tidy(self) -> pd.DataFrame:
        """One row for each family."""
        return self.table.reset_index()

    def _blocks(self) -> list[Block]:
        table, zeros = self.table, int(self.table["observed_zeros"].iloc[0])
        shown = {"parameters": "parameters", "loglik": "loglik", "aic": "AIC", "bic": "BIC"}
        cells = pd.DataFrame(
            {
                title: [rounded(value, 0 if name == "parameters" else 1) for value in table[name]]
                for name, title in (shown | {"expected_zeros": "expected zeros"}).items()
            },
            index=table.index,
        )
        return [
            f"Count families: {self.formula}\n{counted(self.n, 'row')}, with {counted(zeros, 'observed zero')}.",
            cells,
            f"The lowest AIC of a fit that converged is that of {self.best}." if self.best else "No fit converged.",
            "\n".join(f"{family}: {remark}" for family, remark in table["remark"].items() if remark),
        ]


@remembered
def compare_counts(
    formula: str,
    data: Table,
    *,
    families: Sequence[str] = FAMILIES,
    subset: object = None,
    **unsupported: object,
) -> CountComparison:
    """Fit several count families to the same rows, and tabulate how well they do.

    In "y ~ x | z", z explains the excess zeros of "zip", "zinb" and "zicmp". With no bar, their chance is constant.
    """
    refuse_arguments(compare_counts, unsupported)
    wanted = listed(families)
    for family in wanted or [None]:
        check_choice("families", family, FAMILIES)
    frame, (count, zero) = as_frame(data), two_parts(formula)
    design = Design.read("compare_counts", [count, zero], frame, subset=subset, drop_levels=True)
    y, chosen = design.counts(), np.isin(np.arange(len(frame)), design.frame.rows)
    fitters = _fitters(f"{count.response} ~ {count.right}", "1" if zero is count else str(zero.right))
    rows, fits = {}, {}
    for family in map(str, dict.fromkeys(wanted)):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # They become remarks.
                fits[family] = fitters[family](data=frame, subset=None if chosen.all() else chosen)
            rows[family] = _row(fits[family])
        except InputError as error:
            rows[family] = {"converged": False, "remark": f"Cannot be fitted. {error}"}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="family"), COLUMNS)
    constant = ("The chance of an excess zero is constant. Write 'y ~ x | z' to explain it by z.",)
    return CountComparison(
        formula=formula,
        n=len(y),
        table=table.assign(observed_zeros=int((y == 0).sum())),
        fits=fits,
        notes=design.frame.notes + constant * (zero is count and not INFLATED.isdisjoint(rows)),
    )


def _fitters(count: str, zero: str) -> dict[str, Callable[..., Any]]:
    return {
        "poisson": partial(glm, count, family="poisson"),
        "negbin": partial(glm_nb, count),
        "zip": partial(zeroinfl, f"{count} | {zero}"),
        "zinb": partial(zeroinfl, f"{count} | {zero}", dist="negbin"),
        "hermite": partial(glm_hermite, count),
        "compoisson": partial(glm_cmp, count),
        "zicmp": partial(glm_cmp, count, formula_p=f"~ {zero}"),
    }


def _row(fit: CountFit) -> dict[str, Any]:
    return {
        "parameters": round(fit.aic / 2 + fit.loglik),
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "expected_zeros": fit.frequencies(0)["expected"].iloc[0],
        "converged": bool(fit.converged),
        "remark": " ".join(text.partition(". ")[0].rstrip(".") + "." for text in fit.warnings),
    }
