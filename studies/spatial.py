"""Do the area effects for pseudo-values hold the truth? The study file is spatial.toml."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import pyrecsurv as rs
from examples.make_readmissions import simulate
from pyrecsurv.spatial._field import Field
from studies.running import Runner
from studies.tables import replicates, table, with_error

FORMULA = "Surv(start, stop, status) ~ I(age / 10) + smoker"
SD_AREA = 0.35
METHODS = {"GEE": False, "Random intercept": True}


def run_once(scenario: object, rng: np.random.Generator) -> dict[str, Callable[..., pd.Series]]:
    """A cohort like the spatial tutorial's, with area effects from the BYM2 model: half their variance is spatial."""
    counties = rs.spatial.neighbours(rs.datasets.map_path("nc_sids"), "FIPS")
    field = Field.of(counties, scaled=True)
    truth = SD_AREA * field.vectors @ (np.sqrt((field.spread + 1) / 2) * rng.normal(size=len(counties)))
    data = simulate(int(rng.integers(2**31)), ratios=dict(zip(counties.areas, np.exp(truth), strict=True)))

    def analyse(intercept: bool, rng: np.random.Generator) -> pd.Series:
        plain = rs.multilevel.pseudo_regression(FORMULA, data, [30, 90, 180], id="id", random_intercept=intercept)
        fit = rs.spatial.bym(plain, data, area="county", neighbours=counties, chains=2, draws=500, seed=rng)
        low, high = fit.area_draws.quantile([0.025, 0.975]).to_numpy()
        raised = fit.risks()["exceedance"].to_numpy() > 0.8
        return pd.Series(
            {
                "Areas whose 95% interval holds their effect, %": 100 * np.mean((low < truth) & (truth < high)),
                "Areas with an exceedance over 0.8": raised.sum(),
                "Of them, truly below 1": np.sum(raised & (truth < 0)),
                f"`sd_area`, truly {SD_AREA}": fit.draws["sd_area"].mean(),
                "`sd_subject`, truly 0.7": fit.draws["sd_subject"].mean() if intercept else np.nan,
                "Log hazard ratio of smoking, truly 0.41": fit.coef["smoker"],
            }
        )

    return {name: partial(analyse, intercept) for name, intercept in METHODS.items()}


def by_method(run: Runner) -> str:
    found = run("spatial").performance(0)  # The bias is then the mean.
    rows = [
        [
            term,
            *(with_error(row, "bias", 1 if row["bias"] > 1 else 2) if row["used"] else "" for _, row in own.iterrows()),
        ]
        for term, own in found.groupby("term", sort=False)
    ]
    return f"{table(['Mean over the cohorts', *METHODS], rows)}\n\n{replicates(found)}"
