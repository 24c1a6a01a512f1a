"""One number for a vector, or for each group of it. Without na.rm = TRUE, R's summary of NA is NA."""

import numpy as np

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import holds, number
from crosscheck.migration.steps.syntax import FALSE, bare, call, is_call
from crosscheck.migration.steps.translator import BY_GROUP, Translator, rule
from crosscheck.migration.steps.windows import group_size
from crosscheck.migration.trees import Apply, Constant, Tree

METHODS = {name: name for name in ("mean", "sum", "min", "max", "median", "var", "prod")} | {"sd": "std"}
_NEUTRAL = {"sum": 0.0, "min": np.inf, "max": -np.inf}
_MARGINS = {"rowSums": "sum(axis=1, ", "rowMeans": "mean(axis=1, ", "colSums": "sum(", "colMeans": "mean("}


def _strict(t: Translator, na_rm: Tree) -> str:
    return "" if t.option(na_rm) else "skipna=False"


@rule(*METHODS, among=BY_GROUP)
def summary_number(t: Translator, x: Tree, *more: Tree, na_rm: Tree = FALSE, function: str) -> str:
    require(not more or function in ("sum", "min", "max", "prod"), f"{function}() with more arguments")
    if t.keys and is_call(x, "[") and t.uses_columns(x):  # Such as sum(time[ill]). The other rows must not count.
        values, test = x.unnamed
        require(t(test).kind == "logical" and (function in _NEUTRAL or t.option(na_rm)), "this part of a group")
        x = call("ifelse", test, values, Constant(_NEUTRAL.get(function, np.nan)))
    code, method, strict = t(call("c", x, *more) if more else x), METHODS[function], _strict(t, na_rm)
    if code.kind == "table":
        require(function != "var", "a covariance matrix")
        code = t(call("as.vector", Constant(code)))
    code = t.series(code)
    if code.value.dtype == bool or (code.truth and function == "sum" and not strict):
        code, strict = holds(t, code), ""
        code = code if function in ("sum", "mean") else number(t, code)
    elif code.kind != "date":
        code = number(t, code)
    if not t.keys or not t.uses_columns(x):
        return f"{code.unnumbered()}.{method}({strict})"
    return f"{t.grouped(code)}.transform({f'lambda x: x.{method}({strict})' if strict else repr(method)})"


@rule("any", "all", among=BY_GROUP)
def quantifier(t: Translator, x: Tree, *, na_rm: Tree = FALSE, function: str) -> str:
    code = t(x)
    if code.is_frame:
        return f"{code}.{function}(axis=None)"
    code = t.series(code)
    require(code.kind == "logical", f"{function}() of {code.kind}")
    strict = "" if code.value.dtype == bool else _strict(t, na_rm)
    if t.keys:
        return f"{t.grouped(code)}.transform({function!r}, {strict})"
    return f"{code}.{function}({strict})"


@rule("length", "NROW", among=BY_GROUP)
def length(t: Translator, x: Tree, *, function: str) -> str:
    if is_call(inner := bare(x), "unique") and not t(inner.unnamed[0]).is_frame:
        return n_distinct(t, inner.unnamed[0])
    code = t(x)
    if t.keys and t.uses_columns(x):
        return group_size(t)
    if code.is_scalar or code.value is None:
        return "1" if code.is_scalar else "0"
    return f"len({code}.columns)" if code.is_frame and function == "length" else f"len({code.unnumbered()})"


@rule("n_distinct", among=BY_GROUP)
def n_distinct(t: Translator, x: Tree, *, na_rm: Tree = FALSE) -> str:
    code, missing = t.vector(x), "" if t.option(na_rm) else "dropna=False"
    return f"{t.grouped(code)}.transform('nunique', {missing})" if t.keys else f"{code.unnumbered()}.nunique({missing})"


@rule("nrow", "ncol", "dim")
def size(t: Translator, x: Tree, *, function: str) -> str:
    return {"nrow": "len({})", "ncol": "{}.shape[1]", "dim": "list({}.shape)"}[function].format(t.frame(x).unnumbered())


@rule("range")
def extent(t: Translator, *vectors: Tree, na_rm: Tree = FALSE) -> str:
    low, high = (t(Apply(end, ((None, call("c", *vectors)), ("na.rm", na_rm)))) for end in ("min", "max"))
    return f"[{low}, {high}]"


@rule("quantile", among=BY_GROUP)
def quantile(t: Translator, x: Tree, probs: Tree | None = None, na_rm: Tree = FALSE, *, names: Tree = FALSE) -> str:
    shares = "[0, 0.25, 0.5, 0.75, 1]" if probs is None else t(probs)
    if t.keys and t.uses_columns(x):
        return f"{t.grouped(number(t, t.vector(x)))}.transform('quantile', {shares})"
    return f"{number(t, t.vector(x))}.quantile({shares})"  # With NA, R stops unless it may drop them.


@rule("IQR")
def interquartile(t: Translator, x: Tree, na_rm: Tree = FALSE) -> str:
    code = number(t, t.vector(x))
    return f"{code}.quantile(0.75) - {code}.quantile(0.25)"


@rule("weighted.mean")
def weighted_mean(t: Translator, x: Tree, w: Tree) -> str:
    return f"np.average({number(t, t(x))}, weights={number(t, t(w))})"


@rule("cor")
def correlation(
    t: Translator, x: Tree, y: Tree | None = None, *, use: Tree | None = None, method: Tree | None = None
) -> str:
    how = "" if method is None else f"method={t.single(method)}"
    pairwise = t.option(use, "everything")[0] in "cp"
    if y is None:
        frame = t.frame(x)
        if pairwise:
            return f"{frame}{'.dropna()' if t.option(use)[0] == 'c' else ''}.corr({how})"
        return f"{frame}.corr({how and how + ', '}min_periods=len({frame}))"
    a, b = t.aligned(number(t, t(x)), number(t, t(y)))
    return f"{a}.corr({b}, {how and how + ', '}{'' if pairwise else f'min_periods=len({a})'})"


@rule("summary")
def summary(t: Translator, object_: Tree) -> Code | str:
    code = t(object_)
    if code.is_frame:
        return f"{code}.describe(include='all')"
    code = t.series(code)
    if code.kind == "factor":
        return f"{code}.value_counts(sort=False{', dropna=False' if code.value.hasnans else ''})"
    require(code.kind == "number", f"summary() of {code.kind}")
    figures = f"{code}.describe()[['min', '25%', '50%', 'mean', '75%', 'max']]"
    return f"pd.concat([{figures}, pd.Series({{'missing': {code}.isna().sum()}})])" if code.value.hasnans else figures


@rule(*_MARGINS)
def margin(t: Translator, x: Tree, na_rm: Tree = FALSE, *, function: str) -> str:
    return f"{t.frame(x)}.{_MARGINS[function]}{_strict(t, na_rm)})"


@rule("which")
def which(t: Translator, x: Tree) -> str:
    return f"np.flatnonzero({holds(t, t(x))}) + 1"


@rule("which.max", "which.min")
def which_end(t: Translator, x: Tree, *, function: str) -> str:
    return f"{number(t, t.vector(x))}.arg{function[-3:]}() + 1"


@rule("diag")
def diagonal(t: Translator, x: Tree) -> str:
    code = t.frame(x)
    return f"pd.Series(np.diag({code}), index={code}.index)"


@rule("t")
def transposed(t: Translator, x: Tree) -> str:
    code = t(x)
    return f"{code}.T" if code.kind == "table" else f"{t.series(code)}.to_frame().T"


@rule("all.equal")
def all_equal(t: Translator, target: Tree, current: Tree, *, check_attributes: Tree = FALSE) -> str:
    return f"np.allclose({number(t, t(target))}, {number(t, t(current))}, rtol=1.5e-8, equal_nan=True)"
