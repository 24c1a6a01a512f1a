"""From the arguments that describe the baseline hazards to knots, cuts and processes."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pyrecsurv.arrays import Bools
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, check_choice, check_flag, check_whole, counted, listing
from pyrecsurv.numerics.linalg import crossprod, independent_columns
from pyrecsurv.parametric.penal.baselines import Baseline, Splines, Steps, Weibull
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.process import Process
from pyrecsurv.parametric.penal.sides import Side, percentile_cuts

HAZARDS = {
    "Splines": "penalised splines on equidistant knots",
    "Splines-per": "penalised splines on percentile knots",
    "Piecewise-equi": "piecewise constant on equal intervals",
    "Piecewise-per": "piecewise constant between percentiles",
    "Weibull": "Weibull",
}


@dataclass(frozen=True)
class Hazards:
    """`pieces` and `kappa` have an entry for each kind of event."""

    kind: str
    pieces: tuple[int, ...]
    kappa: tuple[tuple[float, ...], ...]
    cross_validation: bool

    @classmethod
    def read(cls, design: PenalDesign, kind: str, n_knots: Any, kappa: Any, nb_int: Any, cross_validation: Any) -> Self:
        check_choice("hazard", kind, list(HAZARDS))
        check_flag("cross_validation", cross_validation)
        splines, steps, sides = kind.startswith("Splines"), kind.startswith("Piecewise"), len(design.sides)
        given = {"n_knots": n_knots, "kappa": kappa, "cross_validation": cross_validation or None, "nb_int": nb_int}
        for name, value in given.items():
            if value is not None and not (steps if name == "nb_int" else splines):
                raise InputError(f"{name} has no use with hazard={kind!r}. Remove it, or choose another hazard.")
        if cross_validation and (design.intervals or design.weights is not None):
            raise InputError("cross_validation cannot go with SurvIC() or wts(). Give kappa.")
        if design.intervals and kind.endswith("-per"):
            raise InputError(f"hazard={kind!r} needs the times of the events, which SurvIC() lacks. Choose another.")
        if splines:
            if n_knots is None:
                raise InputError("A spline hazard needs n_knots, from 4 to 20. Start with 7, or choose another hazard.")
            check_whole("n_knots", n_knots, 4, 20)
            return cls(kind, (n_knots - 1,) * sides, _kappa(design, kappa, cross_validation), bool(cross_validation))
        pieces = tuple(np.atleast_1d(np.array(nb_int, dtype=object))) if steps else (1,) * sides
        if steps and (nb_int is None or len(pieces) != sides):
            wanted = "two numbers of intervals: for the recurrences, and for the terminal event"
            raise InputError(f"hazard={kind!r} needs nb_int, {wanted if design.joint else 'one number of intervals'}.")
        for count in pieces:
            check_whole("nb_int", count, 1, 20)
        return cls(kind, pieces, ((),) * sides, False)

    def processes(self, design: PenalDesign) -> tuple[list[Process], list[Bools]]:
        """The processes, and which covariates of each are not aliased."""
        made = [
            _process(side, self._baseline(side.spells, design.sides[0].spells, pieces), kappa)
            for side, pieces, kappa in zip(design.sides, self.pieces, self.kappa, strict=True)
        ]
        return [process for process, _ in made], [kept for _, kept in made]

    def _baseline(self, spells: Spells, recurrent: Spells, pieces: int) -> Baseline:
        if self.kind == "Weibull":
            return Weibull(float(spells.stop.mean()))
        knots = np.linspace(0.0 if spells.start is None else spells.start.min(), spells.stop.max(), pieces + 1)
        if self.kind == "Splines-per":  # As in R, the recurrences place the knots of the terminal event too.
            knots[1:-1] = np.quantile(recurrent.stop[recurrent.event], np.arange(1, pieces) / pieces)
        elif self.kind == "Piecewise-per":
            knots[1:-1] = percentile_cuts(spells, pieces, "nb_int")
        if not (np.diff(knots) > 0).all():
            raise InputError(
                f"The event times are too few or too tied for {counted(pieces, 'interval')} between percentiles: the "
                f"limits would be {listing(knots.tolist(), 21)}. Ask for fewer, or for equal intervals."
            )
        return Splines(knots) if self.kind.startswith("Splines") else Steps(knots)


def _kappa(design: PenalDesign, given: Any, cross_validation: bool) -> tuple[tuple[float, ...], ...]:
    strata = len(design.sides[0].strata_labels)
    wanted = strata + design.joint
    try:
        values = np.ones(wanted) if given is None and cross_validation else np.atleast_1d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (wanted,) or not ((values >= 0) & (values < 1e200)).all():
        each = "one for each stratum" if strata > 1 else "one for the recurrences"
        which = f": {each}{', then one for the terminal event' * design.joint}" if wanted > 1 else ""
        raise InputError(
            f"A spline hazard needs kappa, {counted(wanted, 'number')} of at least 0{which}. "
            "To have it chosen, leave it out and pass cross_validation=True."
        )
    return (tuple(values[:strata].tolist()), tuple(values[strata:].tolist()))[: len(design.sides)]


def _process(side: Side, baseline: Baseline, kappa: tuple[float, ...]) -> tuple[Process, Bools]:
    names, size = np.array(side.names), np.abs(side.x).max(axis=1)
    if (absurd := (size > 1e100) | ((size > 0) & (size < 1e-100))).any():
        raise InputError(f"The units of {listing(names[absurd])} are too extreme to hold a variance. Rescale.")
    # About the mean of the events, the baseline stays put while a coefficient drifts to infinity.
    centre = side.x[:, side.spells.event].mean(axis=1)
    scale = np.where(np.ptp(side.x, axis=1) > 1e-14 * size, side.x.std(axis=1), np.inf)
    x = (side.x - centre[:, None]) / scale[:, None]
    counts = np.bincount(side.strata)
    means = np.array([np.bincount(side.strata, values) / counts for values in x]).reshape(len(x), len(counts))
    within = x - means[:, side.strata]
    kept = independent_columns(crossprod(within, within), np.full(len(x), 1.0 * x.shape[1]), x.shape[1])
    process = Process(side.spells, side.cluster, side.strata, len(counts), x, centre, scale, baseline, kappa)
    varying = side.varying and side.varying.only(np.flatnonzero(kept))
    return replace(process, x=x[kept], centre=centre[kept], scale=scale[kept], varying=varying), kept
