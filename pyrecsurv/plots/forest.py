"""The forest plot."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyrecsurv.plots.canvas import axes, pen, shortened
from pyrecsurv.plots.legend import legend_above
from pyrecsurv.printing import with_interval

MARKERS = "soD^v"
LONGEST_LABEL = 60


def draw(table: pd.DataFrame, models: list[str], label: str, *, log: bool, ax: Axes | None) -> Axes:
    """`table` has term, model, estimate, conf_low, conf_high and doubtful, with each term's rows together."""
    several = len(models) > 1
    groups = pd.factorize(table["term"])[0]
    table = table.assign(y=np.arange(len(table)) + 0.8 * several * groups)
    longest = min(max(map(len, table["term"])), LONGEST_LABEL)
    ax = axes(ax, (5.8 + 0.07 * longest, 1.1 + 0.3 * several + (0.21 if several else 0.3) * (table["y"].max() + 1)))
    drawn = table[np.isfinite(table["estimate"]) & ((table["estimate"] > 0) | (not log))]
    left, right = _limits(drawn, log)
    ax.axvline(float(log), color="0.55", linewidth=0.8, zorder=1)
    handles = []
    for number, model in enumerate(models):
        rows, colour, marker = drawn[drawn["model"] == model], pen(number)[0], MARKERS[number % len(MARKERS)]
        ax.hlines(rows["y"], rows["conf_low"].clip(left, right), rows["conf_high"].clip(left, right), colour)
        ax.plot(rows["estimate"], rows["y"], marker, color=colour, markersize=5, label=model)
        handles.append(Line2D([], [], color=colour, marker=marker, markersize=5, label=model))
    if log:
        log_axis(ax, left, right)
    middles = table.groupby("term", sort=False)["y"].mean()
    ax.set_yticks(middles, [shortened(term, LONGEST_LABEL) for term in middles.index], parse_math=False)
    ax.set(xlim=(left, right), ylim=(table["y"].max() + 0.7, -0.7), xlabel=label)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    for row in table.itertuples():
        text = _figures(row.estimate, row.conf_low, row.conf_high, log) + (", not converged" if row.doubtful else "")
        ax.text(1.02, row.y, text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    if several:
        legend_above(ax, handles, 3)
    return ax


def _limits(drawn: pd.DataFrame, log: bool) -> tuple[float, float]:
    values = drawn[["estimate", "conf_low", "conf_high"]].to_numpy().ravel()
    values = values[np.isfinite(values)]
    scale = np.append(np.log(values[values > 0]).clip(-200, 200) if log else values, 0.0)
    margin = 0.06 * np.ptp(scale) or 1.0
    ends = np.array([scale.min() - margin, scale.max() + margin])
    left, right = np.exp(ends) if log else ends
    return float(left), float(right)


def log_axis(ax: Axes, left: float, right: float) -> None:
    ax.set_xscale("log")
    decades = np.log10(right / left)
    if decades < 0.7:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 3, 5) if decades < 1.5 else (1, 2, 5) if decades < 2.5 else (1,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=subs, numticks=7))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _figures(estimate: float, low: float, high: float, log: bool) -> str:
    if np.isnan(estimate):
        return "no estimate"
    return "{} ({})".format(*with_interval(estimate, low, high, log))
