"""A call's formulas and its data. What the formulas took from elsewhere becomes a column, or is written into them."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from crosscheck.migration.context import Context
from crosscheck.migration.events import Argument, Part
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Symbol
from crosscheck.migration.values import Items, Language, kind_of, same
from crosscheck.migration.wording import identifier, quoted
from pyrecsurv.formula.syntax import RESERVED

SHORT = 80  # Characters of data that are written inside the call.
LONGEST = 1500  # Characters of a function's data steps as one expression. A snapshot reads better than more.
MARKER = re.compile(r"\.part(\d+)\.")


class Rows:
    """The data of one call."""

    def __init__(self, arguments: Sequence[Argument], context: Context) -> None:
        self._context = context
        self._added: dict[str, tuple[pd.Series, str]] = {}
        self._chosen = ""
        data = next((argument for argument in arguments if argument.name == "data"), None)
        vectors = [
            part
            for argument in arguments
            if isinstance(argument.value, Language)
            for part in argument.parts
            if isinstance(part.value, pd.Series)
        ]
        self._frame, self._base = pd.DataFrame(), ""
        if data is not None and data.value is not None:
            if not isinstance(data.value, pd.DataFrame):
                raise UntranslatableError("Its data are not a data frame.")
            self._frame, self._base = data.value, self._frame_code(data)
        elif vectors:
            self._find_frame(vectors)
        self.length = len(self._frame) if self._base else max((len(part.value) for part in vectors), default=0)

    def _frame_code(self, data: Argument) -> str:
        """R's models also take a list of columns."""
        for argument in self._context.arguments:
            with suppress(UntranslatableError), self._context.program.attempt():
                if len(code := self._context.translated(argument, data.value)) > LONGEST:
                    raise UntranslatableError
                return code if len(code) <= SHORT else self._context.named(code, "data")
        tree = data.source.tree
        if isinstance(tree, Symbol) and isinstance(columns := data.source.bindings.get(tree.name), Items):
            with suppress(UntranslatableError), self._context.program.attempt():
                code = f"pd.DataFrame({self._context.holder(columns, tree.name)})"
                if not self._context.program.gives(code, data.value):
                    raise UntranslatableError
                return code
        return self._context.code(data.source, data.value, "data")

    def _find_frame(self, vectors: Sequence[Part]) -> None:
        """The frame behind d$x, with(d, ...) or attach(d)."""
        state, sources = self._context.program.state, [self._context.statement.source, *(p.source for p in vectors)]
        seen = {name: state.namespace.get(python) for name, python in state.variables.items()}
        seen |= {name: pending.value for name, pending in state.pending.items()}
        seen |= {name: value for source in sources for name, value in source.bindings.items()}
        frames = {name: value for name, value in seen.items() if isinstance(value, pd.DataFrame)}
        shared = {name: sum(_has(frame, part.name, part.value) for part in vectors) for name, frame in frames.items()}
        if any(shared.values()):
            name = max(reversed(shared), key=lambda name: shared[name])
            self._frame, self._base = frames[name], self._context.holder(frames[name], name)

    def text(self, argument: Argument) -> str:
        """A formula, or a rule by row, in pyrecsurv's language."""
        assert argument.marked is not None

        def filled(marker: re.Match[str]) -> str:
            number = int(marker[1])
            return self._part(argument.parts[number - 1]) if 0 < number <= len(argument.parts) else marker[0]

        return MARKER.sub(filled, argument.marked)

    def rule(self, argument: Argument) -> str | None:
        """The code of weights, id and the like. None if it was a subset that the data now take care of."""
        value = argument.value
        if argument.name == "subset" and isinstance(value, pd.Series) and kind_of(value) != "logical":
            if kind_of(value) != "number":
                raise UntranslatableError("Its subset goes by the names of rows.")
            if len(value) and value.iloc[0] > 0 and (value.diff().iloc[1:] == 1).all():
                self._chosen = f".iloc[{int(value.iloc[0]) - 1}:{int(value.iloc[-1])}]"
                return None
            numbers = f"np.array({self._context.code(argument.source, value, 'rows')}, dtype=int)"
            if (value < 0).all():
                return f"~np.isin(np.arange(1, {self.length + 1}), -{numbers})"
            self._chosen = f".iloc[{numbers} - 1]"
            return None
        text = self.text(argument)
        return quoted(text[1:-1] if re.fullmatch("`[^`]*`", text) else text)

    def code(self) -> str | None:
        columns = {name: code for name, (_, code) in self._added.items()}
        if not columns:
            return self._base + self._chosen if self._base else None
        if self._base:
            code = f"{self._base}.assign({', '.join(f'{name}={one}' for name, one in columns.items())})"
        else:
            code = "pd.DataFrame({" + ", ".join(f"{quoted(name)}: {one}" for name, one in columns.items()) + "})"
        made = self._context.value(code)
        tolerance = self._context.program.standing(code)
        if not all(
            self._context.program.matches(made[name], value, tolerance) for name, (value, _) in self._added.items()
        ):
            raise UntranslatableError("The variables of its formula do not make one frame.")
        return code + self._chosen

    def _part(self, part: Part) -> str:
        if part.column or _has(self._frame, part.name, part.value):
            plain = re.fullmatch(r"(?:[A-Za-z]|\.[A-Za-z._])[\w.]*", part.name, re.ASCII) and part.name not in RESERVED
            return part.name if plain else f"`{part.name}`"
        if not isinstance(part.value, pd.Series):
            raise UntranslatableError(f"{part.source.text} in its formula is no vector.")
        if len(part.value) != self.length:
            return _r_literal(part.value)
        for name, (value, _) in self._added.items():
            if name == identifier(part.name) and same(value, part.value):
                return name
        name = identifier(part.name, {*self._frame.columns, *self._added, *RESERVED, "self"})
        code = self._context.code(part.source, part.value, name)
        found = self._context.value(code)
        if isinstance(found, pd.Series) and not found.index.equals(pd.RangeIndex(self.length)):
            code = f"({code}).reset_index(drop=True)"
        self._added[name] = part.value, code
        return name


def _has(frame: pd.DataFrame, name: str, value: object) -> bool:
    return list(frame.columns).count(name) == 1 and "`" not in name and same(frame[name], value, 0.0)


def _r_literal(vector: pd.Series) -> str:
    def cell(value: object) -> str:
        if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and np.isnan(value)):
            return "NA"
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, pd.Timestamp):
            return f'as.Date("{value.date()}")'
        if isinstance(value, int | float):
            return repr(value).removesuffix(".0").replace("inf", "Inf")
        return json.dumps(str(value), ensure_ascii=False)

    cells = [cell(value) for value in vector.tolist()]
    if len(cells) != 1:
        return f"c({', '.join(cells)})"
    return f"({cells[0]})" if cells[0].startswith("-") else cells[0]
