"""The smooth effect of one variable, with its band."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pyrecsurv.arrays import Floats
from pyrecsurv.plots.canvas import COLOURS, axes, plain

TITLES = {"HR": "Hazard ratio", "TR": "Time ratio", None: "Difference in time"}
MOST_TICKS = 500


def draw(
    grid: Floats, curve: Floats, reach: Floats, observed: Floats, variable: str, ratio: str | None, ax: Axes | None
) -> Axes:
    """The band is `curve` less and plus `reach`. With a `ratio`, these are its logarithms."""
    ax = axes(ax)
    lines = np.array([curve, curve - reach, curve + reach])
    middle, low, high = np.exp(np.clip(lines, -200, 200)) if ratio else lines
    ax.axhline(1.0 if ratio else 0.0, color=COLOURS[-1], linewidth=0.8)
    ax.fill_between(grid, low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
    ax.plot(grid, middle, color=COLOURS[0], label=variable)
    ticks = np.quantile(observed, np.linspace(0, 1, min(len(observed), MOST_TICKS)), method="nearest")
    ax.vlines(np.unique(ticks), 0, 0.025, transform=ax.get_xaxis_transform(), color="black", linewidth=0.5)
    if ratio:
        ax.set_yscale("log")
        decades = np.log10(high.max() / low.min())
        ax.yaxis.set_major_locator(
            LogLocator(subs=tuple(range(1, 10)) if decades < 0.9 else (1, 2, 5) if decades < 3 else (1,))
        )
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel=plain(variable), ylabel=f"{TITLES[ratio]}, against the average")
    return ax
