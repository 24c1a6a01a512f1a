"""From formulas and a frame to the checked arrays of a regression with one or more linear predictors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.counts.cmp_likelihood import Predictor
from pyrecsurv.counts.likelihood import Basis
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, listing, rows_named
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.frame import ModelFrame, argument, chosen_rows, complete_frame, evaluate
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.syntax import Formula
from pyrecsurv.formula.terms import FRAILTIES, expand
from pyrecsurv.formula.values import Factor, as_groups, as_numbers

LARGEST_COUNT = 10**7


@dataclass(frozen=True)
class Side:
    """One linear predictor."""

    coding: Coding
    x: Floats  # One covariate per row.
    offset: Floats
    offset_argument: Any = None

    def on(self, newdata: pd.DataFrame) -> tuple[Floats, Floats]:
        """The design and the offset of new rows. They are missing where a value is."""
        variables = self.coding.evaluate(newdata)
        offset = self.coding.offset(variables, newdata.index)
        if isinstance(self.offset_argument, str):
            given = argument(Scope(newdata), self.offset_argument, "offset")
            offset = offset + as_numbers(given, "The offset", newdata.index).values
        elif self.offset_argument is not None:
            raise InputError("The offset was given as values, so new rows have none. Put offset() in the formula.")
        return self.coding.matrix(variables, newdata.index), offset

    def predictor(self) -> Predictor:
        """It tells columns apart less finely than glm does, and must not drop one that glm would keep."""
        predictor = Predictor.of(self.x, self.offset)
        if not predictor.kept.all() and (kept := Basis.of(self.x).kept).sum() > predictor.kept.sum():
            lost = np.array(self.coding.names)[kept & ~predictor.kept]
            raise InputError(
                f"Earlier terms are too nearly collinear with {listing(lost, 10)}. Centre the covariate, write its "
                "powers with poly(), or drop the term."
            )
        return predictor


@dataclass(frozen=True)
class Design:
    frame: ModelFrame  # Its `rows`, `index` and `notes` tell which of the user's rows are used.
    response: str
    sides: tuple[Side, ...]
    weights: Floats  # 0 or more.
    clusters: Ints | None = None

    @classmethod
    def read(
        cls,
        function: str,
        formulas: Sequence[Formula],
        data: Table,
        *,
        subset: Any = None,
        weights: Any = None,
        offset: Any = None,
        cluster: Any = None,
        drop_levels: bool = False,
    ) -> Self:
        """One side for each formula. The first has the response, and takes the argument `offset`.

        With `drop_levels`, a factor loses the levels that no row has, as in R's glm.
        """
        scope, response = Scope(as_frame(data)), formulas[0].response
        if response is None:
            raise InputError("The formula needs the response on its left side, as in 'visits ~ age'.")
        if any(formula.response not in (None, response) for formula in formulas):
            raise InputError("Only the first formula has a left side. Write the others as in '~ group'.")
        expanded = [expand(Formula(response, formula.right), scope.data.columns) for formula in formulas]
        variables = {str(response): response}
        for terms in expanded:
            for special in terms.calling("cluster", *FRAILTIES):
                mend = " Use the argument cluster=." if function in ("glm", "glm_nb") and "cluster(" in special else ""
                raise InputError(f"{function}() does not support {special}.{mend}")
            variables |= terms.variables
        roles = {"weights": weights, "offset": offset, "cluster": cluster}
        extras = {f"the {role}": argument(scope, given, role) for role, given in roles.items() if given is not None}
        frame = complete_frame(evaluate(scope, variables) | extras, scope.data.index, chosen_rows(scope, subset))
        if drop_levels:
            for name, value in frame.variables.items():
                if isinstance(value, Factor) and not value.is_text:
                    frame.variables[name] = value.on_levels(value.used)
        sides = []
        for terms, given in zip(expanded, [offset] + [None] * len(expanded), strict=False):
            coding = Coding.learn(terms, frame, scope.memory)
            shift = coding.offset(frame.variables, frame.index)
            if given is not None:
                shift = shift + frame.finite("the offset", "The offset")
            recipe = given if given is None or isinstance(given, str) else True
            sides.append(Side(coding, coding.matrix(frame.variables, frame.index), shift, recipe))
        return cls(
            frame,
            str(response),
            tuple(sides),
            np.ones(len(frame.rows)) if weights is None else frame.weights(zeros=True),
            None if cluster is None else as_groups(frame.variables["the cluster"])[0],
        )

    @property
    def coding(self) -> Coding:
        return self.sides[0].coding

    def with_first_terms(self, count: int) -> Self:
        """Of a model with one side: the intercept, the offset, and so many terms."""
        (side,) = self.sides
        coding = replace(side.coding, blocks=side.coding.blocks[:count])
        return replace(self, sides=(replace(side, coding=coding, x=side.x[: sum(coding.widths)]),))

    def counts(self, largest: float = LARGEST_COUNT) -> pd.Series:
        """The response, which must be whole numbers that are not all 0."""
        name, index = self.response, self.frame.index
        y = whole_counts(self.frame, name, largest)
        if not y[self.weights > 0].any():
            raise InputError(f"The count '{name}' is 0 in every row, so there is no rate to estimate.")
        return pd.Series(y, index=index, name=name)


def whole_counts(frame: ModelFrame, name: str, largest: float = np.inf) -> Floats:
    y = frame.finite(name, f"The count '{name}'")
    if (bad := (y < 0) | (np.abs(y - np.round(y)) > 1e-8) | (y > largest)).any():
        bounds = "of 0 or more" if np.isinf(largest) else f"from 0 to {largest:,}"
        raise InputError(
            f"The count '{name}' must be a whole number {bounds}, but is {listing(y[bad])} in "
            f"{rows_named(frame.index[bad])}."
        )
    return np.round(y)
