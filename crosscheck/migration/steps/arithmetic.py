"""Operators and mathematical functions."""

from functools import reduce
from statistics import NormalDist

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import number
from crosscheck.migration.steps.dates import date_arithmetic
from crosscheck.migration.steps.literals import one_or_list
from crosscheck.migration.steps.syntax import call, variables
from crosscheck.migration.steps.translator import BY_ROW, Translator, rule
from crosscheck.migration.trees import Tree

# Python's // and % round down, as R's do.
_OPERATORS = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "**", "%%": "%", "%/%": "//"}
_SAME_NAME = ("exp", "sqrt", "abs", "floor", "trunc", "sign", "log2", "log10", "log1p", "expm1", "sin", "cos", "tan")
_MATHS = {name: name for name in _SAME_NAME} | {"ceiling": "ceil", "tanh": "tanh", "atan": "arctan"}


@rule(*_OPERATORS, among=BY_ROW)
def operation(t: Translator, left: Tree, right: Tree | None = None, *, function: str) -> Code | str:
    if right is None:
        return f"-{number(t, t(left))}" if function == "-" else number(t, t(left))
    a, b = t(left), t(right)
    if "date" in (a.kind, b.kind):
        return date_arithmetic(t, function, *t.aligned(a, b))
    a, b = t.aligned(number(t, a), number(t, b))
    if a.kind == b.kind == "table":
        return f"{a} {_OPERATORS[function]} np.asarray({b})"
    if "table" in (a.kind, b.kind) and (a.is_series or b.is_series):  # R runs a vector down the columns.
        require(len(a.value) == len(b.value), "recycling")
        a, b = (code.then(".to_numpy()[:, None]") if code.is_series else code for code in (a, b))
    if function == "^" and not (b.is_literal and b.value >= 0) and a.kind != "table":  # numpy refuses 2 ** -1.
        a = a.then(".astype(float)") if a.is_series else t.code(repr(float(a.value)) if a.is_literal else f"float({a})")
    return f"{a} {_OPERATORS[function]} {b}"


@rule(*_MATHS, among=BY_ROW)
def maths(t: Translator, x: Tree, *, function: str) -> str:
    return f"np.{_MATHS[function]}({number(t, t(x))})"


@rule("log", among=BY_ROW)
def logarithm(t: Translator, x: Tree, base: Tree | None = None) -> str:
    code = number(t, t(x))
    if base is not None and t(base).text in ("2", "10"):
        return f"np.log{t(base).text}({code})"
    return f"np.log({code})" + ("" if base is None else f" / np.log({t.single(base)})")


@rule("plogis", among=BY_ROW)
def logistic(t: Translator, q: Tree) -> str:
    return f"1 / (1 + np.exp(-{number(t, t(q))}))"


@rule("qlogis", among=BY_ROW)
def logit(t: Translator, p: Tree) -> str:
    code = number(t, t(p))
    return f"np.log({code} / (1 - {code}))"


@rule("round", among=BY_ROW)
def rounded(t: Translator, x: Tree, digits: Tree | None = None) -> str:
    code, places = number(t, t(x)), "" if digits is None else t.integer(digits).text
    if not places or not t.choices.pick("rounding"):
        return f"np.round({code}, {places})" if code.is_scalar else f"{code}.round({places})"
    # numpy scales before it rounds, which can tip a number that ends in 5.
    return f"round(float({code}), {places})" if code.is_scalar else f"{code}.map(lambda x: round(x, {places}))"


@rule("signif", among=BY_ROW)
def significant(t: Translator, x: Tree, digits: Tree | None = None) -> str:
    code, form = number(t, t(x)), f".{int(t.option(digits, 6))}g"
    return f"float(format({code}, {form!r}))" if code.is_scalar else f"{code}.map('{{:{form}}}'.format).astype(float)"


@rule("pmin", "pmax", among=BY_ROW)
def parallel(t: Translator, *vectors: Tree, na_rm: Tree | None = None, function: str) -> str:
    codes = t.aligned(*(code if code.kind == "date" else number(t, code) for code in map(t, vectors)))
    name = f"f{function[1:]}" if t.option(na_rm) else f"{function[1:]}imum"
    texts = [f"{code}.to_datetime64()" if code.kind == "date" and code.is_scalar else str(code) for code in codes]
    return reduce(lambda a, b: f"np.{name}({a}, {b})", texts)


@rule("scale")
def standardised(t: Translator, x: Tree, center: Tree | None = None, scale: Tree | None = None) -> str:
    code = number(t, t(x))
    require(t.option(center, True) is True and isinstance(t.option(scale, True), bool), "scale() by given numbers")
    return f"({code} - {code}.mean())" + (f" / {code}.std()" if t.option(scale, True) else "")


@rule("%*%")
def product(t: Translator, x: Tree, y: Tree) -> str:
    return f"np.asarray({number(t, t(x))}) @ np.asarray({number(t, t(y))})"


@rule("xor", among=BY_ROW)
def either(t: Translator, x: Tree, y: Tree) -> Code:
    return t(call("!=", call("as.logical", x), call("as.logical", y)))


@rule("qnorm", among=BY_ROW)
def normal_quantile(t: Translator, p: Tree) -> str:
    """Such as qnorm(0.975), which is a constant."""
    require(not variables(p), "qnorm() of a variable")
    return one_or_list(NormalDist().inv_cdf(share) for share in t.values(p))


@rule("pnorm", "pchisq", "pt", among=BY_ROW)
def probability(
    t: Translator, q: Tree, df: Tree | None = None, lower_tail: Tree | None = None, *, function: str
) -> Code | str:
    """For p-values."""
    require((df is None) == (function == "pnorm"), f"these arguments of {function}()")
    law, values = {"pnorm": "norm", "pchisq": "chi2", "pt": "t"}[function], number(t, t(q))
    freedom = "" if df is None else f", {number(t, t(df))}"
    name = f"stats.{law}.{'cdf' if t.option(lower_tail, True) else 'sf'}"
    if values.is_series and df is None:
        return values.then(f".map({name})")
    return f"{name}({values}{freedom})"
