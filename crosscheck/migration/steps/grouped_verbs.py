"""dplyr's verbs that keep some rows of each group, or make one row of it."""

from dataclasses import replace

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.frames import filtered, with_columns
from crosscheck.migration.steps.indexing import rows_of
from crosscheck.migration.steps.literals import keywords, one_or_list
from crosscheck.migration.steps.syntax import FALSE, TRUE, Pair, bare, call, is_call, variables
from crosscheck.migration.steps.tables import reducer
from crosscheck.migration.steps.translator import STAGES, Translator, renumbered, rule, selected
from crosscheck.migration.steps.verbs import arrange, by_groups, group_by, written_out
from crosscheck.migration.trees import Apply, Constant, Symbol, Tree, walk


def _split(frame: Code) -> str:
    factors = any(frame.value[name].dtype == "category" for name in frame.groups)
    return f".groupby({one_or_list(frame.groups)}, dropna=False{', observed=True' if factors else ''})"


def _group_by_group(frame: Code) -> Code:
    return frame.then(f".sort_values({one_or_list(frame.groups)}, kind='stable', ignore_index=True)")


@rule("slice", among=STAGES)
def slice_(t: Translator, data: Tree, rows: Tree) -> Code:
    frame, rows = t.frame(data), bare(rows)
    if rows == call("n"):
        return slice_end(t, data, function="slice_tail")
    if not frame.groups:
        return rows_of(t.inside(frame), frame, rows)
    if is_call(rows, "which.min", "which.max"):
        return slice_extreme(t, data, rows.unnamed[0], with_ties=FALSE, function=f"slice_{rows.function[-3:]}")
    places = [int(place) for place in t.values(rows)]
    require(places == sorted(set(places)) and places[0] > 0, "slice() of these rows by group")
    return _group_by_group(frame.then(f"{_split(frame)}.nth({one_or_list(place - 1 for place in places)})"))


@rule("slice_head", "slice_tail", among=STAGES)
def slice_end(t: Translator, data: Tree, *, n: Tree | None = None, function: str) -> Code:
    frame, end = t.frame(data), f".{function[-4:]}({t.integer(n or Constant(1))})"
    return _group_by_group(frame.then(_split(frame) + end)) if frame.groups else renumbered(frame.then(end))


@rule("slice_min", "slice_max", among=STAGES)
def slice_extreme(
    t: Translator, data: Tree, order_by: Tree, *, n: Tree | None = None, with_ties: Tree = TRUE, function: str
) -> Code:
    key = order_by if function == "slice_min" else call("desc", order_by)
    rank = call("min_rank" if t.option(with_ties) else "row_number", key)
    kept = filtered(t, t.frame(data), call("<=", rank, n or Constant(1)))
    return arrange(t, Constant(kept), key, by_group=TRUE)


@rule("top_n", among=STAGES)
def top_n(t: Translator, x: Tree, n: Tree, wt: Tree) -> Code:
    count = t.option(n)
    rank = call("min_rank", call("desc", wt) if count > 0 else wt)
    return filtered(t, t.frame(x), call("<=", rank, Constant(abs(count))))


@rule("summarise", "summarize", among=STAGES)
def summarise(t: Translator, data: Tree, *pairs: Pair, groups: Tree | None = None, by: Tree | None = None) -> Code:
    frame, _ = by_groups(t, data, by)
    pairs = written_out(t, frame, pairs)
    require(all(name for name, _ in pairs), "a summary without a name")
    names, keys = [str(name) for name, _ in pairs], list(frame.groups)
    left = {"drop": (), "keep": frame.groups, "drop_last": frame.groups[:-1]}[
        t.option(groups, "drop" if by else "drop_last")
    ]
    if keys and not by and not t.choices.pick("summaries row by row"):
        summaries = {str(name): _named_summary(t, frame, tree, names[:k]) for k, (name, tree) in enumerate(pairs)}
        return replace(frame.then(f"{_split(frame)}.agg({keywords(summaries)}).reset_index()"), groups=left)
    if not keys:
        inner, opening = t.step(frame)
        cells = {}
        for name, tree in pairs:
            cells[str(name)] = inner.single(tree)
            inner = replace(inner, masked=inner.masked | {str(name): cells[str(name)]})
        table = f"pd.DataFrame({{{', '.join(f'{name!r}: [{code}]' for name, code in cells.items())}}})"
        return t.code(f"{frame}.pipe({opening}{table})" if opening else table)
    rows = selected(with_columns(t, frame, pairs, in_turn=True), keys + names)
    result = rows.then(".drop_duplicates(ignore_index=True)")
    return replace(result if by else _group_by_group(result), groups=left)


def _named_summary(t: Translator, frame: Code, tree: Tree, earlier: list[str]) -> str:
    """For agg(), which takes a function of one column."""
    if bare(tree) == call("n"):
        return f"({frame.groups[0]!r}, 'size')"
    (name,) = variables(tree) & {*frame.columns, *earlier}
    require(name not in earlier and call("n") not in walk(tree), "this summary as a function of one column")
    return f"({name!r}, {reducer(t, call('function', Symbol(name), tree), frame.then(f'[{name!r}]'))})"


@rule("count", "tally", "add_count", among=STAGES)
def count(t: Translator, data: Tree, *pairs: Pair, function: str) -> Code:
    options = {name: tree for name, tree in pairs if name in ("sort", "name", "wt")}
    require("wt" not in options, "a weighted count")
    frame, name = t.frame(data), t.option(options.get("name"), "n")
    grouped = group_by(t, Constant(frame), *(pair for pair in pairs if pair[0] not in options), add=TRUE)
    verb = "mutate" if function == "add_count" else "summarise"
    result = t(Apply(verb, ((None, Constant(grouped)), (name, call("n")))))
    if t.option(options.get("sort")):
        result = arrange(t, Constant(result), call("desc", Symbol(name)))
    return result if function == "tally" else replace(result, groups=frame.groups)
