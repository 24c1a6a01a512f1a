"""rec_ev_sim, with every distribution and option of survsim."""

import warnings
from typing import Any

import pyrecsurv as rs
from crosscheck.scripts import Called
from crosscheck.suite.cases import Case, called

SICK_LEAVE: dict[str, Any] = {
    "n": 25,
    "foltime": 1095,
    "dist_ev": ["llogistic", "weibull", "lnorm"],
    "anc_ev": [0.7, 0.8, 1.2],
    "beta0_ev": [5.2, 5.6, 5.0],
    "anc_cens": [1.2, 1.3, 1.4],
    "beta0_cens": [7.4, 7.1, 6.9],
    "priskb": 0.4,
    "max_old": 1500,
    "seed": 1234,
}


def cohort(name: str, **options: Any) -> Case:
    def run() -> Called:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*As in survsim")
            return called(rs.rec_ev_sim, **SICK_LEAVE | options)

    return Case(f"rec_ev_sim: {name}", run)


CASES = [
    cohort(
        "one episode's laws, no options",
        dist_ev="weibull",
        anc_ev=1,
        beta0_ev=6,
        anc_cens=1,
        beta0_cens=7,
        priskb=0,
        max_old=0,
    ),
    cohort(
        "every covariate",
        x=[("bern", 0.3), ("normal", 1, 0.5), ("bern", 0.8), ("unif", -1, 2)],
        beta=[[-0.25, -0.5, 0], [0.2, 0.1, 0.3], [0.4] * 3, [-0.3] * 3],
        seed=-7,
    ),
    cohort("constant covariates", x=[("bern", 1), ("normal", 1, 0), ("bern", 0), ("unif", 2, 2)], beta=[0.1] * 4),
    cohort(
        "every censoring",
        dist_cens=["unif", "llogistic", "lnorm"],
        anc_cens=[3000, 0.6, 1.1],
        beta0_cens=[100, 7, 7.2],
    ),
    cohort("one z", z=[("unif", 0.8, 1.2)], x=[("bern", 0.5)], beta=[[-0.4, -0.5, -0.6]]),
    cohort("z by episode", z=[("weibull", 2, 1.1), ("exp", 0.8), ("invgauss", 1.2, 3), ("unif", 0.5, 2)]),
    cohort("gamma z", z=[("gamma", 0.6, 0.5), ("gamma", 20, 18), ("gamma", 6, 5), ("gamma", 1.5, 1)]),
    cohort("durations", lambda_=[0.4, 12, 250], max_old=700),
    cohort("too few durations", lambda_=[30, 20]),
    cohort("at most four episodes, all earlier", max_ep=4, priskb=1),
    cohort("earlier by no time", max_old=0, n=100, priskb=0.29, max_ep=1),
    cohort(
        "more censoring laws than event laws",
        dist_cens=["weibull", "lnorm", "llogistic", "llogistic"],
        anc_cens=[1.2, 1, 0.5, 0.3],
        beta0_cens=[7.4, 7.1, 6.9, 5.5],
    ),
]
