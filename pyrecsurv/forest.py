"""The effects of one fit or several, made ready for a forest plot."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.errors import InputError, refuse_arguments
from pyrecsurv.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 200
RATIOS = {"HR": "hazard ratio", "RR": "rate ratio", "TR": "time ratio"}  # A table has room only for the short names.


def forest_plot(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    *,
    terms: str | Sequence[str] | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
    **unsupported: object,
) -> "Axes":
    """Draw the estimates and intervals of several fits side by side.

    fits: a dict by the name to show, or a list.
    terms: the terms or coefficients to draw, in order. By default, all but the intercepts.

    Where all the fits have one kind of ratio, it is drawn on a log axis. Otherwise the coefficients are drawn.
    """
    from pyrecsurv.plots.forest import draw

    refuse_arguments(forest_plot, unsupported)
    given = [fits] if isinstance(fits, Fit) else fits
    named = {f"Model {k}": fit for k, fit in enumerate(given, 1)} if isinstance(given, list | tuple) else given
    if not isinstance(named, Mapping) or not named or not all(isinstance(fit, Fit) for fit in named.values()):
        raise InputError("forest_plot() takes a dict or a list of models fitted by pyrecsurv.")
    table = pd.concat(_effects(fit, level).assign(model=str(name)) for name, fit in named.items())
    table = table.set_index("term").loc[_chosen(list(named.values()), terms)].reset_index()
    if not 0 < len(table) <= MOST_ROWS:
        raise InputError(f"There are {len(table):,} effects to draw. Choose from 1 to {MOST_ROWS} with terms=.")
    ratio, *others = {RATIOS.get(fit._ratio_name or "", fit._ratio_name) for fit in named.values()}
    if others or ratio is None:
        return draw(table, [*map(str, named)], f"Coefficient ({100 * level:g}% interval)", log=False, ax=ax)
    with np.errstate(over="ignore"):
        table[["estimate", "conf_low", "conf_high"]] = np.exp(table[["estimate", "conf_low", "conf_high"]])
    return draw(
        table, [*map(str, named)], f"{ratio[0].upper()}{ratio[1:]} ({100 * level:g}% interval)", log=True, ax=ax
    )


def _effects(fit: Fit, level: float) -> pd.DataFrame:
    table = fit.tidy(level)[["term", "estimate", "conf_low", "conf_high"]]
    drifting = table["term"].isin(fit._infinite)
    table.loc[drifting, ["estimate", "conf_low", "conf_high"]] = np.nan
    return table.assign(doubtful=not fit.converged and not fit._infinite)


def _chosen(fits: list[Fit], terms: str | Sequence[str] | None) -> list[str]:
    if terms is None:
        names = list(dict.fromkeys(name for fit in fits for name in fit.coef.index))
        return [name for name in names if not name.endswith("(Intercept)")] or names
    chosen: list[str] = []
    for term in listed(terms):
        found: list[str] = []
        for fit in fits:
            with suppress(InputError):  # One fit that has the term is enough.
                found.extend(fit.coef.index[fit._positions([term])])
        chosen.extend(found or fits[0].coef.index[fits[0]._positions([term])])
    return list(dict.fromkeys(chosen))
