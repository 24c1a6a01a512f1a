"""Curves of a multi-state model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyrecsurv.arrays import Floats
from pyrecsurv.plots.canvas import axes, pen, plain
from pyrecsurv.plots.legend import legend_above

ENDS = ("#D55E00", "#666666", "#E69F00", "#CC79A7", "#009E73", "#000000")


def draw_stack(table: pd.DataFrame, transient: int, ax: Axes | None) -> Axes:
    """The first `transient` columns are shades of one colour, since they are stages."""
    ax = axes(ax)
    stages = colormaps["Blues"](np.linspace(0.25, 0.9, transient))
    colours: list[Any] = [*map(tuple, stages), *(ENDS[k % len(ENDS)] for k in range(table.shape[1] - transient))]
    areas = ax.stackplot(table.index, table.to_numpy().T, colors=colours, labels=list(map(str, table.columns)))
    ax.plot(table.index, table.to_numpy().cumsum(axis=1)[:, :-1], color="white", linewidth=0.6)
    ax.set(xlabel="Time", ylabel="Probability of the state", xlim=(0, table.index[-1]), ylim=(0, 1))
    legend_above(ax, areas, 6)
    return ax


def draw_lines(
    times: Floats,
    lines: Mapping[str, Floats],
    label: str,
    ax: Axes | None,
    steps: Mapping[str, pd.Series] | None = None,
) -> Axes:
    """A line is a row of values, and then perhaps two of limits. `steps` are what the data show of each."""
    ax = axes(ax)
    handles: list[Artist] = []
    for number, (name, (values, *limits)) in enumerate(lines.items()):
        colour, style = pen(number)
        handles += ax.plot(times, values, color=colour, linestyle=style, linewidth=1.8, label=name)
        if limits:
            ax.fill_between(times, limits[0], limits[1], color=colour, alpha=0.15, linewidth=0)
        if steps:
            seen = steps[name]
            ax.step([*seen.index, times[-1]], [*seen, seen.iloc[-1]], where="post", color=colour, linewidth=0.7)
    if steps:
        handles.append(Line2D([], [], color="0.3", linewidth=0.7, label="thin: data"))
    ax.set(xlabel="Time", ylabel=plain(label), xlim=(0, times[-1]))
    if ax.get_ylim()[0] < 0.6 * ax.get_ylim()[1]:
        ax.set_ylim(bottom=0)
    legend_above(ax, handles, 6)
    return ax
