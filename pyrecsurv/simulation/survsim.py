"""The twin of survsim::rec.ev.sim."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import check_whole, refuse_arguments, warn
from pyrecsurv.numerics.r_random import LARGEST_SEED, RStream
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.simulation import survsim_plan as read
from pyrecsurv.simulation.arguments import number
from pyrecsurv.simulation.survsim_walk import Plan, walk

Numbers = float | Sequence[float]
MOST_SUBJECTS = 10**8
NO_LOGARITHM = 30  # e to this power is more than any time in any usual unit.


def rec_ev_sim(
    n: int,
    foltime: float,
    dist_ev: str | Sequence[str],
    anc_ev: Numbers,
    beta0_ev: Numbers,
    dist_cens: str | Sequence[str] = "weibull",
    anc_cens: Numbers | None = None,
    beta0_cens: Numbers | None = None,
    z: Sequence[Any] | None = None,
    beta: Sequence[Numbers] | None = None,
    x: Sequence[Any] | None = None,
    lambda_: float | Sequence[float | None] | None = None,
    max_ep: float = math.inf,
    priskb: float = 0,
    max_old: float = 0,
    *,
    seed: Seed = None,
    **unsupported: object,
) -> pd.DataFrame:
    """Simulate the cohort that R's survsim::rec.ev.sim gives after set.seed(seed), with the same columns.

    dist_ev, anc_ev, beta0_ev: by episode, the gap time's distribution: "weibull", "lnorm" or "llogistic".
    dist_cens, anc_cens, beta0_cens: the same for censoring, or "unif" from beta0_cens to anc_cens.
    z: by episode, a factor on the gap time: ("unif", minimum, maximum), ("gamma", shape, rate), ("exp", rate),
        ("weibull", shape, scale) or ("invgauss", mean, shape). The last factor serves all later episodes.
    x: the covariates: ("bern", p), ("normal", mean, sd) or ("unif", minimum, maximum).
    beta: for each covariate, its effect by episode on the log of the gap time. A positive one lowers the risk.
    lambda_: by episode, the parameter of its duration, a Poisson count without zeros.
    priskb: the share of subjects who were at risk before follow-up began, for up to `max_old`.
    seed: R's seed. If None, the cohort's attrs["seed"] tells which was used.
    """
    refuse_arguments(rec_ev_sim, unsupported)
    n, max_ep, seed = map(read.whole, (n, max_ep, seed))
    check_whole("n", n, 1, MOST_SUBJECTS)
    if max_ep != math.inf:
        check_whole("max_ep", max_ep, 1)
    seed = whole_seed(seed, -LARGEST_SEED, LARGEST_SEED)
    foltime, max_old = number("foltime", foltime, "positive"), number("max_old", max_old, "not negative")
    new = int(n) - int(number("priskb", priskb, "share") * n)
    events = read.waiting_times("ev", dist_ev, anc_ev, beta0_ev)
    censoring = read.waiting_times("cens", dist_cens, anc_cens, beta0_cens)
    covariates, effects = read.covariates_and_effects(x, beta, len(events))
    factors = read.heterogeneity(z)
    of_new, of_earlier = read.episodes_of(factors, censoring, events, read.durations(lambda_, len(events)))
    plan = Plan(
        covariates,
        of_new,
        of_earlier,
        effects[np.minimum(np.arange(len(of_new)), len(events) - 1)],
        lasts=[one.duration is not read.NO_DURATION for one in of_new],
        distinct_z=len(factors),
        max_ep=float(max_ep),
        foltime=foltime,
        longest=max(foltime, max_old),
    )

    stream = RStream(seed)
    late, early = foltime * stream.runif(n), max_old * stream.runif(n) - max_old if max_old else np.zeros(n)
    origin = np.concatenate([late[:new], early[new:]])
    cohort = _frame(plan, *walk(plan, stream, origin, new), origin, new)
    if events[0][1] > NO_LOGARITHM and not cohort["status"].any():
        warn(f"Nobody has an episode. beta0_ev is the logarithm of a time: did you mean log({events[0][1]:g})?")
    cohort.attrs["seed"] = seed
    return cohort


def _frame(plan: Plan, spells: Floats, x: Floats, origin: Floats, new: int) -> pd.DataFrame:
    """Times since first at risk are cut at the plan's longest; calendar times, at both ends of follow-up too."""
    subject, episode, start, wait, event, duration, z = spells.T
    subject = subject.astype(np.int64)
    origin, cut = origin[subject], start + wait > plan.longest
    stop = np.minimum(start + wait, plan.longest)
    status = (event == 1) & ~cut & (stop + origin <= plan.foltime)
    start2, stop2 = np.maximum(start + origin, 0), np.minimum(stop + origin, plan.foltime)
    columns = {
        "nid": subject + 1,
        "real.episode": episode.astype(np.int64),
        "obs.episode": np.arange(1, len(subject) + 1) - np.searchsorted(subject, subject),
        "time": np.where(cut, plan.longest - start, wait),
        "status": status.astype(np.int64),
        "start": start,
        "stop": stop,
        "time2": stop2 - start2,
        "start2": start2,
        "stop2": stop2,
        "old": np.where(subject >= new, origin, np.nan),
        "risk.bef": subject >= new,
        "long": np.where(status, duration, np.nan),
        "z": z,
        "x": np.zeros(len(subject)),
    }
    for k, (kind, _) in enumerate(plan.covariates):
        columns[f"x.{k}" if k else "x"] = x[subject, k].astype(np.int64 if kind == "bern" else float)
    return pd.DataFrame(columns)
