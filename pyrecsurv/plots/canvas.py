"""What all pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyrecsurv.errors import InputError

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINE_STYLES = ("-", "--", ":", "-.")
_OFFSCREEN = ContextVar("offscreen", default=False)


@contextmanager
def offscreen() -> Iterator[None]:
    """The figures made meanwhile are unknown to pyplot, so no window or notebook shows them."""
    token = _OFFSCREEN.set(True)
    try:
        yield
    finally:
        _OFFSCREEN.reset(token)


def axes(given: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """The user's axes, or those of a new figure."""
    if given is not None:
        if not isinstance(given, Axes):
            raise InputError(f"ax must be one matplotlib Axes, not {type(given).__name__}.")
        return given
    return _grid(1, 1, 1, size)[0]


def panels(count: int, given: Axes | None) -> list[Axes]:
    """The axes of one figure. Only a single panel can be the user's."""
    if count == 1:
        return [axes(given)]
    across = 2 if count in (2, 4) else 3
    down = -(-count // across)
    return _grid(count, down, across, (4.2 * across, 3.2 * down))


def _grid(count: int, down: int, across: int, size: tuple[float, float]) -> list[Axes]:
    if _OFFSCREEN.get():
        figure = Figure(size, layout="constrained")
    else:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    made = [figure.add_subplot(down, across, k + 1) for k in range(count)]
    for panel in made:
        panel.spines[["top", "right"]].set_visible(False)
    return made


def plain(text: object) -> str:
    """A user's text for a label. Dollar signs would start mathematics."""
    return str(text).replace("$", r"\$")


def shortened(text: str, most: int) -> str:
    """On one line, and without its middle if it would crowd out the picture."""
    text, half = " ".join(text.split()), (most - 1) // 2
    return text if len(text) <= most else f"{text[:half]}\u2026{text[-half:]}"


def pen(number: int) -> tuple[str, str]:
    """The colour and line style of a series. The style changes once the colours run out."""
    return COLOURS[number % len(COLOURS)], LINE_STYLES[number // len(COLOURS) % len(LINE_STYLES)]
