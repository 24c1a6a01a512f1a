"""The record of the released interface, and the changes that would break a program written against it.

Results are compared by how a program reaches them, so their classes may be renamed, split or merged.
At a release, `python -m docs.compatibility` adds what is new to the record.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docs.interface import REQUIRED, Interface, Name, current

RECORD = Path(__file__).resolve().parent.parent / "fixtures" / "interface.json"
TOP = "public names"
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")

# Changes from the record that leave every working program as it was, each with its reason.
HARMLESS = {
    # None looks below the first line only if that one cannot be the header, which with 0 was an error or a misreading.
    "rs.read: the default of skip has changed from 0 to None",
    "pyrecsurv fit: the default of --skip has changed from 0 to None",
}

# For the top and for each class: its names, with their `arguments`, the classes that each `gives`, and what it `is`.
Record = dict[str, dict[str, dict[str, Any]]]


def record_of(interface: Interface) -> Record:
    groups = {TOP: interface.names + interface.commands}
    groups |= {kind.__name__: names for kind, names in interface.classes.items()}
    if len(groups) <= len(interface.classes):
        raise ValueError("Two public classes have one name. Rename one.")
    return {group: {name.name: _entry(name) for name in names} for group, names in groups.items()}


def _entry(name: Name) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    if name.arguments is not None:
        entry["arguments"] = [[one.name, one.kind, one.default] for one in name.arguments]
    if name.gives:
        entry["gives"] = [kind.__name__ for kind in name.gives]
    if name.owner is not None and issubclass(name.owner, BaseException):
        entry["is"] = [base.__name__ for base in name.owner.__mro__ if base.__module__ == "builtins"]
    return entry


def read() -> Record:
    document = json.loads(RECORD.read_text(encoding="utf-8"))
    if document["version"] != 1:
        raise ValueError(f"{RECORD} has an unknown version.")
    return dict(document["interface"])


def write(record: Record) -> None:
    """A line for each name, so that a diff shows what was added."""
    groups = [
        f"{json.dumps(group)}: {{"
        + ",".join(f"\n  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in names)
        + "}"
        for group, names in ((group, sorted(record[group].items())) for group in sorted(record))
    ]
    RECORD.write_text('{"version": 1, "interface": {\n' + ",\n".join(groups) + "\n}}\n", encoding="utf-8")


def breaks(old: Record, new: Record) -> list[str]:
    found, seen, waiting = [], set(), [(TOP, TOP, "")]
    while waiting:
        was, now, prefix = waiting.pop(0)
        if (was, now) in seen:
            continue
        seen.add((was, now))
        for name, before in old[was].items():
            if (after := new[now].get(name)) is None:
                found.append(f"{prefix}{name} is gone")
                continue
            found += [f"{prefix}{name}: {fault}" for fault in _faults(before, after)]
            path = f"{prefix}{name}{'()' if 'arguments' in before else ''}."
            for kind in before.get("gives", []) if "gives" in after else []:
                likeness = {other: (other == kind, len(old[kind].keys() & new[other])) for other in after["gives"]}
                waiting.append((kind, max(likeness, key=likeness.__getitem__), path))
    return [fault for fault in found if fault not in HARMLESS]


def _faults(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    yield from (f"is no longer a {base}" for base in before.get("is", []) if base not in after.get("is", []))
    if "gives" in before and "gives" not in after:
        yield f"no longer gives a {before['gives'][0]}"
    if ("arguments" in before) != ("arguments" in after):
        yield "was called, and is now an attribute" if "arguments" in before else "was an attribute, and is now called"
    elif "arguments" in before:
        yield from _argument_faults(_by_handle(before["arguments"]), _by_handle(after["arguments"]))


def _by_handle(arguments: list[list[str]]) -> dict[str, tuple[str, str, int | None]]:
    """A caller never writes the name of *args, **kwargs or a positional-only argument."""
    handles = {}
    for place, (name, kind, default) in enumerate(arguments):
        handle = {"VAR_POSITIONAL": "*args", "VAR_KEYWORD": "**kwargs", "POSITIONAL_ONLY": f"argument {place + 1}"}
        handles[handle.get(kind, name)] = (kind, default, place if kind in BY_POSITION else None)
    return handles


def _argument_faults(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for name, (kind, default, place) in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        new_kind, new_default, new_place = new[name]
        if place is not None and place != new_place:
            yield f"{name} has moved"
        elif kind != new_kind and (kind, new_kind) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            yield f"{name} has changed from {kind} to {new_kind}"
        if default not in (REQUIRED, new_default):
            yield f"the default of {name} has changed from {default} to {new_default}"
    for name, (kind, default, _) in new.items():
        if name not in old and default == REQUIRED and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


if __name__ == "__main__":
    released = record_of(current())
    if faults := breaks(read(), released):
        sys.exit("\n".join(["These changes would break users' programs, so nothing was written:", *faults]))
    write(released)
