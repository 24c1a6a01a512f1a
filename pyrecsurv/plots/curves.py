"""Step curves with bands, censoring marks and the numbers at risk."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyrecsurv.arrays import Floats
from pyrecsurv.plots.canvas import axes, pen, plain

MOST_MARKS = 300  # More would only thicken the line.
ROW_HEIGHT = 13  # Points.
TABLE_TOP = 48  # Points below the axis, past its ticks and label.


def draw_curves(
    lines: Mapping[str, pd.DataFrame],
    at_risk: Mapping[str, Callable[[Floats], Floats]],
    label: str,
    ticks: Floats | None,
    is_probability: bool,
    *,
    conf_int: bool,
    mark_time: bool,
    ax: Axes | None,
) -> Axes:
    """Each line has the columns time, value, lower, upper and censored. `at_risk` gives the table's rows."""
    ax = axes(ax, (6.4, 4.2 + (len(at_risk) + bool(at_risk)) * ROW_HEIGHT / 72))
    colours, handles = {}, []
    for number, (name, line) in enumerate(lines.items()):
        colours[name], style = pen(number)
        handles += ax.step(line["time"], line["value"], where="post", color=colours[name], ls=style, label=name)
        if conf_int:
            _band(ax, line, colours[name])
        marks = line[line["censored"]]
        if mark_time and 0 < len(marks) <= MOST_MARKS:
            ax.plot(marks["time"], marks["value"], "|", color=colours[name], markersize=6)
    first, last = min(line["time"].min() for line in lines.values()), max(line["time"].max() for line in lines.values())
    if ticks is None:
        ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(first, last))
        ticks = ticks[(ticks >= first) & (ticks <= last)]
    ax.set_xticks(ticks)
    ax.set(xlabel="Time", ylabel=label)
    top = min(ax.get_ylim()[1], 1.02) if is_probability else ax.get_ylim()[1]
    ax.set_ylim(-0.02 * top, top)
    if len(lines) > 1:
        falling = all(line["value"].iloc[0] > 0 for line in lines.values())
        crowded = max(map(len, lines.values())) > 5000  # The search for the best place looks at every point.
        place: Any = "best" if not crowded else "upper right" if falling else "upper left"
        ax.legend(handles, [plain(name) for name in lines], frameon=False, loc=place, ncols=1 + len(lines) // 12)
    if at_risk:
        _risk_table(ax, {name: count(ticks) for name, count in at_risk.items()}, ticks, colours)
    return ax


def _band(ax: Axes, line: pd.DataFrame, colour: str) -> None:
    # Each step has both its corners, so a missing limit takes away its own step only.
    time = np.repeat(line["time"].to_numpy(), 2)[1:-1]
    lower, upper = (np.repeat(line[name].to_numpy()[:-1], 2) for name in ("lower", "upper"))
    ax.fill_between(time, lower, upper, color=colour, alpha=0.15, linewidth=0)


def _risk_table(ax: Axes, rows: Mapping[str, Floats], ticks: Floats, colours: Mapping[str, str]) -> None:
    """Text that hangs from the axes, so that it follows them into any layout."""

    def write(text: str, x: float, row: int, *, in_margin: bool = False, **style: object) -> None:
        place = {"xy": (x, 0), "xycoords": ("axes fraction" if in_margin else "data", "axes fraction")}
        shift = {"xytext": (-12 if in_margin else 0, -TABLE_TOP - row * ROW_HEIGHT), "textcoords": "offset points"}
        ax.annotate(text, **place, **shift, ha="right" if in_margin else "center", fontsize="small", **style)  # type: ignore[arg-type]

    named = len(rows) > 1
    write("At risk", 0, 0, in_margin=True, fontweight="bold")
    for row, (name, counts) in enumerate(rows.items(), start=named):
        colour = colours.get(name, "black") if named else "black"
        if named:
            write(plain(name), 0, row, in_margin=True, color=colour)
        for tick, count in zip(ticks, counts, strict=True):
            write(f"{count:,.0f}" if count >= 100 else f"{count:.3g}", tick, row, color=colour)
