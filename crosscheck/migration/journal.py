"""Reading the journal that r_reference/observer/journal.R writes. It lives no longer than one migration."""

import json
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from crosscheck.bridge.transfer import from_r
from crosscheck.migration.events import Argument, Call, Failure, Missed, Observation, Output, Part, Source, Statement
from crosscheck.migration.trees import Apply, Constant, Made, Symbol, Tree
from crosscheck.migration.values import Items, Language, Matrix, Opaque

Entry = dict[str, Any]


def read_journal(folder: Path) -> Observation:
    return _Journal(folder).read()


class _Journal:
    def __init__(self, folder: Path) -> None:
        self.events, self.cells = (
            path.read_bytes() if path.exists() else b"" for path in (folder / "events", folder / "cells")
        )
        self.long_vectors: dict[str, pd.Series] = {}

    def read(self) -> Observation:
        seen = Observation()
        for line in self.events.split(b"\n")[:-1]:  # What follows the last newline was cut short.
            entry = json.loads(line.decode(errors="replace"), strict=False)
            match entry["event"]:
                case "begin":
                    source = self.source(entry["source"])
                    seen.statements.append(Statement(_lines(entry), Path(entry["folder"]), source, entry["role"]))
                case "end":
                    self.finish(seen.statements[-1], entry)
                case "failure":
                    seen.failures.append(Failure(_lines(entry), entry["message"].strip()))
                case "surplus":
                    seen.statements[-1].surplus.append(_lines(entry))
                case "spared":
                    seen.spared[Path(entry["path"])] = Path(entry["stand_in"])
                case _:
                    if not seen.statements or seen.statements[-1].finished:  # In the argument of source().
                        nothing = Source(Constant(None), "", {})
                        seen.statements.append(Statement(_lines(entry), Path(), nothing))
                    seen.statements[-1].inner.append(self.inner(entry))
        return seen

    def finish(self, statement: Statement, entry: Entry) -> None:
        statement.finished, statement.drew, statement.visible = True, entry["drew"], entry["visible"]
        statement.changed, statement.value = self.by_name(entry), self.value(entry["value"])

    def inner(self, entry: Entry) -> Call | Missed | Output:
        if entry["event"] == "output":
            values = tuple(map(self.value, entry["values"]))
            return Output(_lines(entry), self.source(entry["source"]), entry["first"], values)
        if "number" not in entry:
            return Missed(entry["name"], _lines(entry), "failed" in entry)
        gist, seed = self.value(entry.get("gist")), entry["seed"] or {}
        trouble = entry.get("trouble") and f"Its arguments could not be observed: {entry['trouble']}"
        return Call(
            entry["number"],
            entry["name"],
            _lines(entry),
            self.tree(entry["tree"]),
            entry["text"],
            tuple(map(self.argument, entry.get("arguments", ()))),
            gist.by_name() if isinstance(gist, Items) else {},
            self.value(entry.get("value")),
            seed.get("value"),
            seed.get("chosen", False),
            trouble or entry.get("obstacle"),
        )

    def argument(self, entry: Entry) -> Argument:
        language = entry["language"] or {"text": None, "parts": ()}
        parts = tuple(
            Part(part["name"], part["column"], self.value(part["value"]), self.source(part["source"]))
            for part in language["parts"]
        )
        return Argument(
            entry["name"], self.source(entry["source"]), self.value(entry["value"]), language["text"], parts
        )

    def source(self, entry: Entry) -> Source:
        return Source(self.tree(entry["tree"]), entry["text"], self.by_name(entry))

    def by_name(self, entry: Entry) -> dict[str, Any]:
        return dict(zip(entry["names"], map(self.value, entry["values"]), strict=True))

    def tree(self, entry: Entry) -> Tree:
        if "name" in entry:
            return Symbol(entry["name"])
        if "constant" in entry:
            value = self.value(entry["constant"])
            if isinstance(value, pd.Series) and len(value) == 1 and value.dtype.kind != "M":
                value = pd.NA if value.isna().any() else value.tolist()[0]
            return value if isinstance(value, Made) else Constant(value)
        package, _, function = entry["call"].rpartition("::") if entry["call"].strip(":") else ("", "", entry["call"])
        names = entry["names"] or [""] * len(entry["arguments"])
        arguments = tuple((name or None, self.tree(one)) for name, one in zip(names, entry["arguments"], strict=True))
        return Apply(function, arguments, package)

    def value(self, entry: Entry | None) -> Any:
        if entry is None:
            return None
        match entry["type"]:
            case "opaque":
                return Opaque(tuple(entry.get("class", ())), entry.get("number"))
            case "made":
                return Made(entry["number"])
            case "code" if "body" in entry:
                defaults = cast(Apply, self.tree(entry["defaults"])).named
                return Language(entry["text"], tuple(entry["parameters"]), self.tree(entry["body"]), defaults)
            case "code":
                return Language(entry["text"])
            case "list":
                return Items(tuple(map(self.value, entry["items"])), tuple(entry["names"]))
            case "frame":
                columns = dict(enumerate(map(self.vector, entry["items"])))
                frame = pd.DataFrame(columns, pd.RangeIndex(entry["rows"]), copy=False).set_axis(entry["names"], axis=1)
                labels = entry["row_names"]
                return frame if labels is None else frame.set_axis(self.vector(labels).tolist())
            case "matrix":
                cells = self.vector(entry["vector"]).to_numpy().reshape(entry["shape"], order="F")
                return Matrix(pd.DataFrame(cells, *(side and self.vector(side).tolist() for side in entry["labels"])))
        return self.vector(entry)

    def vector(self, entry: Entry) -> pd.Series:
        key = json.dumps(entry)
        if key not in self.long_vectors:
            values = self.bare(entry)
            self.long_vectors[key] = values.set_axis(self.bare(entry["names"]).tolist()) if "names" in entry else values
        return self.long_vectors[key]

    def bare(self, entry: Entry) -> pd.Series:
        classes, contents = entry.get("class", ()), self.bytes(entry["cells"])
        if entry["type"] == "character":
            texts = self.bytes(entry["texts"]).decode(errors="replace").split("\0")[:-1]
            return from_r(("character", (texts, contents), {}))
        values = from_r((entry["type"], contents, {}))
        if "factor" in classes:
            levels = self.bare(entry["levels"]).fillna("NA").tolist()
            codes = values.fillna(0).to_numpy(int) - 1
            return pd.Series(pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes))
        if "Date" in classes or "POSIXct" in classes:
            ticks = values.to_numpy(float, na_value=np.nan) * (86_400e6 if "Date" in classes else 1e6)
            return pd.Series(np.where(np.isfinite(ticks), np.round(ticks), np.nan).astype("datetime64[us]"))
        if entry["type"] == "logical":
            return values if values.hasnans else values.astype(bool)
        return values.astype(np.int64 if entry["type"] == "integer" and not values.hasnans else float)

    def bytes(self, place: list[int]) -> Any:
        return self.cells[place[0] : place[0] + place[1]]


def _lines(entry: Entry) -> tuple[int, int]:
    first, last = entry["lines"]
    return first, last
