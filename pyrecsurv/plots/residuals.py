"""Pictures of residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from pyrecsurv.errors import shown
from pyrecsurv.plots.canvas import COLOURS, axes
from pyrecsurv.printing import p_value


def add_legend(drawn: list[Axes]) -> Axes:
    """One legend above all the panels. Returns the first."""
    first = drawn[0]
    if len(drawn) > 1:
        first.figure.legend(*first.get_legend_handles_labels(), frameon=False, ncols=3, loc="outside upper right")
    elif first.get_title("left"):
        first.legend(frameon=False, fontsize="small")
    else:
        first.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return first


def _dots(ax: Axes, points: pd.DataFrame, among: int, colour: str, marker: str = "o", label: str | None = None) -> None:
    """The more points there are, the smaller and fainter each is."""
    crowding = max(1.0, among / 300) ** 0.25
    style = {"markersize": 3.5 / crowding, "alpha": 0.6 / crowding, "rasterized": among > 5000}
    ax.plot(points["x"].to_numpy(), points["y"].to_numpy(), marker, color=colour, label=label)[0].set(**style)


def draw_points(
    points: pd.DataFrame,
    curve: pd.DataFrame | None,
    xlabel: str,
    ylabel: str,
    levels: Sequence[str],
    ax: Axes | None,
) -> Axes:
    """`points` has x, y and event. With `levels`, x numbers them."""
    ax = axes(ax)
    ax.axhline(0, color="0.55", linewidth=0.8)
    if levels:
        ax.set_xticks(range(len(levels)), levels, parse_math=False)
        points = points.assign(x=points["x"] + 0.4 * (np.arange(len(points)) * 0.618 % 1 - 0.5))
    for event, label, colour, marker in ((True, "Event", COLOURS[0], "o"), (False, "Censored", COLOURS[4], "^")):
        if len(own := points[points["event"] == event]):
            _dots(ax, own, len(points), colour, marker, label)
    if curve is not None:
        ax.plot(curve["x"], curve["y"], color="black", label="Spline")
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel)
    return ax


def name_extremes(ax: Axes, points: pd.DataFrame, title: str) -> None:
    """Label the three rows that lie furthest from 0."""
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    extremes = points[["x", "y"]].iloc[np.argsort(-points["y"].abs().to_numpy())[:3]]
    # To the left, above and to the right, so that the labels of neighbours do not cover each other.
    places = [((-4, 0), "right", "center"), ((0, 3), "center", "bottom"), ((4, 0), "left", "center")]
    for (row, x, y), rank in zip(extremes.itertuples(), extremes["x"].rank(method="first"), strict=True):
        shift, ha, va = places[int(rank) - 1]
        ax.annotate(shown(row), (x, y), shift, textcoords="offset points", ha=ha, va=va, size="small", parse_math=False)


def draw_cox_snell(curve: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, (4.8, 4.4))
    ax.axline((0, 0), slope=1, color="0.55", linewidth=0.8, linestyle="--", label="A model that fits")
    ax.step([0, *curve["x"]], [0, *curve["y"]], where="post", color=COLOURS[0], label="Observed")
    ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals", xlim=0, ylim=0)
    ax.legend(frameon=False, loc="upper left")
    return ax


def draw_trend(
    ax: Axes,
    points: pd.DataFrame,
    curve: pd.DataFrame | None,
    term: str,
    level: float,
    p: float,
    transform: str,
    dots: bool,
) -> None:
    """`points` has time, its transform x, and y. `level` is the constant effect."""
    if dots:
        _dots(ax, points, len(points), "0.45")
    ax.axhline(level, color=COLOURS[1], linewidth=1, linestyle="--", label="Constant effect")
    if curve is not None:
        ax.plot(curve["x"], curve["y"], color=COLOURS[0], label="Spline")
        if curve["se"].notna().all():
            low, high = curve["y"] - 2 * curve["se"], curve["y"] + 2 * curve["se"]
            ax.fill_between(curve["x"], low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label="2 se")
    ordered = points.sort_values("time")
    if transform == "identity":
        ax.set_xlabel("Time")
    elif ordered["x"].is_monotonic_increasing and ordered["x"].nunique() > 1:
        _label_with_times(ax, ordered["x"].to_numpy(), ordered["time"].to_numpy())
        ax.set_xlabel(f"Time ({transform} scale)")
    else:
        ax.set_xlabel("Transformed time")
    ax.set_ylabel("Multiple of the fitted effect" if level == 1 else "Coefficient")
    ax.set_title(f"{term}: p {p_value(p)}", loc="left", fontsize="medium", parse_math=False)


def _label_with_times(ax: Axes, x: np.ndarray, times: np.ndarray) -> None:
    """Ticks at round times, about evenly spaced on the transformed scale."""
    wanted = np.interp(x[0] + (x[-1] - x[0]) * np.linspace(0.05, 0.95, 6), x, times)
    gaps = np.gradient(wanted)
    units = 10.0 ** np.floor(np.log10(np.maximum(np.minimum(gaps, np.abs(wanted)) / 2, 1e-9 * np.ptp(times))))
    ticks = np.unique(np.round(wanted / units) * units)
    ticks = ticks[(ticks >= times[0]) & (ticks <= times[-1])]
    ax.xaxis.set_major_locator(ticker.FixedLocator(np.interp(ticks, times, x).tolist()))
    ax.xaxis.set_major_formatter(ticker.FixedFormatter([f"{tick:.10g}" for tick in ticks]))
