"""Standardised ratios of observed to expected events, by indirect standardisation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.data.tables import Table, as_frame, column
from pyrecsurv.errors import InputError, check_fraction, counted, listing, refuse_arguments, rows_named, warn
from pyrecsurv.formula.frame import ModelFrame, argument, chosen_rows, complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import is_surv, read_surv
from pyrecsurv.formula.syntax import Node
from pyrecsurv.formula.terms import FRAILTIES, expand
from pyrecsurv.formula.values import Matrix, Value, as_factor, from_series
from pyrecsurv.origin import remembered
from pyrecsurv.printing import Block, number
from pyrecsurv.results import Result
from pyrecsurv.spatial._codes import codes_of, places_on_map, quoted
from pyrecsurv.spatial._counts import counts_and_exposure
from pyrecsurv.spatial._neighbours import Neighbours, as_neighbours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Smr(Result):
    """`observed`, `expected`, `exposure` and `smr` are Series by area."""

    formula: str
    observed: pd.Series
    expected: pd.Series
    exposure: pd.Series
    rates: pd.DataFrame  # The strata, and the rate that each was given.
    _neighbours: Neighbours | None = None

    @property
    def smr(self) -> pd.Series:
        """Missing where no event is expected."""
        return (self.observed / self.expected.where(self.expected > 0)).rename("smr")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row per area. The interval is Garwood's exact one, and `p_value` twice the smaller Poisson tail."""
        check_fraction("level", level)
        count, expected = self.observed.to_numpy(float), self.expected.where(self.expected > 0).to_numpy()
        some = np.maximum(count, 1)
        low = np.where(count > 0, special.gammaincinv(some, (1 - level) / 2), 0)
        above = np.where(count > 0, special.gammainc(some, expected), 1)
        table = pd.concat([self.observed, self.expected, self.smr], axis=1)
        table["conf_low"] = low / expected
        table["conf_high"] = special.gammainccinv(count + 1, (1 - level) / 2) / expected
        table["p_value"] = np.minimum(1, 2 * np.minimum(above, special.gammaincc(count + 1, expected)))
        return table.reset_index()

    def map(self, *, ax: "Axes | None" = None) -> "Axes":
        """A choropleth map of the ratios."""
        if self._neighbours is None:
            raise InputError("To draw a map, give smr() the argument neighbours=.")
        outlines = self._neighbours._drawable()
        from pyrecsurv.plots.maps import draw_ratios

        return draw_ratios(outlines, self.smr.to_numpy(), "Observed / expected", ax)

    plot = map

    def _blocks(self) -> list[Block]:
        table = self.tidy().set_index("area").dropna().sort_values("smr", ascending=False, kind="stable")
        ends = table if len(table) <= 2 * SHOWN else table.iloc[[*range(SHOWN), *range(-SHOWN, 0)]]
        cells = ends[["expected", "smr", "conf_low", "conf_high"]].map(number, digits=3)
        cells.columns = ["expected", "SMR", "2.5%", "97.5%"]
        cells.insert(0, "observed", ends["observed"].map(str))
        return [
            f"Indirect standardisation: {self.formula}\n{counted(len(self.observed), 'area')}, "
            f"{counted(int(self.observed.sum()), 'event')}, {self.expected.sum():,.1f} expected",
            "" if ends is table else f"The {SHOWN} highest and the {SHOWN} lowest; tidy() has all.",
            cells,
            f"The exact 95% interval is above 1 in {counted(int((table['conf_low'] > 1).sum()), 'area')}, and below 1 "
            f"in {(table['conf_high'] < 1).sum():,}.",
        ]


@remembered
def smr(
    formula: str,
    data: Table,
    *,
    area: str,
    exposure: Any = None,
    neighbours: Neighbours | None = None,
    reference: Table = None,
    subset: Any = None,
    **unsupported: object,
) -> Smr:
    """Compare each area's events with those expected at the rates of a standard population.

    formula: "deaths ~ age_group + sex" for counts, or "Surv(start, stop, status) ~ age_group + sex" for spells. Each
        combination of the values on the right is a stratum.
    exposure: for counts, the population or time at risk of each row.
    neighbours: a map. The codes are checked against it, and the result has all its areas.
    reference: a table of external rates, with the columns of the strata and `rate`, per unit of exposure. By default,
        a stratum's rate is that of all the areas together.
    """
    refuse_arguments(smr, unsupported)
    parsed, scope = parse_formula(formula), Scope(as_frame(data))
    terms = expand(parsed, scope.data.columns)
    if parsed.response is None or terms.offsets:
        raise InputError("Write the formula as 'deaths ~ age_group + sex', and give the population as exposure=.")
    for term in terms.calling("cluster", *FRAILTIES):
        raise InputError(f"smr() does not support {term}. Each term on the right makes strata.")
    if is_surv(parsed.response) == (exposure is not None):
        raise InputError("Counts need exposure=, the population or time at risk. Spells in Surv() carry their own.")
    codes = codes_of(column(scope.data, area, "area"))
    values = evaluate(scope, terms.variables) | {f"the area '{area}'": from_series(codes)}
    frame, events, time = _events(parsed.response, scope, values, exposure, subset)
    strata = _labels({name: frame.variables[name] for name in terms.variables}, len(events))
    stratum = (
        strata.groupby(list(strata), observed=True).ngroup().to_numpy() if strata.size else np.zeros(len(time), int)
    )
    rates = strata.iloc[np.unique(stratum, return_index=True)[1]].reset_index(drop=True)
    if neighbours is None:
        places, found = pd.factorize(codes.iloc[frame.rows], sort=True)
        areas, notes = pd.Index(list(found), name="area"), frame.notes
    else:
        areas = as_neighbours(neighbours).areas
        places, padded = places_on_map(codes.iloc[frame.rows], list(areas), f"The column '{area}'")
        notes = frame.notes + padded
    if reference is None:
        rate = _own_rates(stratum, places, events, time)
    else:
        rate = _given_rates(rates, terms.variables, Scope(as_frame(reference, "reference"), scope.memory))

    def by_area(amounts: Floats, name: str) -> pd.Series:
        return pd.Series(np.bincount(places, amounts, len(areas)), index=areas, name=name)

    observed, expected = by_area(events, "observed").astype(int), by_area(rate[stratum] * time, "expected")
    if len(unexpected := areas[(expected == 0) & (observed > 0)]):
        raise InputError(f"The reference has a rate of 0 for all the strata of {quoted(unexpected)}, which had events.")
    if len(empty := areas[expected == 0]):
        notes += (f"No SMR for {counted(len(empty), 'area')} where no event is expected: {quoted(empty, 5)}.",)
    return Smr(
        formula=formula,
        observed=observed,
        expected=expected,
        exposure=by_area(time, "exposure"),
        rates=rates.assign(rate=rate),
        notes=notes + (() if neighbours is None else neighbours.notes),
        _neighbours=neighbours,
    )


def _events(
    response: Node, scope: Scope, values: dict[str, Value], exposure: Any, subset: Any
) -> tuple[ModelFrame, Floats, Floats]:
    """The usable rows, with the events and the exposure of each."""
    chosen = chosen_rows(scope, subset)
    if exposure is not None:
        counts = evaluate(scope, {str(response): response}) | {"the exposure": argument(scope, exposure, "exposure")}
        frame = complete_frame(values | counts, scope.data.index, chosen)
        return frame, *counts_and_exposure(frame, str(response), frame.finite("the exposure", "The exposure"))
    surv = read_surv(response, scope)
    frame = complete_frame(values | surv.variables, scope.data.index, chosen)
    spells = surv.spells(frame)
    time = spells.stop if spells.start is None else spells.stop - spells.start
    if (bad := (time < 0) | ((time == 0) & spells.event)).any():
        raise InputError(f"The time at risk is negative, or 0 with an event, in {rows_named(frame.index[bad])}.")
    return frame, spells.event.astype(float), time


def _labels(variables: dict[str, Value], size: int) -> pd.DataFrame:
    strata = {}
    for name, value in variables.items():
        if isinstance(value, Matrix):
            raise InputError(f"{name} does not make strata. Group the variable with cut().")
        factor = as_factor(value)
        strata[name] = pd.Categorical.from_codes(factor.codes, factor.levels)
    return pd.DataFrame(strata, index=range(size))


def _own_rates(stratum: Ints, places: Ints, events: Floats, time: Floats) -> Floats:
    if not events.any():
        raise InputError("There are no events, so there is no rate to estimate. Give external rates as reference=.")
    total, exposed = np.bincount(stratum, events), np.bincount(stratum, time)
    alone = pd.Series(places).groupby(stratum).nunique().to_numpy() == 1
    if (share := total[alone].sum() / total.sum()) > 0.1:
        warn(
            f"{share:.0%} of the events are in strata that only one area has, which pulls the ratios to 1. Use fewer "
            "strata: group a continuous variable with cut()."
        )
    return np.asarray(np.divide(total, exposed, out=np.zeros(len(total)), where=exposed > 0))


def _given_rates(wanted: pd.DataFrame, variables: dict[str, Node], scope: Scope) -> Floats:
    try:
        rate = pd.to_numeric(column(scope.data, "rate"), errors="coerce").to_numpy(float, na_value=np.nan)
        known = _labels(evaluate(scope, variables), len(rate))
    except InputError as error:
        raise InputError(f"In the reference: {error}") from None
    if (bad := ~np.isfinite(rate) | (rate < 0)).any():
        raise InputError(
            f"The reference's rate must be a number of 0 or more: see {rows_named(scope.data.index[bad])}."
        )
    keys, asked = ([tuple(row) for row in table.to_numpy()] for table in (known, wanted))
    if (twice := pd.Series(keys).duplicated(keep=False).to_numpy()).any():
        raise InputError(f"The reference has several rates for a stratum, in {rows_named(scope.data.index[twice])}.")
    lookup = dict(zip(keys, rate, strict=True))
    if lacking := [key for key in asked if key not in lookup]:
        raise InputError(f"The reference has no rate for these strata of {', '.join(wanted)}: {listing(lacking, 10)}.")
    return np.array([lookup[key] for key in asked])
