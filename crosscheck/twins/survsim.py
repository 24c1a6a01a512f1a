"""rec_ev_sim against survsim::rec.ev.sim."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, twin_of
from pyrecsurv.simulation.arguments import listed
from pyrecsurv.simulation.survsim_plan import at, is_absent, several

NUMBERS = "n", "foltime", "anc_ev", "beta0_ev", "anc_cens", "beta0_cens", "lambda_", "max_ep", "priskb", "max_old"


@twin_of("rec_ev_sim")
def rec_ev_sim(cohort: pd.DataFrame, given: Mapping[str, Any]) -> Twin:
    arguments: dict[str, Any] = {
        name.rstrip("_").replace("_", "."): np.array(listed(given[name]), dtype=float)
        for name in NUMBERS
        if not is_absent(given[name])
    }
    for suffix in ("ev", "cens"):
        arguments[f"dist.{suffix}"] = _filled(given[f"dist_{suffix}"], given[f"beta0_{suffix}"])
    for name in ("z", "x"):
        if draws := several(given[name]):
            arguments[name] = [{"kind": kind, "parameters": np.array(rest, dtype=float)} for kind, *rest in draws]
    if "x" in arguments:
        arguments["beta"] = [np.array(_filled(one, given["beta0_ev"]), dtype=float) for one in listed(given["beta"])]
    checks = [Check("columns", list(cohort.columns))]
    for name, values in cohort.items():
        is_count = values.dtype.kind != "f" or name == "long"
        checks.append(Check(f"column {name}", values, Tolerance.EXACT if is_count else Tolerance.ROUNDING))
    return Twin("check_rec_ev_sim", ["survsim"], {"arguments": arguments, "seed": cohort.attrs["seed"]}, checks)


def _filled(values: Any, episodes: Any) -> list[Any]:
    """R needs a value for each episode, where pyrecsurv repeats the last."""
    return [at(listed(values), k) for k in range(max(len(listed(values)), len(listed(episodes))))]
