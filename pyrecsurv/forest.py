"""The effects of one fit or several, made ready for a forest plot."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import pandas as pd

from pyrecsurv.arguments import listed
from pyrecsurv.errors import InputError, refuse_arguments
from pyrecsurv.estimates import ESTIMATE, effects
from pyrecsurv.printing import ratio_title
from pyrecsurv.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 200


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
    ratio, *others = {fit._ratio_name and ratio_title(fit._ratio_name) for fit in named.values()}
    ratio = None if others else ratio
    table = pd.concat(drawable(fit, level, ratio).assign(model=str(name)) for name, fit in named.items())
    table = table.set_index("term").loc[_chosen(list(named.values()), terms)].reset_index()
    if not 0 < len(table) <= MOST_ROWS:
        raise InputError(f"There are {len(table):,} effects to draw. Choose from 1 to {MOST_ROWS} with terms=.")
    return draw(table, [*map(str, named)], axis_title(ratio, level), log=ratio is not None, ax=ax)


def drawable(fit: Fit, level: float, ratio: str | None) -> pd.DataFrame:
    table = effects(fit.tidy(level), ratio, fit._infinite)[["term", *ESTIMATE]]
    return table.assign(doubtful=not fit.converged and not fit._infinite)


def axis_title(ratio: str | None, level: float) -> str:
    return f"{ratio_title(ratio) if ratio else 'Coefficient'} ({100 * level:g}% interval)"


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
