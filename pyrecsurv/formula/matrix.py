"""The twin of R's model.matrix."""

from typing import NamedTuple

import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, refuse_arguments
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.frame import complete_frame, evaluate
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import is_surv, read_surv
from pyrecsurv.formula.terms import expand
from pyrecsurv.results import Fit


class Columns(NamedTuple):
    """What a fit that has a model matrix gives as `_columns`."""

    coding: Coding
    names: list[str]
    x: Floats
    rows: pd.Index


def model_matrix(
    formula: str | Fit, data: Table = None, *, newdata: Table = None, **unsupported: object
) -> pd.DataFrame:
    """R's columns under R's names, as stats::model.matrix gives them.

    Rows with a missing value are left out; the index tells which rows remain. With `newdata`, the result
    is its rows, coded with the levels, centres and knots of `data`. A Cox, survreg or glm fit in place of the
    formula gives its own matrix, or that of the rows of `data`.
    """
    refuse_arguments(model_matrix, unsupported)
    if isinstance(formula, Fit):
        if data is not None and newdata is not None:
            raise InputError("After a fit, data and newdata mean the same. Give one of them.")
        return _of_fit(formula, data if newdata is None else newdata)
    parsed, scope = parse_formula(formula), Scope(as_frame(data))
    terms = expand(parsed, scope.data.columns)
    values = evaluate(scope, terms.variables)
    if is_surv(parsed.response):
        values |= read_surv(parsed.response, scope).variables
    elif parsed.response is not None:
        values |= evaluate(scope, {str(parsed.response): parsed.response})
    frame = complete_frame(values, scope.data.index)
    coding = Coding.learn(terms, frame, scope.memory)
    if newdata is not None:
        newdata = as_frame(newdata, "newdata")
        frame = complete_frame(coding.evaluate(newdata), newdata.index)
    return pd.DataFrame(coding.matrix(frame.variables, frame.index).T, index=frame.index, columns=coding.names)


def _of_fit(fit: Fit, data: Table) -> pd.DataFrame:
    if not isinstance(found := getattr(fit, "_columns", None), Columns):
        raise InputError("model_matrix() takes a formula, or one fit of coxph(), recurrent(), survreg() or glm().")
    coding, names, x, rows = found
    if data is not None:
        if names != coding.column_names:
            raise InputError(f"The column {names[-1]} is not in the formula, so other rows cannot be coded.")
        data = as_frame(data)
        frame = complete_frame(coding.evaluate(data), data.index)
        x, rows = coding.matrix(frame.variables, frame.index), frame.index
    return pd.DataFrame(x.T, index=rows, columns=names, copy=True)
