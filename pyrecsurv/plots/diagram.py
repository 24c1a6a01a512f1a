"""A diagram of states: the transient ones in a row, and the absorbing ones below and above it."""

from collections.abc import Mapping, Sequence
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from pyrecsurv.arrays import Floats
from pyrecsurv.plots.canvas import axes, plain

INK = "#444444"
BOW = 0.3  # How far an arrow that would cross a state, or its own opposite, bends away.


def draw_diagram(names: Sequence[str], transient: int, arrows: Mapping[tuple[int, int], str], ax: Axes | None) -> Axes:
    places = _places(len(names), transient, list(arrows))
    low, high = places.min(axis=0) - 0.45, places.max(axis=0) + 0.45
    low[1], high[1] = min(low[1], -0.25 * transient), max(high[1], 0.7, 0.2 * transient)
    if all(j > i and (j == i + 1 or j >= transient) for i, j in arrows):
        low[1], high[1] = places[:, 1].min() - 0.3, places[:, 1].max() + 0.3
    inches = min(1.7, 12 / (high[0] - low[0]))
    ax = axes(ax, (max(inches * (high[0] - low[0]), 3.0), inches * (high[1] - low[1])))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    boxes = []
    for state, (name, (x, y)) in enumerate(zip(names, places, strict=True)):
        shape, colour = ("round,pad=0.7", "#D6E6F4") if state < transient else ("square,pad=0.7", "#F8DCC6")
        style = {"boxstyle": shape, "facecolor": colour, "edgecolor": INK}
        text = plain(fill(name, 12, break_long_words=False))
        boxes.append(ax.text(x, y, text, ha="center", va="center", bbox=style, zorder=2).get_bbox_patch())
    for (i, j), text in arrows.items():
        start, end, bow = places[i], places[j], 0.0
        if i == j:
            start, end, bow = start + np.array([0.03, 0.1]), end + np.array([0.12, 0.03]), -4.0
        elif j < transient and (abs(i - j) > 1 or (j, i) in arrows):
            bow = -BOW
        arrow = FancyArrowPatch(tuple(start), tuple(end), arrowstyle="-|>", mutation_scale=13, color=INK, zorder=3)
        arrow.set_connectionstyle("arc3", rad=bow)
        if i != j:
            arrow.set(patchA=boxes[i], patchB=boxes[j])
        arrow.set_in_layout(False)
        ax.add_patch(arrow)
        # The middle of a quadratic Bezier curve. Arrows that converge are labelled before they meet.
        share, along = 0.5 if j < transient else 0.42, end - start
        x, y = start + share * along + bow / 2 * np.array([along[1], -along[0]])
        blank = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
        ax.text(x, y, text, ha="center", va="center", fontsize="small", bbox=blank, zorder=4)
    return ax


def _places(states: int, transient: int, moves: Sequence[tuple[int, int]]) -> Floats:
    """An absorbing state is level with the middle of those that lead to it, and clear of its neighbours."""
    places = np.zeros((states, 2))
    places[:transient, 0] = np.arange(transient)
    for side, first in ((-1, transient), (1, transient + 1)):
        own = np.arange(first, states, 2)
        wanted = np.array([np.mean([i for i, j in moves if j == state] or [0]) for state in own])
        order, steps = np.argsort(wanted, kind="stable"), np.arange(len(own))
        spread = np.maximum.accumulate(wanted[order] - steps) + steps
        places[own[order], 0] = spread - (spread.sum() - wanted.sum()) / max(len(own), 1)
        places[own, 1] = side * max(1.0, 0.25 * transient)
    return places
