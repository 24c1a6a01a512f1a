"""What all pictures share."""

from matplotlib.axes import Axes

from pyrecsurv.errors import InputError

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINE_STYLES = ("-", "--", ":", "-.")


def axes(given: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """The user's axes, or those of a new figure."""
    if given is not None:
        if not isinstance(given, Axes):
            raise InputError(f"ax must be one matplotlib Axes, not {type(given).__name__}.")
        return given
    from matplotlib import pyplot

    made = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    made.spines[["top", "right"]].set_visible(False)
    return made


def plain(text: object) -> str:
    """A user's text for a label. Dollar signs would start mathematics."""
    return str(text).replace("$", r"\$")


def pen(number: int) -> tuple[str, str]:
    """The colour and line style of a series. The style changes once the colours run out."""
    return COLOURS[number % len(COLOURS)], LINE_STYLES[number // len(COLOURS) % len(LINE_STYLES)]
