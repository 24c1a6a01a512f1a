"""Base R's ways to change a data frame."""

from dataclasses import replace

from crosscheck.migration.steps.code import RENUMBER, Code, require
from crosscheck.migration.steps.coercion import holds
from crosscheck.migration.steps.literals import keywords, one_or_list
from crosscheck.migration.steps.selection import selection
from crosscheck.migration.steps.syntax import Pair, call, is_call, operands, variables, word
from crosscheck.migration.steps.translator import STAGES, Translator, renumbered, rule, selected
from crosscheck.migration.trees import Constant, Symbol, Tree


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


@rule("split")
def split(t: Translator, x: Tree, f: Tree) -> str:
    whole, key = t(x) if t(x).is_frame else t.vector(x), t.vector(f)
    (_, level), (_, part) = t.parameter(None, "level"), t.parameter(None, "part")
    label = f"format({level}, '.15g')" if key.kind == "number" else f"str({level})"
    return f"{{{label}: {part}{RENUMBER} for {level.text}, {part.text} in {whole}.groupby({key}, observed=False)}}"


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
