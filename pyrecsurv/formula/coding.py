"""From terms and variables to the columns of a model matrix, under R's names."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, islice, product
from math import prod
from operator import and_
from typing import Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.data.files.strays import are_grades, are_slips, numbers_among, sample_of
from pyrecsurv.errors import InputError, listing, rows_named, shown, warn
from pyrecsurv.formula.bases import HIGHEST_DEGREE, OrthogonalPolynomials
from pyrecsurv.formula.frame import ModelFrame, check_finite, evaluate
from pyrecsurv.formula.penalties import Penalty
from pyrecsurv.formula.scope import Memory, Scope
from pyrecsurv.formula.terms import FRAILTIES, PENALTIES, Term, Terms
from pyrecsurv.formula.values import Factor, Matrix, Numbers, Value, as_factor, numbers_in_text, on_known_levels

MOST_COLUMNS = 5000
MOST_CELLS = 10**9
PLACEHOLDERS = {"", ".", "?", "-", "--", "na", "n/a", "#n/a", "nan", "null"}


@dataclass(frozen=True)
class Part:
    """One variable of one term. A factor has levels, and is coded by contrasts or by one column a level."""

    name: str
    suffixes: tuple[str, ...]
    levels: tuple[str, ...] | None = None
    seen: tuple[str, ...] = ()
    polynomial: bool = False

    def columns(self, value: Value) -> Floats:
        if self.levels is None:
            if isinstance(value, Factor):
                raise InputError(f"{self.name} is text in the new data, but was numbers in the fitted data.")
            return np.atleast_2d(value.values)
        codes = on_known_levels(value, self.seen, self.name).on_levels(self.levels).codes
        if self.polynomial:
            scores = np.arange(len(self.levels), dtype=float)
            columns = OrthogonalPolynomials.over(scores, len(scores) - 1)(scores)[:, codes]
        else:
            columns = (codes == np.arange(len(self.levels))[-len(self.suffixes) :, None]).astype(float)
        columns[:, codes < 0] = np.nan
        return columns


@dataclass(frozen=True)
class Coding:
    """The recipe for a model matrix: fixed by the fitted data, and then applied to any data."""

    terms: Terms
    blocks: tuple[tuple[Part, ...], ...]
    intercept: bool
    memory: Memory

    @classmethod
    def learn(
        cls,
        terms: Terms,
        frame: ModelFrame,
        memory: Memory,
        *,
        absorbed: Collection[str] | None = None,
        penalised: bool = False,
    ) -> Self:
        """`absorbed`, for a model with a baseline hazard, names the main effects that the baseline takes up.

        Such a model is coded as if it had an intercept, and then goes without it. `penalised` tells that the model
        applies the penalties of its terms.
        """
        for name in set(terms.calling(*FRAILTIES)) - set(absorbed or ()):
            raise InputError(f"{name} can only be a term of a Cox model.")
        for name in terms.calling(*PENALTIES):
            if not penalised:
                raise InputError(f"{name} can only be a term of coxph() or survreg(). For a curve here, use ns().")
            if terms.interacts(name):
                raise InputError(f"{name} cannot be part of an interaction. For a curve by group, use ns().")
        part = cache(lambda name, contrasts: _part(name, frame.variables[name], contrasts, frame.index))
        spanned = terms.intercept or absorbed is not None
        blocks = []
        for term, marginal in zip(terms.terms, _marginal(terms.terms), strict=True):
            if len(term) == 1 and term <= set(absorbed or ()):
                continue
            parts = []
            for name in terms.in_order(term):
                parts.append(part(name, spanned and name in marginal))
                # With no intercept, the first factor stands in for it.
                spanned = spanned or parts[-1].levels is not None
            blocks.append(tuple(parts))
        _check_size(blocks, len(frame.index))
        return cls(terms, tuple(blocks), terms.intercept and absorbed is None, memory)

    @property
    def column_names(self) -> list[str]:
        names = ["(Intercept)"] if self.intercept else []
        for parts in self.blocks:
            labels = [[part.name + suffix for suffix in part.suffixes] for part in reversed(parts)]
            names += [":".join(reversed(combination)) for combination in product(*labels)]
        return names

    @property
    def names(self) -> list[str]:
        """Of the coefficients. Only those of a penalised term differ from its columns'."""
        names = self.column_names
        for label, penalty in self.penalties.items():
            names[self.slices[label]] = penalty.names
        return names

    @property
    def penalties(self) -> dict[str, Penalty]:
        learnt = ((parts[0].name, self.memory.calls.get(parts[0].name)) for parts in self.blocks)
        return {label: penalty for label, penalty in learnt if isinstance(penalty, Penalty)}

    @property
    def slices(self) -> dict[str, slice]:
        """Where each term's columns are, the intercept included."""
        labels = ["(Intercept)"] * self.intercept + [":".join(part.name for part in parts) for parts in self.blocks]
        edges = [0, *accumulate(self.widths)]
        return dict(zip(labels, map(slice, edges, edges[1:]), strict=True))

    @property
    def widths(self) -> list[int]:
        """How many columns each term has."""
        return [1] * self.intercept + [_width(parts) for parts in self.blocks]

    @property
    def columns_by_term(self) -> dict[str, list[str]]:
        names = iter(self.names[self.intercept :])
        return {":".join(part.name for part in parts): list(islice(names, _width(parts))) for parts in self.blocks}

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(part.name for parts in self.blocks for part in parts))

    def matrix(self, variables: Mapping[str, Value], index: pd.Index) -> Floats:
        """The columns, one per row of the result. The first variable of an interaction varies fastest."""
        x = np.empty((sum(self.widths), len(index)))
        filled = int(self.intercept)
        x[:filled] = 1.0
        for parts in self.blocks:
            block, *others = (part.columns(variables[part.name]) for part in parts)
            for part, columns in zip(parts, [block, *others], strict=True):
                for values in columns if part.levels is None else ():
                    check_finite(values, part.name, index)
            for columns in others:
                block = _crossed(block, columns, parts, index)
            x[filled : filled + len(block)] = block
            filled += len(block)
        return x

    def offset(self, variables: Mapping[str, Value], index: pd.Index) -> Floats:
        frame = ModelFrame(dict(variables), np.arange(len(index)), index)
        return sum((frame.finite(name) for name in self.terms.offsets), np.zeros(len(index)))

    def evaluate(self, newdata: pd.DataFrame, also: Collection[str] = ()) -> dict[str, Value]:
        """The variables that the matrix and the offset need, on new data."""
        names = [*self.variables, *self.terms.offsets, *also]
        return evaluate(Scope(newdata, self.memory), {name: self.terms.variables[name] for name in names})


def _crossed(fast: Floats, slow: Floats, parts: tuple[Part, ...], index: pd.Index) -> Floats:
    try:
        with np.errstate(over="raise"):
            return (slow[:, None, :] * fast[None, :, :]).reshape(len(slow) * len(fast), len(index))
    except FloatingPointError:
        raise InputError(f"{':'.join(part.name for part in parts)} is too large to compute. Rescale it.") from None


def _marginal(terms: tuple[Term, ...]) -> Iterator[set[str]]:
    """For each term, the variables for which contrasts suffice: an earlier term covers the rest of the term."""
    holders: dict[str, int] = {}  # Bit k is set when term k has the variable.
    for position, term in enumerate(terms):
        masks = [holders.get(name, 0) for name in term]
        before = accumulate(masks, and_, initial=-1)
        after = list(accumulate(reversed(masks), and_, initial=-1))[-2::-1]
        yield {name for name, a, b in zip(term, before, after, strict=False) if a & b}
        holders.update({name: mask | 1 << position for name, mask in zip(term, masks, strict=True)})


def _part(name: str, value: Value, contrasts: bool, index: pd.Index) -> Part:
    if isinstance(value, Matrix):
        return Part(name, value.names if len(value.names) > 1 else ("",))
    if isinstance(value, Numbers) and value.kind != "logical":
        return Part(name, ("",))
    if isinstance(value, Numbers):
        levels: tuple[str, ...] = ("FALSE", "TRUE")
        return Part(name, levels[contrasts:], levels, levels)
    if value.is_text:
        _refuse_stray_text(name, value, index)
    factor = as_factor(value)
    levels, seen = factor.levels, tuple(factor.used)
    if len(levels) < 2:
        raise InputError(f"{name} has one level only ({listing(levels)}), so it has no effect to estimate. Remove it.")
    if not (factor.ordered and contrasts):
        return Part(name, levels[contrasts:], levels, seen)
    if len(levels) > HIGHEST_DEGREE + 1:
        raise InputError(f"{name} is ordered and has {len(levels)} levels, too many for polynomial contrasts.")
    suffixes = [".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, len(levels)))]
    return Part(name, tuple(suffixes[: len(levels) - 1]), levels, seen, polynomial=True)


def _refuse_stray_text(name: str, text: Factor, index: pd.Index) -> None:
    """A column of numbers with a few words in it would otherwise become a factor with a level per number."""
    is_word = np.isnan(numbers_in_text(text))
    words = [text.levels[code] for code in np.unique(text.codes[is_word])]
    sample = sample_of(text.codes, text.levels)
    numbers, found = len(text.used) - len(words), numbers_among(sample)
    if numbers > 8 * max(len(words), 2) or (numbers and words and {w.strip().lower() for w in words} <= PLACEHOLDERS):
        refuse = True
    elif words and found and not are_grades(found, words) and not name.endswith(")"):  # What a call makes is meant.
        refuse = are_slips(sample, found)
    else:
        return
    where = f" but for {listing([repr(word) for word in words])} in {rows_named(index[is_word])}" if words else ""
    message = (
        f"{name} is text, though its values look like numbers{where}. Make it numeric, with missing "
        f"values left empty; or write factor({name}) if these are categories."
    )
    if refuse:
        raise InputError(message)
    warn(message)


def _width(parts: tuple[Part, ...]) -> int:
    return prod(len(part.suffixes) for part in parts)


def _amount(columns: int) -> str:
    return f"{columns:,}" if columns <= 10**9 else "over a billion"


def _check_size(blocks: list[tuple[Part, ...]], rows: int) -> None:
    columns = sum(map(_width, blocks))
    if columns > MOST_COLUMNS or columns * rows > MOST_CELLS:
        widest = max(blocks, key=_width)
        raise InputError(
            f"The model would have {_amount(columns)} columns on {rows:,} rows, of which "
            f"{shown(':'.join(part.name for part in widest))} makes {_amount(_width(widest))}. "
            f"The limits are {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells. "
            "If that is an id, it belongs in cluster(), strata() or frailty()."
        )
