"""Dates. A difference of two is a number of days, as R's difftime is underneath."""

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import like, number, text
from crosscheck.migration.steps.translator import BY_ROW, Translator, rule
from crosscheck.migration.trees import Tree

_ORDERS = ("ymd", "dmy", "mdy")
_PARTS = {"year": "year", "month": "month", "day": "day", "mday": "day", "yday": "dayofyear", "quarter": "quarter"}
_UNITS = {"days": "days", "weeks": "weeks", "hours": "hours", "mins": "minutes", "secs": "seconds"}


def date_arithmetic(t: Translator, operator: str, a: Code, b: Code) -> str:
    require(operator == "-" or (operator == "+" and a.kind != b.kind), f"{operator} on dates")
    if a.kind == b.kind:
        return f"({a} - {b}){'' if a.is_scalar and b.is_scalar else '.dt'}.days"
    left, right = (code if code.kind == "date" else f"pd.to_timedelta({number(t, code)}, unit='D')" for code in (a, b))
    return f"{left} {operator} {right}"


@rule("as.Date", "as_date", among=BY_ROW)
def as_date(t: Translator, x: Tree, format_: Tree | None = None, *, origin: Tree | None = None) -> Code | str:
    code = t(x)
    if code.is_na:
        return "pd.NaT"
    code = code if code.is_scalar else t.series(code)
    if code.kind == "date":
        return code.then(".normalize()" if code.is_scalar else ".dt.normalize()")
    if code.kind == "number":
        start = t.option(origin or format_, "1970-01-01")
        return f"pd.to_datetime({code}, unit='D', origin={str(start)[:10]!r})"
    if format_ is None and code.is_literal:
        return f"pd.Timestamp({code})"
    form = repr("%Y/%m/%d" if "/" in code.cells.dropna().iloc[0] else "%Y-%m-%d") if format_ is None else t(format_)
    loose = ", exact=False" if t.choices.pick("text after a date") else ""
    return f"pd.to_datetime({text(t, code)}, format={form}, errors='coerce'{loose})"


@rule("strptime", "as.POSIXct", among=BY_ROW)
def as_time(t: Translator, x: Tree, format_: Tree | None = None, *, tz: Tree | None = None) -> str:
    """The time on the clock, whatever its zone."""
    return f"pd.to_datetime({text(t, t(x))}, format={t(format_) if format_ else repr('ISO8601')}, errors='coerce')"


@rule(*_ORDERS, among=BY_ROW)
def in_order(t: Translator, x: Tree, *, function: str) -> Code | str:
    code = t(x)
    if code.kind == "date":
        return code
    code = text(t, code)
    mark = next((mark for mark in "-/. " if mark in code.cells.dropna().iloc[0]), "")
    form = mark.join({"y": "%Y", "m": "%m", "d": "%d"}[part] for part in function)
    return f"pd.to_datetime({code}, format={form!r}, errors='coerce')"


@rule(*_PARTS, among=BY_ROW)
def part(t: Translator, x: Tree, *, function: str) -> str:
    return f"{t.vector(x)}.dt.{_PARTS[function]}"


@rule("difftime", among=BY_ROW)
def difftime(t: Translator, time1: Tree, time2: Tree, *, units: Tree | None = None) -> str:
    a, b = t.aligned(t(time1), t(time2))
    (unit,) = (ours for theirs, ours in _UNITS.items() if theirs.startswith(t.option(units, "days")))
    return f"({like(t, a, b)} - {like(t, b, a)}) / pd.Timedelta({unit}=1)"


@rule("strftime", among=BY_ROW)
def formatted(t: Translator, x: Tree, format_: Tree | None = None) -> str:
    code = t(x)
    require(code.kind == "date", "format() of what is no date")
    form = "'%Y-%m-%d'" if format_ is None else t.single(format_)
    return f"{code}.strftime({form})" if code.is_scalar else f"{t.series(code)}.dt.strftime({form})"
