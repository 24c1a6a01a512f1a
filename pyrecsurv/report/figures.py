"""Any of our plots, as an SVG image for a page."""

import io
import warnings
from collections.abc import Callable

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pyrecsurv.errors import InputError
from pyrecsurv.export import visible
from pyrecsurv.plots.canvas import offscreen
from pyrecsurv.report.page import Page

# The browser sets the text, so it finds a font for any script. With a fixed salt, a fit always gives the same bytes.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "pyrecsurv", "agg.path.chunksize": 10_000}
MOST_POINTS = 3000  # A line or a band with more is stored as pixels, so that a page does not grow with the cohort.
HALF_WIDTH = 5.4  # Inches, for a figure that shares the page's width with another.


def add_figure(page: Page, draw: Callable[[], Axes], caption: str, *, half: bool = False) -> None:
    """The user's own settings of matplotlib, such as TeX or a dark ground, play no part."""
    with matplotlib.style.context(["default", STYLE]), offscreen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support|constrained_layout")
        try:
            figure = draw().figure
        except InputError as error:
            page.paragraph(f"Not drawn: {caption.partition('. ')[0].removesuffix('.')}. {error}", small=True)
            return
        assert isinstance(figure, Figure)
        if half:
            width, height = figure.get_size_inches()
            figure.set_size_inches(HALF_WIDTH, min(height, 5.0) * HALF_WIDTH / width)
        page.figure(_svg(figure), caption)


def _svg(figure: Figure) -> bytes:
    for artist in (artist for ax in figure.axes for artist in ax.get_children()):
        if isinstance(artist, Line2D | Collection) and _points(artist) > MOST_POINTS:
            artist.set_rasterized(True)
    text = io.StringIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(text, format="svg", dpi=150, bbox_inches="tight", pad_inches=0.05, metadata=metadata)
    return visible("<svg" + text.getvalue().partition("<svg")[2]).encode()  # XML allows no control character.


def _points(artist: Line2D | Collection) -> int:
    if isinstance(artist, Line2D):
        return len(artist.get_path())
    return max(sum(map(len, artist.get_paths())), len(artist.get_offsets()))  # type: ignore[arg-type]
