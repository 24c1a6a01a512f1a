"""Bias and coverage of the multi-state models under censoring. The study file is multistate.toml."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import pyrecsurv as rs
from pyrecsurv.arrays import Floats
from pyrecsurv.numerics.seeds import Seed
from studies.running import Runner
from studies.tables import per_cent, replicates, table

SUBJECTS, RESAMPLES = 400, 39
EFFECT, TIME = 0.5, 4.0
ON_ILLNESS = {("well", "ill"): "~ z"}
MEASURES = "Ill", "Progressed", "Time ill", "Effect"


def paths(world: str, z: Any, rng: np.random.Generator) -> tuple[Any, ...]:
    """The time well, whether illness follows, the time ill, and whether progression follows. Otherwise it is death."""
    n, risk = len(z), np.exp(EFFECT * z)
    if world == "Erlang":  # One time a state; z acts on well -> ill as it does on a generator.
        speed = 0.7 * risk + 0.3
        well, ill = rng.gamma(3, 1, n) / speed, rng.gamma(2, 1, n)
        return well, 1.0 * (rng.random(n) < 0.7 * risk / speed), ill, 1.0 * (rng.random(n) < 0.6)
    # Competing times, so that the next state depends on the length; z multiplies the hazard of well -> ill.
    illness, death = 3 * rng.weibull(1.8, n) / risk ** (1 / 1.8), 9 * rng.weibull(0.9, n)
    progression, later_death = 3 * rng.weibull(0.8, n), 4 * rng.weibull(1.6, n)
    first, second = np.minimum(illness, death), np.minimum(progression, later_death)
    return first, 1.0 * (illness < death), second, 1.0 * (progression < later_death)


def cohort(world: str, n: int, seed: Seed) -> pd.DataFrame:
    """Follow-up ends at a time that is uniform from 0 to 10."""
    rng = np.random.default_rng(seed)
    z = rng.integers(2, size=n) * float(world != "Weibull")
    (well, falls_ill, ill, progresses), end = paths(world, z, rng), rng.uniform(0, 10, n)
    first = {"from": "well", "to": np.where(falls_ill, "ill", "death"), "start": 0.0, "stop": well}
    second = {"from": "ill", "to": np.where(progresses, "progression", "death"), "start": well, "stop": well + ill}
    rows = [pd.DataFrame({"id": np.arange(n), **columns, "z": z, "end": end}) for columns in (first, second)]
    table = pd.concat([rows[0], rows[1][(falls_ill == 1) & (well < end)]], ignore_index=True)
    table["to"] = table["to"].where(table["stop"] <= table["end"])
    return table.assign(stop=np.minimum(table["stop"], table["end"])).drop(columns="end")


@cache
def truth(world: str, n: int = 2_000_000) -> Floats:
    """Of measures(), from paths that are not censored."""
    well, falls_ill, ill, progresses = paths(world, np.full(n, float(world != "Weibull")), np.random.default_rng(0))
    is_ill, progressed = falls_ill * (well <= TIME) * (well + ill > TIME), falls_ill * progresses * (well + ill <= TIME)
    time_ill = falls_ill * np.clip(TIME - well, 0, ill)
    return np.array([is_ill.mean(), progressed.mean(), time_ill.mean(), *[EFFECT] * (world != "Weibull")])


def measures(model: Any) -> Floats:
    """At TIME, for z = 1: the probabilities of illness and of progression, the mean time ill; and the effect of z."""
    given = {"covariates": {"z": 1} if len(model.coef) else None}
    found = model.state_probabilities(TIME, **given)
    return np.array([found["ill"], found["progression"], model.mean_time(TIME, **given)["ill"], *model.coef])


def run_once(scenario: Mapping[str, Any], rng: np.random.Generator) -> pd.DataFrame:
    """The default estimators get bands too."""
    world, options = scenario["world"], scenario.get("options", {})
    kind = getattr(rs.multistate, scenario["model"])
    model = kind.fit(cohort(world, SUBJECTS, rng), None if world == "Weibull" else ON_ILLNESS, **options)
    found = pd.DataFrame(zip(MEASURES, measures(model), strict=False), columns=["term", "estimate"])
    if options:
        return found
    band = model.bootstrap(RESAMPLES, seed=rng).band(measures)
    return found.assign(conf_low=np.asarray(band["conf_low"]), conf_high=np.asarray(band["conf_high"]))


def by_model(run: Runner) -> str:
    found = run("multistate").performance(lambda one: dict(zip(MEASURES, truth(one["world"]), strict=False)))
    rows = []
    for name, own in found.groupby("scenario", sort=False):
        cells = [
            per_cent(row, "relative_bias") + ("" if np.isnan(row["coverage"]) else f"; {100 * row['coverage']:.0f}")
            for _, row in own.iterrows()
        ]
        rows.append([*name.split(": "), *cells, *[""] * (len(MEASURES) - len(cells))])
    return f"{table(['World', 'Model', *MEASURES], rows)}\n\n{replicates(found)}"
