"""Making data frames, of vectors or of other frames."""

import re
from dataclasses import replace

import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.factors import categorical, with_levels
from crosscheck.migration.steps.frames import column
from crosscheck.migration.steps.literals import dictionary, keywords, listed, mapping
from crosscheck.migration.steps.syntax import FALSE, TRUE, Pair, bare, is_call, word
from crosscheck.migration.steps.translator import Translator, is_labelled, rule
from crosscheck.migration.trees import Apply, Symbol, Tree


def valid_name(name: str) -> str:
    """As make.names()."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def column_name(tree: Tree) -> str:
    """What R calls a column that was given no name."""
    return f"{column_name(tree.unnamed[0])}.{word(tree.unnamed[1])}" if is_call(tree, "$") else word(tree)


@rule("data.frame", "tibble", "data_frame", "cbind", "bind_cols", "cbind.data.frame")
def data_frame(
    t: Translator,
    *pairs: Pair,
    strings_as_factors: Tree = FALSE,
    check_names: Tree = TRUE,
    row_names: Tree | None = None,
    function: str,
) -> Code:
    if not pairs:
        return t.code("pd.DataFrame()")
    blocks: list[Code | dict[str, Code]] = []
    for k, (name, tree) in enumerate(pairs):
        code = t(tree)
        if function == "tibble" and name:  # A column may use those before it.
            t = replace(t, masked=t.masked | {name: code})
        if code.kind == "table":
            blocks.append(t.frame(tree))
            continue
        if name is None:
            name = str(k) if function == "cbind" and not isinstance(tree, Symbol) else column_name(tree)
        if not blocks or isinstance(blocks[-1], Code):
            blocks.append({})
        if code.kind == "text" and t.option(strings_as_factors):
            code = categorical(t, code)
        assert isinstance(blocks[-1], dict)
        blocks[-1][valid_name(name) if function == "data.frame" and t.option(check_names) else name] = code
    first = blocks[0]
    if isinstance(first, Code) and len(blocks) == 2 and isinstance(blocks[1], dict):
        return t.code(
            f"{first}.assign({keywords({name: str(column(t, code, first)) for name, code in blocks[1].items()})})"
        )
    frames = [block if isinstance(block, Code) else _from_columns(t, block) for block in blocks]
    if len(frames) == 1:
        return frames[0]
    require(len({len(frame.value) for frame in frames}) == 1, "recycling")
    index = frames[0].value.index
    parts = (str(one) if one.value.index.equals(index) else f"{one}.set_axis({frames[0]}.index)" for one in frames)
    return t.code(f"pd.concat([{', '.join(parts)}], axis=1)")


def _from_columns(t: Translator, columns: dict[str, Code]) -> Code:
    if all(code.is_scalar for code in columns.values()):
        return t.code(f"pd.DataFrame({dictionary({name: f'[{code}]' for name, code in columns.items()})})")
    longest = max(columns.values(), key=lambda code: (len(code.cells), code.is_series))
    rows, cells = t.series(longest), {}
    for name, code in columns.items():
        size = len(code.cells)
        if size not in (1, len(rows.value)) and code.is_literal and len(rows.value) % size == 0:
            code = t.code(f"{code} * {len(rows.value) // size}")  # A grid that is written out.
        cells[name] = str(column(t, code, rows))
    return t.code(f"pd.DataFrame({dictionary(cells)})")


@rule("expand.grid")
def grid(t: Translator, *pairs: Pair, strings_as_factors: Tree = TRUE) -> str:
    sides = {name or f"Var{k + 1}": t(tree) for k, (name, tree) in enumerate(pairs)}
    factors = [name for name, code in sides.items() if code.kind == "text" and t.option(strings_as_factors)]
    cells = {name: code if code.is_series else t.as_list(code) for name, code in sides.items()}
    values = [
        f"pd.Categorical({code}, categories={code})" if name in factors else str(code) for name, code in cells.items()
    ]
    product = f"pd.MultiIndex.from_product([{', '.join(values[::-1])}], names={listed(list(sides)[::-1])})"
    return f"{product}.to_frame(index=False)[{listed(sides)}]"  # The first varies fastest.


@rule("as.data.frame", "as_tibble", "as.tibble", "as.data.table")
def as_frame(t: Translator, x: Tree, *, strings_as_factors: Tree = FALSE, check_names: Tree = TRUE) -> Code:
    if is_call(inner := bare(x), "list"):
        return t(Apply("data.frame", inner.arguments))
    if is_call(inner, "table") and len(inner.arguments) == 1:
        name, vector = inner.arguments[0]
        name = name or (vector.name if isinstance(vector, Symbol) else "Var1")
        return categorical(t, t(vector)).then(
            f".value_counts(sort=False).rename_axis({name!r}).reset_index(name='Freq')"
        )
    code = t(x)
    if isinstance(code.value, dict):
        return t.code(f"pd.DataFrame({code})")
    frame = replace(t.frame(x), groups=())
    numbered = [(name, f"V{k + 1}") for k, name in enumerate(frame.columns) if not isinstance(name, str)]
    return frame.then(f".rename(columns={mapping(numbered)})") if numbered else frame


@rule("rbind", "bind_rows")
def stacked(t: Translator, *pairs: Pair, function: str) -> Code | str:
    codes = [code for _, tree in pairs if (code := t(tree)).value is not None]
    if not any(code.is_frame for code in codes):
        labels = f", index={listed(name or '' for name, _ in pairs)}" if any(name for name, _ in pairs) else ""
        if all(code.is_series and is_labelled(code) for code in codes):
            labels += f", columns={listed(codes[0].value.index)}"
        return f"pd.DataFrame([{', '.join(str(t.as_list(code)) for code in codes)}]{labels})"
    codes = [code for code in codes if len(code.value)] or codes[:1]
    require(function == "bind_rows" or len({frozenset(code.columns) for code in codes}) == 1, "other columns")
    if len(codes) == 1:
        return codes[0]
    labelled = all(is_labelled(code) for code in codes)  # Such as by the names of coefficients.
    frames = ", ".join(str(code.unnumbered()) for code in codes)
    result = t.code(f"pd.concat([{frames}]{'' if labelled else ', ignore_index=True'})")
    for name in codes[0].columns:  # pandas makes text of factors whose levels differ.
        parts = [code.value[name] for code in codes if name in code.columns]
        if isinstance(parts[0].dtype, pd.CategoricalDtype) and result.value[name].dtype != "category":
            own = (part.cat.categories if part.dtype == "category" else part.dropna() for part in parts)
            levels = dict.fromkeys(level for part in own for level in part)
            inner, opening = t.step(result)
            result = result.then(f".assign({keywords({name: f'{opening}{with_levels(inner.masked[name], levels)}'})})")
    return result


@rule(".simplify")
def simplified(t: Translator, *pairs: Pair) -> str:
    """The results of sapply(), side by side."""
    codes = [t(tree) for _, tree in pairs]
    labels = [name or k for k, (name, _) in enumerate(pairs, 1)]
    if all(len(code.cells) == 1 for code in codes):
        return f"pd.Series([{', '.join(str(t.single(tree)) for _, tree in pairs)}], index={listed(labels)})"
    first = t.series(codes[0])
    columns = (
        code if code.value.index.equals(first.value.index) else code.then(".array") for code in map(t.series, codes)
    )
    return f"pd.DataFrame({dictionary(dict(zip(map(str, labels), map(str, columns), strict=True)))})"
