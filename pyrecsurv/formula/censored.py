"""A response that is known to lie between two bounds: Surv() with right, left or interval censoring."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError, listing, rows_named
from pyrecsurv.formula.frame import ModelFrame
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import SurvCall, event_codes
from pyrecsurv.formula.syntax import Node
from pyrecsurv.formula.values import Matrix, Value, as_numbers

PARTS = {"right": (1, 2), "left": (2,), "interval": (3,), "interval2": (2,)}


def is_censored_in_intervals(formula: str, data: pd.DataFrame) -> bool:
    """Or on the left."""
    call = SurvCall.read(parse_formula(formula).response, Scope(data))
    return call.is_type("left") or call.is_type("interval2")


@dataclass(frozen=True)
class Censored:
    """The bounds on every row. They are equal for an exact time, infinite where open, and nan where missing."""

    name: str
    low: Floats
    high: Floats

    @classmethod
    def read(cls, response: Node | None, scope: Scope) -> Self:
        call = SurvCall.read(response, scope)
        kind = next((name for name in PARTS if call.is_type(name)), "right" if call.type is None else None)
        if kind is None or len(call.parts) not in PARTS[kind]:
            raise call.site.error(
                "this model takes Surv(time, event), Surv(time, event, type = 'left'), Surv(low, high, type = "
                "'interval2') or Surv(low, high, code, type = 'interval'). It takes no start-stop data."
            )
        time, index = call.times(call.parts[0]), scope.data.index
        if kind == "interval2":
            other = call.times(call.parts[1])
            low, high = np.where(np.isnan(time), -np.inf, time), np.where(np.isnan(other), np.inf, other)
            return cls(str(response), np.where(np.isneginf(low) & np.isposinf(high), np.nan, low), high)
        if kind == "interval":
            codes = as_numbers(call.value(call.parts[2]), f"The code '{call.parts[2]}'", index).values
            if (bad := ~np.isin(codes, (0, 1, 2, 3)) & ~np.isnan(codes)).any():
                raise call.site.error(
                    f"the code is {listing(np.unique(codes[bad]))} in {rows_named(index[bad])}. Write 0 for right "
                    "censoring, 1 for an event, 2 for left censoring and 3 for an interval."
                )
            other = call.times(call.parts[1])
        else:
            events = (
                event_codes(call.value(call.parts[1]), call.parts[1], index) if call.parts[1:] else np.ones(len(time))
            )
            codes, other = events if kind == "right" else 2 - events, time
        low = np.select([np.isnan(codes + time), codes == 2], [np.nan, -np.inf], time)
        return cls(str(response), low, np.select([codes == 0, codes == 3], [np.inf, other], time))

    @property
    def variables(self) -> dict[str, Value]:
        return {self.name: Matrix(np.array([self.low, self.high]), ("low", "high"))}

    def bounds(self, frame: ModelFrame) -> tuple[Floats, Floats]:
        """The checked bounds on the rows of `frame`."""
        low, high = self.low[frame.rows], self.high[frame.rows]
        if (bad := np.isinf(low) & np.isinf(high)).any():
            raise InputError(f"The time of {self.name} is infinite in {rows_named(frame.index[bad])}.")
        if (bad := low > high).any():
            raise InputError(f"The interval of {self.name} ends before it begins in {rows_named(frame.index[bad])}.")
        return low, high
