"""What R does unasked: a condition counts as 0 or 1, a number as a condition, and anything as text."""

from typing import Any

import pandas as pd

from crosscheck.migration.steps.code import Code, Truth, require
from crosscheck.migration.steps.literals import scalar
from crosscheck.migration.steps.translator import Translator

EPOCH = "pd.Timestamp('1970-01-01')"


def where_known(text: str, known: tuple[str, ...]) -> str:
    return f"({text}).where({' & '.join(f'({mask})' for mask in dict.fromkeys(known))})" if known else text


def condition(t: Translator, truth: Truth) -> Code:
    stored = where_known(f"({truth.holds}).astype('boolean')", truth.known) if truth.known else truth.holds
    return t.code(stored, truth)


def truth_of(t: Translator, code: Code) -> Truth:
    if code.truth is not None:
        return code.truth
    code = t.series(code)
    if code.kind == "number":
        return Truth(f"({code} != 0) & {code}.notna()", f"{code} == 0", (f"{code}.notna()",))
    require(code.kind == "logical", f"{code.text} as a condition")
    if code.value.dtype == bool:
        return Truth(code.text, f"~{code}")
    if code.value.dtype == object:
        code = code.then(".astype('boolean')")
    return Truth(f"{code}.fillna(False)", f"~{code}.fillna(True)", (f"{code}.notna()",))


def mask(t: Translator, text: str) -> Code:
    """Plain booleans, which numpy needs. A comparison of nullable columns has NA of its own."""
    code = t.code(text)
    return code if code.value.dtype == bool else code.then(".to_numpy(bool, na_value=False)")


def holds(t: Translator, code: Code) -> Code:
    return t.code(truth_of(t, code).holds)


def number(t: Translator, code: Code) -> Code:
    """An operand of arithmetic."""
    if code.truth is not None and not code.is_frame:
        return t.code(where_known(f"{mask_series(t, code.truth.holds)}.astype(int)", code.truth.known))
    if code.kind == "logical":
        if code.is_scalar:
            return t.code(str(int(code.value)) if code.is_literal else f"int({code})")
        code = t.series(code)
        return code.then(".astype(int)" if code.value.dtype == bool else ".astype(float)")
    require(code.kind in ("number", "table"), f"arithmetic on {code.kind}")
    return code if code.is_scalar or code.kind == "table" else t.series(code)


def mask_series(t: Translator, text: str) -> Code:
    code = t.code(text)
    return code if code.value.dtype == bool else code.then(".fillna(False)")


def underlying(t: Translator, code: Code) -> Code:
    """The numbers that R stores for a factor or a date."""
    if code.kind == "factor":
        code = t.series(code)
        return t.code(f"({code}.cat.codes.astype(int) + 1).where({code}.notna())")
    if code.kind == "date":
        return t.code(f"({code} - {EPOCH}).days" if code.is_scalar else f"({t.series(code)} - {EPOCH}).dt.days")
    return number(t, code)


def label(value: Any) -> str:
    """As as.character() writes it."""
    if pd.api.types.is_bool(value):
        return str(value).upper()
    return f"{value:.15g}" if pd.api.types.is_float(value) else str(value)


def text(t: Translator, code: Code) -> Code:
    if code.kind == "text" or code.is_na:
        return code
    if code.is_scalar:
        if code.is_literal:
            return t.code(scalar(label(code.value)))
        forms = {"number": "format({}, '.15g')", "logical": "str({}).upper()", "date": "{}.strftime('%Y-%m-%d')"}
        return t.code(forms[code.kind].format(code))
    code = t.series(code)
    if code.kind == "factor":
        plain = code.then(".astype(object)")
        return plain if plain.kind == "text" else plain.then(".map(str, na_action='ignore')")
    suffixes = {
        "number": ".map('{:.15g}'.format, na_action='ignore')",
        "logical": ".map({True: 'TRUE', False: 'FALSE'})",
        "date": ".dt.strftime('%Y-%m-%d')",
    }
    return code.then(suffixes[code.kind])


def like(t: Translator, code: Code, other: Code) -> Code:
    """Values that are compared with `other`, or put into it, in its terms: to R the level "1" equals the number 1."""
    if other.kind == "date" and code.kind == "text":
        return t.code(f"pd.Timestamp({code})" if code.is_scalar else f"pd.to_datetime({code})")
    cells = other.cells.cat.categories if other.kind == "factor" else other.cells
    numeric = pd.api.types.is_numeric_dtype(cells)
    if code.is_literal and code.kind == "text" and numeric:
        numbers = [scalar(float(value)) for value in code.cells]
        return t.code(numbers[0] if code.is_scalar else f"[{', '.join(numbers)}]")
    if other.kind in ("factor", "text") and not numeric and code.kind in ("number", "logical"):
        if code.is_literal and not code.is_scalar:
            return t.code(repr([label(value) for value in code.cells]))
        return text(t, code)
    require(code.kind != "text" or not numeric, "a comparison of numbers with text")
    return code
