"""Making vectors and lists, and putting them in order."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import like, number, text
from crosscheck.migration.steps.factors import categorical
from crosscheck.migration.steps.literals import dictionary, listed
from crosscheck.migration.steps.syntax import FALSE, Pair, bare, call, is_call, operands, word
from crosscheck.migration.steps.translator import BY_GROUP, Translator, is_labelled, renumbered, rule
from crosscheck.migration.steps.windows import row_number, shift_idiom
from crosscheck.migration.trees import Apply, Constant, Tree
from pyrecsurv.formula.collation import sort_key


@rule("c", among=BY_GROUP)
def combine(t: Translator, *pairs: Pair) -> Code | str:
    if (shifted := shift_idiom(t, [tree for _, tree in pairs])) is not None:
        return shifted
    require(not t.keys or not any(t.uses_columns(tree) for _, tree in pairs), "c() by group")
    parts = [(name, code) for name, tree in pairs if (code := t(tree)).value is not None]
    if not parts:
        return "None"
    codes = [t(call("as.vector", Constant(code))) if code.kind == "table" else code for _, code in parts]
    kinds = {code.kind for code in codes if not code.is_na}
    if len(kinds) > 1:
        require(kinds <= {"text", "number", "logical"}, "c() of several kinds")
        codes = [text(t, code) if "text" in kinds else number(t, code) for code in codes]
    if any(name for name, _ in parts):
        names = [label for (name, _), code in zip(parts, codes, strict=True) for label in _names(name or "", code)]
        cells = (str(t.single(Constant(code))) if len(code.cells) == 1 else f"*{code}" for code in codes)
        return f"pd.Series([{', '.join(cells)}], index={listed(names)})"
    if len(codes) == 1:
        return codes[0]
    if all(code.is_series for code in codes):
        return renumbered(t.code(f"pd.concat([{', '.join(map(str, codes))}])"))
    items = (
        str(code) if code.is_scalar else listed(code.cells)[1:-1] if code.is_literal else f"*{code}" for code in codes
    )
    return f"[{', '.join(items)}]"


def _names(name: str, code: Code) -> list[str]:
    """Those that c(name = x) gives."""
    if code.is_series and is_labelled(code):
        return [f"{name}.{label}" if name else label for label in code.value.index]
    return [f"{name}{k + 1}" if name and len(code.cells) > 1 else name for k in range(len(code.cells))]


@rule("list")
def as_list(t: Translator, *pairs: Pair) -> str:
    if not any(name for name, _ in pairs):
        return f"[{', '.join(str(t(tree)) for _, tree in pairs)}]"
    require(all(name for name, _ in pairs), "a list with some names")
    return dictionary({str(name): str(t(tree)) for name, tree in pairs})


@rule(":", among=BY_GROUP)
def colon(t: Translator, first: Tree, last: Tree) -> Code | str:
    if t.keys and (t.uses_columns(last) or is_call(last, "n")):
        require(t(first).text == "1", "a sequence by group")
        return seq_len(t, last)
    require(t.single(first).is_whole, "a sequence of fractions")
    start, stop = t.integer(first), t.integer(last)
    step = 1 if stop.value >= start.value else -1
    if start.is_literal and stop.is_literal and abs(stop.value - start.value) < 5:
        return listed(range(start.value, stop.value + step, step))
    return f"np.arange({start}, {t.integer(last, step)}{'' if step == 1 else ', -1'})"


@rule("seq_len", among=BY_GROUP)
def seq_len(t: Translator, length_out: Tree) -> Code | str:
    if t.keys:
        require(is_call(bare(length_out), "n", "length"), "a sequence by group")
        return row_number(t)
    return f"np.arange(1, {t.integer(length_out, 1)})"


@rule("seq_along", among=BY_GROUP)
def seq_along(t: Translator, along_with: Tree) -> Code | str:
    return seq_len(t, call("length", along_with))


@rule("seq", "seq.int")
def sequence(
    t: Translator,
    from_: Tree | None = None,
    to: Tree | None = None,
    by: Tree | None = None,
    length_out: Tree | None = None,
) -> Code | str:
    first = from_ or Constant(1)
    if length_out is not None:
        if to is None:
            return f"{t.single(first)} + {t.single(by or Constant(1))} * np.arange({t.integer(length_out)})"
        require(from_ and not by, "seq() backwards from its end")
        return f"np.linspace({t.single(first)}, {t.single(to)}, {t.integer(length_out)})"
    if to is None:
        require(by is None, "seq() without an end")
        return colon(t, Constant(1), first) if t(first).is_scalar else seq_along(t, first)
    if by is None:
        return colon(t, first, to)
    start, stop, step = t.single(first), t.single(to), t.single(by)
    if all(code.is_whole and code.is_literal for code in (start, stop, step)):
        return f"np.arange({start}, {stop.value + np.sign(step.value)}, {step})"
    steps = f"{step} * np.arange(int(({stop} - {start}) / {step} + 1e-10) + 1)"
    return steps if start.text == "0" else f"{start} + {steps}"


@rule("rep", "rep.int")
def repeat(
    t: Translator, x: Tree, times: Tree | None = None, *, each: Tree | None = None, length_out: Tree | None = None
) -> Code:
    code = t(x)
    if code.is_scalar and (count := length_out or times) is not None and each is None:
        return t.code(f"pd.Series([{code}] * {t.integer(count)})")
    code = t.series(code)
    if each is not None:
        code = code.then(f".repeat({t.integer(each)})")
    if length_out is not None:
        code = t.code(f"{code}.iloc[np.arange({t.integer(length_out)}) % len({code})]")
    elif times is not None and len(t(times).cells) > 1:
        code = t.code(f"{code}.repeat({t.vector(times)}.astype(int))")
    elif times is not None:
        code = t.code(f"pd.concat([{code}] * {t.integer(times)})")
    return renumbered(code)


@rule("numeric", "integer", "double")
def zeros(t: Translator, length: Tree | None = None) -> str:
    return f"pd.Series(np.zeros({t.integer(length or Constant(0))}))"


@rule("rev")
def reverse(t: Translator, x: Tree) -> Code:
    code = t(x)
    return code.then("[::-1]") if isinstance(code.value, list) else renumbered(t.series(code).then(".iloc[::-1]"))


def sortable(t: Translator, code: Code) -> Code:
    """A vector that pandas sorts as R sorts this one. R's order of text is that of a dictionary."""
    if code.kind != "text":
        return code
    texts = sorted(code.cells.dropna().unique())
    return code if texts == sorted(texts, key=sort_key) or t.choices.pick("C locale") else categorical(t, code)


def sort_keys(t: Translator, keys: tuple[Tree, ...], decreasing: bool = False) -> tuple[list[Code], str]:
    """The vectors to sort by, and the options of sort_values. R's sort is stable, and puts NA last."""
    codes, rising = [], []
    for key in map(bare, keys):
        plain = key.unnamed[0] if is_call(key, "desc", "-") and len(key.arguments) == 1 else key
        codes.append(sortable(t, replace(t, keys=()).vector(plain)))
        rising.append((plain is key) != decreasing)
    order = "" if all(rising) else f", ascending={rising if any(rising) else False}"
    return codes, order + (", kind='stable'" if len(keys) == 1 else "")


@rule("order")
def order(t: Translator, *keys: Tree, decreasing: Tree = FALSE) -> str:
    codes, options = sort_keys(t, keys, bool(t.option(decreasing)))
    if len(codes) == 1:
        return f"{codes[0]}.reset_index(drop=True).sort_values({options[2:]}).index + 1"
    table = f"pd.concat([{', '.join(map(str, t.aligned(*codes)))}], axis=1, ignore_index=True).reset_index(drop=True)"
    return f"{table}.sort_values({list(range(len(codes)))}{options}).index + 1"


@rule("sort")
def sort(t: Translator, x: Tree, decreasing: Tree = FALSE) -> Code:
    code = t.vector(x)
    (key,), options = sort_keys(t, (x,), bool(t.option(decreasing)))
    result = key.then(f".dropna().sort_values({options[2:]})")
    result = result if key.kind == code.kind else result.then(".astype(object)")
    return renumbered(result) if isinstance(code.value.index, pd.RangeIndex) else result


@rule("unique")
def unique(t: Translator, x: Tree) -> Code:
    code = t(x)
    return (code if code.is_frame else t.series(code)).then(".drop_duplicates(ignore_index=True)")


@rule("duplicated")
def duplicated(t: Translator, x: Tree, *, from_last: Tree = FALSE) -> Code:
    code = t(x)
    keep = "keep='last'" if t.option(from_last) else ""
    return (code if code.is_frame else t.series(code)).then(f".duplicated({keep})")


@rule("match")
def match(t: Translator, x: Tree, table: Tree) -> str:
    among = t.vector(table)
    places = f"pd.Series(np.arange(1, len({among}) + 1), index={among}).groupby(level=0, observed=True).first()"
    return f"{t.series(like(t, t(x), among))}.astype(object).map({places})"


@rule("setdiff", "intersect")
def set_operation(t: Translator, x: Tree, y: Tree, *, function: str) -> Code:
    among = call("%in%", x, y)
    return t(call("unique", call("[", x, call("!", among) if function == "setdiff" else among)))


@rule("union")
def union(t: Translator, x: Tree, y: Tree) -> Code:
    return t(call("unique", call("c", x, y)))


@rule("matrix")
def matrix(
    t: Translator,
    data: Tree,
    nrow: Tree | None = None,
    ncol: Tree | None = None,
    byrow: Tree = FALSE,
    dimnames: Tree | None = None,
) -> str:
    sides = zip(("index", "columns"), map(t, operands(dimnames, "list")), strict=True) if dimnames else ()
    labels = "".join(f", {side}={t.as_list(code)}" for side, code in sides if code.value is not None)
    shape = f"({t.integer(nrow) if nrow else -1 if ncol else len(t(data).cells)}, {t.integer(ncol) if ncol else -1})"
    if t(data).is_scalar and nrow and ncol:
        return f"pd.DataFrame(np.full({shape}, {t(data)}){labels})"
    order = "" if t.option(byrow) else ", order='F'"
    return f"pd.DataFrame(np.reshape(np.asarray({t(data)}), {shape}{order}){labels})"


@rule("do.call")
def do_call(t: Translator, what: Tree, args: Tree) -> Code:
    if is_call(args, "list"):
        return t(Apply(word(what), args.arguments))
    items = t(args)
    if isinstance(items.value, dict):
        return t(Apply(word(what), tuple((key, Constant(items.then(f"[{key!r}]"))) for key in items.value)))
    require(isinstance(items.value, list), "do.call() with these arguments")
    return t(call(word(what), *(Constant(items.then(f"[{k}]")) for k in range(len(items.value)))))
