"""survfit of left- or interval-censored times against survival's."""

from typing import Any

import numpy as np

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin
from pyrecsurv.curves.result import SurvivalCurves


def turnbull(curves: SurvivalCurves, arguments: dict[str, Any]) -> Twin:
    table, medians, close = curves.tidy(), curves.median(), Tolerance.NEWTON
    events = table[table["n_event"] > 0]
    ours = [
        {"times": own["time"].to_numpy(), "masses": -np.diff(own["surv"], prepend=1.0)}
        for _, own in events.groupby("group", observed=False)
    ]
    ended = events["surv"] == 0
    checks = [
        Check("groups", list(medians["group"])),
        Check("rows", medians["n"]),
        Check("event times", events["time"], Tolerance.ROUNDING),
        Check("survival", events["surv"], close),
        Check("variance", events["std_err"] ** 2, close, floor=0.0, skip=ended),
    ]
    if arguments["options"].get("conf.type") != "none":
        checks += [Check(f"{side} limit", events[side], close, skip=ended) for side in ("lower", "upper")]
    until = float(table["time"].max())
    checks.append(Check("restricted mean", curves.restricted_mean()["rmean"], close))
    return Twin("check_turnbull", ["survival"], arguments | {"ours": ours, "until": until}, checks)
