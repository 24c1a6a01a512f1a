"""Baseline hazards and survival curves, with their bands."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pyrecsurv.plots.canvas import axes, pen, plain

TITLES = {"hazard": "Baseline hazard", "cumhaz": "Baseline cumulative hazard", "survival": "Baseline survival"}


def draw_baselines(curves: pd.DataFrame, column: str, bands: bool, given: Axes | None) -> Axes:
    """`curves` has event, stratum, time, the `column`, and its limits as column_low and column_high."""
    ax, several = axes(given), curves["event"].nunique() > 1
    groups = curves.groupby(["event", "stratum"], sort=False)
    for number, ((event, stratum), curve) in enumerate(groups):
        colour, style = pen(number)
        label = ", ".join(filter(None, [f"{event} event" * several, stratum]))
        ax.plot(curve["time"], curve[column], color=colour, linestyle=style, label=plain(label) or None)
        if bands:
            low, high = curve[f"{column}_low"], curve[f"{column}_high"]
            ax.fill_between(curve["time"], low, high, color=colour, alpha=0.18, linewidth=0)
    # Where few are left at risk a band can be so wide that it would flatten the curves.
    peak = float(curves[column][np.isfinite(curves[column])].max())
    top = 1.02 if column == "survival" else min(ax.get_ylim()[1], 2 * peak or np.inf)
    ax.set(xlabel="Time", ylabel=TITLES[column], ylim=(0, top))
    ax.margins(x=0)
    if len(groups) > 1:
        ax.legend(frameon=False)
    return ax


def draw_time_effects(curves: pd.DataFrame, bands: bool, given: Axes | None) -> Axes:
    """`curves` has term, time, estimate, conf_low and conf_high."""
    ax = axes(given)
    ax.axhline(0, color="grey", linewidth=0.8)
    for number, (term, curve) in enumerate(curves.groupby("term", sort=False)):
        colour, style = pen(number)
        ax.plot(curve["time"], curve["estimate"], color=colour, linestyle=style, label=plain(str(term)))
        if bands:
            ax.fill_between(curve["time"], curve["conf_low"], curve["conf_high"], color=colour, alpha=0.18, linewidth=0)
    ax.set(xlabel="Time", ylabel="Log hazard ratio")
    ax.margins(x=0)
    ax.legend(frameon=False)
    return ax
