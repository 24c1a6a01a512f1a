"""The covariates that each subject had at entry, and those that it had before."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.counts.cmp import fit_cmp
from pyrecsurv.counts.cmp_likelihood import CmpLikelihood, Predictor
from pyrecsurv.cox.design import CoxDesign, CoxFormula
from pyrecsurv.data.histories import Histories
from pyrecsurv.data.tables import column
from pyrecsurv.errors import InputError, listing, shown, warn
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.syntax import Call, Name, Node, names_in
from pyrecsurv.formula.values import Factor, Numbers, as_factor
from pyrecsurv.imputation.prior_counts import PriorCounts

RECODINGS = {"factor", "as.factor", "ordered", "as.ordered", "relevel"}


@dataclass(frozen=True)
class Baseline:
    """One entry per subject that has a complete row, with the covariates of its first such row."""

    subjects: Ints
    rows: Ints  # Those rows, as positions in the user's data.
    names: list[str]
    x: Floats  # With an intercept.
    offset: Floats
    episodes: pd.Series  # Observed during follow-up, by id.
    followed: Floats

    @classmethod
    def of(cls, design: CoxDesign, histories: Histories) -> Self:
        rows = histories.first_rows(design.frame.rows)
        subjects, in_design = histories.subject[rows], np.searchsorted(design.frame.rows, rows)
        return cls(
            subjects,
            rows,
            ["(Intercept)", *design.names],
            np.vstack([np.ones(len(rows)), design.x[:, in_design]]),
            np.zeros(len(rows)) if design.offset is None else design.offset[in_design],
            pd.Series(histories.total(histories.event)[subjects], index=histories.ids[subjects]),
            histories.total(histories.stop - histories.start)[subjects],
        )

    def imputer(self, unknown: Bools, time: Floats, before: tuple[Floats, Floats] | None = None) -> PriorCounts:
        """`unknown` and `time` are by subject of the cohort. `before` replaces `x` and `offset` before entry."""
        unknown, time = unknown[self.subjects], time[self.subjects]
        rate = Predictor.of(self.x, self.offset + np.log(self.followed))
        covariates = " + ".join([*self.names[1:], "offset(log(time followed))"])
        fit = fit_cmp(f"episodes ~ {covariates}", self.episodes, rate, self.names)
        observed = CmpLikelihood(self.episodes.to_numpy(), rate, np.ones(len(unknown)))
        x, offset = before or (self.x, self.offset)
        with np.errstate(divide="ignore"):
            prior = rate.on(x[:, unknown], offset[unknown] + np.log(time[unknown]))
        return PriorCounts(observed, fit, prior, self.subjects[unknown], self.episodes.index[unknown])

    def before_entry(self, formula: CoxFormula, design: CoxDesign, since_entry: Sequence[str]) -> tuple[Floats, Floats]:
        """`x` and `offset` with the `since_entry` columns at their reference level, or 0."""
        if not since_entry:
            return self.x, self.offset
        held = formula.scope.data.iloc[self.rows].copy()
        for name in since_entry:
            held[name] = pd.Series(_reference(formula, design, name), index=held.index)
        coding = design.coding
        scope = Scope(held, coding.memory)
        variables = {
            name: scope.per_row(coding.terms.variables[name]) for name in (*coding.variables, *coding.terms.offsets)
        }
        for name, value in variables.items():
            if value.missing.any() or (not isinstance(value, Factor) and np.isinf(value.values).any()):
                raise InputError(
                    f"since_entry holds {listing(since_entry)} at 0 before entry, where {name} has no value. "
                    "Write the term so that it is defined at 0."
                )
        x = np.vstack([np.ones(len(held)), coding.matrix(variables, held.index)])
        return x, coding.offset(variables, held.index)


def check_since_entry(formula: CoxFormula, design: CoxDesign, given: object) -> list[str]:
    since_entry = [] if given is None else listed(given)
    coding = design.coding
    used = [
        name for term in (*coding.variables, *coding.terms.offsets) for name in names_in(coding.terms.variables[term])
    ]
    for name in since_entry:
        column(formula.scope.data, name, "since_entry")
        if name not in used:
            raise InputError(f"since_entry names '{name}', which is not a covariate in the formula.")
    return [str(name) for name in since_entry]


def _reference(formula: CoxFormula, design: CoxDesign, name: str) -> Any:
    """The column's value at the reference level of the factor made from it; 0 if it is a number."""
    rows, own = design.frame.rows, formula.scope.column(name)
    recoded = [
        formula.values[term] for term in design.coding.variables if _recodes(formula.terms.variables[term], name)
    ]
    value = recoded[0] if recoded else own
    if isinstance(value, Factor):
        return formula.scope.data[name].iloc[rows[np.argmin(as_factor(value.take(rows)).codes)]]
    assert isinstance(own, Numbers)
    low, high = np.nanmin(own.values[rows]), np.nanmax(own.values[rows])
    if low > 0 or high < 0:
        warn(
            f"since_entry holds '{name}' at 0 before entry, but its values run from {shown(low)} to {shown(high)}. "
            f"If {shown(low)} means none, write factor({Name(name)})."
        )
    return 0


def _recodes(node: Node, name: str) -> bool:
    return isinstance(node, Call) and node.function in RECODINGS and names_in(node)[:1] == [name]
