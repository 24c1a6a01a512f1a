"""A hanging rootogram."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyrecsurv.errors import counted
from pyrecsurv.plots.canvas import COLOURS, axes, plain


def draw(table: pd.DataFrame, name: str, beyond: int, ax: Axes | None) -> Axes:
    """`table` has count, observed and expected. `beyond` rows have a count past its end."""
    ax = axes(ax)
    ax.use_sticky_edges = False
    observed, expected = np.sqrt(table["observed"]), np.sqrt(table["expected"])
    ax.bar(table["count"], observed, bottom=expected - observed, color=COLOURS[0], alpha=0.45, label="Observed")
    ax.plot(table["count"], expected, color=COLOURS[1], marker="o", markersize=3, label="Expected")
    ax.axhline(0, color="black", linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    left_out = f" ({counted(beyond, 'row')} above {len(table) - 1} not shown)" if beyond else ""
    ax.set(xlabel=plain(name) + left_out, ylabel="Square root of frequency")
    ax.legend(frameon=False)
    return ax
