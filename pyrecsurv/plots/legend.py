"""A legend that covers nothing."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pyrecsurv.plots.canvas import plain

WIDTH = 76  # Characters of small text that fit over the axes.


def legend_above(ax: Axes, handles: Sequence[Artist], columns: int = 4) -> None:
    """In up to `columns` columns, as many as fit."""
    labels = [str(handle.get_label()) for handle in handles]
    columns = max(1, min(columns, WIDTH // (max(map(len, labels)) + 8)))
    texts = list(map(plain, labels))
    ax.legend(handles, texts, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small")
