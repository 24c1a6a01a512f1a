"""Columns as subset(select = ) and dplyr name them."""

import re

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.syntax import Pair, bare, is_call, word
from crosscheck.migration.steps.translator import Translator
from crosscheck.migration.trees import Symbol, Tree

_PATTERNS = {"starts_with": "^{}", "ends_with": "{}$", "contains": "{}", "matches": "{}"}
KINDS = {"is.numeric": "number", "is.character": "text", "is.factor": "factor", "is.logical": "logical"}


def selection(t: Translator, frame: Code, pairs: tuple[Pair, ...]) -> dict[str, str]:
    """The chosen columns in their order, each with its new name."""
    chosen: dict[str, str] = {}
    for k, (new, tree) in enumerate(pairs):
        tree = bare(tree)
        if is_call(tree, "-") and len(tree.arguments) == 1:
            left_out = _names(t, frame, tree.unnamed[0])
            start = chosen if k else {name: name for name in frame.columns}
            chosen = {old: name for old, name in start.items() if old not in left_out}
        else:
            names = _names(t, frame, tree)
            require(new is None or len(names) == 1, "one name for several columns")
            chosen |= {old: new or chosen.get(old, old) for old in names}
    return chosen


def _names(t: Translator, frame: Code, tree: Tree) -> list[str]:
    tree, columns = bare(tree), frame.columns
    if isinstance(tree, Symbol) and tree.name in columns:
        return [tree.name]
    if is_call(tree, "c", "all_of", "one_of", "vars"):
        return list(selection(t, frame, tree.arguments))
    if is_call(tree, "any_of"):
        return [name for name in t.values(tree.unnamed[0]) if name in columns]
    if is_call(tree, "everything"):
        return columns
    if is_call(tree, "!", "-") and len(tree.arguments) == 1:
        return [name for name in columns if name not in _names(t, frame, tree.unnamed[0])]
    if is_call(tree, ":"):
        first, last = (columns.index(_names(t, frame, end)[0]) for end in tree.unnamed)
        return columns[first : last + 1] if first <= last else columns[last : first + 1][::-1]
    if is_call(tree, *_PATTERNS):
        (part,) = (t.option(argument) for _, argument in tree.arguments)
        pattern = _PATTERNS[tree.function].format(part if tree.function == "matches" else re.escape(part))
        return [name for name in columns if re.search(pattern, name, re.IGNORECASE)]
    if is_call(tree, "where"):
        return [name for name in columns if frame.then(f"[{name!r}]").kind == KINDS[word(tree.unnamed[0])]]
    values = t.values(tree)
    require(all(value in columns if isinstance(value, str) else value >= 1 for value in values), "these columns")
    return [value if isinstance(value, str) else columns[int(value) - 1] for value in values]
