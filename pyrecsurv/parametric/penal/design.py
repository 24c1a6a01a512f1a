"""From the formulas and a frame to checked spells, clusters and covariates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, warn
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.frame import ModelFrame, complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import read_surv
from pyrecsurv.formula.syntax import Call, Node, function_of
from pyrecsurv.formula.terms import Terms
from pyrecsurv.formula.values import as_factor
from pyrecsurv.parametric.penal.intervals import lower_limits, read_intervals
from pyrecsurv.parametric.penal.sides import (
    Groups,
    Side,
    checked,
    deaths_in,
    grouped,
    stratified,
    subject_weights,
    terminal_side,
    until_first_event,
    whole_subjects,
    with_timedep,
)
from pyrecsurv.parametric.penal.specials import MARKERS, Specials, inside, terminal_terms_of, terms_of


@dataclass(frozen=True)
class PenalDesign:
    formula: str
    terminal_formula: str | None
    sides: tuple[Side, ...]
    response: Node | None
    specials: Specials
    ids: pd.Index  # Of the units (see levels.py); of the rows where there is no cluster.
    outer: Groups | None  # Each unit's cluster, where there is a frailty above the units.
    weights: Floats | None  # Of the units.
    calendar: bool
    general: bool
    notes: tuple[str, ...]

    @property
    def joint(self) -> bool:
        return len(self.sides) == 2

    @property
    def intervals(self) -> bool:
        return self.sides[0].lower is not None

    @property
    def truncated(self) -> bool:
        start = self.sides[0].spells.start
        return start is not None and not self.calendar and bool(start.any())

    def refuse_timedep(self, what: str) -> None:
        if any(side.varying for side in self.sides):
            raise InputError(f"{what} are not available with timedep(). time_effects() and baseline() give its curves.")

    @property
    def cluster_ids(self) -> pd.Index:
        return self.ids if self.outer is None else self.outer[1]


def penal_design(
    formula: str,
    terminal_formula: str | None,
    data: pd.DataFrame,
    calendar: bool,
    general: bool = False,
    beta: tuple[int, int] = (1, 3),
) -> PenalDesign:
    """`beta` has the inner knots and the order of the B-splines of timedep()."""
    parsed, scope = parse_formula(formula), Scope(data)
    terms, response = terms_of(parsed, data), parsed.response
    is_interval = isinstance(response, Call) and response.function == "SurvIC"
    surv = read_intervals(response, scope) if isinstance(response, Call) and is_interval else read_surv(response, scope)
    specials = Specials.of(terms)
    specials.check(terminal_formula, "start" in surv.nodes, is_interval, calendar)
    if general and (specials.terminal is None or len(specials.subject) > 1):
        raise InputError("joint_general=True needs cluster(id) and terminal(death), and no subcluster() or num.id().")
    terminal_terms = None if terminal_formula is None else terminal_terms_of(terminal_formula, data)
    nodes = terms.variables | (terminal_terms.variables if terminal_terms else {})
    nodes |= {name: inside(node) for name, node in nodes.items() if function_of(node) in (*MARKERS, "timedep")}
    values = surv.variables | evaluate(scope, nodes)
    frame = (
        whole_subjects(values, data.index, specials.subject) if terminal_terms else complete_frame(values, data.index)
    )
    spells = checked(surv.spells(frame), frame.index)

    (unit, ids), outer = _units(frame, terms, specials, is_interval, general)
    coding = replace(Coding.learn(terms.without(specials.names), frame, scope.memory, absorbed=()), terms=terms)
    sides = [Side(coding, coding.matrix(frame.variables, frame.index), spells, unit, unit * 0, frame.index)]
    if is_interval:
        sides[0] = replace(sides[0], lower=lower_limits(surv, frame, spells))
    if specials.strata:
        sides[0] = stratified(sides[0], specials.strata, as_factor(frame.variables[specials.strata]))
    notes = frame.notes
    if specials.terminal and terminal_terms:
        coding = Coding.learn(terminal_terms, frame, scope.memory, absorbed=())
        subjects = _named(frame, terms, specials.subject)
        side, remarks = terminal_side(sides[0], subjects, deaths_in(frame, specials.terminal), coding, frame)
        if specials.num_id:
            sides[0] = until_first_event(sides[0], subjects, specials.num_id)
        sides, notes = [*sides, side], notes + remarks
    sides = [with_timedep(side, *beta) for side in sides]
    if any(side.varying for side in sides):
        rivals = (
            specials.subcluster,
            specials.num_id,
            specials.weights,
            "SurvIC()" * is_interval,
            "joint_general" * general,
        )
        for name in filter(None, rivals):
            raise InputError(f"timedep() cannot go with {name}. It is for models with no, a shared or a joint frailty.")
    weights = subject_weights(frame, specials.weights, (unit, ids)) if specials.weights else None
    design = PenalDesign(
        formula, terminal_formula, tuple(sides), response, specials, ids, outer, weights, calendar, general, notes
    )
    if design.truncated and specials.cluster:
        _warn_of_consecutive_spells(spells, unit)
    return design


def _named(frame: ModelFrame, terms: Terms, keys: list[str]) -> Groups:
    groups, ids = grouped(frame.variables, keys)
    return groups, ids.set_names([str(inside(terms.variables[key])) for key in keys])


def _units(
    frame: ModelFrame, terms: Terms, specials: Specials, intervals: bool, general: bool
) -> tuple[Groups, Groups | None]:
    """Each row's unit, and each unit's cluster where that has a frailty above the units."""
    rows = np.arange(len(frame.index)), frame.index
    if specials.cluster is None:
        return rows, None
    cluster, ids = _named(frame, terms, [specials.cluster])
    if len(ids) < 2:
        raise InputError(f"A frailty needs at least two groups, but {specials.cluster} has one.")
    if not (specials.subcluster or intervals or general):
        return (cluster, ids), None
    unit, unit_ids = rows if intervals else _named(frame, terms, specials.unit)
    if specials.subcluster and len(unit_ids) == len(ids):
        raise InputError(
            f"No group of {specials.cluster} has more than one of {specials.subcluster}, so their frailties cannot be "
            "told apart. cluster() names the larger groups: swap the two, or remove subcluster()."
        )
    groups = np.zeros(len(unit_ids), dtype=np.intp)
    groups[unit] = cluster
    return (unit, unit_ids), (groups, ids)


def _warn_of_consecutive_spells(spells: Spells, cluster: Ints) -> None:
    assert spells.start is not None
    order = np.lexsort((spells.start, cluster))
    follows = (spells.start[order[1:]] == spells.stop[order[:-1]])[np.diff(cluster[order]) == 0]
    if follows.sum() > max(len(follows) / 2, 2):
        warn(
            "Most spells start where another of their cluster stops, but they are read as left-truncated lives of "
            "different members. For recurrent events on the calendar scale, pass recurrent_ag=True."
        )
