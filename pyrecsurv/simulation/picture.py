"""The picture of a study's performance."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyrecsurv.arguments import listed
from pyrecsurv.errors import InputError, check_choice, listing
from pyrecsurv.plots.canvas import axes, pen, plain
from pyrecsurv.plots.legend import legend_above
from pyrecsurv.simulation.measures import MEASURES

MARKERS = "osD^vP"
LABELS = {"rmse": "RMSE", "empirical_se": "Empirical SE", "model_se": "Model SE", "relative_error": "Error of model SE"}
SHARES = ("relative_bias", "relative_error", "coverage", "power")
MOST_TERMS = 6


def draw(
    table: pd.DataFrame,
    measure: str | Sequence[str] | None,
    terms: str | Sequence[str] | None,
    level: float,
    ax: Axes | None,
) -> Any:
    measures, terms = _measures(table, measure), _terms(table, terms)
    table = table[table["term"].isin(terms)]
    labels, methods = _labels(table), list(dict.fromkeys(table["method"]))
    handles = [
        Line2D([], [], color=pen(k)[0], marker=MARKERS[k % len(MARKERS)], markersize=4, label=method)
        for k, method in enumerate(methods)
    ]
    if ax is None:
        margin = 0.075 * max(len(line) for label in labels.values() for line in label.splitlines())
        height = min(0.9 + len(labels) * max(0.35, 0.1 + 0.09 * len(methods)), 40 / len(terms))
        size = max(5.0, 0.6 + margin + 3 * len(measures)), 0.6 + height * len(terms)
        grid = pyplot.subplots(
            len(terms), len(measures), figsize=size, sharex="col", sharey=True, squeeze=False, layout="constrained"
        )[1]
    elif len(terms) * len(measures) > 1:
        raise InputError("One ax holds one measure of one term. Name both, as in measure='bias', terms='x'.")
    else:
        grid = np.array([[axes(ax)]])
    for term, row in zip(terms, grid, strict=True):
        for name, panel in zip(measures, row, strict=True):
            _panel(panel, table[table["term"] == term], name, labels, handles, level)
            panel.set_xlabel(f"{LABELS.get(name, name.replace('_', ' ').capitalize())}: {term}", parse_math=False)
    if len(methods) > 1 and ax is not None:
        legend_above(ax, handles)
    elif len(methods) > 1:
        columns = max(1, int(size[0] / (0.7 + 0.075 * max(map(len, methods)))))
        names = list(map(plain, methods))
        grid[0, 0].figure.legend(handles, names, loc="outside upper center", ncols=columns, frameon=False)
    return grid[0, 0] if grid.size == 1 else grid


def _measures(table: pd.DataFrame, given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        usual = ("bias", "rmse", "coverage") if table["truth"].notna().any() else ("empirical_se", "model_se", "power")
        if not (known := [name for name in usual if table[name].notna().any()]):
            raise InputError("There is nothing to plot: the study has too few estimates. See its failures.")
        return known
    names = listed(given) or [given]
    for name in names:
        check_choice("measure", name, MEASURES)
    return list(map(str, names))


def _terms(table: pd.DataFrame, given: str | Sequence[str] | None) -> list[str]:
    known = list(dict.fromkeys(table["term"]))
    wanted = known[:MOST_TERMS] if given is None else listed(given)
    if not wanted or not set(wanted) <= set(known):
        raise InputError(f"terms must be among {listing(known, 9)}, not {given!r}.")
    return wanted


def _labels(table: pd.DataFrame) -> dict[str, str]:
    """The scenarios' names, without the settings that all of them share."""
    parts = {name: name.split(", ") for name in dict.fromkeys(table["scenario"])}
    shared = set.intersection(*map(set, parts.values()))
    short = {name: ", ".join(part for part in own if part not in shared) or name for name, own in parts.items()}
    return {name: textwrap.fill(label, 40) or " " for name, label in short.items()}


def _panel(
    ax: Axes, table: pd.DataFrame, measure: str, labels: dict[str, str], handles: list[Line2D], level: float
) -> None:
    places = {name: place for place, name in enumerate(labels)}
    for place in range(1, len(labels), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="0.95", linewidth=0, zorder=0)
    if (ideal := {"coverage": level, "bias": 0, "relative_bias": 0, "relative_error": 0}.get(measure)) is not None:
        ax.axvline(ideal, color="0.45", linewidth=0.8, zorder=1)
    for k, handle in enumerate(handles):
        rows = table[(table["method"] == handle.get_label()) & np.isfinite(table[measure])]
        y = rows["scenario"].map(places).to_numpy(float) + 0.8 * ((k + 0.5) / len(handles) - 0.5)
        value, reach = rows[measure].to_numpy(), 1.96 * rows[f"{measure}_mcse"].to_numpy()
        ends = np.array([value - reach, value + reach])
        low, high = ends.clip(0, 1) if measure in ("coverage", "power") else ends
        ax.hlines(y, low, high, color=handle.get_color(), linewidth=1)
        ax.plot(value, y, linestyle="", marker=handle.get_marker(), color=handle.get_color(), markersize=4)
    ax.set_yticks(range(len(labels)), labels.values(), parse_math=False, fontsize="small")
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.tick_params(axis="x", labelbottom=True)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    if measure in SHARES:
        ax.xaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 9) + 0:g}%".replace("-", "\N{MINUS SIGN}"))
    ax.spines[["top", "right", "left"]].set_visible(False)
