"""What depends on a row's place among the others, within its group if there are groups: lags, counts, running sums."""

from dataclasses import replace

import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import number
from crosscheck.migration.steps.syntax import bare, call, is_call, operands, word
from crosscheck.migration.steps.translator import BY_GROUP, Translator, rule
from crosscheck.migration.trees import Constant, Symbol, Tree

_TIES = {"average": "average", "first": "first", "min": "min", "max": "max"}
_RANKS = {"min_rank": "min", "dense_rank": "dense"}


def _split(t: Translator, code: Code) -> str:
    return t.grouped(code) if t.keys else str(code)


def applied(t: Translator, function: Tree, value: Code, *more: Tree) -> Code:
    """A function, by its name or written out, at this value."""
    function = bare(function)
    if is_call(function, "function"):
        parameter, body = function.unnamed
        return replace(t, masked=t.masked | {word(parameter): value})(body)
    return replace(t, masked=t.masked | {".x": value})(call(word(function), Symbol(".x"), *more))


@rule("ave")
def ave(t: Translator, x: Tree, *groups: Tree, fun: Tree | None = None) -> Code:
    vector, *keys = t.aligned(t.vector(x), *map(t.vector, groups))
    return applied(replace(t, keys=tuple(keys), rows=None), fun or Symbol("mean"), vector)


@rule("cumsum", "cumprod", "cummax", "cummin", among=BY_GROUP)
def running(t: Translator, x: Tree, *, function: str) -> str:
    return f"{_split(t, number(t, t.vector(x)))}.{function}(skipna=False)"


@rule("lag", "lead", among=BY_GROUP)
def lag(t: Translator, x: Tree, n: Tree | None = None, default: Tree | None = None, *, function: str) -> str:
    code, steps = t.vector(x), t.integer(n or Constant(1))
    if code.value.dtype == bool:
        code = code.then(".astype('boolean')")
    shift = f"{_split(t, code)}.shift({steps if function == 'lag' else f'-{steps}'}"
    if default is None or t(default).is_na:
        return f"{shift})"
    if t(default).is_scalar:
        return f"{shift}, fill_value={t(default)})"
    require(function == "lag", "lead() with a default by group")
    return f"{shift}).mask({row_number(t)} <= {steps}, {t(default)})"


def shift_idiom(t: Translator, parts: list[Tree]) -> Code | None:
    """Base R's lags: c(0, head(x, -1)), c(0, x[-length(x)]), c(x[-1], NA) and c(NA, diff(x))."""
    if len(parts) != 2:
        return None
    first, second = map(bare, parts)
    if is_call(second, "diff") and len(second.arguments) == 1 and isinstance(first, Constant):
        changes = t.code(f"{_split(t, number(t, t.vector(second.unnamed[0])))}.diff()")
        if t(first).is_na:
            return changes
        return t.code(f"{changes}.mask({row_number(t)} == 1, {t(first)})") if t.keys else None
    one = call("-", Constant(1.0))
    if is_call(second, "head", "[") and len(second.unnamed) == 2 and isinstance(first, Constant):
        x, dropped = second.unnamed
        if dropped == (one if second.function == "head" else call("-", call("length", x))):
            return t.code(lag(t, x, None, first, function="lag"))
    if is_call(first, "tail", "[") and first.unnamed[1:] == [one] and isinstance(second, Constant):
        return t.code(lag(t, first.unnamed[0], None, second, function="lead"))
    return None


@rule("diff")
def differences(t: Translator, x: Tree) -> str:
    code = t.vector(x)
    days = ".dt.days" if code.kind == "date" else ""
    return f"{code if days else number(t, code)}.diff(){days}.iloc[1:].reset_index(drop=True)"


@rule("n", among=BY_GROUP)
def group_size(t: Translator) -> str:
    require(t.keys or t.rows, "n() outside a frame")
    return f"{t.grouped(t.keys[0])}.transform('size')" if t.keys else f"len({t.rows})"


@rule("row_number", among=BY_GROUP)
def row_number(t: Translator, x: Tree | None = None) -> Code:
    if x is not None:
        return t.code(_ranks(t, x, "first"))
    require(t.keys or t.rows, "row_number() outside a frame")
    return t.code(f"{t.grouped()}.cumcount() + 1" if t.keys else f"pd.Series(np.arange(1, len({t.rows}) + 1))")


@rule("cur_group_id", among=BY_GROUP)
def group_number(t: Translator) -> str:
    return f"{t.grouped()}.ngroup() + 1"


def _ranks(t: Translator, x: Tree, method: str, options: str = "") -> str:
    if is_call(x, "desc"):
        x, options = x.unnamed[0], f"{options}, ascending=False"
    code = t.vector(x)
    require(code.kind in ("number", "date"), f"ranks of {code.kind}")
    return f"{_split(t, code)}.rank(method={method!r}{options})"


@rule("rank", among=BY_GROUP)
def rank(t: Translator, x: Tree, *, ties_method: Tree | None = None) -> str:
    return _ranks(t, x, _TIES[t.option(ties_method, "average")], ", na_option='bottom'")


@rule(*_RANKS, among=BY_GROUP)
def dplyr_rank(t: Translator, x: Tree, *, function: str) -> str:
    return _ranks(t, x, _RANKS[function])


@rule("first", "last", among=BY_GROUP)
def end(t: Translator, x: Tree, *, function: str) -> str:
    code, place = t.vector(x), 0 if function == "first" else -1
    if not t.keys:
        return f"{code}.iloc[{place}]"
    kept = f".astype({code}.dtype)" if isinstance(code.value.dtype, pd.CategoricalDtype) else ""
    return f"{t.grouped(code)}.transform(lambda x: x.iloc[{place}]){kept}"


@rule("sequence")
def place_in_run(t: Translator, nvec: Tree) -> str:
    """sequence(rle(id)$lengths) numbers the rows of each subject."""
    runs, part = operands(nvec, "$")
    require(word(part) == "lengths", "sequence() of other lengths")
    (code,) = map(t.vector, operands(runs, "rle"))
    return f"{code}.groupby(({code} != {code}.shift()).cumsum()).cumcount() + 1"


@rule("ntile", among=BY_GROUP)
def ntile(t: Translator, x: Tree, n: Tree) -> str:
    """Bands of one size, the first ones larger by a row if need be."""
    require(not t.keys, "ntile() by group")
    code, count = t.vector(x), t.integer(n)
    bands = f"np.sort(np.arange({code}.count()) % {count}) + 1"
    return f"({_ranks(t, x, 'first')} - 1).map(pd.Series({bands}))"
