"""Reading a study from a TOML file."""

import inspect
import itertools
import sys
import tomllib
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from pyrecsurv.cli.study_calls import Call, Declared
from pyrecsurv.errors import InputError, check_whole, listing, shown, suggestion
from pyrecsurv.numerics.scrutiny import fingerprints
from pyrecsurv.simulation.scenarios import Scenario, scenarios_of
from pyrecsurv.simulation.trial import RunOnce
from pyrecsurv.simulation.truth import truths

VERSION = 1
DECLARED = ("simulator", "methods", "all_methods")
KEYS = ("version", "seed", "reps", "level", "truth", "run", "grid", "scenarios", *DECLARED)


@dataclass(frozen=True)
class StudyFile:
    seed: int
    reps: int
    level: float
    scenarios: Sequence[Scenario]
    run_once: RunOnce
    code: Callable[[], Mapping[str, str]]
    truth: dict[str, Any]  # By scenario.

    @classmethod
    def read(cls, path: Path) -> Self:
        document, folder = _document(path), path.absolute().parent
        settings = _settings(document)
        own_truths = [one.pop("truth", None) for one in settings]
        scenarios = scenarios_of(settings)
        python = _PythonFiles(folder)
        if "run" in document:
            if both := [key for key in DECLARED if key in document]:
                raise InputError(f"The file has both run and {listing(both)}. Keep one way of running a replicate.")
            run_once: Any = python.function("run", document["run"])
            code = partial(fingerprints, run_once)
        else:
            run_once = _declared(document, settings)
            code = run_once.digests
        shared = truths(python.truth(document.get("truth")), scenarios)
        truth = {
            one.name: common if own is None else truths(python.truth(own), [one])[0]
            for one, common, own in zip(scenarios, shared, own_truths, strict=True)
        }
        for name in truth.values() if isinstance(run_once, Declared) else ():
            if isinstance(name, str) and name not in run_once.methods:
                raise InputError(f"truth names '{name}', which is no method.{suggestion(name, run_once.methods)}")
        return cls(document["seed"], document["reps"], document.get("level", 0.95), scenarios, run_once, code, truth)


def _document(path: Path) -> dict[str, Any]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not a TOML file in UTF-8: {error}.") from None
    if "version" not in document:
        raise InputError(f"{path} has no version. Begin it with the line: version = {VERSION}")
    check_whole("version", document["version"], 1)
    if document["version"] > VERSION:
        raise InputError(f"{path} has version {document['version']}, of a later release. Upgrade pyrecsurv.")
    for key in document:
        if key not in KEYS:
            mend = suggestion(key, KEYS) or f" The keys are {', '.join(KEYS)}."
            raise InputError(f"{path} has the unknown key '{key}'.{mend}")
    for key in ("seed", "reps"):
        if key not in document:
            raise InputError(f"{path} has no {key}. Put a line such as '{key} = 1000' above the first [table].")
    return document


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, not {value!r}.")
    return value


def _settings(document: dict[str, Any]) -> list[dict[str, Any]]:
    """Each listed scenario, at each point of the grid."""
    grid, listed = _table(document.get("grid", {}), "grid"), document.get("scenarios", [{}])
    for name, values in grid.items():
        if not isinstance(values, list) or not values or name in ("name", "truth"):
            raise InputError(f"In [grid], {name} must be a setting with a list of values. Is it in the right table?")
    if not isinstance(listed, list):
        raise InputError("Begin each scenario with the line [[scenarios]], with double brackets.")
    settings = []
    for one in (_table(one, "Each of the scenarios") for one in listed):
        if both := [name for name in one if name in grid]:
            raise InputError(f"Both [grid] and a scenario set {listing(both)}. Keep one.")
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            settings.append(one | point)
            if "name" in one:
                settings[-1]["name"] = ", ".join([str(one["name"]), *(f"{k}={shown(v)}" for k, v in point.items())])
    names = [one["name"] for one in settings if "name" in one]
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f"More than one scenario has the name {listing(twice)}.")
    return settings


def _declared(document: dict[str, Any], settings: list[dict[str, Any]]) -> Declared:
    if "simulator" not in document or not document.get("methods"):
        raise InputError('The file needs [simulator] and tables [methods.NAME], or run = "file.py:function".')
    simulator = Call.simulator(_table(document["simulator"], "simulator"))
    shared = _table(document.get("all_methods", {}), "all_methods")
    methods = {
        name: Call.method(name, _table(own, f"methods.{name}"), shared)
        for name, own in _table(document["methods"], "methods").items()
    }
    taken = {"function"}.union(*(method.parameters for method in methods.values()))
    if idle := [name for name in shared if name not in taken]:
        raise InputError(f"No method takes '{idle[0]}', of [all_methods].{suggestion(idle[0], taken)}")
    given = dict.fromkeys(name for one in settings for name in one if name != "name")
    read = {name for call in (simulator, *methods.values()) for name in call.references}
    if unset := sorted(read - set(given)):
        raise InputError(f"No scenario sets '{unset[0]}', which \"${unset[0]}\" asks for.{suggestion(unset[0], given)}")
    read |= {name for name in given if f"'${name}'" in repr([document.get("truth"), document.get("scenarios")])}
    if idle := [name for name in given if name not in read and name not in simulator.parameters]:
        raise InputError(
            f"The scenarios set '{idle[0]}', which {simulator.function}() does not take."
            f'{suggestion(idle[0], simulator.parameters)} To give it to a method, write "${idle[0]}" there.'
        )
    declared = Declared(simulator, methods)
    for one in settings:
        declared.check(one)
    return declared


class _PythonFiles:
    """Executes the Python files that a study file names, each once."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._modules = folder, dict[Path, ModuleType]()

    def truth(self, given: Any) -> Any:
        return self.function("truth", given, 1) if isinstance(given, str) and ".py:" in given else given

    def function(self, key: str, given: Any, arguments: int = 2) -> Callable[..., Any]:
        file, _, name = given.rpartition(":") if isinstance(given, str) else ("", "", "")
        if not file.endswith(".py"):
            raise InputError(f'{key} must name a function as "file.py:function", not {given!r}.')
        path = self.folder / file
        if path not in self._modules:
            self._modules[path] = _executed(path)
        functions: dict[str, Callable[..., Any]] = {
            name: value for name, value in vars(self._modules[path]).items() if callable(value)
        }
        if name not in functions:
            raise InputError(f"{path} has no function '{name}'.{suggestion(name, functions)}")
        try:
            inspect.signature(functions[name]).bind(*[None] * arguments)
        except TypeError as error:
            wanted = ", ".join(("scenario", "rng")[:arguments])
            raise InputError(f"The function {given} must take ({wanted}): {error}.") from None
        return functions[name]


def _executed(path: Path) -> ModuleType:
    """As when Python runs a script, the file can import its neighbours."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    module = ModuleType(f"_study_{path.stem.replace('.', '_')}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))  # noqa: S102 (Cached bytecode can miss a quick edit.)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"{path} failed{where}: {type(error).__name__}: {error}") from None
    return module
