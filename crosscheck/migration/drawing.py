"""R's plots of results and of vectors, in matplotlib. Colours and line types are left to pyrecsurv."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.migration.context import Context
from crosscheck.migration.methods import Curves
from crosscheck.migration.steps.literals import listed
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.syntax import call, is_call
from crosscheck.migration.trees import EMPTY, Apply, Constant, Made, Tree
from crosscheck.migration.wording import quoted
from pyrecsurv.cox.zph import ZphTest
from pyrecsurv.curves.result import SurvivalCurves
from pyrecsurv.parametric.penal.result import PenalFit

NEW = "_, ax = plt.subplots()"
LABELS = {"main": "title", "xlab": "xlabel", "ylab": "ylabel", "xlim": "xlim", "ylim": "ylim"}
STYLES = {"p": '"o"', "l": '"-"', "b": '"o-"', "o": '"o-"', "s": 'drawstyle="steps-post"', "n": 'linestyle="none"'}
OPTIONS = {"fun": "fun", "conf.int": "conf_int", "mark.time": "mark_time", "resid": "resid", "se": "se", "df": "df"}
OPTIONS |= {"type.plot": "type_plot", "conf.bands": "conf_bands", "event": "event"}
LOG_MINUS_LOG = (
    'for curve_label, curve in {}.tidy().query("0 < surv < 1").groupby("group", observed=True):',
    '    ax.step(curve["time"], np.log(-np.log(curve["surv"])), where="post", label=curve_label)',
    'ax.set(xscale="log", xlabel="Time", ylabel="log(-log(survival))")',
    "ax.legend()",
)
BEGINNING = ("plot", "hist", "matplot", "barplot", "boxplot", "pie", "ggsurvplot")
AREA = ("freq", "prob")
# They change what a plot of a result shows.
UNMATCHED = ("yscale", "cumprob", "noplot", "hr", "ymin", "firstx", "conf.times", "conf.type", "xfun")


def drawing_lines(tree: Apply, drawn: Sequence[Any], context: Context, has_axes: bool) -> list[str]:
    """They leave the picture in `ax`."""
    if tree.function not in BEGINNING and not has_axes:
        raise UntranslatableError("The plot that it adds to has no translation.")
    subject = tree.named.get("x", tree.unnamed[0] if tree.unnamed else None)
    if tree.function == "title":
        main = {} if subject is None else {"main": subject}
        return _labels(Apply("", tuple((main | tree.named).items())), context)
    if tree.function == "abline":
        return list(_straight_lines(tree, context))
    if subject is None or tree.function in ("legend", "par"):
        raise UntranslatableError(f"{tree.function}() has no translation.")
    term = None
    if isinstance(subject, Apply) and subject.function == "[" and len(subject.arguments) == 2:
        inner, chosen = subject.unnamed
        if isinstance(inner, Made) and isinstance(context.value(str(context.known(inner))), ZphTest):
            subject, term = inner, chosen
    if isinstance(subject, Made) and hasattr(context.value(name := str(context.known(subject))), "_origin"):
        return _of_result(name, tree, tree.named.get("var", term), context)
    return _of_vectors(subject, tree, drawn, context)


def _of_result(name: str, tree: Apply, term: Tree | None, context: Context) -> list[str]:
    result, new = context.value(name), tree.function in BEGINNING
    if not isinstance(result, Curves | ZphTest | PenalFit):
        raise UntranslatableError("pyrecsurv has no such plot of this result.")
    if unmatched := [key for key in tree.named if key in UNMATCHED] + ["by position"] * (len(tree.unnamed) > 1):
        raise UntranslatableError(f"Its argument {unmatched[0]} has no translation.")
    if "cumhaz" in tree.named and context.value(context.any_code(tree.named["cumhaz"])):
        tree = Apply(tree.function, (*tree.arguments, ("fun", Constant("cumhaz"))))
    fun = tree.named.get("fun")
    if isinstance(result, SurvivalCurves) and fun == Constant("cloglog") and new:
        return [NEW, *(line.format(name) for line in LOG_MINUS_LOG), *_labels(tree, context)]
    parameters = inspect.signature(result.plot).parameters
    given = {OPTIONS[key]: context.any_code(one) for key, one in tree.named.items() if OPTIONS.get(key) in parameters}
    if term is not None and isinstance(result, ZphTest):
        chosen = np.ravel(context.value(context.any_code(term)))[0]
        given["var"] = quoted(chosen if isinstance(chosen, str) else str(result.y.columns[int(chosen) - 1]))
    if isinstance(result, Curves):  # As in R: limits for one curve alone, and nothing below the plot.
        alone = (
            new
            and result.tidy().groupby(["group", "time"], observed=True).size().max()
            == 1
            == result.tidy()["group"].nunique()
        )
        given = ({} if alone else {"conf_int": "False"}) | given | {"risk_table": "False"}
    arguments = ", ".join(f"{key}={code}" for key, code in (given | ({} if new else {"ax": "ax"})).items())
    lines = [f"{'ax = ' * new}{name}.plot({arguments})"]
    if new and "xmax" in tree.named:
        lines.append(f"ax.set_xlim(0, {context.any_code(tree.named['xmax'])})")
    lines += _labels(tree, context) if new else []
    if new and "xscale" in tree.named:
        scale = context.any_code(tree.named["xscale"])
        lines += [
            f"ticks = plt.MaxNLocator(steps=[1, 2, 5]).tick_values(0, ax.get_xlim()[1] / {scale})[:-1]",
            f'ax.set_xticks(ticks * {scale}, [f"{{tick:g}}" for tick in ticks])',
        ]
    if isinstance(result, ZphTest) and term is None and len(result.y.columns) > 1:  # R goes on in its last picture.
        lines.append(f"ax = ax.figure.axes[{len(result.y.columns) - 1}]")
    return lines


def _of_vectors(subject: Tree, tree: Apply, drawn: Sequence[Any], context: Context) -> list[str]:
    """`drawn` has the points that R drew, and these must be the same."""
    if len(drawn) != 2 or tree.function not in ("plot", "lines", "points", "hist"):
        raise UntranslatableError("This kind of plot has no translation.")
    if tree.function == "hist":
        return [NEW, *_histogram(subject, tree, drawn, context), *_labels(tree, context)]
    second = tree.named.get("y", next(iter(tree.unnamed["x" not in tree.named :]), EMPTY))
    if is_call(subject, "~") and len(subject.arguments) == 2:
        data = tree.named.get("data", second)
        second, subject = (side if data == EMPTY else call("with", data, side) for side in subject.unnamed)
    if second == EMPTY:
        subject, second = call("seq_along", subject), subject
    pair = ", ".join(_coordinates(*side, context) for side in zip((subject, second), drawn, strict=True))
    kind = tree.named.get("type", Constant("l" if tree.function == "lines" else "p"))
    if not isinstance(kind, Constant) or kind.value not in STYLES:
        raise UntranslatableError("This type of plot has no translation.")
    line = f"ax.plot({pair}, {STYLES[kind.value]})"
    return [NEW, line, *_labels(tree, context)] if tree.function in BEGINNING else [line]


def _coordinates(tree: Tree, drawn: Any, context: Context) -> str:
    code = _numbers(tree, context)
    if np.asarray(context.value(code)).dtype.kind == "M":  # R draws dates as numbers.
        context.translated(call("as.numeric", tree), drawn)
        return code
    return context.translated(tree if np.ndim(context.value(code)) < 2 else call("as.vector", tree), drawn)


def _histogram(subject: Tree, tree: Apply, drawn: Sequence[Any], context: Context) -> list[str]:
    """R's bars are closed on the right, and matplotlib's on the left."""
    breaks, counts = drawn
    edges = listed(breaks.round(12))
    cells = _numbers(subject, context)
    cells = cells if isinstance(context.value(cells), pd.Series) else f"pd.Series({cells})"
    heights = f"pd.cut({cells}, {{}}, include_lowest=True).value_counts(sort=False)"
    if not context.program.gives(heights.replace("{}", edges), counts):
        raise UntranslatableError("No translation gave R's bars.")
    options = {name[:4]: context.value(context.any_code(one)) for name, one in tree.named.items() if name[:4] in AREA}
    as_counts = options.get("freq", not options.get("prob", np.ptp(np.diff(breaks)) > 1e-7 * np.ptp(breaks)))
    scale = "" if as_counts else ".pipe(lambda n: n / n.sum() / np.diff(edges))"
    return [
        f"edges = np.array({edges})",
        f"heights = {heights.replace('{}', 'edges')}{scale}",
        'ax.bar(edges[:-1], heights, np.diff(edges), align="edge", edgecolor="white")',
    ]


def _numbers(tree: Tree, context: Context) -> str:
    code = context.any_code(tree)
    value: Any = context.value(code)
    if np.asarray(value).dtype.kind not in "iufM" or str(getattr(value, "dtype", "")) == "category":
        raise UntranslatableError("Only a plot of numbers has a translation.")
    return code


def _labels(tree: Apply, context: Context) -> list[str]:
    settings = {}
    for r_name, name in LABELS.items():
        if r_name in tree.named:
            with suppress(UntranslatableError):  # Such as a label in R's notation for mathematics.
                settings[name] = context.any_code(tree.named[r_name])
    lines = [f"ax.set({', '.join(f'{name}={code}' for name, code in settings.items())})"] if settings else []
    log = context.value(context.any_code(tree.named["log"])) if "log" in tree.named else ""
    axes = [axis for axis in "xy" if axis in (log if isinstance(log, str) else "y" * bool(log))]
    scales = [f'ax.set_{axis}scale("log", nonpositive="mask")' for axis in axes]
    return scales + ["ax.autoscale()"] * bool(scales) + lines  # The limits were from 0.


def _straight_lines(tree: Apply, context: Context) -> Iterator[str]:
    given = dict(zip("ab", tree.unnamed, strict=False)) | tree.named
    if "a" in given and "b" in given:
        yield f'ax.axline((0, {_numbers(given["a"], context)}), slope={_numbers(given["b"], context)}, color="grey")'
    elif "h" not in given and "v" not in given:
        raise UntranslatableError("This line has no translation.")
    for side in "hv":
        if side in given:
            code = _numbers(given[side], context)
            parts = [f"np.ravel({code})[{k}]" for k in range(np.size(context.value(code)))]
            yield from (
                f'ax.ax{side}line({part}, color="grey")' for part in (parts if np.ndim(context.value(code)) else [code])
            )
