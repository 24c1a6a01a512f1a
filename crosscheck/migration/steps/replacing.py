"""Assignments to a part of a variable: d$x <- , d$x[test] <- , d[test, "x"] <- , names(d)[2] <- , levels(d$f) <- ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import holds, label, like, number, text
from crosscheck.migration.steps.factors import relabelled
from crosscheck.migration.steps.frames import column
from crosscheck.migration.steps.indexing import column_names, positions
from crosscheck.migration.steps.literals import listed, mapping, one_or_list, scalar
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import bare, call, is_call, operands, substituted, word
from crosscheck.migration.steps.translator import BY_ROW, Translator
from crosscheck.migration.trees import EMPTY, Apply, Constant, Symbol, Tree
from crosscheck.migration.values import Matrix

_LABELS = ("names", "colnames", "levels")


@dataclass(frozen=True)
class Replacement:
    t: Translator
    whole: Code  # The variable.

    def lines(self, place: Tree, value: Tree) -> list[str]:
        t, whole = self.t, self.whole
        match place:
            case Symbol():
                return [f"{whole} = {t(value).evaluated()}"]
            case Apply("dimnames", ((_, Symbol()),)):
                rows, columns = (t.as_list(t(labels)) for labels in operands(value, "list"))
                return [f"{whole}.index, {whole}.columns = {rows}, {columns}"]
            case Apply("rownames" | "row.names", ((_, Symbol()),)):
                if isinstance(t.wanted, Matrix):  # A data frame's rows stay numbered.
                    return [f"{whole}.index = {t.as_list(t(value))}"]
                return [f"{whole} = {whole}.reset_index(drop=True)"]
            case Apply(function, ((_, owner),)) if function in _LABELS:
                return self._labels(function, owner, t(value))
            case Apply("[", ((_, Apply(function, ((_, owner),)) as labels), (_, index))) if function in _LABELS:
                old = t.values(labels)
                picked = column_names(t, t.code(f"pd.DataFrame(columns={listed(old)})"), index)
                new = t.values(value)
                changes = dict(zip(picked, new * len(picked) if len(new) == 1 else new, strict=True))
                return self._labels(function, owner, t.code(listed(changes.get(name, name) for name in old)), True)
            case Apply("[", ((_, Symbol()), (_, index))) if whole.is_frame and t(index).is_frame:
                return [f"{whole} = {whole}.mask({holds(t, t(index))}, {t.single(value)})"]
            case Apply("[", ((_, Symbol()), (_, index))) if not whole.is_frame:
                return self._elements(index, value)
            case Apply("[", ((_, Symbol()), (_, rows), (_, columns))) if rows != EMPTY:
                names = whole.columns if columns == EMPTY else column_names(t, whole, columns)
                if t(rows).is_scalar and t(rows).kind == "number" and t(rows).value > 0 and len(names) > 1:
                    return self._row(rows, names, t(value))
                require(len(names) == 1 or t(value).is_scalar, "a block of cells at once")
                if len(names) > 1:  # The first change must not alter the test.
                    return [f"{whole}.loc[{self._rows(rows)}, {listed(names)}] = {t(value)}"]
                return self._cells(names[0], rows, value)
            case Apply("$", ((_, Apply("[", ((_, Symbol()), (_, rows), (_, Symbol(""))))), (_, member))):
                return self._cells(word(member), rows, value)
            case Apply("[", ((_, Apply() as part), (_, rows))):
                (name,) = self._names(part)
                return self._cells(name, rows, value)
        return self._columns(self._names(place), t(value))

    def _names(self, place: Tree) -> list[str]:
        """The columns that d$x, d[["x"]], d["x"] or d[, "x"] stands for."""
        if is_call(place, "$", "[[", "[") and isinstance(place.unnamed[0], Symbol):
            _, *rows, index = place.unnamed
            if place.function == "$":
                return [word(index)]
            if rows in ([], [EMPTY]):
                if isinstance(self.whole.value, dict):
                    return [word(Constant(self.t.option(index)))]
                return self.whole.columns if index == EMPTY else column_names(self.t, self.whole, index)
        raise UntranslatableError("There is no translation of an assignment to this part.")

    def _columns(self, names: list[str], value: Code) -> list[str]:
        whole = self.whole
        if isinstance(whole.value, dict):
            copy = ".copy()" if value.is_series or value.is_frame else ""
            return [f"{whole}[{one_or_list(names)}] = {value}{copy}"]
        if value.value is None:
            return [f"{whole} = {whole}.drop(columns={one_or_list(name for name in names if name in whole.columns)})"]
        if value.is_frame:
            require(value.value.shape == (len(whole.value), len(names)), "recycling")
            return [f"{whole}[{listed(names)}] = {value}"]
        return [f"{whole}[{one_or_list(names)}] = {column(self.t, value, whole)}"]

    def _labels(self, function: str, owner: Tree, labels: Code, some: bool = False) -> list[str]:
        t, whole = self.t, self.whole
        if function == "levels" and isinstance(labels.value, dict):
            olds = {old: new for new, group in labels.value.items() for old in np.atleast_1d(group).tolist()}
            sides = (Constant(t.code(listed(side))) for side in (olds, olds.values()))
            return self.lines(owner, call("factor", owner, *sides))
        if function == "levels":
            factor, new = t.vector(owner), list(labels.cells)
            count = len(factor.value.cat.categories)
            result = relabelled(factor, new[:count])
            if new[count:]:
                result = result.then(f".cat.add_categories({listed(map(label, new[count:]))})")
            return self.lines(owner, Constant(result))
        require(isinstance(owner, Symbol), "the names of a part")
        if not whole.is_frame:
            return [f"{whole} = {t.series(whole)}.set_axis({t.as_list(labels)})"]
        if not some:
            return [f"{whole}.columns = {t.as_list(labels)}"]
        changes = [(old, new) for old, new in zip(whole.columns, labels.cells, strict=True) if old != new]
        return [f"{whole} = {whole}.rename(columns={mapping(changes)})"]

    def _rows(self, index: Tree) -> Code:
        """For loc. Where a test is NA, R assigns nothing."""
        t, index = self.t, bare(index)
        test = t(index.unnamed[0]) if is_call(index, "which") else t(index)
        if test.kind == "logical":
            require(len(test.cells) == len(self.whole.value), "recycling")
            return holds(t, test)
        if test.kind == "text":
            return test
        require(test.cells.max() <= len(self.whole.value), "an assignment beyond the end")
        if test.is_scalar and test.value > 0 and isinstance(t.series(self._any_column()).value.index, pd.RangeIndex):
            return t.integer(index, -1)
        return t.code(f"{self.whole}.index[{positions(t, index)}]")

    def _any_column(self) -> Code:
        return self.whole.then(".iloc[:, 0]") if self.whole.is_frame else self.whole

    def _value(self, index: Tree, value: Tree) -> Code:
        """A scalar, a Series with the variable's rows, or the values for the picked rows alone."""
        t = self.t

        def unpicked(part: Tree) -> Tree | None:
            if is_call(part, "[") and part.unnamed[1] == index and not part.named:
                owner, _, *columns = part.unnamed
                return call("[", owner, EMPTY, *columns) if columns else owner
            return part if isinstance(part, Apply) and part.function not in BY_ROW | {"("} else None

        code = t(value)
        if code.is_scalar:
            return code
        full = t(substituted(value, unpicked))
        if full.is_series and full.text != code.text and len(full.value) == len(self.whole.value):
            return full
        return t.single(value) if len(code.cells) == 1 else t.series(code).then(".to_numpy()")

    def _cells(self, name: str, index: Tree, value: Tree) -> list[str]:
        t, whole, rows, new = self.t, self.whole, self._rows(index), self._value(index, value)
        slot = t.code(f"{whole}[{name!r}]")
        if name in whole.columns:
            wider, new = _room(t, slot, new, whole)
            if wider.kind != slot.kind and rows.kind == "logical" and not slot.value.isna().all():
                return [f"{slot} = {_masked(wider, rows, new)}"]
            lines = [] if wider is slot else [f"{slot} = {wider}"]
        else:
            lines = [f"{slot} = {_empty(new, whole)}"]
        return [*lines, f"{whole}.loc[{rows}, {name!r}] = {new}"]

    def _row(self, index: Tree, names: list[str], values: Code) -> list[str]:
        """R adds the row if it is beyond the end."""
        t, whole, place = self.t, self.whole, self.t.integer(index, -1)
        lines, cells = [], []
        if place.value >= len(whole.value):
            lines.append(f"{whole} = {whole}.reindex(range({t.integer(index)}))")
        require(values.is_scalar or len(values.cells) == len(names), "recycling")
        for k, name in enumerate(names):
            slot = t.code(f"{whole}[{name!r}]")
            cell = values if values.is_scalar else t.series(values).then(f".iloc[{k}]")
            wider, cell = _room(t, slot, t.code(scalar(cell.value)) if values.is_literal else cell, whole)
            lines += [] if wider is slot else [f"{slot} = {wider}"]
            cells.append(cell.text)
        row = place if isinstance(whole.value.index, pd.RangeIndex) else f"{whole}.index[{place}]"
        columns = "" if names == whole.columns else f", {listed(names)}"
        new = cells[0] if len(set(cells)) == 1 else f"[{', '.join(cells)}]"
        return [*lines, f"{whole}.loc[{row}{columns}] = {new}"]

    def _elements(self, index: Tree, value: Tree) -> list[str]:
        if self.t(index).is_scalar and self.t(index).value == len(self.whole.cells) + 1:
            return [f"{self.whole} = {self.t(call('c', Constant(self.whole), value))}"]  # It grows, as in a loop.
        t, whole, vector = self.t, self.whole, self.t.series(self.whole)
        wider, new = _room(t, vector, self._value(index, value), vector)
        if wider.kind != vector.kind and t(index).kind == "logical" and not vector.value.isna().all():
            return [f"{whole} = {_masked(wider, holds(t, t(index)), new)}"]
        lines = [] if wider is whole else [f"{whole} = {wider}"]
        inner = t.binding(whole.text, wider.value)
        return [*lines, f"{whole}.loc[{Replacement(inner, inner.code(whole.text))._rows(index)}] = {new}"]


def _masked(wider: Code, rows: Code, new: Code) -> str:
    """In one statement, as the test may be about the vector in its old type."""
    require(new.is_scalar or new.is_series, "values of another type for the picked rows alone")
    return f"{wider}.mask({rows}, {new})"


def _empty(new: Code, whole: Code) -> str:
    dtypes: dict[str, Any] = {"logical": "'boolean'", "date": "'datetime64[us]'", "text": "object", "factor": "object"}
    return "np.nan" if new.kind == "number" else f"pd.Series(index={whole}.index, dtype={dtypes[new.kind]})"


def _room(t: Translator, old: Code, new: Code, rows: Code) -> tuple[Code, Code]:
    """The vector in a type that holds the new values too, and those in its terms. R widens a vector unasked."""
    if old.value.isna().all() and old.kind != "factor" and not new.is_na and old.kind != new.kind:
        return t.code(_empty(new, rows)), new
    if old.kind == "logical" and (new.is_na or new.kind == "logical"):
        fits = old.value.dtype != bool or (new.is_scalar and not new.is_na)
        return old if fits else old.then(".astype('boolean')"), new
    if old.kind in ("number", "logical") and new.kind in ("number", "logical"):
        wider, new = old if old.kind == "number" else number(t, old), new if new.kind == "number" else number(t, new)
        fits = wider.value.dtype.kind == "f" or (new.is_literal and new.is_whole)
        return wider if fits else wider.then(".astype(float)"), new
    if old.kind in ("number", "logical"):
        require(new.kind == "text", f"{new.kind} among numbers")
        return text(t, old), new
    return old, new if new.is_na else like(t, new, old)
