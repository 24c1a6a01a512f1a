"""The response of an interval-censored model: frailtypack's SurvIC()."""

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, rows_named
from pyrecsurv.formula.calls import match_arguments
from pyrecsurv.formula.frame import ModelFrame
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.surv import Surv, SurvCall, event_codes
from pyrecsurv.formula.syntax import Call

ARGUMENTS = ["t0", "lower", "upper", "event"]


def read_intervals(response: Call, scope: Scope) -> Surv:
    """Its roles are start, lower, stop and event. A censored row needs no upper limit."""
    given, _ = match_arguments(response, ARGUMENTS)
    parts = [given[name] for name in ARGUMENTS if name in given]
    if len(parts) < 3:
        raise InputError("The response must be SurvIC(lower, upper, event) or SurvIC(t0, lower, upper, event).")
    nodes = dict(zip(("start", "lower", "stop", "event")[-len(parts) :], parts, strict=True))
    call = SurvCall(scope, scope.site(response), parts, None, 0.0)
    values = {role: call.times(node) for role, node in nodes.items() if role != "event"}
    values["event"] = event_codes(call.value(nodes["event"]), nodes["event"], scope.data.index)
    values["stop"] = np.where((values["event"] == 0) & ~(values["stop"] < np.inf), values["lower"], values["stop"])
    return Surv(nodes, values)


def lower_limits(surv: Surv, frame: ModelFrame, spells: Spells) -> Floats:
    lower, (first, last) = frame.finite(surv.label("lower")), (surv.nodes[role] for role in ("lower", "stop"))
    entry = "0" if spells.start is None else f"'{surv.nodes['start']}'"
    faults = {
        f"'{first}' is before {entry} in {{}}. Correct the times.": lower
        < (0 if spells.start is None else spells.start),
        f"'{last}' is not after '{first}' for the event in {{}}. Give an exact time a short interval.": (
            spells.event & (spells.stop <= lower)
        ),
        f"'{last}' is not '{first}' in {{}}, with no event. Give both the last time at which there was none.": (
            ~spells.event & (spells.stop != lower)
        ),
    }
    for message, bad in faults.items():
        if bad.any():
            raise InputError(rows_named(frame.index[bad]).join(message.rsplit("{}", 1)))
    return lower.copy()
