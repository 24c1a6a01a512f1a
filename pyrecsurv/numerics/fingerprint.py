"""Digests of a user's function and of the values that it reads, to tell later whether they have changed.

Stores keep these digests. A change in how one is made would refuse every store that a user is still filling,
so what they miss is left to scrutiny.py.
"""

import dis
import hashlib
import inspect
import json
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from enum import Enum
from functools import cache, partial
from numbers import Integral, Real
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

ALL_CODE = "the code"  # Without any values, so it still tells a change in an object that also keeps state.
LAYOUT = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}  # Instructions that depend on line breaks, or on a notebook's cells.
PLAIN = (str, Real, tuple, list, dict, np.ndarray, pd.Series, pd.DataFrame)


def digest(described: Any) -> str:
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(function: Any, reader: "Reader | None" = None) -> dict[str, str]:
    """A digest for the function, and for each function and value of the user's that it reaches, by name."""
    reader = reader or Reader()
    own = digest(reader.describe(function))
    named = {f"'{name}'": digest(found) for name, found in reader.named.items()}
    return {"the function": own, **named, ALL_CODE: digest(sorted(reader.codes))}


def fingerprint_of_value(value: Any) -> str:
    reader = Reader()
    return digest([reader.describe(value), reader.named])


def own_modules(value: Any) -> list[ModuleType]:
    """The user's modules whose code `value` reaches."""
    reader = Reader(tables=False)
    reader.describe(value)
    return [sys.modules[name] for name in sorted(reader.modules) if _file(name).endswith(".py") and name != "__main__"]


@cache
def libraries() -> tuple[str, ...]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return tuple(str(Path(folder) / "_")[:-1] for folder in folders)


def is_own(module: str | None) -> bool:
    """Is it the user's code, rather than an installed library?"""
    top = (module or "").partition(".")[0]
    if top == "pyrecsurv" or top in sys.builtin_module_names or (top in sys.stdlib_module_names and not _file(top)):
        return False
    return top == "__main__" or not (_file(module) or _file(top)).startswith(libraries())


def _file(module: str | None) -> str:
    return getattr(sys.modules.get(module or ""), "__file__", None) or ""


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


class Reader:
    """Describes values in JSON's terms. A library's code is known by its name alone."""

    def __init__(self, tables: bool = True) -> None:
        self.tables = tables
        self.named: dict[str, list[Any]] = {}  # What functions read from outside themselves.
        self.codes: set[str] = set()
        self.modules: set[str] = set()
        self._seen: set[tuple[str, int]] = set()
        self._inside: set[int] = set()

    def describe(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | np.bool_ | str):
            return bool(value) if isinstance(value, np.bool_) else value
        if isinstance(value, Real) and not isinstance(value, np.timedelta64):
            return int(value) if isinstance(value, Integral) else float(value)
        if isinstance(value, bytes | complex | range | PurePath | date | timedelta | Enum | np.generic):
            return [str(value)]
        if id(value) in self._inside:
            return ["itself"]
        self._inside.add(id(value))
        try:
            return self._compound(value)
        except Exception:  # An object that resists inspection is known by its type, and must not stop a study.
            return type(value).__name__
        finally:
            self._inside.remove(id(value))

    def _compound(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | pd.Index | pd.Series | pd.DataFrame):
            return self._table(value) if self.tables else None
        if isinstance(value, Mapping) and value is not os.environ:
            return {json.dumps(self.describe(key)): self.describe(inner) for key, inner in value.items()}
        if isinstance(value, set | frozenset):
            return sorted(json.dumps(self.describe(inner), sort_keys=True) for inner in value)
        if isinstance(value, list | tuple):
            return [self.describe(inner) for inner in value]
        if isinstance(value, partial):
            return self.describe([value.func, value.args, value.keywords])
        if isinstance(value, MethodType):
            return self.describe([value.__func__, value.__self__])
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, FunctionType) and self._note(value.__globals__.get("__name__")):
            return self._function(value)
        if isinstance(value, type) and self._note(value.__module__):
            members = {name: inner for name, inner in vars(value).items() if is_written(name, inner)}
            return self.describe([value.__bases__, members])
        if isinstance(value, property):
            return self.describe(value.fget)
        if (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
            return self.describe(getattr(value, "__wrapped__", wrapped))
        if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
            return getattr(value, "__qualname__", value.__name__)
        return self._object(value)

    def _note(self, module: str | None) -> bool:
        if own := is_own(module):
            self.modules.add(module or "")
        return own

    def _object(self, value: Any) -> Any:
        kind = type(value)
        slots = [name for name in getattr(kind, "__slots__", ()) if hasattr(value, name)]
        fields = {name: getattr(value, name) for name in slots} | dict(getattr(value, "__dict__", {}))
        if not is_own(kind.__module__) and not hasattr(kind, "__dataclass_fields__"):
            # The rest of a library's object is apt to be caches, handles and generators.
            fields = {name: inner for name, inner in fields.items() if name[0] != "_" and isinstance(inner, PLAIN)}
        fields.pop("_origin", None)  # It holds the time that a fit took.
        return self.describe([kind, fields])

    def _table(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufcmM":
            return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, np.ndarray | pd.Index):
            return digest(self.describe(value.tolist()))
        if isinstance(value, pd.DataFrame):
            columns = [[str(name), self._column(column)] for name, column in value.items()]
            return [self._table(value.index.to_numpy()), columns]
        return [self._table(value.index.to_numpy()), self._column(value)]

    def _column(self, column: pd.Series) -> Any:
        levels = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else None
        return [self._table(column.to_numpy()), self.describe(levels)]

    def _code(self, code: CodeType) -> Any:
        steps = [step for step in dis.get_instructions(code) if step.opname not in LAYOUT]
        offsets = [step.offset for step in steps]

        def argument(step: dis.Instruction) -> Any:
            return int(np.searchsorted(offsets, step.argval)) if step.opcode in dis.hasjrel else step.argval

        return [[step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), self.describe(argument(step))] for step in steps]

    def _function(self, function: Callable[..., Any]) -> Any:
        code, scope = function.__code__, function.__globals__
        steps = [step for inner in codes_in(code) for step in dis.get_instructions(inner)]
        outside = {
            step.argval: scope[step.argval] for step in steps if step.opname == "LOAD_GLOBAL" and step.argval in scope
        }
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is still empty.
                outside[name] = cell.cell_contents
        attributes = [name for inner in codes_in(code) for name in inner.co_names]
        for name, value in outside.items():
            self._read(name, value, attributes)
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        self.codes.add(own := digest(self._code(code)))
        return [own, self.describe([arguments, function.__defaults__, function.__kwdefaults__])]

    def _read(self, name: str, value: Any, attributes: list[str]) -> None:
        if (name, id(value)) in self._seen:
            return
        self._seen.add((name, id(value)))
        described = self.describe(value)
        if described not in self.named.setdefault(name, []):
            self.named[name].append(described)
        if isinstance(value, ModuleType) and name.count(".") < 4 and self._note(value.__name__):
            for attribute in filter(vars(value).__contains__, attributes):
                self._read(f"{name}.{attribute}", vars(value)[attribute], attributes)


def is_written(name: str, member: Any) -> bool:
    """Is this member of a class the user's, rather than the bookkeeping of Python or of dataclasses?"""
    if isinstance(member, FunctionType):
        return not name.startswith("__") or name in ("__call__", "__init__", "__post_init__")
    return not name.startswith(("__", "_abc"))
