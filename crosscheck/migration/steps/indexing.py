"""`$`, `[[` and `[`. R counts from 1, and a negative number leaves out."""

import numpy as np
import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import holds, text, truth_of, underlying
from crosscheck.migration.steps.literals import listed, one_or_list
from crosscheck.migration.steps.syntax import TRUE, bare, call, is_call, word
from crosscheck.migration.steps.translator import BY_GROUP, Translator, renumbered, rule, selected
from crosscheck.migration.steps.vectors import sort_keys
from crosscheck.migration.trees import EMPTY, Constant, Symbol, Tree


@rule("$", among=BY_GROUP)
def member(t: Translator, x: Tree, name: Tree) -> Code:
    if x == Symbol(".data"):
        return t.masked[word(name)]
    code, key = t(x), word(name)
    require(code.is_frame or isinstance(code.value, dict), f"{code.text}${key}")
    if key not in code.value:  # R completes a name that only one begins with.
        (key,) = (other for other in code.value if other.startswith(key))
    return code.pick(repr(key))


@rule("[[")
def element(t: Translator, x: Tree, i: Tree) -> str:
    code, key = t(x), t.single(i)
    if key.kind == "text":
        return f"{code}[{key}]"
    place = t.integer(i, -1)
    require(place.value >= 0, "a negative position")
    if isinstance(code.value, dict):
        return f"{code}[{list(code.value)[place.value]!r}]"
    return f"{code}.iloc[:, {place}]" if code.is_frame else f"{code}{'.iloc' if code.is_series else ''}[{place}]"


@rule("[", among=BY_GROUP)
def subscript(t: Translator, x: Tree, *indices: Tree, drop: Tree = TRUE) -> Code | str:
    if t.keys and t.uses_columns(x):
        (index,) = map(bare, indices)
        require(index == Constant(1.0) or is_call(index, "n", "length"), "this subscript by group")
        return t(call("first" if index == Constant(1.0) else "last", x))
    code = t(x)
    if code.kind != "table":
        (index,) = indices
        if isinstance(code.value, list) and t(index).is_scalar and t(index).kind == "number" and t(index).value > 0:
            return element(t, x, index)
        vector = t.series(code)
        if index != EMPTY and t(index).is_scalar and (t(index).kind == "text" or t(index).value > 0):
            return element(t, Constant(vector), index)
        return rows_of(t, vector, index)
    frame = t.frame(Constant(code))
    if len(indices) == 1 and t(indices[0]).kind == "number" and t.choices.pick("a matrix, which runs down its columns"):
        if t(indices[0]).is_scalar and t(indices[0]).value > 0:
            return f"np.ravel({code}, order='F')[{t.integer(indices[0], -1)}]"
        return t(call("[", call("as.vector", x), indices[0]))
    if len(indices) == 1:
        return columns_of(t, frame, indices[0], drop=False)
    rows, columns = indices
    # A tibble stays a table, and one row of a matrix does not.
    drops = bool(t.option(drop)) and not (columns != EMPTY and t(columns).is_scalar and t.choices.pick("tibble"))
    if rows != EMPTY and t(rows).is_scalar and drops and (t(rows).kind == "text" or t(rows).value > 0):
        part = columns_of(t, frame, columns, drop=True)
        if part.is_series or t.choices.pick("a row as a vector"):
            return f"{part}.loc[{t(rows)}]" if t(rows).kind == "text" else f"{part}.iloc[{t.integer(rows, -1)}]"
    return columns_of(t, rows_of(t, frame, rows), columns, drop=drops)


def column_names(t: Translator, frame: Code, index: Tree) -> list[str]:
    """The columns that names, positions or a condition pick."""
    code, names = t(index), np.array(frame.columns, dtype=object)
    if code.kind == "text":
        return list(code.cells)
    if code.kind == "logical":
        require(len(code.cells) == len(names), "recycling")
        return list(names[code.cells.to_numpy(bool)])
    places = code.cells.to_numpy(int)
    places = places[places != 0]
    return list(np.delete(names, -places - 1) if (places < 0).all() else names[places - 1])


def columns_of(t: Translator, frame: Code, index: Tree, drop: bool) -> Code:
    if index == EMPTY:
        return frame
    code, names = t(index), column_names(t, frame, index)
    if len(names) == 1 and drop:
        return frame.pick(code.text if code.is_scalar and code.kind == "text" else repr(names[0]))
    return frame.pick(t.as_list(code).text) if code.kind == "text" else selected(frame, names)


def positions(t: Translator, index: Tree) -> str:
    """For iloc."""
    index = bare(index)
    if is_call(index, ":") and 0 < t.option(index.unnamed[0]) <= t.option(index.unnamed[1]):
        start = t.integer(index.unnamed[0], -1)
        return f"{'' if start.text == '0' else start}:{t.integer(index.unnamed[1])}"
    code = t(index)
    code = underlying(t, code) if code.kind == "factor" else code
    require((code.cells >= 1).all() and not code.cells.hasnans, "positions that are 0 or missing")
    if code.is_literal:
        return listed(code.cells.astype(int) - 1)
    if code.is_scalar:
        return f"[{t.integer(index, -1)}]"
    if is_call(index, "order", "which"):
        return code.text.removesuffix(" + 1")
    return f"np.asarray({code}, int) - 1"


def rows_of(t: Translator, code: Code, index: Tree) -> Code:
    """Of a frame or a Series."""
    index = bare(index)
    if index == EMPTY:
        return code
    if is_call(index, "order") and code.is_frame and set(index.named) <= {"decreasing"}:
        keys, options = sort_keys(t, tuple(index.unnamed), bool(t.option(index.named.get("decreasing"))))
        names = {t.code(f"{code}[{name!r}]").text: name for name in code.columns}
        if all(key.text in names for key in keys):
            return code.then(
                f".sort_values({one_or_list(names[key.text] for key in keys)}{options}, ignore_index=True)"
            )
    if is_call(index, "which") and t(index.unnamed[0]).is_series:
        return _filtered(t, code, holds(t, t(index.unnamed[0])))
    if is_call(index, "with") and is_call(index.unnamed[1], "order"):
        return rows_of(t.inside(t.frame(index.unnamed[0])), code, index.unnamed[1])
    picked = t(index)
    if picked.kind == "logical":
        truth = truth_of(t, picked)
        if truth.known and t.choices.pick("rows of NA"):  # Where the condition is NA, R makes a row of NA.
            return renumbered(t.code(f"{code}[{truth.holds}].reindex({code}.index[~({truth.fails})])"))
        return _filtered(t, code, t.code(truth.holds))
    if picked.kind == "text":
        return t.code(
            f"{code}.reindex({t.as_list(text(t, picked))}){'' if picked.is_literal else '.reset_index(drop=True)'}"
        )
    if is_call(index, "-") and len(index.arguments) == 1:
        return renumbered(t.code(f"{code}.drop({code}.index[{positions(t, index.unnamed[0])}])"))
    if picked.is_literal and (picked.cells < 0).all():
        return renumbered(t.code(f"{code}.drop({code}.index[{listed(-picked.cells - 1)}])"))
    from_data = picked.is_series and picked.kind == "number" and not is_call(index, "order", "which")
    gaps = from_data or (picked.kind == "number" and not (picked.cells <= len(code.value)).all())
    if gaps and isinstance(code.value.index, pd.RangeIndex):  # R gives NA for a row that is not there.
        return renumbered(t.code(f"{code}.reindex({t.series(picked)} - 1)"))
    return renumbered(t.code(f"{code}.iloc[{positions(t, index)}]"))


def _filtered(t: Translator, code: Code, keep: Code) -> Code:
    require(len(keep.value) == len(code.value), "recycling")
    if not keep.value.index.equals(code.value.index):
        keep = keep.then(".to_numpy(bool, na_value=False)")
    return renumbered(t.code(f"{code}[{keep}]"))


@rule("head", "tail")
def head(t: Translator, x: Tree, n: Tree | None = None, *, function: str) -> Code:
    code = t(x)
    part = (code if code.is_frame else t.series(code)).then(f".{function}({t.integer(n or Constant(6))})")
    return part if function == "head" else renumbered(part)


@rule("names", "colnames")
def names_of(t: Translator, x: Tree) -> str:
    code = t(x)
    if code.is_series:
        return "None" if isinstance(code.value.index, pd.RangeIndex) else f"list({code}.index.astype(str))"
    require(code.is_frame or isinstance(code.value, dict), f"the names of {code.text}")
    return f"list({code}.columns)" if code.is_frame else f"list({code})"


@rule("rownames", "row.names")
def row_names(t: Translator, x: Tree) -> str:
    frame = t.frame(x)
    require(not isinstance(frame.value.index, pd.RangeIndex), "the numbers that R's rows keep")
    return f"list({frame}.index.astype(str))"


@rule("dimnames")
def dimnames(t: Translator, x: Tree) -> str:
    return f"[{row_names(t, x)}, {names_of(t, x)}]"
