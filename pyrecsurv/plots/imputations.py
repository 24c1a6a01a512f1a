"""Imputed counts of prior episodes, against the counts observed in follow-up."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pyrecsurv.plots.canvas import COLOURS, axes, shortened

MOST_BARS = 30
MOST_LINES = 50
MOST_LANES = 10
FEWEST_FOR_A_MEAN = 5


def draw_distributions(subjects: pd.DataFrame, imputations: pd.DataFrame, ax: Axes | None) -> Axes:
    """`subjects` has the columns episodes, followed and prior_time. `imputations` has a row for some of them."""
    ax, imputed, observed = axes(ax), imputations.to_numpy(), subjects["episodes"].to_numpy(int)
    top = int(np.clip(np.ceil(max(np.quantile(imputed, 0.99), np.quantile(observed, 0.99))), 2, MOST_BARS))
    counts = np.arange(top + 1)

    def shares(values: np.ndarray) -> np.ndarray:
        return np.bincount(np.minimum(values, top), minlength=top + 1) / len(values)

    def label(what: str, values: np.ndarray, time: pd.Series) -> str:
        return f"{what}: mean {values.mean():.2f} in a mean time of {_short(time.mean())}"

    bars = ax.bar(counts, shares(observed), color="0.8", label=label("Observed", observed, subjects["followed"]))
    beyond = "+" if max(imputed.max(), observed.max()) > top else ""

    def trace(values: np.ndarray, **style: Any) -> Line2D:
        """A last count that stands for all larger ones is not joined to the others."""
        gap = [top] if beyond else []
        return ax.plot(np.insert(counts, gap, top), np.insert(shares(values), gap, np.nan), **style)[0]

    for draw in imputed.T[:MOST_LINES]:
        trace(draw, marker="_", color=COLOURS[1], alpha=0.25, linewidth=0.8)
    legend = label("Imputed", imputed, subjects.loc[imputations.index, "prior_time"])
    line = trace(imputed.ravel(), marker="o", color=COLOURS[1], markersize=4, label=legend)
    ticks = [*counts[: -1 - top // 12 : 1 + top // 12], top]
    ax.set_xticks(ticks, [*map(str, ticks[:-1]), f"{top}{beyond}"])
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel="Episodes: observed in follow-up, imputed before entry", ylabel="Share of subjects")
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.legend(handles=[bars, line], frameon=False, loc="upper right")
    return ax


def draw_subjects(subjects: pd.DataFrame, imputations: pd.DataFrame, ax: Axes | None) -> Axes:
    """Each imputed subject's mean count against its observed one, and the mean of those with each observed count."""
    ax, own = axes(ax), subjects.loc[imputations.index]
    observed, imputed = own["episodes"].to_numpy(), imputations.to_numpy().mean(axis=1)
    spread = 0.5 * (np.arange(len(own)) * 0.618034 % 1 - 0.5)  # Apart, and the same every time.
    alpha = float(np.clip(10 / np.sqrt(len(own)), 0.05, 0.6))
    ax.scatter(observed + spread, imputed, s=12, color=COLOURS[0], alpha=alpha, linewidths=0, label="One subject")
    means = pd.Series(imputed).groupby(observed).agg(["mean", "size"])
    if len(means := means[means["size"] >= FEWEST_FOR_A_MEAN]):
        ax.plot(means["mean"], "o-", color=COLOURS[1], markersize=4, label=f"Mean of {FEWEST_FOR_A_MEAN} or more")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Episodes observed in follow-up", ylabel="Episodes imputed before entry (mean)")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax


def draw_chain(trace: pd.DataFrame, ax: Axes | None) -> Axes:
    """Each column in a lane of its own, scaled by its standard deviation and labelled with its range."""
    ax = axes(ax)
    shown = trace.loc[:, trace.std() > 0].iloc[:, -MOST_LANES:]
    for lane, (_, values) in enumerate(shown.items()):
        ax.plot((values - values.mean()) / (7 * values.std()) - lane, color=COLOURS[lane % 6], linewidth=0.8)
    labels = [f"{shortened(name, 40)}\n{values.min():.3g} to {values.max():.3g}" for name, values in shown.items()]
    ax.set_yticks(-np.arange(len(labels)), labels, parse_math=False)
    ax.set(xlabel="Iteration", title="The imputer's working model")
    return ax


def _short(time: float) -> str:
    return f"{time:,.0f}" if time >= 100 else f"{time:.3g}"
