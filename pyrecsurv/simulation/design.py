"""What a study's numbers depend on, as a store's study.json records it."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Self

from pyrecsurv.errors import listing
from pyrecsurv.numerics.fingerprint import ALL_CODE, digest
from pyrecsurv.numerics.scrutiny import CLOSELY
from pyrecsurv.simulation.scenarios import Scenario, plain

FORMAT = "pyrecsurv study"
VERSION = 1
EDITED = "The seed, level or scenarios in study.json were edited, and may not be those that made the replicates."


@dataclass(frozen=True)
class Design:
    seed: int
    level: float
    reps: int
    scenarios: Sequence[Scenario]
    code: Mapping[str, str | None]  # Digests by name. None for a value that the run itself changes, such as a counter.
    software: Sequence[Mapping[str, str]]  # Each set of versions that has added replicates.
    notes: Sequence[str] = ()

    def document(self) -> dict[str, Any]:
        scenarios = [vars(one) | {"value": plain(one.value)} for one in self.scenarios]
        document = {"format": FORMAT, "version": VERSION} | vars(self) | {"scenarios": scenarios}
        return document | {"checksum": _checksum(document)}

    @classmethod
    def read(cls, document: dict[str, Any]) -> Self:
        scenarios = [Scenario(**one) for one in document["scenarios"]]
        numbers = int(document["seed"]), float(document["level"]), int(document["reps"])
        notes = [*document["notes"], *[EDITED] * (document.get("checksum") not in (None, _checksum(document)))]
        return cls(*numbers, scenarios, dict(document["code"]), list(document["software"]), notes)

    def conflicts(self, stored: Self) -> list[str]:
        """The differences that make another study."""
        if EDITED in stored.notes:
            return ["its study.json was edited, so restore that file"]
        found = [
            f"its {name} is {getattr(stored, name)}, not {getattr(self, name)}"
            for name in ("seed", "level")
            if getattr(stored, name) != getattr(self, name)
        ]
        ours, theirs = ({one.key: one for one in design.scenarios} for design in (self, stored))
        changed = [key for key in ours if key in theirs and ours[key].digest != theirs[key].digest]
        for keys, known, text in (
            ([key for key in ours if key not in theirs], ours, "it lacks the scenario {}"),
            ([key for key in theirs if key not in ours], theirs, "it also has the scenario {}"),
            (changed, ours, "its scenario {} has other settings"),
        ):
            found += [text.format(listing([f"'{known[key].name}'" for key in keys], 3))] if keys else []
        return found

    def changes(self, stored: Self) -> list[str]:
        """The parts of the code that differ, which may or may not change the numbers."""
        closely = any(name.endswith(CLOSELY) for name in stored.code)
        names = [name for name in {**self.code, **stored.code} if closely or not name.endswith(CLOSELY)]
        changed = [name for name in names if stored.code.get(name, "") not in (None, self.code.get(name, ""))]
        changed = list(dict.fromkeys(name.removesuffix(CLOSELY) for name in changed))
        return [name for name in changed if name != ALL_CODE] or changed

    def continuing(self, stored: Self) -> Self:
        """This design, with what the store already knows."""
        names = {one.key: one.name for one in stored.scenarios}
        notes, changes = list(stored.notes), self.changes(stored)
        if changes:
            notes.append(f"The study was continued after a change in {listing(changes)}.")
        return replace(
            self,
            scenarios=[replace(one, name=names[one.key]) for one in self.scenarios],
            code={name: None if stored.code.get(name, "") is None else own for name, own in self.code.items()},
            software=[*stored.software, *(one for one in self.software if one not in stored.software)],
            notes=notes,
        )


def _checksum(document: dict[str, Any]) -> str:
    """A program that lays the file out afresh may write 1.0 as 1."""
    return digest(json.loads(json.dumps([document[key] for key in ("seed", "level", "scenarios")]), parse_int=float))


def software() -> dict[str, str]:
    packages = {name: import_module(name).__version__ for name in ("pyrecsurv", "numpy", "scipy", "pandas")}
    return packages | {"python": platform.python_version()}
