"""The results of a Python script, each with the call that made it, so that R can repeat them."""

import ast
import inspect
import os
import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyrecsurv.errors import InputError
from pyrecsurv.origin import Origin

KEEPER = "_keep_result"


@dataclass(frozen=True)
class Called:
    """A value that cannot remember its call, such as a frame, with that call."""

    value: Any
    _origin: Origin


def called(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Called:
    began = time.perf_counter()
    value = function(*args, **kwargs)
    seconds = time.perf_counter() - began
    if isinstance(own := getattr(value, "_origin", None), Origin) and own.function == function.__name__:
        return Called(value, own)
    return Called(value, Origin.of(function, inspect.signature(function).bind(*args, **kwargs), seconds))


def results_of(script: str | os.PathLike[str]) -> dict[str, Any]:
    """Run a Python script, and return by name what each `name = rs.function(...)` in it first gave.

    Each can go to compare() or to r_reference.check(). A frame or an array comes as it was before later lines changed
    it, in the attribute `value` of an object that knows the call.
    """
    path = Path(script).absolute()
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {script}: {error.strerror}.") from None
    return run(text, {"__name__": path.stem, "__file__": str(path)}, str(path))


def run(code: str | bytes, namespace: dict[str, Any], file_name: str = "<analysis>") -> dict[str, Any]:
    results: dict[str, Any] = {}

    def keep(name: str, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        made = called(function, *args, **kwargs)
        results.setdefault(
            name, made.value if hasattr(made.value, "_origin") else Called(copy(made.value), made._origin)
        )
        return made.value

    tree = ast.parse(code, file_name)
    for node in ast.walk(tree):
        match node:
            case ast.Assign([ast.Name(name)], ast.Call() as call) if _is_analysis(call.func):
                call.func, call.args = ast.Name(KEEPER, ast.Load()), [ast.Constant(name), call.func, *call.args]
    namespace[KEEPER] = keep
    exec(compile(ast.fix_missing_locations(tree), file_name, "exec"), namespace)  # noqa: S102 - the caller's own script
    return results


def _is_analysis(function: ast.expr) -> bool:
    parts = ast.unparse(function).split(".")
    ours = len(parts) > 1 and parts[0] in ("rs", "pyrecsurv") and all(map(str.isidentifier, parts))
    return ours and parts[1] not in ("read", "datasets")
