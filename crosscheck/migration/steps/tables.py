"""Counts and summaries by group, as scripts print them."""

from dataclasses import replace

from crosscheck.migration.steps.code import Code, require
from crosscheck.migration.steps.literals import dictionary, keywords, listed, one_or_list
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.steps.summaries import METHODS
from crosscheck.migration.steps.syntax import TRUE, Pair, call, is_call, operands, terms, word
from crosscheck.migration.steps.translator import BY_ROW, Translator, rule
from crosscheck.migration.steps.vectors import sortable
from crosscheck.migration.steps.windows import applied
from crosscheck.migration.trees import Apply, Symbol, Tree, walk


@rule("table")
def table(t: Translator, *pairs: Pair, use_na: Tree | None = None) -> str:
    require(all(name not in ("exclude", "dnn") for name, _ in pairs), "table() with exclusions")
    codes = [t(tree) for _, tree in pairs]
    if codes[0].is_frame:
        codes = [codes[0].then(f"[{name!r}]") for name in codes[0].columns]
    codes = [sortable(t, code) for code in t.aligned(*map(t.series, codes))]
    missing = t.option(use_na, "no")
    if len(codes) == 1:
        code = codes[0].unnumbered()
        if missing == "always" and not code.value.hasnans:
            return f"pd.concat([{code}.value_counts().sort_index(), pd.Series({{'NA': {code}.isna().sum()}})])"
        return f"{code}.value_counts({'' if missing == 'no' else 'dropna=False'}).sort_index()"
    rows, columns = codes
    # That keeps the levels without rows, and also the missing values.
    keep = missing != "no" or t.choices.pick("empty levels")
    return f"pd.crosstab({rows}, {columns}{', dropna=False' if keep else ''})"


@rule("xtabs")
def xtabs(t: Translator, formula: Tree, data: Tree) -> str:
    (right,) = operands(formula, "~")
    return table(t.inside(t.frame(data)), *((None, term) for term in terms(right)))


@rule("prop.table", "proportions")
def proportions(t: Translator, x: Tree, margin: Tree | None = None) -> str:
    code = t(x)
    if not code.is_frame:
        return f"{t.series(code)}.pipe(lambda n: n / n.sum())"
    shares = {None: "n / n.to_numpy().sum()", 1: "n.div(n.sum(axis=1), axis=0)", 2: "n / n.sum()"}
    return f"{code}.pipe(lambda n: {shares[t.option(margin)]})"


@rule("addmargins")
def with_margins(t: Translator, a: Tree) -> str:
    code = t(a)
    if not code.is_frame:
        return f"{code}.pipe(lambda n: pd.concat([n, pd.Series({{'Sum': n.sum()}})]))"
    across = f"{code}.rename(columns=str).assign(Sum=lambda n: n.sum(axis=1))"
    return f"{across}.pipe(lambda n: pd.concat([n, n.sum().to_frame('Sum').T]))"


def reducer(t: Translator, function: Tree, sample: Code, pairs: tuple[Pair, ...] = ()) -> str:
    """The argument of agg() for an R function that makes one value of a vector like `sample`."""
    inner, x = replace(t, keys=()).parameter(sample.value, "x")
    if pairs:
        function = call("function", Symbol(".x"), Apply(word(function), ((None, Symbol(".x")), *pairs)))
    body = applied(inner, function, x)
    require(body.is_scalar, "a summary of several numbers")
    method = body.text.removeprefix(f"{x.text}.").removesuffix("()")
    return (
        "'size'"
        if body.text == f"len({x.text})"
        else repr(method)
        if method.isidentifier()
        else f"lambda {x.text}: {body}"
    )


@rule("tapply")
def tapply(t: Translator, x: Tree, index: Tree, fun: Tree, *, na_rm: Tree | None = None) -> str:
    groups = [tree for _, tree in index.arguments] if is_call(index, "list") else [index]
    vector, *keys = t.aligned(t.vector(x), *(sortable(t, t.vector(group)) for group in groups))
    require(len(keys) <= 2, "a table of three ways")
    summary = reducer(t, fun, vector, (("na.rm", na_rm),) if na_rm else ())
    by = keys[0] if len(keys) == 1 else f"[{keys[0]}, {keys[1]}]"
    return f"{vector}.groupby({by}, observed=True).agg({summary}){'.unstack()' if len(keys) == 2 else ''}"


@rule("sapply", "lapply")
def for_each(t: Translator, x: Tree, fun: Tree, *, na_rm: Tree | None = None, function: str) -> str:
    code = t(x)
    if na_rm is not None:
        fun = call("function", Symbol(".x"), Apply(word(fun), ((None, Symbol(".x")), ("na.rm", na_rm))))
    if not code.is_frame:
        if (
            function == "sapply"
            and all(part.function in BY_ROW | {"function", "("} for part in walk(fun) if isinstance(part, Apply))
            and is_call(fun, "function")
            and not t.choices.pick("one by one")
        ):
            return applied(t, fun, t.series(code)).text
        inner, item = t.parameter(code.cells.iloc[0], "x")
        return f"[{applied(inner, fun, item)} for {item.text} in {code}]"
    bodies = set()
    for name in code.columns:
        inner, column = t.parameter(code.value[name], "x")
        bodies.add(f"lambda {column.text}: {applied(inner, fun, column)}")
    if len(bodies) == 1:
        return f"{code}.apply({bodies.pop()})"
    inner, opening = t.step(code)  # The columns are of several kinds.
    results = {name: applied(inner, fun, inner.masked[name]) for name in code.columns}
    kind = "Series" if all(result.is_scalar for result in results.values()) else "DataFrame"
    table = f"pd.{kind}({dictionary({name: result.text for name, result in results.items()})})"
    return f"{code}.pipe({opening}{table})" if opening else table


@rule("apply")
def over_margin(t: Translator, x: Tree, margin: Tree, fun: Tree, *, na_rm: Tree | None = None) -> str:
    frame, across = t.frame(x), t.option(margin) == 1
    sample = frame.then(".iloc[0]" if across else ".iloc[:, 0]")
    return (
        f"{frame}.apply({reducer(t, fun, sample, (('na.rm', na_rm),) if na_rm else ())}{', axis=1' if across else ''})"
    )


@rule("aggregate")
def aggregate(
    t: Translator,
    x: Tree,
    by: Tree | None = None,
    fun: Tree | None = None,
    *,
    data: Tree | None = None,
    na_rm: Tree | None = None,
) -> Code:
    if data is not None and fun is None:
        by, fun = None, by
    source = data or by
    if fun is None or source is None:
        raise UntranslatableError("aggregate() needs groups and a function.")
    if is_call(x, "~"):
        left, right = x.unnamed
        values = [word(tree) for tree in (left.unnamed if is_call(left, "cbind") else [left])]
        keys = [word(term) for term in terms(right)]
        frame = t.frame(source).then(f".dropna(subset={listed(values)})")
    else:
        require(is_call(source, "list") or t(source).is_frame, "these groups")
        code = t(x)
        frame = code if code.is_frame else t.series(code).then(".to_frame('x')")
        if is_call(source, "list"):
            groups = {name or f"Group.{k + 1}": str(t(tree)) for k, (name, tree) in enumerate(source.arguments)}
        else:
            groups = {name: f"{t(source)}[{name!r}]" for name in t(source).columns}
        values, keys = frame.columns, list(groups)
        frame = frame.then(f".assign({keywords(groups)})")
    if is_call(x, "~") and isinstance(fun, Symbol) and fun.name in METHODS:
        na_rm = TRUE  # None is left.
    summary = reducer(t, fun, frame.then(f"[{values[0]!r}]"), (("na.rm", na_rm),) if na_rm else ())
    summary = "len" if summary == "'size'" else summary
    result = frame.then(f".groupby({one_or_list(keys)}, observed=True)[{listed(values)}].agg({summary}).reset_index()")
    return result if len(keys) == 1 else result.then(f".sort_values({listed(keys[::-1])}, ignore_index=True)")
