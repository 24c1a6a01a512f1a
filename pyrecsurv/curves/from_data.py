"""Curves from a formula and its data: the rules for weights, subjects and clusters."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.curves.aalen_johansen import Moves, Occupancy
from pyrecsurv.curves.curve import Curve
from pyrecsurv.curves.intervals import Intervals
from pyrecsurv.curves.kaplan_meier import Estimator
from pyrecsurv.curves.result import SurvivalCurves
from pyrecsurv.curves.sample import Grid, Sample, grids, tied
from pyrecsurv.curves.state_result import StateCurves
from pyrecsurv.data.histories import Histories
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, listing, shown, warn
from pyrecsurv.formula.values import as_groups


@dataclass(frozen=True)
class Cohort:
    sample: Sample
    spells: Spells  # With near times tied.
    groups: dict[str, Grid]
    weights: Floats | None
    subjects: tuple[Ints, pd.Index] | None
    clusters: Ints | None
    leaves: Bools  # Whether the subject's follow-up in the group ends, or pauses, with the spell.
    origin: float

    @classmethod
    def of(cls, sample: Sample, since: float | None, timefix: bool) -> Self:
        frame = sample.frame
        for name in sample.terms.offsets:
            raise InputError(f"survfit() has no use for {name}. Remove it.")
        named = sample.terms.calling("cluster") + [name for name in frame.variables if name == "the cluster"]
        if len(named) > 1:
            raise InputError(f"The cluster is given more than once: {listing(named)}. Give it once.")
        spells, ends = tied(sample.spells, frame.index, timefix)
        codes, labels = sample.groups(without=["cluster"])
        weights = frame.weights(zeros=True) if "the weights" in frame.variables else None
        groups = {labels[code]: grid for code, grid in grids(spells, ends, codes, weights, since)}
        if empty := [label for label in labels if label not in groups]:
            raise InputError(f"start_time={shown(since)} is after the last time of the group {listing(empty)}.")
        if empty := [label for label, grid in groups.items() if not grid.weights.any()]:
            raise InputError(f"Every weight is 0 in the group {listing(empty)}. Leave it out with subset=.")
        subjects = as_groups(frame.variables["the id"]) if "the id" in frame.variables else None
        clusters = as_groups(frame.variables[named[0]])[0] if named else None
        leaves = np.ones(len(spells), dtype=bool) if subjects is None else _leaves(spells, ends, subjects[0], codes)
        origin = min(0.0, float(spells.stop.min())) if since is None else since
        return cls(sample, spells, groups, weights, subjects, clusters, leaves, origin)

    @property
    def n(self) -> int:
        return sum(len(grid.rows) for grid in self.groups.values())

    def units(self, grid: Grid) -> Ints:
        """The independent units of a robust variance, numbered from 0: the clusters, subjects or rows."""
        codes = self.subjects[0] if self.clusters is None and self.subjects is not None else self.clusters
        return np.arange(len(grid.rows)) if codes is None else np.asarray(pd.factorize(codes[grid.rows])[0])

    def doubts(self, units: dict[str, Ints]) -> tuple[str, ...]:
        lone = [label for label, codes in units.items() if len(codes) > 1 and not codes.any()]
        text = f"The group {listing(lone)} is one cluster, so its robust standard errors are 0 and mean nothing."
        return (text,) if lone else ()


def _leaves(spells: Spells, ends: Ints, subjects: Ints, groups: Ints) -> Bools:
    leaves = np.ones(len(spells), dtype=bool)
    if spells.start is not None:
        order = ends[ends < len(spells)]
        order = order[np.argsort(subjects[order], kind="stable")]
        this, following = order[:-1], order[1:]
        same = (subjects[this] == subjects[following]) & (groups[this] == groups[following])
        leaves[this] = ~(same & (spells.stop[this] == spells.start[following]))
    return leaves


def _is_robust(cohort: Cohort, robust: bool | None) -> bool:
    """By R's rules."""
    if robust is None:
        repeated = cohort.subjects is not None and (np.bincount(cohort.subjects[0][cohort.spells.event]) > 1).any()
        fractional = cohort.weights is not None and (cohort.weights % 1 != 0).any()
        return bool(cohort.clusters is not None or repeated or fractional)
    if not robust and cohort.clusters is not None:
        warn("With robust=False the cluster has no effect.")
    if robust and cohort.clusters is None and cohort.subjects is None and cohort.spells.start is not None:
        raise InputError("A robust variance for start-stop data needs the subjects. Pass id= or cluster=.")
    return bool(robust)


def survival_curves(formula: str, cohort: Cohort, estimator: Estimator, robust: bool | None) -> SurvivalCurves:
    robust = _is_robust(cohort, robust)
    units = {label: cohort.units(grid) for label, grid in cohort.groups.items()} if robust else {}
    event, leaves = cohort.spells.event, cohort.leaves
    curves = [
        estimator.curve({"group": label}, grid, event[grid.rows], leaves[grid.rows], units.get(label))
        for label, grid in cohort.groups.items()
    ]
    titles = {1: "Nelson-Aalen", 2: "Fleming-Harrington"}
    return SurvivalCurves(
        formula=formula,
        n=cohort.n,
        robust=robust,
        notes=cohort.sample.frame.notes + _emptied(curves),
        warnings=cohort.doubts(units),
        _title=f"{'Kaplan-Meier' if estimator.stype == 1 else titles[estimator.ctype]} curves",
        _curves=tuple(curves),
        _intervals=estimator.intervals,
    )


def _emptied(curves: list[Curve]) -> tuple[str, ...]:
    early = [curve for curve in curves if len(curve.time) > 1 and curve.columns["surv"][-2] == 0]
    if not early:
        return ()
    time = early[0].time[np.argmax(early[0].columns["surv"] == 0)]
    return (
        f"The curve of {listing([curve.labels['group'] for curve in early])} falls to 0 before follow-up ends "
        f"(the first at {shown(time)}), as all who were then at risk had the event. Consider start_time= or stype=2.",
    )


def state_curves(formula: str, cohort: Cohort, intervals: Intervals) -> StateCurves:
    sample, spells, histories = cohort.sample, cohort.spells, None
    if spells.start is not None:
        if cohort.subjects is None:
            raise InputError("Start-stop data with a factor as the event needs the subjects. Pass id=.")
        histories = Histories.checked(spells, *cohort.subjects, sample.frame.index)
    elif cohort.subjects is not None and (repeated := np.bincount(cohort.subjects[0]) > 1).any():
        raise InputError(
            f"The id {listing(cohort.subjects[1][repeated])} has several rows, all at risk from the beginning. "
            "Write Surv(start, stop, event) for successive spells, or pass cluster= for related subjects."
        )
    moves = Moves.read(sample, spells, histories)
    transitions = moves.transitions
    units = {label: cohort.units(grid) for label, grid in cohort.groups.items()}
    curves, hazards = [], []
    for label, grid in cohort.groups.items():
        occupancy = Occupancy.of(grid, moves.take(grid.rows), units[label])
        curves += occupancy.curves(label, cohort.leaves[grid.rows], intervals, cohort.origin)
        hazards += [occupancy.hazard(label, source, target, cohort.origin) for source, target in transitions]
    return StateCurves(
        formula=formula,
        n=cohort.n,
        robust=True,
        states=moves.states,
        notes=sample.frame.notes,
        warnings=cohort.doubts(units),
        _title="Aalen-Johansen curves",
        _curves=tuple(curves),
        _intervals=intervals,
        _censoring=sample.surv.levels[0],
        _hazards=tuple(hazards),
    )
