"""R's names of arguments, and pyrecsurv's."""

import re
from collections.abc import Sequence

# They say what R keeps or prints, or how it searches. If one does change a number, the checks find that.
WITHOUT_EFFECT = {
    "x", "y", "model", "score", "na.action", "std.err", "se.fit", "print.times", "trace", "verbose", "influence",
    "ranks", "keepstrata", "nocenter", "initialize", "eps", "epsilon", "toler.chol", "toler.inf", "outer.max",
    "rel.tolerance", "debug", "EM",
}  # fmt: skip


def python_parameter(r_name: str, parameters: Sequence[str]) -> str:
    """R takes the beginning of a name for the whole. One that pyrecsurv lacks is passed on, to be refused by name."""

    def squashed(name: str) -> str:
        return re.sub("[._]", "", name).lower()

    found = [name for name in parameters if squashed(name) == squashed(r_name)]
    found = found or [
        name for name in parameters if squashed(name).startswith(squashed(r_name)) and name != "unsupported"
    ]
    if len(found) == 1:
        return found[0]
    return re.sub(r"\W", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", r_name), flags=re.ASCII).lower()
