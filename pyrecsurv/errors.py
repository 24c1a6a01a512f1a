"""What the user is told when the input is bad or a fit is doubtful."""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np


class InputError(ValueError):
    """The data, the formula or an argument cannot be used. The message says where, and how to mend it."""


class ConvergenceWarning(UserWarning):
    """The fit returned numbers that should not be taken at face value."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pyrecsurv."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def shown(value: object) -> str:
    """A cell or an id as the user would write it."""
    if isinstance(value, float):
        return f"{value:.15g}"
    text = f"({', '.join(map(shown, value))})" if isinstance(value, tuple) else str(value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Any, most: int = 5) -> str:
    """The first few of `values`, and how many are left out."""
    text = ", ".join(shown(value) for value in islice(values, most))
    return text if len(values) <= most else f"{text} and {len(values) - most:,} more"


def joined(names: Sequence[str]) -> str:
    """All of `names`, as a sentence lists them."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def rows_named(labels: Any) -> str:
    return f"row{'s' if len(labels) > 1 else ''} {listing(labels)}"


def subjects_named(ids: Any) -> str:
    return f"{counted(len(ids), 'subject')} (id {listing(ids)})"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` names, or nothing when none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name[:200].casefold(), by_folded, n=1, cutoff=0.6)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def check_choice(name: str, value: object, choices: Sequence[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        options = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name}={value!r} is not supported. Choose one of {options}.")


def check_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")


def check_fraction(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, Integral | np.bool_) or int(value) not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def refuse_arguments(function: Any, unsupported: Mapping[str, object]) -> None:
    """An argument of the R function that we lack is an error, never ignored."""
    for name in unsupported:
        known = [known for known in inspect.signature(function).parameters if known != "unsupported"]
        mend = " Give iter_max and eps directly." if name == "control" and "eps" in known else suggestion(name, known)
        raise InputError(
            f"{function.__name__}() does not support the argument '{name}'.{mend} Its arguments are {', '.join(known)}."
        )
