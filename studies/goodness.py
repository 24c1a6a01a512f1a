"""How often the tests of fit_distributions reject at 5%. The study file is goodness.toml."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.multistate import fit_distributions
from studies.running import Runner
from studies.tables import per_cent, replicates, table

N = 100
SAMPLES = 19  # With these, a calibrated p-value is at most 0.05 exactly once in 20.


def run_once(scenario: Mapping[str, Any], rng: np.random.Generator) -> pd.DataFrame:
    times, ends = 10 * rng.weibull(1.5, N), rng.exponential(15, N)
    times, ends = {
        "complete": (times, np.full(N, np.inf)),
        "fixed": (rng.lognormal(size=N), np.ones(N)),
        "random": (times, ends),
        "rounded": (np.round(times).clip(1), np.round(ends).clip(1)),
        "rounded up": (np.ceil(times), np.ceil(ends)),
    }[scenario["times"]]
    fits = fit_distributions(
        np.minimum(times, ends), times <= ends, families=scenario["tested"], reps=SAMPLES, seed=rng
    )
    found = fits.table.iloc[0]
    rows = [(test, found[test], found[f"{test}_p_value"]) for test in ("ks", "ad")]
    return pd.DataFrame([*rows, ("censored", np.mean(times > ends), np.nan)], columns=["term", "estimate", "p_value"])


def rejections(run: Runner) -> str:
    found = run("goodness").performance()
    rows = [
        [name, f"{own['mean']['censored']:.0%}", per_cent(own.loc["ks"], "power"), per_cent(own.loc["ad"], "power")]
        for name, own in found.set_index("term").groupby("scenario", sort=False)
    ]
    return f"{table(['Times', 'Censored', 'KS, %', 'AD, %'], rows)}\n\n{replicates(found)}"
