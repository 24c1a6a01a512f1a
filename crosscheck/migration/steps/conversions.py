"""as.numeric() and its kin."""

import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import condition, number, text, truth_of, underlying
from crosscheck.migration.steps.literals import dictionary
from crosscheck.migration.steps.selection import KINDS
from crosscheck.migration.steps.syntax import bare, is_call
from crosscheck.migration.steps.translator import BY_ROW, Translator, rule
from crosscheck.migration.trees import Tree


@rule("as.numeric", "as.double", "as.integer", among=BY_ROW)
def as_number(t: Translator, x: Tree, *, function: str) -> Code | str:
    code = t(x)
    if is_call(inner := bare(x), "as.character") and t(inner.unnamed[0]).kind == "factor":
        code = t.vector(inner.unnamed[0]).then(".astype(object)")
    if code.kind == "table":
        code = t.code(f"pd.Series(np.ravel({code}, order='F'))")
    if code.kind == "text" or code.cells.dtype == object:
        code = t.code(f"pd.to_numeric({code if code.is_scalar else t.series(code)}, errors='coerce')")
    elif code.kind != "number":
        return underlying(t, code)
    if function != "as.integer" or pd.api.types.is_integer_dtype(code.cells):
        return code
    return f"int({code})" if code.is_scalar else f"np.trunc({t.series(code)})"


@rule("as.character", among=BY_ROW)
def as_text(t: Translator, x: Tree) -> Code:
    return text(t, t(x))


@rule("as.logical", among=BY_ROW)
def as_logical(t: Translator, x: Tree) -> Code | str:
    code = t(x)
    if code.kind in ("text", "factor"):
        words = {word: word[0] in "Tt" for word in ("TRUE", "true", "True", "T", "FALSE", "false", "False", "F")}
        return f"{t.series(text(t, code))}.map({words}).astype('boolean')"
    return f"bool({code})" if code.is_scalar else condition(t, truth_of(t, code))


@rule("as.vector", "unname", "unlist", "drop", among=BY_ROW)
def as_plain(t: Translator, x: Tree, *, function: str) -> Code | str:
    code = t(x)
    if code.kind == "table":
        return code if function == "unname" else f"pd.Series(np.ravel({code}, order='F'))"
    if code.kind == "factor" and function == "as.vector":
        return text(t, code)
    labelled = code.is_series and not isinstance(code.value.index, pd.RangeIndex)
    return code.then(".reset_index(drop=True)") if labelled and function in ("as.vector", "unname") else code


@rule("I", "invisible", "identity", "print", "suppressWarnings", "suppressMessages", among=BY_ROW)
def unchanged(t: Translator, x: Tree) -> Code:
    return t(x)


@rule("as.matrix")
def as_matrix(t: Translator, x: Tree) -> Code:
    code = t(x)
    return code if code.kind == "table" else t.series(code).then(".to_frame()")


@rule("zap_labels", "zap_formats", "zap_label", among=BY_ROW)
def unlabelled(t: Translator, x: Tree) -> Code:
    code = t(x)
    require(code.kind != "factor", "the codes of a factor's labels")
    return code


@rule("unclass", among=BY_ROW)
def unclass(t: Translator, x: Tree) -> Code:
    code = t(x)
    return underlying(t, code) if code.kind in ("factor", "date") else code


@rule("Surv")
def surv(t: Translator, time: Tree, time2: Tree, event: Tree | None = None) -> str:
    status = t.series(number(t, t(event or time2)))
    times = {"time": t(time)} if event is None else {"start": t(time), "stop": t(time2)}
    coded = f"{status} - 1" if status.value.max() == 2 else status.text  # R takes 1 and 2 for 0 and 1.
    return f"pd.DataFrame({dictionary({name: code.text for name, code in times.items()} | {'status': coded})})"


@rule("is.numeric", "is.character", "is.factor", "is.logical", among=BY_ROW)
def is_of_kind(t: Translator, x: Tree, *, function: str) -> str:
    """The kinds of the columns decide all the code, so this is settled too."""
    return str(t(x).kind == KINDS[function])
