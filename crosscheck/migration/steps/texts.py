"""Text."""

import re

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import number, text
from crosscheck.migration.steps.syntax import FALSE, call
from crosscheck.migration.steps.translator import BY_ROW, Translator, is_labelled, rule
from crosscheck.migration.trees import Constant, Tree

_METHODS = {"toupper": "upper", "tolower": "lower", "trimws": "strip"}
_METHODS |= {"str_to_upper": "upper", "str_to_lower": "lower", "str_trim": "strip"}
_CLASSES = {"[:digit:]": "0-9", "[:space:]": r"\s", "[:alpha:]": "A-Za-z", "[:alnum:]": "A-Za-z0-9"}
_CLASSES |= {"[:upper:]": "A-Z", "[:lower:]": "a-z", "[:punct:]": r"!-/:-@\[-`{-~"}


def _strings(t: Translator, x: Tree) -> Code:
    return t.series(text(t, t(x)))


def _like_input(t: Translator, x: Tree, result: str) -> str:
    return f"({result}).item()" if t(x).is_scalar else result


def _plain(code: Code) -> Code:
    """The one coefficient of a model as a number."""
    return code.then(".item()") if code.is_series and is_labelled(code) and len(code.value) == 1 else code


@rule("paste", "paste0", "file.path", among=BY_ROW)
def paste(t: Translator, *parts: Tree, sep: Tree | None = None, collapse: Tree | None = None, function: str) -> str:
    between = t.option(sep, {"paste": " ", "paste0": "", "file.path": "/"}[function])
    pieces: list[Code] = []
    for k, code in enumerate(t.aligned(*(text(t, _plain(t(part))) for part in parts))):
        piece = code.then(".fillna('NA')") if code.is_series else t.code("'NA'") if code.is_na else code
        for one in [t.code(repr(between)), piece] if k and between else [piece]:
            joins = pieces and one.is_literal and pieces[-1].is_literal
            pieces.append(t.code(repr(pieces.pop().value + one.value)) if joins else one)
    joined = t.code(" + ".join(map(str, pieces)))
    if t.option(collapse) is None or joined.is_scalar:
        return joined.text
    require(not t.keys, "paste(collapse = ) by group")
    return f"{t.option(collapse)!r}.join({joined})"


@rule("sprintf", among=BY_ROW)
def sprintf(t: Translator, fmt: Tree, *parts: Tree) -> str:
    kinds = [kind for kind in re.findall(r"%[-+ 0#]*\d*(?:\.\d+)?(.)", t.option(fmt)) if kind != "%"]
    pairs = zip(kinds, (_plain(t(part)) for part in parts), strict=True)
    codes = t.aligned(*(text(t, code) if kind == "s" else number(t, code) for kind, code in pairs))
    if all(code.is_scalar for code in codes):
        return f"{t(fmt)} % ({''.join(f'{code}, ' for code in codes)})"
    _, cell = t.parameter(None, "x")
    if len(codes) == 1:
        return f"{codes[0]}.map(lambda {cell.text}: {t(fmt)} % {cell})"
    table = ", ".join(f"{k}: {code}" for k, code in enumerate(codes))
    _, row = t.parameter(None, "row")
    rows = f"pd.DataFrame({{{table}}}).itertuples(index=False)"
    return f"pd.Series([{t(fmt)} % {row} for {row} in {rows}])"


@rule("format", "formatC", among=BY_ROW)
def formatted(
    t: Translator,
    x: Tree,
    format_: Tree | None = None,
    *,
    digits: Tree | None = None,
    nsmall: Tree | None = None,
    big_mark: Tree | None = None,
    trim: Tree | None = None,
    function: str,
) -> Code:
    if t(x).kind == "date":
        return t(call("strftime", x, *filter(None, [format_])))
    require(t.option(big_mark, ",") == "," and t.option(trim, True), "this format of numbers")
    style, places = t.option(format_, "g") if function == "formatC" else "g", int(t.option(digits, 7))
    form = f".{int(t.option(nsmall))}f" if nsmall is not None else ".0f" if style == "d" else f".{places}{style}"
    return _each_number(t, x, f"format({{}}, {',' * (big_mark is not None) + form!r})")


@rule("format.pval")
def p_value(t: Translator, pv: Tree, digits: Tree | None = None, eps: Tree | None = None) -> Code:
    places, least = int(t.option(digits, 5)), t.option(eps, 2.220446e-16)
    below = f"<{' ' * t.choices.pick('a space')}{least:.{max(places - 2, 1)}g}"
    return _each_number(t, pv, f"format({{}}, '.{places}g') if {{}} >= {least} else {below!r}")


def _each_number(t: Translator, x: Tree, template: str) -> Code:
    code = number(t, t(x))
    if code.is_scalar:
        return t.code(template.replace("{}", str(code)))
    return code.then(f".map(lambda x: {template.replace('{}', 'x')})")


@rule(*_METHODS, among=BY_ROW)
def method(t: Translator, x: Tree, *, function: str) -> str:
    code = text(t, t(x))
    return f"{code}.{_METHODS[function]}()" if code.is_scalar else f"{t.series(code)}.str.{_METHODS[function]}()"


@rule("nchar", "str_length", among=BY_ROW)
def nchar(t: Translator, x: Tree) -> str:
    return _like_input(t, x, f"{_strings(t, x)}.str.len()")


@rule("substr", "substring", "str_sub", among=BY_ROW)
def substring(t: Translator, x: Tree, start: Tree, stop: Tree | None = None) -> str:
    require(t.option(start) >= 1 and t.option(stop, 1) >= 1, "positions from the end")
    return _like_input(t, x, f"{_strings(t, x)}.str[{t.integer(start, -1)}:{'' if stop is None else t.integer(stop)}]")


@rule("startsWith", "endsWith", among=BY_ROW)
def has_end(t: Translator, x: Tree, prefix: Tree, *, function: str) -> str:
    return f"{_strings(t, x)}.astype('string').str.{function.lower()}({t.single(prefix)})"


def _pattern(t: Translator, pattern: Tree, fixed: Tree) -> str:
    expression = str(t.option(pattern))
    if t.option(fixed):
        return re.escape(expression)
    for theirs, ours in _CLASSES.items():
        expression = expression.replace(theirs, ours)
    return expression


@rule("grepl", among=BY_ROW)
def grepl(t: Translator, pattern: Tree, x: Tree, ignore_case: Tree = FALSE, *, fixed: Tree = FALSE) -> str:
    expression = re.sub(r"(?<![\\\[])\((?!\?)", "(?:", _pattern(t, pattern, fixed))  # pandas warns of groups.
    case = ", case=False" if t.option(ignore_case) else ""
    return f"{_strings(t, x)}.str.contains({expression!r}{case}, na=False)"


@rule("str_detect", among=BY_ROW)
def str_detect(t: Translator, string: Tree, pattern: Tree) -> str:
    return f"({grepl(t, pattern, string)}).astype('boolean').where({t.vector(string)}.notna())"


@rule("sub", "gsub", among=BY_ROW)
def substitute(t: Translator, pattern: Tree, replacement: Tree, x: Tree, *, fixed: Tree = FALSE, function: str) -> str:
    once = ", n=1" if function == "sub" else ""
    arguments = f"{_pattern(t, pattern, fixed)!r}, {t.single(replacement)}{once}, regex=True"
    return _like_input(t, x, f"{_strings(t, x)}.str.replace({arguments})")


@rule("str_replace", "str_replace_all", among=BY_ROW)
def str_replace(t: Translator, string: Tree, pattern: Tree, replacement: Tree, *, function: str) -> str:
    return substitute(t, pattern, replacement, string, function="gsub" if function.endswith("all") else "sub")


@rule("grep")
def grep(
    t: Translator, pattern: Tree, x: Tree, ignore_case: Tree = FALSE, *, value: Tree = FALSE, fixed: Tree = FALSE
) -> Code:
    found = Constant(t.code(grepl(t, pattern, x, ignore_case, fixed=fixed)))
    return t(call("[", x, found) if t.option(value) else call("which", found))
