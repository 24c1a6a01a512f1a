"""Making data frames, and base R's ways to change them."""

import re
from dataclasses import replace

import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import holds
from crosscheck.migration.steps.factors import categorical, with_levels
from crosscheck.migration.steps.literals import dictionary, keywords, listed, mapping, one_or_list
from crosscheck.migration.steps.selection import selection
from crosscheck.migration.steps.syntax import FALSE, TRUE, Pair, bare, call, is_call, operands, variables, word
from crosscheck.migration.steps.translator import STAGES, Translator, renumbered, rule, selected
from crosscheck.migration.trees import Apply, Constant, Symbol, Tree


def valid_name(name: str) -> str:
    """As make.names()."""
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def column_name(tree: Tree) -> str:
    """What R calls a column that was given no name."""
    return f"{column_name(tree.unnamed[0])}.{word(tree.unnamed[1])}" if is_call(tree, "$") else word(tree)


def column(t: Translator, code: Code, rows: Code) -> Code:
    """A value that pandas puts into the frame row by row."""
    if code.is_scalar:
        return code
    if len(code.cells) == 1 and len(rows.value) != 1:
        return t.series(code).then(".item()")
    require(len(code.cells) == len(rows.value), "recycling")
    return code.then(".array") if code.is_series and not code.value.index.equals(rows.value.index) else code


def with_columns(t: Translator, frame: Code, pairs: tuple[Pair, ...], in_turn: bool) -> Code:
    """`in_turn`, an expression sees the columns that those before it made."""
    result, made, dropped = frame, dict[str, str](), []
    for name, tree in pairs:
        require(name or isinstance(tree, Symbol), "a column without a name")
        sees = result if in_turn and (variables(tree) & set(made) or not frame.text.isidentifier()) else frame
        inner, opening = t.step(sees)
        require(in_turn or not opening or variables(tree).isdisjoint(made), "a column that hides one that is used")
        value = inner(tree)
        if value.value is None:
            dropped.append(name)
            continue
        if name is None:  # transmute(d, id)
            continue
        if name in made:
            frame, made = result, {}
        made[name] = f"{'' if value.is_literal else opening}{column(inner, value, sees)}"
        result = t.code(f"{frame}.assign({keywords(made)})", groups=frame.groups)
    return result.then(f".drop(columns={one_or_list(dropped)})") if dropped else result


def filtered(t: Translator, frame: Code, test: Tree) -> Code:
    """The rows in which the test is TRUE, and not NA."""
    inner, opening = t.step(frame)
    keep = holds(inner, inner(test))
    require(len(keep.value) == len(frame.value), "recycling")
    return renumbered(t.code(f"{frame}{'.loc' if opening else ''}[{opening}{keep}]", groups=frame.groups))


@rule("subset", among=STAGES)
def subset(t: Translator, x: Tree, subset: Tree | None = None, select: Tree | None = None) -> Code:
    if subset is not None and t(x).kind != "table":
        return t(call("[", x, call("which", subset)))
    frame = replace(t.frame(x), groups=())
    frame = frame if subset is None else filtered(t, frame, subset)
    return frame if select is None else selected(frame, list(selection(t, frame, ((None, select),))))


@rule("transform", among=STAGES)
def transform(t: Translator, data: Tree, *pairs: Pair) -> Code:
    return with_columns(t, t.frame(data), pairs, in_turn=False)


@rule("with")
def with_(t: Translator, data: Tree, expr: Tree) -> Code:
    frame = replace(t.frame(data), groups=())
    if frame.text.isidentifier() or len(frame.text) < 30:
        return t.inside(frame)(expr)
    inner, opening = t.step(frame)
    return t.code(f"{frame}.pipe({opening}{inner(expr)})")


@rule("{", "local")
def block(t: Translator, *steps: Tree) -> Code:
    """Its variables are written out where they are used."""
    for step in steps[:-1]:
        place, value = operands(step, "<-", "=")
        t = replace(t, masked=t.masked | {word(place): t(value)})
    return t(steps[-1])


@rule("within", among=STAGES)
def within(t: Translator, data: Tree, expr: Tree) -> Code:
    frame = t.frame(data)
    result = with_columns(t, frame, changes_within(expr), in_turn=True)
    return selected(result, order_within(frame.columns, result.columns))


def changes_within(block: Tree) -> tuple[Pair, ...]:
    """As the arguments of mutate()."""
    pairs: list[Pair] = []
    for step in block.unnamed if is_call(block, "{") else [block]:
        if is_call(step, "rm"):
            pairs += [(word(name), Constant(None)) for name in step.unnamed]
            continue
        place, value = operands(step, "<-", "=")
        if is_call(place, "["):
            vector, index = place.unnamed
            place, value = vector, call("replace", vector, index, value)
        pairs.append((word(place), value))
    return tuple(pairs)


def order_within(before: list[str], after: list[str]) -> list[str]:
    """within() adds its new columns backwards."""
    return [name for name in after if name in before] + [name for name in after[::-1] if name not in before]


@rule("data.frame", "tibble", "data_frame", "cbind", "bind_cols", "cbind.data.frame")
def data_frame(
    t: Translator,
    *pairs: Pair,
    strings_as_factors: Tree = FALSE,
    check_names: Tree = TRUE,
    row_names: Tree | None = None,
    function: str,
) -> Code:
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
def as_frame(t: Translator, x: Tree, *, strings_as_factors: Tree = FALSE) -> Code:
    if is_call(inner := bare(x), "list"):
        return t(Apply("data.frame", inner.arguments))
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
        return f"pd.DataFrame([{', '.join(str(t.as_list(code)) for code in codes)}]{labels})"
    require(function == "bind_rows" or len({frozenset(code.columns) for code in codes}) == 1, "other columns")
    codes = [code for code in codes if len(code.value)] or codes[:1]
    result = t.code(f"pd.concat([{', '.join(str(code.unnumbered()) for code in codes)}], ignore_index=True)")
    for name in codes[0].columns:  # pandas makes text of factors whose levels differ.
        parts = [code.value[name] for code in codes if name in code.columns]
        if isinstance(parts[0].dtype, pd.CategoricalDtype) and result.value[name].dtype != "category":
            own = (part.cat.categories if part.dtype == "category" else part.dropna() for part in parts)
            levels = dict.fromkeys(level for part in own for level in part)
            inner, opening = t.step(result)
            result = result.then(f".assign({keywords({name: f'{opening}{with_levels(inner.masked[name], levels)}'})})")
    return result


@rule("na.omit", "na.exclude")
def complete_rows(t: Translator, object_: Tree) -> Code:
    code = t(object_)
    return (code if code.is_frame else t.series(code)).then(".dropna(ignore_index=True)")


@rule("complete.cases")
def is_complete(t: Translator, *parts: Tree) -> str:
    return " & ".join(
        f"{code}.notna().all(axis=1)" if code.is_frame else f"{t.series(code)}.notna()" for code in map(t, parts)
    )


@rule("setNames")
def set_names(t: Translator, object_: Tree, nm: Tree) -> str:
    code, names = t(object_), t.as_list(t(nm))
    return f"{code}.set_axis({names}, axis=1)" if code.is_frame else f"{t.series(code)}.set_axis({names})"
