"""The terms of a formula that are no covariates, and which of them go together."""

from dataclasses import astuple, dataclass
from typing import Self

import pandas as pd

from pyrecsurv.errors import InputError, listing
from pyrecsurv.formula.calls import match_arguments
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.syntax import Call, Formula, Node
from pyrecsurv.formula.terms import FRAILTIES, Terms, expand

MARKERS = ("terminal", "subcluster", "num.id", "wts")  # frailtypack's own. Each stands for its argument.
SPECIALS = ("cluster", "strata", *MARKERS)
NOT_HERE = {
    **dict.fromkeys(FRAILTIES, "Name the groups with cluster(), and the distribution with rand_dist."),
    "offset": "frailtyPenal has no offset.",
}


@dataclass(frozen=True)
class Specials:
    """Each term as it is written, in the order of SPECIALS."""

    cluster: str | None
    strata: str | None
    terminal: str | None
    subcluster: str | None
    num_id: str | None
    weights: str | None

    @classmethod
    def of(cls, terms: Terms) -> Self:
        return cls(*(_only(terms, function) for function in SPECIALS))

    @property
    def names(self) -> list[str]:
        return [name for name in astuple(self) if name]

    @property
    def unit(self) -> list[str]:
        """The terms that name the finest group with a frailty."""
        return [name for name in (self.cluster, self.subcluster) if name]

    @property
    def subject(self) -> list[str]:
        """The terms that name a subject of a joint model."""
        return [name for name in (self.cluster, self.subcluster, self.num_id) if name]

    def check(self, terminal_formula: str | None, has_start: bool, intervals: bool, calendar: bool) -> None:
        if intervals:
            for name in filter(None, (self.terminal, self.subcluster, "recurrent_ag=True" * calendar)):
                raise InputError(f"SurvIC() cannot go with {name}. It is for one event, with or without cluster().")
        if calendar and not has_start:
            raise InputError("recurrent_ag=True needs the response Surv(start, stop, event).")
        if self.subcluster and not self.cluster:
            raise InputError(f"{self.subcluster} needs the groups in which these lie. Add cluster(group).")
        if self.terminal is None:
            for name in filter(None, (terminal_formula and "formula_terminal_event", self.num_id, self.weights)):
                raise InputError(f"{name} needs a joint model, and the column of the deaths: add terminal(death).")
            return
        if terminal_formula is None:
            raise InputError(
                f'{self.terminal} needs formula_terminal_event, the covariates of that event. For none, give "~ 1".'
            )
        if self.cluster is None:
            raise InputError("A joint model needs the subjects. Add cluster(id) to the formula.")
        if has_start and not calendar:
            raise InputError(
                "A joint model takes Surv(start, stop, event) with recurrent_ag=True, or gap times as "
                "Surv(time, event). It has no left truncation."
            )
        if len(rivals := list(filter(None, (self.subcluster, self.num_id, self.weights)))) > 1:
            raise InputError(f"{rivals[0]} and {rivals[1]} cannot be in one model. Remove one.")


def terms_of(parsed: Formula, data: pd.DataFrame) -> Terms:
    terms = expand(parsed, data.columns)
    for name, node in terms.variables.items():
        if isinstance(node, Call) and node.function in NOT_HERE:
            raise InputError(f"{name} is not supported in frailty_penal(). {NOT_HERE[node.function]}")
    for name in filter(terms.interacts, terms.calling("timedep")):
        raise InputError(f"{name} cannot be part of an interaction. Make the product first, as in timedep(x * z).")
    return terms


def terminal_terms_of(formula: str, data: pd.DataFrame) -> Terms:
    if not isinstance(formula, str) or (parsed := parse_formula(formula)).response is not None:
        raise InputError('formula_terminal_event must be the right side of a formula alone, as in "~ age + sex".')
    terms = terms_of(parsed, data)
    for name in terms.calling(*SPECIALS):
        raise InputError(f"{name} cannot be in formula_terminal_event, which takes covariates only.")
    return terms


def inside(node: Node) -> Node:
    assert isinstance(node, Call)
    if not (given := match_arguments(node, ["x"])[0]):
        raise InputError(f"{node} needs a column.")
    return given["x"]


def _only(terms: Terms, function: str) -> str | None:
    names = terms.calling(function)
    if len(names) > 1:
        mend = " Put the variables in one, as in strata(a, b)." if function == "strata" else ""
        raise InputError(f"The formula can have one {function}() term, but has {listing(names)}.{mend}")
    if names and terms.interacts(names[0]):
        raise InputError(f"{names[0]} cannot be part of an interaction.")
    return names[0] if names else None
