"""A closer reading of a user's function than that of fingerprint.py, whose digests stores hold and so cannot change.

A store keeps both. One that has only the first is compared by those alone, and gains these when it is continued.
"""

import argparse
import ast
import dis
import inspect
import re
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cached_property
from importlib.util import find_spec, resolve_name
from pathlib import Path, PurePath
from types import BuiltinMethodType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.numerics.fingerprint import (
    LAYOUT,
    PLAIN,
    Reader,
    codes_in,
    digest,
    fingerprint,
    is_own,
    is_written,
    libraries,
)

CLOSELY = ", read closely"  # Ends the name of each digest that is made here.
SETTINGS = (*PLAIN, PurePath, FunctionType, Enum)


def fingerprints(function: Any) -> dict[str, str]:
    """The digests of both readings."""
    closer = fingerprint(function, CloseReader())
    return fingerprint(function) | {name + CLOSELY: own for name, own in closer.items()}


def close_fingerprint_of_value(value: Any) -> str:
    reader = CloseReader()
    return digest([reader.describe(value), reader.named])


class CloseReader(Reader):
    def describe(self, value: Any) -> Any:
        return [str(value), self.describe(value.value)] if isinstance(value, Enum) else super().describe(value)

    def _compound(self, value: Any) -> Any:
        if isinstance(value, dict):  # The order of covariates, say, decides which draws each gets.
            return [self.describe(pair) for pair in value.items()]
        if isinstance(value, type) and is_own(value.__module__):
            return self.describe(
                [value.__bases__, [pair for pair in sorted(vars(value).items()) if _is_the_users(*pair)]]
            )
        if isinstance(value, pd.api.extensions.ExtensionArray):
            return self.describe(pd.Series(value))
        if isinstance(value, SimpleNamespace | argparse.Namespace):
            return self.describe(vars(value))
        if isinstance(value, cached_property | np.vectorize):
            return self.describe(value.func if isinstance(value, cached_property) else value.pyfunc)
        return [super()._compound(value), self._beside(value)]

    def _beside(self, value: Any) -> Any:
        """What the first reading leaves out of a function, or of a library's class."""
        if isinstance(value, FunctionType) and is_own(value.__globals__.get("__name__")):
            return self.describe({name: own for name, own in vars(value).items() if name[0] != "_"})
        if isinstance(value, BuiltinMethodType) and not isinstance(value.__self__, ModuleType):
            return self.describe(value.__self__)
        if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
            return str(getattr(value, "__module__", "")).partition(".")[0]
        return None

    def _object(self, value: Any) -> Any:
        kind = type(value)
        if not hasattr(value, "__dict__"):  # Such as a Decimal or a pattern, which is all in its text.
            return [super()._object(value), None if " at 0x" in (text := repr(value)) else text]
        fields = {name: own for name, own in vars(value).items() if not hasattr(kind, name) and name != "_origin"}
        if is_own(kind.__module__) or hasattr(kind, "__dataclass_fields__"):
            return super()._object(value)
        if kind.__module__.startswith("pyrecsurv."):
            return self.describe([kind, fields])
        public = {name: own for name, own in sorted(fields.items()) if name[0] != "_"}
        kinds = {name: own if isinstance(own, SETTINGS) else type(own) for name, own in public.items()}
        return [super()._object(value), self.describe(kinds)]

    def _code(self, code: CodeType) -> Any:
        """With the names of a call's keywords, and the handler that each step has."""
        steps = [step for step in dis.get_instructions(code) if step.opname not in LAYOUT]
        offsets, guards = [step.offset for step in steps], getattr(dis.Bytecode(code), "exception_entries", ())
        keywords = [code.co_consts[step.arg or 0] for step in steps if step.opname == "KW_NAMES"]
        handlers = [
            [int(np.searchsorted(offsets, guard.target)) for guard in guards if guard.start <= offset < guard.end]
            for offset in offsets
        ]
        return [super()._code(code), keywords, handlers]

    def _function(self, function: Any) -> Any:
        scope = function.__globals__
        for code in codes_in(function.__code__):
            # A class's body reads names in its own way, and pandas reads '@name' from a query's text.
            names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_NAME"]
            names += [name for text in code.co_consts if isinstance(text, str) for name in re.findall(r"@(\w+)", text)]
            for name in names:
                if name in scope and not name.startswith("__"):
                    self._read(name, scope[name], list(code.co_names))
            for module in _imported(code, scope):
                if (source := _own_source(module)) is not None:
                    self._read(module, source, [])
        return super()._function(function)


def _is_the_users(name: str, member: Any) -> bool:
    """Is this member of a class the user's? That includes special methods, unless dataclasses made them."""
    if not (name.startswith("__") and isinstance(member, FunctionType)) or name == "__init__":
        return is_written(name, member)
    return is_own(member.__globals__.get("__name__")) and "__create_fn__" not in member.__code__.co_qualname


def _imported(code: CodeType, scope: Mapping[str, Any]) -> Iterator[str]:
    """The modules that the code imports in its body. A name that it takes from one may be a module too."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in LAYOUT]
    for position, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            dots, taken = steps[position - 2].argval, steps[position - 1].argval
            module = resolve_name("." * dots + step.argval, scope.get("__package__"))
            yield from (module, *(f"{module}.{name}" for name in taken or ()))


def _own_source(module: str) -> str | None:
    """The file of a user's module, without its comments and layout. It is not imported, which would run it."""
    top, *inner = module.split(".")
    try:
        spec = None if top == "pyrecsurv" else find_spec(top)
        if spec is None:
            return None
        places = [Path(folder, *inner) for folder in spec.submodule_search_locations or ()]
        files = [file for place in places for file in (place / "__init__.py", place.with_suffix(".py"))]
        for file in files or [Path(spec.origin or "")] * (not inner):
            if file.suffix == ".py" and file.is_file() and not str(file).startswith(libraries()):
                return ast.dump(ast.parse(file.read_bytes()))
    except (ImportError, OSError, SyntaxError, ValueError):  # The run reports it.
        pass
    return None
