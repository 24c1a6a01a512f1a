"""Factors. The order of the levels decides a model's reference group, so it is R's. Levels may be whole numbers."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import label, like, text
from crosscheck.migration.steps.literals import listed, mapping, scalar
from crosscheck.migration.steps.syntax import FALSE, Pair, call, word
from crosscheck.migration.steps.translator import BY_ROW, Translator, rule
from crosscheck.migration.trees import Apply, Constant, Tree
from pyrecsurv.formula.collation import sort_key


def categorical(t: Translator, code: Code) -> Code:
    """As as.factor()."""
    code = t.series(code)
    if code.kind == "factor":
        return code
    if code.is_whole:
        return code.then(".astype('Int64').astype('category')")  # With a missing value, 1 would be 1.0.
    if code.kind == "number":
        return code.then(".astype('category').cat.rename_categories('{:.15g}'.format)")
    code = text(t, code)
    levels = sorted(code.value.dropna().unique(), key=sort_key)
    if levels == sorted(levels) or t.choices.pick("C locale"):
        return code.then(".astype('category')")
    if levels == sorted(sorted(levels), key=str.casefold):
        return t.code(f"{code}.astype(pd.CategoricalDtype(sorted({code}.dropna().unique(), key=str.casefold)))")
    require(len(levels) <= 50, "the order of so many levels")
    return with_levels(code, levels)


def with_levels(code: Code, levels: Iterable[Any]) -> Code:
    """Levels that were found in these data. Data with another level raise an error, and do not lose it."""
    levels = list(levels)
    present = [level for level in levels if level in set(code.cells.dropna().unique())]
    result = code.then(f".astype('category').cat.reorder_categories({listed(present)})")
    return result if present == levels else result.then(f".cat.set_categories({listed(levels)})")


def relabelled(factor: Code, labels: list[Any]) -> Code:
    """As `levels<-`, which merges the levels that get one label."""
    old, new = list(factor.value.cat.categories), [value if pd.isna(value) else label(value) for value in labels]
    require(len(old) == len(new), "more or fewer labels than levels")
    if len(set(new)) == len(new) and not pd.isna(new).any():
        changes = [(before, after) for before, after in zip(old, new, strict=True) if before != after]
        return factor.then(f".cat.rename_categories({mapping(changes)})")
    return _mapped(factor.then(".astype(object)"), old, new, factor.value.cat.ordered)


def _mapped(code: Code, levels: list[Any], labels: list[Any], ordered: bool) -> Code:
    kept = listed(dict.fromkeys(value for value in labels if not pd.isna(value)))
    dtype = f"pd.CategoricalDtype({kept}{', ordered=True' if ordered else ''})"
    return code.then(f".map({mapping(zip(levels, labels, strict=True))}).astype({dtype})")


@rule("as.factor", among=BY_ROW)
def as_factor(t: Translator, x: Tree) -> Code:
    return categorical(t, t(x))


@rule("factor", "ordered", "as.ordered", among=BY_ROW)
def factor(
    t: Translator,
    x: Tree,
    levels: Tree | None = None,
    labels: Tree | None = None,
    *,
    ordered: Tree | None = None,
    function: str,
) -> Code:
    code = t.vector(x)
    is_factor = code.kind == "factor"
    in_order = bool(t.option(ordered, function != "factor" or (is_factor and code.value.cat.ordered)))
    names = [label(value) for value in t.values(labels)]
    if levels is None:
        result = code.then(".cat.remove_unused_categories()") if is_factor else categorical(t, code)
        if len(names) == 1:
            names = [f"{names[0]}{k + 1}" for k in range(len(result.value.cat.categories))]
        result = relabelled(result, names) if names else result
    else:
        code = text(t, code) if code.kind == "logical" else code
        given = like(t, t(levels), code)
        if names:
            return _mapped(code.then(".astype(object)") if is_factor else code, list(given.cells), names, in_order)
        result = code if is_factor else code.then(".astype('category')")
        result = result.then(f".cat.set_categories({t.as_list(given)})")
        if result.value.cat.categories.dtype.kind == "f":
            result = result.then(".cat.rename_categories('{:.15g}'.format)")
    if result.value.cat.ordered == in_order:
        return result
    return result.then(".cat.as_ordered()" if in_order else ".cat.as_unordered()")


@rule("relevel", "fct_relevel", among=BY_ROW)
def relevel(t: Translator, x: Tree, ref: Tree, *more: Tree, function: str) -> Code:
    code = categorical(t, t(x))
    levels = list(code.value.cat.categories)
    by_label = {label(level): level for level in levels}
    asked = [value for tree in (ref, *more) for value in t.values(tree)]
    first = [by_label[value] if isinstance(value, str) else levels[int(value) - 1] for value in asked]
    # With other levels than these, pandas raises an error.
    return code.then(f".cat.reorder_categories({listed(first + [level for level in levels if level not in first])})")


@rule("fct_rev", among=BY_ROW)
def reversed_levels(t: Translator, f: Tree) -> str:
    code = categorical(t, t(f))
    return f"{code}.cat.reorder_categories({code}.cat.categories[::-1])"


@rule("droplevels", "fct_drop")
def droplevels(t: Translator, x: Tree) -> Code | str:
    code = t(x)
    if not code.is_frame:
        return code.then(".cat.remove_unused_categories()")
    return f"{code}.apply(lambda x: x.cat.remove_unused_categories() if x.dtype == 'category' else x)"


@rule("levels")
def levels_of(t: Translator, x: Tree) -> str:
    code = t.vector(x)
    if code.kind != "factor":
        return "None"
    return f"list({code}.cat.categories{'.astype(str)' if code.value.cat.categories.dtype.kind == 'i' else ''})"


@rule("nlevels")
def nlevels(t: Translator, x: Tree) -> str:
    return f"len({t.vector(x)}.cat.categories)"


@rule("recode", among=BY_ROW)
def recode(t: Translator, x: Tree, *pairs: Pair, default: Tree | None = None) -> Code | str:
    code = t.vector(x)
    changes: dict[Any, Any] = {name: t.option(value) for name, value in pairs}
    require(None not in changes, "recode() by position")
    if code.kind == "factor":
        levels = map(label, code.value.cat.categories)
        return relabelled(code, [changes.get(level, t.option(default, level)) for level in levels])
    if code.kind == "number":
        changes = {float(name): value for name, value in changes.items()}
    mapped = f"{code}.map({mapping(changes.items())})"
    if default is not None:
        return f"{mapped}.fillna({scalar(t.option(default))}).where({code}.notna())"
    return code.then(f".replace({mapping(changes.items())})") if t.code(mapped).kind == code.kind else mapped


@rule("fct_recode", "fct_collapse", among=BY_ROW)
def fct_recode(t: Translator, f: Tree, *pairs: Pair) -> Code:
    code = categorical(t, t(f))
    changes = {old: new for new, olds in pairs for old in t.values(olds)}
    return relabelled(code, [changes.get(label(level), level) for level in code.value.cat.categories])


@rule("interaction", among=BY_ROW)
def interaction(t: Translator, *factors: Tree, sep: Tree | None = None, drop: Tree = FALSE) -> str:
    codes, mark = [categorical(t, t(tree)) for tree in factors], word(sep or Constant("."))
    joined = f" + {mark!r} + ".join(str(text(t, t(tree))) for tree in factors)
    grid = f"pd.MultiIndex.from_product([{', '.join(f'{code}.cat.categories' for code in reversed(codes))}])"
    levels = f"[{mark!r}.join(map(str, cell[::-1])) for cell in {grid}]"  # The first factor varies fastest.
    unused = ".cat.remove_unused_categories()" if t.option(drop) else ""
    return f"({joined}).astype(pd.CategoricalDtype({levels})){unused}"


@rule("gl")
def balanced(t: Translator, n: Tree, k: Tree, length: Tree | None = None, labels: Tree | None = None) -> Code:
    repeated = Apply("rep", ((None, call("seq_len", n)), ("each", k), *([("length.out", length)] if length else [])))
    return factor(t, repeated, None, labels, function="factor")
