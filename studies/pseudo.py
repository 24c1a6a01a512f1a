"""Bias and coverage of the random intercept for pseudo-values. The study file is pseudo.toml."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import pyrecsurv as rs
from pyrecsurv.numerics.seeds import Seed
from studies.running import Runner
from studies.tables import per_cent, replicates, table

FORMULA = "Surv(start, stop, status) ~ x + z"
TRUTH = np.array([0.5, -0.3])
SUBJECTS = 500


def frail_cohort(n: int, variance: float, seed: Seed, rate: float = 0.3) -> pd.DataFrame:
    """Exponential gaps with a normal random intercept, followed for 3 to 5 units."""
    rng = np.random.default_rng(seed)
    x, z, exit = rng.integers(0, 2, n), rng.normal(size=n), rng.uniform(3, 5, n)
    rates = rate * np.exp(TRUTH @ np.array([x, z]) + np.sqrt(variance) * rng.normal(size=n))
    now, ids, parts = np.zeros(n), np.arange(n), []
    while len(ids):
        end = now[ids] + 1e-5 + rng.exponential(1 / rates[ids])
        event, stop = end < exit[ids] - 1e-5, np.minimum(end, exit[ids])
        parts.append(pd.DataFrame({"id": ids, "start": now[ids], "stop": stop, "status": event * 1}))
        now[ids], ids = stop, ids[event]
    data = pd.concat(parts, ignore_index=True)
    return data.assign(x=x[data["id"]], z=z[data["id"]])


def run_once(scenario: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    data = frail_cohort(SUBJECTS, scenario["variance"], rng)
    plain, fit = (rs.multilevel.pseudo_regression(FORMULA, data, id="id", random_intercept=on) for on in (False, True))
    return {"without": plain, "with": fit, "theta": fit.theta}


def by_variance(run: Runner) -> str:
    found = run("pseudo").performance({"x": TRUTH[0], "z": TRUTH[1], "value": "$variance"}, converged_only=False)
    cells = found.set_index(["variance", "method", "term"]).sort_index()
    rows = [
        [
            f"{variance:g}",
            term,
            *(per_cent(cells.loc[variance, method, term], "relative_bias") for method in ("without", "with")),
            per_cent(cells.loc[variance, "with", term], "coverage"),
            f"{cells['mean'][variance, 'theta', 'value']:.2f}",
        ]
        for variance in cells.index.unique("variance")
        for term in ("x", "z")
    ]
    headers = "Variance", "Effect", "Bias without the intercept, %", "Bias with it, %", "Coverage, %", "Mean `theta`"
    return f"{table(headers, rows)}\n\n{replicates(found)}"
