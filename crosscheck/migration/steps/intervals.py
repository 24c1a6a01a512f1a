"""Numbers in bands."""

from itertools import pairwise

import numpy as np

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.coercion import like, number
from crosscheck.migration.steps.literals import listed
from crosscheck.migration.steps.syntax import FALSE, TRUE, variables
from crosscheck.migration.steps.translator import BY_ROW, Translator, rule
from crosscheck.migration.trees import Tree


@rule("cut", among=BY_ROW)
def cut(
    t: Translator,
    x: Tree,
    breaks: Tree,
    labels: Tree | None = None,
    include_lowest: Tree = FALSE,
    right: Tree = TRUE,
    *,
    dig_lab: Tree | None = None,
    ordered_result: Tree = FALSE,
) -> str:
    code, edges = number(t, t.vector(x)), t(breaks)
    require(len(edges.cells) > 1, "cut() into a number of intervals")
    if not edges.cells.is_monotonic_increasing:
        edges = t.code(f"sorted({edges})")
    closed, outer = bool(t.option(right)), bool(t.option(include_lowest))
    options = ("" if closed else ", right=False") + (", include_lowest=True" if closed and outer else "")
    bins = edges.text
    if outer and not closed:  # pandas cannot close the last interval.
        bins = f"[*{t.as_list(edges)}[:-1], np.nextafter(max({edges}), np.inf)]"
    if labels is not None and t(labels).value is False:
        return f"pd.cut({code}, {bins}, labels=False{options}) + 1"
    if labels is not None:
        names = t.as_list(like(t, t(labels), t.code("''"))).text
    else:
        texts, digits = _edge_texts(list(edges.cells), int(t.option(dig_lab, 3)))
        names = _computed(edges, closed, outer, digits) if variables(breaks) else _written(texts, closed, outer)
    return f"pd.cut({code}, {bins}, labels={names}{options}{'' if t.option(ordered_result) else ', ordered=False'})"


def _edge_texts(edges: list[float], least: int) -> tuple[list[str], int]:
    """R's labels have the fewest digits that tell the breaks apart."""
    digits = next(k for k in range(least, 13) if len({f"{edge:.{k}g}" for edge in edges}) == len(edges))
    infinite = {-np.inf: "-Inf", np.inf: " Inf" if edges[0] == -np.inf else "Inf"}
    return [infinite.get(edge, f"{edge:.{digits}g}") for edge in edges], digits


def _written(texts: list[str], right: bool, outer: bool) -> str:
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(texts)]
    if outer:
        end = 0 if right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return listed(names)


def _computed(edges: Code, right: bool, outer: bool, digits: int) -> str:
    """Breaks such as quartiles follow the data, so their labels must too."""
    inner = f"{{0.left:.{digits}g}},{{0.right:.{digits}g}}"
    form, bands = f"({inner}]" if right else f"[{inner})", f"pd.IntervalIndex.from_breaks({edges})"
    name = f"{form!r}.format(band)"
    if outer:
        name = f"({form!r} if k {'' if right else f'< {len(edges.cells) - 2}'} else {f'[{inner}]'!r}).format(band)"
    if np.isinf(edges.cells).any():
        name += f".replace(',inf', {', Inf' if edges.cells.iloc[0] == -np.inf else ',Inf'!r}).replace('inf', 'Inf')"
    return f"[{name} for k, band in enumerate({bands})]" if outer else f"[{name} for band in {bands}]"


@rule("findInterval", among=BY_ROW)
def find_interval(t: Translator, x: Tree, vec: Tree) -> str:
    code = t.vector(x)
    return f"pd.Series(np.searchsorted({t(vec)}, {code}, side='right')).where({code}.notna())"
