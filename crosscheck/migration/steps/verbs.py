"""dplyr's verbs. A frame's groups are in its Code, so they last as long as the statement."""

from dataclasses import replace

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.frames import filtered, with_columns
from crosscheck.migration.steps.literals import keywords, listed, mapping, one_or_list
from crosscheck.migration.steps.logic import every
from crosscheck.migration.steps.selection import selection
from crosscheck.migration.steps.syntax import FALSE, Pair, call, is_call, substituted, word
from crosscheck.migration.steps.translator import STAGES, Translator, rule, selected
from crosscheck.migration.steps.vectors import sort_keys
from crosscheck.migration.trees import Symbol, Tree


def by_groups(t: Translator, data: Tree, by: Tree | None) -> tuple[Code, tuple[str, ...]]:
    """The frame with the groups of this step, and the groups that it has afterwards."""
    frame = t.frame(data)
    return frame if by is None else replace(frame, groups=tuple(selection(t, frame, ((None, by),)))), frame.groups


def written_out(t: Translator, frame: Code, pairs: tuple[Pair, ...]) -> tuple[Pair, ...]:
    """With across() written out column by column."""
    spread: list[Pair] = []
    for name, tree in pairs:
        if not is_call(tree, "across"):
            spread.append((name, tree))
            continue
        require(set(tree.named) <= {".cols", ".fns"}, "across() with options")
        columns, function = (argument for _, argument in tree.arguments)
        if is_call(function, "function"):
            parameters, body = [function.unnamed[0]], function.unnamed[1]
        else:
            parameters = [Symbol(".x"), Symbol(".")]
            body = function.unnamed[0] if is_call(function, "~") else call(word(function), parameters[0])
        for column in selection(t, frame, ((None, columns),)):
            if column not in frame.groups:
                spread.append((column, substituted(body, dict.fromkeys(parameters, Symbol(column)).get)))
    return tuple(spread)


@rule("filter", among=STAGES)
def filter_(t: Translator, data: Tree, *conditions: Tree, by: Tree | None = None) -> Code:
    frame, groups = by_groups(t, data, by)
    return replace(filtered(t, frame, every(conditions)), groups=groups)


@rule("mutate", "transmute", among=STAGES)
def mutate(t: Translator, data: Tree, *pairs: Pair, by: Tree | None = None, function: str) -> Code:
    frame, groups = by_groups(t, data, by)
    pairs = written_out(t, frame, pairs)
    result = replace(with_columns(t, frame, pairs, in_turn=True), groups=groups)
    if function == "mutate":
        return result
    return selected(result, list(dict.fromkeys([*groups, *(name or word(tree) for name, tree in pairs)])))


@rule("mutate_at", "mutate_if", among=STAGES)
def mutate_some(t: Translator, tbl: Tree, which: Tree, funs: Tree, *, function: str) -> Code:
    columns = which if function == "mutate_at" else call("where", which)
    return mutate(t, tbl, (None, call("across", columns, funs)), function="mutate")


def _renamed(frame: Code, names: dict[str, str]) -> Code:
    changes = [(old, new) for old, new in names.items() if old != new]
    result = frame.then(f".rename(columns={mapping(changes)})") if changes else frame
    return replace(result, groups=tuple(names.get(name, name) for name in frame.groups))


@rule("select", among=STAGES)
def select(t: Translator, data: Tree, *pairs: Pair) -> Code:
    frame = t.frame(data)
    names = selection(t, frame, pairs)
    return _renamed(selected(frame, [name for name in frame.groups if name not in names] + list(names)), names)


@rule("rename", among=STAGES)
def rename(t: Translator, data: Tree, *pairs: Pair) -> Code:
    frame = t.frame(data)
    return _renamed(frame, selection(t, frame, pairs))


@rule("rename_with", "rename_all", among=STAGES)
def rename_with(t: Translator, data: Tree, fn: Tree) -> Code:
    method = {"tolower": "lower", "toupper": "upper"}[word(fn)]
    frame = t.frame(data)
    return replace(frame.then(f".rename(columns=str.{method})"), groups=tuple(map(getattr(str, method), frame.groups)))


@rule("relocate", among=STAGES)
def relocate(t: Translator, data: Tree, *pairs: Pair, before: Tree | None = None, after: Tree | None = None) -> Code:
    frame = t.frame(data)
    moved = list(selection(t, frame, pairs))
    rest = [name for name in frame.columns if name not in moved]
    place = rest.index(word(before)) if before else rest.index(word(after)) + 1 if after else 0
    return selected(frame, rest[:place] + moved + rest[place:])


@rule("pull")
def pull(t: Translator, data: Tree, var: Tree | None = None) -> str:
    frame = t.frame(data)
    (name,) = frame.columns[-1:] if var is None else selection(t, frame, ((None, var),))
    return frame.pick(repr(name)).text


@rule("arrange", among=STAGES)
def arrange(t: Translator, data: Tree, *keys: Tree, by_group: Tree = FALSE) -> Code:
    frame = t.frame(data)
    inner, opening = t.step(frame)
    codes, options = sort_keys(inner, (*map(Symbol, frame.groups if t.option(by_group) else ()), *keys))
    columns = {code.text: name for name, code in inner.masked.items()}
    names = [columns.get(code.text, f"_key{k + 1}") for k, code in enumerate(codes)]
    extra = {name: f"{opening}{code}" for name, code in zip(names, codes, strict=True) if code.text not in columns}
    ordered = f".sort_values({one_or_list(names)}{options}, ignore_index=True)"
    return frame.then(f".assign({keywords(extra)}){ordered}.drop(columns={one_or_list(extra)})" if extra else ordered)


@rule("distinct", among=STAGES)
def distinct(t: Translator, data: Tree, *columns: Tree, keep_all: Tree = FALSE) -> Code:
    frame = t.frame(data)
    names = list(dict.fromkeys([*frame.groups, *map(word, columns)]))
    if columns and t.option(keep_all):
        return frame.then(f".drop_duplicates({one_or_list(names)}, ignore_index=True)")
    if columns and t.choices.pick("columns in the frame's order"):  # Before dplyr 1.1.
        names = [name for name in frame.columns if name in names]
    return (selected(frame, names) if columns else frame).then(".drop_duplicates(ignore_index=True)")


@rule("drop_na", among=STAGES)
def drop_na(t: Translator, data: Tree, *pairs: Pair) -> Code:
    frame = t.frame(data)
    return frame.then(f".dropna({f'subset={listed(selection(t, frame, pairs))}, ' if pairs else ''}ignore_index=True)")


@rule("group_by", among=STAGES)
def group_by(t: Translator, data: Tree, *pairs: Pair, add: Tree = FALSE) -> Code:
    frame = t.frame(data)
    made = tuple((name, tree) for name, tree in pairs if name)
    groups = (*(frame.groups if t.option(add) else ()), *(name or word(tree) for name, tree in pairs))
    return replace(with_columns(t, replace(frame, groups=()), made, in_turn=True), groups=groups)


@rule("ungroup", among=STAGES)
def ungroup(t: Translator, x: Tree) -> Code:
    return replace(t.frame(x), groups=())
