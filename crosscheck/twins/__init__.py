"""What to compare. Each module here declares, with @twin_of, the checks for some of pyrecsurv's functions."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any

from crosscheck.checks import Check
from crosscheck.scripts import Called
from crosscheck.tolerances import Tolerance
from pyrecsurv.errors import InputError
from pyrecsurv.origin import Origin


@dataclass(frozen=True)
class Twin:
    """An analysis in R: a function in r_reference/, what it needs, and what its answer is held against."""

    function: str
    packages: Sequence[str]
    arguments: Mapping[str, Any]
    checks: Sequence[Check]
    remarks: Sequence[str] = ()  # What the checks leave out.

    @property
    def source(self) -> dict[str, Any]:
        """How R makes this fit again, in the check of an analysis that rests on it."""
        return {"name": self.function, "arguments": self.arguments}


Declaration = Callable[[Any, Mapping[str, Any]], Twin]  # From a result and the arguments that made it.
_DECLARATIONS: dict[str, Declaration] = {}


def twin_of(function: str) -> Callable[[Declaration], Declaration]:
    return lambda declaration: _DECLARATIONS.setdefault(function, declaration)


@cache
def declarations() -> Mapping[str, Declaration]:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return _DECLARATIONS


def origin_of(result: Any) -> Origin:
    if not hasattr(result, "_origin"):
        raise InputError(f"Only a result of pyrecsurv, such as a fit, can be checked, not {type(result).__name__}.")
    if not isinstance(result._origin, Origin):
        raise InputError("This fit was made inside another, and has no data of its own. Check the whole result.")
    return result._origin


def twin_for(result: Any, origin: Origin) -> Twin:
    if origin.function not in declarations():
        raise InputError(f"R has no counterpart of {origin.function}() to check it against.")
    twin = declarations()[origin.function](result.value if isinstance(result, Called) else result, origin.arguments)
    if "ours" in twin.arguments or not _has_a_search(twin.arguments):
        return twin
    return replace(twin, function="check_after_search", arguments=twin.source)


def _has_a_search(arguments: Any) -> bool:
    """Whether a fit among the arguments has a penalty whose weight is to be found."""
    if isinstance(arguments, dict):
        return arguments.get("sought") is True or any(map(_has_a_search, arguments.values()))
    return isinstance(arguments, list) and any(map(_has_a_search, arguments))


def twins_for(fits: Sequence[Any]) -> list[Twin]:
    return [twin_for(fit, origin_of(fit)) for fit in fits]


def packages_of(twins: Sequence[Twin]) -> list[str]:
    return list(dict.fromkeys(package for twin in twins for package in twin.packages))


def loosest(twins: Sequence[Twin], *more: Tolerance) -> Tolerance:
    """What is made from several fits is known only as well as their least precise coefficients."""
    own = [check.tolerance for twin in twins for check in twin.checks if check.name == "coefficients"]
    return max([*own, *more], key=lambda tolerance: tolerance.limit)
