"""Conditions. A comparison with NA is NA in R and False in pandas, so each condition keeps its masks: see `Truth`."""

from functools import reduce

import pandas as pd

from crosscheck.migration.steps.code import Code, Truth, require
from crosscheck.migration.steps.coercion import condition, like, mask, number, text, truth_of, underlying, where_known
from crosscheck.migration.steps.syntax import TRUE, bare, call, is_call, matched, operands
from crosscheck.migration.steps.translator import BY_ROW, Translator, rule
from crosscheck.migration.trees import Constant, Symbol, Tree

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@rule(*_OPPOSITES, among=BY_ROW)
def compare(t: Translator, left: Tree, right: Tree, *, function: str) -> Code | str:
    a, b = t.aligned(*(number(t, code) if code.truth else code for code in (t(left), t(right))))
    require(not a.is_na and not b.is_na, "a comparison with NA")
    if a.kind == b.kind == "factor" and not a.value.cat.ordered:
        a, b = text(t, a), text(t, b)
    elif "table" not in (a.kind, b.kind) and a.kind != b.kind:
        a, b = (like(t, a, b), b) if a.is_scalar and not b.is_scalar else (a, like(t, b, a))
    known = tuple(f"{side}.notna()" for side in (a, b) if side.is_series or side.is_frame)
    if not known:
        return f"{a} {function} {b}"
    # Only != is true of a missing value.
    masks = (
        " & ".join([f"({a} {operator} {b})", *(known if operator == "!=" else ())])
        for operator in (function, _OPPOSITES[function])
    )
    return condition(t, Truth(next(masks), next(masks), known))


@rule("!", among=BY_ROW)
def negation(t: Translator, x: Tree) -> Code | str:
    code = t(x)
    if code.is_scalar:
        return f"not {code}"
    truth = truth_of(t, code)
    return condition(t, Truth(truth.fails, truth.holds, truth.known))


@rule("&", "|", "&&", "||", among=BY_ROW)
def connective(t: Translator, left: Tree, right: Tree, *, function: str) -> Code | str:
    codes = t.aligned(t(left), t(right))
    if all(code.is_scalar for code in codes):
        return f"{codes[0]} {'and' if '&' in function else 'or'} {codes[1]}"
    a, b = (Truth(f"bool({code})", f"not {code}") if code.is_scalar else truth_of(t, code) for code in codes)
    holds = f"({a.holds}) {function[0]} ({b.holds})"
    fails = f"({a.fails}) {'|' if '&' in function else '&'} ({b.fails})"
    # TRUE | NA is TRUE, so only a shared cause of NA can stand for the whole.
    return condition(t, Truth(holds, fails, a.known if a.known == b.known else (f"({holds}) | ({fails})",)))


def every(conditions: tuple[Tree, ...]) -> Tree:
    return reduce(lambda left, right: call("&", left, right), conditions)


@rule("between", among=BY_ROW)
def between(t: Translator, x: Tree, left: Tree, right: Tree) -> Code:
    return t(every((call(">=", x, left), call("<=", x, right))))


@rule("is.na", among=BY_ROW)
def is_na(t: Translator, x: Tree) -> Code | str:
    code = t(x)
    if code.is_scalar:
        return f"pd.isna({code})"
    code = code if code.is_frame else t.series(code)
    return condition(t, Truth(f"{code}.isna()", f"{code}.notna()"))


@rule("is.finite", "is.infinite", among=BY_ROW)
def is_finite(t: Translator, x: Tree, *, function: str) -> str:
    return f"np.{'isfinite' if function == 'is.finite' else 'isinf'}({number(t, t(x))})"


@rule("%in%", "is.element", among=BY_ROW)
def membership(t: Translator, x: Tree, table: Tree) -> str:
    require(not t.keys or not t.uses_columns(table), "%in% by group")
    vector = t.vector(x)
    values = like(t, t(table), vector)
    return f"{vector}.isin({t.as_list(values) if values.is_scalar else values})"


@rule("if", among=BY_ROW)
def branch(t: Translator, test: Tree, yes: Tree, no: Tree) -> str:
    return f"{t(yes)} if {t.single(test)} else {t(no)}"


@rule("ifelse", "if_else", among=BY_ROW)
def ifelse(t: Translator, test: Tree, yes: Tree, no: Tree, *, missing: Tree | None = None, function: str) -> Code | str:
    first = t(test)
    if missing is not None:
        return case_when(t, call("~", test, yes), call("~", call("!", test), no), default=missing)
    if first.is_scalar:
        return branch(t, test, yes, no)
    truth = truth_of(t, first)
    if (t(yes).text, t(no).text) == ("1", "0"):
        return number(t, condition(t, truth))
    tests, results = [truth], [t(yes)]
    while is_call(inner := bare(no), function):  # A chain of tests of one column reads best as a list.
        (test, yes, otherwise), options = matched(ifelse, inner)
        if "missing" in options or t(test).is_scalar or truth_of(t, t(test)).known != truth.known:
            break
        tests, results, no = [*tests, truth_of(t, t(test))], [*results, t(yes)], otherwise
    results.append(t(no))
    if function == "ifelse":  # It forgets what is a factor or a date.
        results = [underlying(t, code) if code.kind in ("factor", "date") else code for code in results]
    return where_known(_first_that_holds(t, tests, results), truth.known)


@rule("case_when", among=BY_ROW)
def case_when(t: Translator, *cases: Tree, default: Tree | None = None) -> str:
    tests, results = [], []
    for case in cases:
        test, result = operands(case, "~")
        if test in (TRUE, Symbol("T")):
            default = result
            break
        tests.append(truth_of(t, t(test)))
        results.append(t(result))
    return _first_that_holds(t, tests, [*results, t(default or Constant(pd.NA))])


def _first_that_holds(t: Translator, tests: list[Truth], results: list[Code]) -> str:
    """The last result is for the rows in which no test holds."""
    first, *results = t.aligned(t.code(tests[0].holds), *results)
    kinds = {code.kind for code in results if not code.is_na}
    masks = [mask(t, test.holds) for test in tests]
    index = "" if first.value.index.equals(pd.RangeIndex(len(first.value))) else f", index={first}.index"
    if len(tests) == 1 and kinds <= {"number", "date"} and results[1].is_series and results[0].is_na:
        return f"{results[1]}.mask({masks[0]})"
    if kinds & {"date", "factor"}:
        require(len(kinds) == 1, "results of several kinds")
        if len(tests) == 1 and results[0].is_series:
            return f"{results[0]}.where({masks[0]}{'' if results[1].is_na else f', {results[1]}'})"
        rest = results[-1].text if results[-1].is_series else f"pd.Series({results[-1]}, index={first}.index)"
        if results[-1].is_na:
            masks, rest = masks[:-1], f"{results[-2]}.where({masks[-1]})"
        for test, result in reversed(list(zip(masks, results, strict=False))):
            rest = f"({rest}).mask({test}, {result})"
        return rest
    if "text" in kinds:
        *values, default = ("None" if code.is_na else str(text(t, code)) for code in results)
    else:
        *values, default = (str(code if code.is_scalar else number(t, code)) for code in results)
    kind = ".astype('boolean')" if kinds == {"logical"} else ""
    if len(masks) == 1:
        return f"pd.Series(np.where({masks[0]}, {values[0]}, {default}){index}){kind}"
    return f"pd.Series(np.select([{', '.join(map(str, masks))}], [{', '.join(values)}], {default}){index}){kind}"


@rule("coalesce", "replace_na", among=BY_ROW)
def coalesce(t: Translator, x: Tree, *others: Tree) -> str:
    first, *rest = t.aligned(t.vector(x), *map(t, others))
    return str(first) + "".join(f".fillna({code})" for code in rest)


@rule("na_if", among=BY_ROW)
def na_if(t: Translator, x: Tree, y: Tree) -> str:
    return f"{t.vector(x)}.mask({mask(t, truth_of(t, t(call('==', x, y))).holds)})"


@rule("replace", among=BY_ROW)
def replaced(t: Translator, x: Tree, list_: Tree, values: Tree) -> str:
    require(t(list_).kind == "logical", "replace() by position")
    return _first_that_holds(t, [truth_of(t, t(list_))], [t.single(values), t.vector(x)])
