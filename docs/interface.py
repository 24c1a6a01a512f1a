"""The public interface, read from the code: the names in each __all__, what they return, and the commands."""

import inspect
import re
import sys
import typing
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any

import typer

import crosscheck
import pyrecsurv
from crosscheck import plugin
from pyrecsurv.cli.app import app
from pyrecsurv.records.repairs import Repairs

REQUIRED = "required"


@dataclass(frozen=True)
class Argument:
    name: str
    kind: str  # The name of an inspect.Parameter's kind; or FLAG, OPTION or REPEATED_OPTION.
    default: str  # Its repr, or REQUIRED.
    doc: str = ""


@dataclass(frozen=True)
class Name:
    """A function, class, method or command; or, with no `arguments`, a module or an attribute."""

    name: str
    doc: str = ""
    arguments: tuple[Argument, ...] | None = None
    gives: tuple[type, ...] = ()  # The classes of ours that it returns, or holds.
    owner: type | None = None  # The class that defines a member; or an exception itself.


@dataclass(frozen=True)
class Interface:
    names: list[Name]
    commands: list[Name]
    classes: dict[type, list[Name]] = field(default_factory=dict)


@cache
def current() -> Interface:
    names = [*_exported(pyrecsurv, "rs"), *_exported(crosscheck, "crosscheck")]
    names.append(Name("r_reference", own_doc(plugin.r_reference), gives=(plugin.Checker,)))
    names.append(Name('rs.spells(...).attrs["repairs"]', own_doc(Repairs), gives=(Repairs,)))
    named = {kind for name in names for kind in name.gives}
    found = Interface([_with_special_results(name, named) for name in names], list(_commands()))
    waiting = [kind for name in found.names for kind in name.gives]
    while waiting:
        if (kind := waiting.pop(0)) not in found.classes:
            found.classes[kind] = members(kind)
            waiting += [other for member in found.classes[kind] for other in member.gives]
    return found


def _with_special_results(name: Name, named: set[type]) -> Name:
    """A function can return a subclass that no signature names, as glm() does for counts."""
    bases: tuple[Any, ...] = name.gives
    special = [child for kind in bases for child in kind.__subclasses__() if child.__module__ == kind.__module__]
    return replace(name, gives=(*name.gives, *(kind for kind in special if kind not in named)))


def _exported(module: ModuleType, prefix: str) -> Iterator[Name]:
    values = {f"{prefix}.{name}": getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    inner = [name for path, value in values.items() if inspect.ismodule(value) for name in _exported(value, path)]
    for path, value in values.items():
        if inspect.ismodule(value):
            yield Name(path, own_doc(value))
        elif inspect.isclass(value) and issubclass(value, BaseException):
            yield Name(path, own_doc(value), owner=value)
        elif inspect.isclass(value):
            yield Name(path, own_doc(value), _arguments(value), (value,))
        else:
            yield Name(path, own_doc(value), _arguments(value), _returned(value))
    yield from inner


def own_doc(value: object) -> str:
    """Not an inherited docstring, nor the signature that a dataclass puts in the place of one."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if text.startswith(f"{getattr(value, '__name__', '')}(") and "\n" not in text and ": " in text else text


def members(kind: type) -> list[Name]:
    found: dict[str, Name] = {}
    for owner in filter(is_ours, reversed(kind.__mro__)):
        for name, annotation in inspect.get_annotations(owner).items():
            doc = _comment(owner, name) or getattr(found.get(name), "doc", "")
            found[name] = Name(name, doc, None, _classes(annotation, owner), owner)
        for name, value in vars(owner).items():
            doc = getattr(found.get(name), "doc", "")
            if isinstance(value, property | cached_property):
                function = value.fget if isinstance(value, property) else value.func
                found[name] = Name(name, own_doc(function) or doc, None, _returned(function), owner)
            elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
                method = getattr(owner, name)
                arguments = _arguments(method)[inspect.isfunction(value) :] if name[0] != "_" else ()
                if arguments and name in found and f"super().{name}(" in inspect.getsource(method):
                    arguments = _passed_on(arguments, found[name].arguments or ())
                found[name] = Name(name, own_doc(method) or doc, arguments, _returned(method), owner)
    return [member for name, member in found.items() if not name.startswith("_")]


def _passed_on(own: tuple[Argument, ...], inherited: tuple[Argument, ...]) -> tuple[Argument, ...]:
    """The *args and **kwargs that a method hands to its parent's stand for the rest of that one's arguments."""
    named = {one.name: one for one in own if not one.kind.startswith("VAR_")}
    return own if len(named) == len(own) else (*named.values(), *(one for one in inherited if one.name not in named))


def is_ours(kind: object) -> bool:
    return inspect.isclass(kind) and kind.__module__.split(".")[0] in ("pyrecsurv", "crosscheck")


def _comment(owner: type, name: str) -> str:
    """A field is described by the comment at the end of its line."""
    match = None if name.startswith("_") else re.search(rf"^    {name}: .*  # (?!type:)(.*)", _source(owner), re.M)
    return match[1] if match else ""


_source = cache(inspect.getsource)


def _arguments(function: Any) -> tuple[Argument, ...]:
    """`**unsupported` only turns an argument of R's that we lack into a clear error."""
    return tuple(
        Argument(name, one.kind.name, REQUIRED if one.default is one.empty else _spelled(one.default))
        for name, one in inspect.signature(function).parameters.items()
        if name != "unsupported" and not name.startswith("_")
    )


def _spelled(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else repr(value).replace("'", '"')


def _returned(function: Any) -> tuple[type, ...]:
    return _classes(inspect.get_annotations(function).get("return"), function)


def _classes(annotation: Any, where: Any) -> tuple[type, ...]:
    """Those of ours that an annotation names."""
    if is_ours(annotation):
        return (annotation,)
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        named = [_looked_up(word, sys.modules[where.__module__]) for word in re.findall(r"\w+", annotation)]
        return tuple(dict.fromkeys(filter(is_ours, named)))
    return tuple(dict.fromkeys(kind for part in typing.get_args(annotation) for kind in _classes(part, where)))


def _looked_up(word: str, module: ModuleType) -> Any:
    """The module may import it only for the type checker."""
    home = re.search(rf"^    from ((?:pyrecsurv|crosscheck)\S*) import .*\b{word}\b", _source(module), re.M)
    return getattr(import_module(home[1]) if home else module, word, None)


def _commands() -> Iterator[Name]:
    group: Any = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        arguments = [argument for parameter in command.params for argument in _flags(parameter)]
        yield Name(f"pyrecsurv {name}".strip(), inspect.cleandoc(command.help or ""), tuple(arguments))
    flags: list[Argument] = []
    options = SimpleNamespace(addoption=lambda flag, help, **_: flags.append(Argument(flag, "FLAG", "False", help)))
    parser: Any = SimpleNamespace(getgroup=lambda *_: options)
    plugin.pytest_addoption(parser)
    yield Name("pytest", "The options of the fixture `r_reference`.", tuple(flags))


def _flags(parameter: Any) -> list[Argument]:
    default, doc = REQUIRED if parameter.required else _spelled(parameter.default), parameter.help or ""
    if parameter.param_type_name == "argument":
        return [Argument(parameter.name.upper(), "POSITIONAL_ONLY", default, doc)]
    kind = "FLAG" if parameter.is_flag else "REPEATED_OPTION" if parameter.multiple else "OPTION"
    return [] if parameter.hidden else [Argument(flag, kind, default, doc) for flag in parameter.opts]
