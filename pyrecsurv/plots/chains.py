"""The chains of a sampler or a multiple imputation, and imputed values against the observed ones."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pyrecsurv.arrays import Floats
from pyrecsurv.plots.canvas import COLOURS, axes, plain

MOST_LINES = 50
MOST_BARS = 30


def draw_trace(chains: Floats, label: str, title: str, ax: Axes) -> None:
    """`chains` has a row for each imputation. With one iteration, the imputations themselves are the axis."""
    if chains.shape[1] == 1:
        ax.plot(np.arange(1, len(chains) + 1), chains[:, 0], "o", color=COLOURS[0])
        ax.set_xlabel("Imputation (no iteration was needed)")
    else:
        iterations = np.arange(1, chains.shape[1] + 1)
        for k, chain in enumerate(chains[:MOST_LINES]):
            ax.plot(iterations, chain, color=COLOURS[k % 6], alpha=0.6, linewidth=0.9)
        ax.plot(iterations, chains.mean(axis=0), color="black", linewidth=2)
        ax.set_xlabel("Iteration (black: mean of the chains)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(ylabel=plain(label), title=plain(title))


def draw_chains(chains: Floats, label: str, given: Axes | None) -> Axes:
    """`chains` has a row of draws for each chain of a sampler."""
    ax = axes(given, (6.4, 3.2))
    for k, chain in enumerate(chains):
        ax.plot(chain, color=COLOURS[k % 6], alpha=0.6, linewidth=0.5)
    ax.set(xlabel="Draw", ylabel=plain(label))
    return ax


def draw_values(observed: Floats, drawn: Floats, labels: dict[float, str], title: str, ax: Axes) -> None:
    """`drawn` has a row for each imputation. `labels` names the values that stand for categories."""
    every = np.append(observed, drawn)
    if (every % 1 == 0).all():
        width = 1 if labels else np.ceil((np.ptp(every) + 1) / MOST_BARS)
        edges = np.arange(every.min() - 0.5, every.max() + width, width)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        edges = np.histogram_bin_edges(every, min(MOST_BARS, int(np.sqrt(len(observed))) + 1))
    middles = (edges[1:] + edges[:-1]) / 2

    def shares(values: Floats) -> Floats:
        return np.asarray(np.histogram(values, edges)[0] / values.size)

    bars = ax.bar(middles, shares(observed), 0.9 * np.diff(edges), color="0.8", label="Observed")
    marks = "_" if labels else "-"
    for values in drawn[:MOST_LINES]:
        ax.plot(middles, shares(values), marks, color=COLOURS[1], alpha=0.25, linewidth=0.8, markersize=20)
    style = "o" if labels else "o-"
    (line,) = ax.plot(middles, shares(drawn), style, color=COLOURS[1], markersize=4, label="Imputed")
    if labels:
        ax.set_xticks(list(labels), list(labels.values()), parse_math=False)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(ylabel="Share of values", title=plain(title), ylim=(0, 1.2 * ax.get_ylim()[1]))
    ax.legend(handles=[bars, line], frameon=False, loc="upper right")
