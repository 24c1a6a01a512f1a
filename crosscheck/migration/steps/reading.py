"""Reading files. rs.read comes first. It tidies what R leaves as it is, so pandas' own readers follow."""

import warnings
from typing import Any

import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.factors import categorical
from crosscheck.migration.steps.literals import keywords, listed, mapping
from crosscheck.migration.steps.making import valid_name
from crosscheck.migration.steps.syntax import Pair, bare, is_call
from crosscheck.migration.steps.translator import Translator, rule
from crosscheck.migration.trees import Tree
from crosscheck.migration.values import kind_of

# The separator, and the decimal mark.
_BASE = {"read.csv": ",.", "read.csv2": ";,", "read.delim": "\t.", "read.delim2": "\t,", "read.table": " ."}
_READR = {"read_csv": ",.", "read_csv2": ";,", "read_tsv": "\t.", "read_delim": ",.", "read_table": " .", "fread": ",."}
_SHEETS = ("read_excel", "read_xlsx", "read_xls", "read.xlsx", "read_ods")
_HAVEN = ("read_sav", "read_spss", "read_dta", "read_stata", "read_sas", "read_xpt")
_OTHERS = ("readRDS", "read_rds", "read.spss", "read.dta", "read.dta13", "read.dbf", "read.xport", "read_parquet")
_PATHS = ("file", "path", "input", "data_file", "xlsxFile")


def path_of(t: Translator, tree: Tree) -> str:
    tree = bare(tree)
    if is_call(tree, "here", "file", "gzfile"):
        return t.scope.file("/".join(t.option(part) for part in tree.unnamed))
    return t.scope.file(t.option(tree))


def _arguments(t: Translator, pairs: tuple[Pair, ...], second: str) -> tuple[str, dict[str, Any]]:
    """The path, and the options that have plain values. What the others did shows in R's frame."""
    unnamed = [tree for name, tree in pairs if name is None]
    trees = {name: tree for name, tree in pairs if name is not None}
    path = next((trees.pop(name) for name in _PATHS if name in trees), None) or unnamed.pop(0)
    trees |= dict(zip([second], unnamed, strict=False))
    options: dict[str, Any] = {}
    for name, tree in trees.items():
        if is_call(tree, "locale"):
            options |= {key: t.option(value) for key, value in tree.named.items()}
        elif not is_call(tree, "cols", "cols_only", "list"):
            values = t.values(tree)
            options["header" if "header".startswith(name) else name] = values[0] if len(values) == 1 else values
    return path_of(t, path), options


def _first(options: dict[str, Any], *names: str, default: Any = None) -> Any:
    return next((options[name] for name in names if name in options), default)


def _call(function: str, path: str, options: dict[str, Any]) -> str:
    return (
        f"{function}({path}, {keywords({name: repr(value) for name, value in options.items() if value is not None})})"
    )


@rule(*_BASE, *_READR)
def read_text(t: Translator, *pairs: Pair, function: str) -> Code:
    path, options = _arguments(t, pairs, "delim" if function == "read_delim" else "header")
    usual_sep, usual_mark = tuple((_BASE | _READR)[function])
    missing = _first(options, "na.strings", "na", "na.string", default=["NA"])
    missing = [str(value) for value in (missing if isinstance(missing, list) else [missing])]
    encoding = _first(options, "fileEncoding", "encoding")
    encoding = None if encoding is None or encoding.upper().startswith("UTF-8") else encoding
    skip, rows = _first(options, "skip"), _first(options, "nrows", "n_max")
    way = t.choices.pick("reader", 3)
    header = _first(options, "header", "col_names", default=function != "read.table")
    if way == 0:
        extra = [value for value in missing if value not in ("", "NA")] or None
        code = t.code(_call("rs.read", path, {"encoding": encoding, "skip": skip, "n_rows": rows, "na": extra}))
        with warnings.catch_warnings(action="error"):  # It doubts what R was told, such as that there is no header.
            code.evaluated()
    else:
        sep, mark = (
            _first(options, "sep", "delim", default=usual_sep),
            _first(options, "dec", "decimal_mark", default=usual_mark),
        )
        settings = {
            "sep": None if sep == "," else r"\s+" if sep in ("", " ") else sep,
            "decimal": None if mark == "." else mark,
            "encoding": encoding,
            "skiprows": skip,
            "nrows": rows,
            "comment": _first(options, "comment.char", "comment", default="#" if function == "read.table" else None)
            or None,
            "na_values": list(dict.fromkeys([*missing, ""])),
            "keep_default_na": False,
            "float_precision": "round_trip" if way == 2 else None,
        }
        code = t.code(
            _call("pd.read_csv", path, settings).removesuffix(")") + (")" if header is True else ", header=None)")
        )
        if header is not True:
            names = _first(options, "col.names", default=header or [f"V{k + 1}" for k in range(len(code.columns))])
            code = code.then(f".set_axis({listed(names)}, axis=1)")
        if options.get("row.names"):
            place = options["row.names"]
            code = code.then(f".drop(columns={(place if isinstance(place, str) else code.columns[place - 1])!r})")
        if not isinstance(code.value.index, pd.RangeIndex):
            code = code.then(".reset_index(drop=True)")
    as_factors = options.get("stringsAsFactors") is True or options.get("as.is") is False
    return _conformed(t, code, function in _BASE and options.get("check.names", True), as_factors)


@rule(*_SHEETS)
def read_sheet(t: Translator, *pairs: Pair, function: str) -> Code:
    path, options = _arguments(t, pairs, "sheet")
    sheet, skip = _first(options, "sheet", "sheetIndex", "sheetName"), _first(options, "skip")
    missing, rows = _first(options, "na", "na.strings") or None, _first(options, "n_max")
    way = t.choices.pick("reader", 3)
    if way < 2:  # R takes the first sheet, where rs.read may ask which.
        settings = {"sheet": sheet or (1 if way else None), "skip": skip, "n_rows": rows, "na": missing}
        return _conformed(t, t.code(_call("rs.read", path, settings)))
    settings = {"sheet_name": sheet - 1 if isinstance(sheet, int) else sheet, "skiprows": skip, "nrows": rows}
    return _conformed(t, t.code(_call("pd.read_excel", path, settings | {"na_values": missing})))


@rule(*_HAVEN, *_OTHERS)
def read_binary(t: Translator, *pairs: Pair, function: str) -> Code:
    path, _ = _arguments(t, pairs, "")
    labels = (None, False, True)[t.choices.pick("labels", 3)]
    if function in _HAVEN:  # It keeps the codes.
        labels = {None: False, False: None, True: True}[labels]
    return _conformed(t, t.code(_call("rs.read", path, {"labels": labels})))


@rule("as_factor")
def with_labels(t: Translator, x: Tree) -> Code:
    """haven's, straight after reading. Later the labels are gone."""
    reader = bare(x)
    path, _ = _arguments(t, reader.arguments if is_call(reader, *_HAVEN) else (), "")
    return _conformed(t, t.code(_call("rs.read", path, {"labels": True})))


def loaded(t: Translator, path: Tree, name: str) -> Code:
    """One of the frames that load() brings in."""
    table = name if t.choices.pick("one of several tables") else None
    return _conformed(t, t.code(_call("rs.read", path_of(t, path), {"table": table})))


def _conformed(t: Translator, code: Code, valid_names: bool = False, as_factors: bool = False) -> Code:
    """With R's names and kinds of columns. R's own frame shows them, if the statement does no more than read."""
    wanted = t.wanted if isinstance(t.wanted, pd.DataFrame) and t.wanted.shape == code.value.shape else None
    names = [valid_name("" if name.startswith("Unnamed: ") else name) if valid_names else name for name in code.columns]
    if wanted is not None and t.choices.pick("names as in R's frame"):
        names = list(wanted.columns)
    if changes := [(old, new) for old, new in zip(code.columns, names, strict=True) if old != new]:
        code = code.then(f".rename(columns={mapping(changes)})")
    inner, opening = t.step(code)
    mended = {}
    for name in names:
        ours, theirs = inner.masked[name], None if wanted is None else wanted.get(name)
        if (better := _column(inner, ours, theirs, as_factors)).text != ours.text:
            mended[name] = f"{opening}{better}"
    return code.then(f".assign({keywords(mended)})") if mended else code


def _column(t: Translator, ours: Code, theirs: pd.Series | None, as_factors: bool) -> Code:
    if theirs is None:
        return categorical(t, ours) if as_factors and ours.kind == "text" else ours
    kind = kind_of(theirs)
    if kind in ("text", "factor") and ours.kind == "text" and (theirs == "").any():
        require(not theirs.hasnans, "blanks beside NA")
        ours = ours.then(".fillna('')")
    if kind == "factor":
        return categorical(t, ours)
    if kind == "text" and ours.kind == "factor":
        return ours.then(".astype(object)")
    if kind == "date" and ours.kind == "text":
        return t.code(f"pd.to_datetime({ours}, format='ISO8601')")
    return ours
