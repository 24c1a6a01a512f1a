"""merge() and dplyr's joins. In R as in pandas, a missing key matches a missing key."""

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.literals import listed, mapping, one_or_list
from crosscheck.migration.steps.syntax import FALSE, TRUE, is_call, word
from crosscheck.migration.steps.translator import STAGES, Translator, renumbered, rule, selected
from crosscheck.migration.trees import Tree

_KINDS = {(False, False): "inner", (True, False): "left", (False, True): "right", (True, True): "outer"}


def _renamed(right: Code, theirs: list[str], ours: list[str]) -> Code:
    """With the keys under the left frame's names."""
    changes = [(old, new) for old, new in zip(theirs, ours, strict=True) if old != new]
    changes += [(name, f"{name}.y") for name in ours if name in right.columns and name not in theirs]
    return right.then(f".rename(columns={mapping(changes)})") if changes else right


def _merged(left: Code, right: Code, keys: list[str], how: str, suffixes: list[str]) -> Code:
    clash = (set(left.columns) & set(right.columns)) - set(keys)
    options = f"on={one_or_list(keys)}, how={how!r}" if keys else "how='cross'"
    endings = f", suffixes={tuple(suffixes or ('.x', '.y'))}" if clash else ""
    return left.then(f".merge({right}, {options}{endings})")


@rule("merge")
def merge(
    t: Translator,
    x: Tree,
    y: Tree,
    by: Tree | None = None,
    *,
    by_x: Tree | None = None,
    by_y: Tree | None = None,
    all_: Tree = FALSE,
    all_x: Tree | None = None,
    all_y: Tree | None = None,
    sort: Tree = TRUE,
    suffixes: Tree | None = None,
) -> Code:
    left, right = t.frame(x), t.frame(y)
    shared = [name for name in left.columns if name in right.columns]
    keys, theirs = t.values(by_x or by) or shared, t.values(by_y or by) or shared
    require(keys, "merge() without keys")
    how = _KINDS[bool(t.option(all_x or all_)), bool(t.option(all_y or all_))]
    result = _merged(left, _renamed(right, theirs, keys), keys, how, t.values(suffixes))
    if t.option(sort):
        if len(keys) > 1 and t.choices.pick("keys as text"):  # R sorts several keys as one text.
            result = result.then(f".sort_values({listed(keys)}, key=lambda x: x.astype(str), ignore_index=True)")
        else:
            result = result.then(f".sort_values({one_or_list(keys)}, kind='stable', ignore_index=True)")
    return selected(result, keys + [name for name in result.columns if name not in keys])


def _keys(t: Translator, left: Code, right: Code, by: Tree | None) -> tuple[list[str], list[str]]:
    if by is None:
        shared = [name for name in left.columns if name in right.columns]
        return shared, shared
    if is_call(by, "join_by"):
        sides = [key.unnamed if is_call(key, "==") else [key, key] for key in by.unnamed]
        return [word(ours) for ours, _ in sides], [word(theirs) for _, theirs in sides]
    cells = t(by).cells
    return [name if name and isinstance(name, str) else key for name, key in cells.items()], list(cells)


@rule("inner_join", "left_join", "right_join", "full_join", among=STAGES)
def join(t: Translator, x: Tree, y: Tree, by: Tree | None = None, *, suffix: Tree | None = None, function: str) -> Code:
    left, right = t.frame(x), t.frame(y)
    keys, theirs = _keys(t, left, right, by)
    right, how = _renamed(right, theirs, keys), function.removesuffix("_join")
    if how in ("inner", "left"):
        return _merged(left, right, keys, how, t.values(suffix))
    # dplyr keeps the order of the left rows, and adds the other rows in their own order.
    left, right = (side.then(f".reset_index(names={name!r})") for side, name in ((left, "_left"), (right, "_right")))
    result = _merged(left, right, keys, "outer" if how == "full" else how, t.values(suffix))
    return result.then(".sort_values(['_left', '_right'], ignore_index=True).drop(columns=['_left', '_right'])")


@rule("semi_join", "anti_join", among=STAGES)
def filtering_join(t: Translator, x: Tree, y: Tree, by: Tree | None = None, *, function: str) -> Code:
    left, right = t.frame(x), t.frame(y)
    keys, theirs = _keys(t, left, right, by)
    inner, opening = t.step(left)
    if len(keys) == 1:
        found = f"{inner.rows}[{keys[0]!r}].isin({right}[{theirs[0]!r}])"
    else:
        found = f"{inner.rows}.set_index({listed(keys)}).index.isin({right}.set_index({listed(theirs)}).index)"
    return renumbered(left.then(f".loc[{opening}{'~' if function == 'anti_join' else ''}{found}]"))
