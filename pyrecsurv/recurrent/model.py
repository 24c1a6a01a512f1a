"""Regression for recurrent events, when earlier episodes are known and when they are not."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.cox.result import Settings, Ties
from pyrecsurv.data.tables import Table
from pyrecsurv.errors import check_choice, check_flag, check_whole, refuse_arguments
from pyrecsurv.numerics.repeat import Progress, check_repeats, repeat
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.origin import remembered
from pyrecsurv.recurrent.frames import check_alike, frames_of
from pyrecsurv.recurrent.layouts import Plan
from pyrecsurv.recurrent.prepared import prepare
from pyrecsurv.recurrent.results import ImputedFit, RecurrentFit, result


@remembered
def recurrent(
    formula: str,
    data: Table,
    id: str,
    *,
    model: str = "pwp-cp",
    max_episode: int | None = None,
    late_episodes: str | None = None,
    by_episode: bool | str | Sequence[str] = False,
    frailty: str | None = None,
    prior_time: str | None = None,
    prior_episodes: str | None = None,
    since_entry: str | Sequence[str] | None = None,
    imputer: str = "history",
    m: int | None = None,
    seed: Seed = None,
    ties: Ties = "efron",
    timefix: bool = True,
    n_jobs: int = 1,
    client: Any = None,
    progress: bool | Progress | None = None,
    **unsupported: object,
) -> RecurrentFit | ImputedFit:
    """Fit a Cox-type model to recurrent events, from one row per spell at risk in any order.

    formula: Surv(start, stop, event) ~ covariates, on one clock for every model.
    data: a table; or the completed frames of impute(), whose fits are pooled. Each is then one of the imputations.
    model: "ag", "pwp-cp", "pwp-gt", "wlw", "lwa", "gt-ur" or "tt-r". layout() shows the rows of each.
    max_episode, late_episodes: later episodes share this one's stratum ("pool"), or are left out ("drop").
        By default "wlw" drops them, and the others pool them.
    by_episode: True, or the names of some terms, for one effect per episode and a test of their equality.
    frailty: "gamma" or "gaussian" for a frailty by id; None for robust errors by id.
    prior_time: the column of time at risk before entry; 0 or missing is none.
    prior_episodes: the column of episodes before entry, missing where unknown. Those are imputed `m` times (20).
    since_entry: covariates that did not act before entry, such as a randomised treatment.
    imputer: "history" draws each subject's whole past, given its own follow-up. "compoisson" draws only a count, from
        the covariates, and is the published model: strata by previously at risk, and the prior time as a covariate.
    seed: fixes the imputations, for any `n_jobs` and order of rows. If None, the result tells which was used.
    client: a Dask client, whose workers then draw and fit the imputations.
    progress: True for a bar, or a function that is told the number of imputations done and the total.
    """
    refuse_arguments(recurrent, unsupported)
    plan = Plan.of(model, max_episode, late_episodes, prior_time)
    check_choice("frailty", frailty, [None, "gamma", "gaussian"])
    check_choice("imputer", imputer, ["history", "compoisson"])
    check_choice("ties", ties, ["efron", "breslow"])
    check_whole("m", 2 if m is None else m, 2)
    seed = whole_seed(seed)
    check_flag("timefix", timefix)
    check_repeats(n_jobs, progress, client)
    frames = frames_of(data, formula, m)
    options = id, plan, by_episode, frailty, prior_time, prior_episodes, since_entry, imputer, Settings(ties), timefix
    each = [prepare(formula, frame, *options) for frame in frames]
    first, several = each[0], len(each) > 1
    imputers = [one.imputer for one in each if one.imputer is not None]
    check_alike([one.analysis.histories for one in each], [one.imputer and one.imputer.ids for one in each])
    if not imputers and not several:
        return result(RecurrentFit, first.analysis, [first.fit()], _title=first.title)
    pooled = partial(result, ImputedFit, _title=first.title, _of_frames=several)
    if not imputers:
        fits = repeat(lambda one: one.fit(), each, n_jobs, progress, client)
        return pooled(first.analysis, fits, imputations=pd.DataFrame())

    # A completed frame gets one draw of the unknown past, so that one pool covers both kinds of missing value.
    streams, lead = np.random.SeedSequence(seed).spawn(len(each) if several else int(m or 20)), imputers[0]
    batches = list(zip(cycle(imputers), [[stream] for stream in streams] if several else lead.batches(streams)))
    drawn = repeat(lambda task: task[0].draws(task[1]), batches, n_jobs, None, client)
    draws = [draw for batch in drawn for draw in batch]
    return pooled(
        first.analysis.noting(*lead.about(draws)),
        repeat(lambda task: task[0].fit(task[1]), list(zip(cycle(imputers), draws)), n_jobs, progress, client),
        lead.doubts_of(draws),
        imputations=pd.DataFrame({k + 1: draw.counts for k, draw in enumerate(draws)}, index=lead.ids),
        seed=seed,
        **lead.details(draws),
    )
