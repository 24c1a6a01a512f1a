"""One cheap result of every kind, on one table, for the tests of what all results promise."""

import warnings
from functools import cache

import numpy as np

import pyrecsurv as rs

TERMS = "arm + scale(height)"
SPELLS, GAPS = f"Surv(tstart, tstop, status) ~ {TERMS}", f"Surv(tstop - tstart, status) ~ {TERMS}"
BY_ARM, COUNTS = "Surv(tstart, tstop, status) ~ arm", f"earlier ~ {TERMS}"


@cache
def table():
    """The levels of `arm` look like HTML, and the index is no range."""
    cgd = rs.datasets.load("cgd")
    before = cgd["id"] % 3 == 0
    arm = np.where(cgd["treat"] == "placebo", "<a>", "<b>")
    made = cgd.assign(arm=arm, before=before, days=cgd["age"] * 9 * before, earlier=cgd["enum"] - 1, area=cgd["id"] % 4)
    return made.set_axis(1000 - 2 * cgd.index)


def ring():
    return rs.spatial.neighbours({k: [(k - 1) % 4, (k + 1) % 4] for k in range(4)})


def sojourns(d):
    return rs.multistate.Sojourns.from_spells(d, start="tstart", stop="tstop", max_episode=2)


def imputed(d):
    return rs.impute(rs.ampute(d, "height", id="id", seed=1), {"height ~ age": "pmm"}, id="id", m=3, seed=1)


def bym(d, **more):
    sampler = {"chains": 2, "warmup": 50, "draws": 50, "seed": 1, "n_jobs": 1}
    return rs.spatial.bym(COUNTS, d, area="area", neighbours=ring(), expected=np.ones(len(d)), **sampler | more)


# Each takes the table, and more arguments for the public function.
FITS = {
    "coxph": lambda d, **more: rs.coxph(f"{SPELLS} + cluster(id)", d, **more),
    "coxph, frailty": lambda d, **more: rs.coxph(f"{SPELLS} + frailty(id)", d, **more),
    "survreg": lambda d, **more: rs.survreg(GAPS, d, **more),
    "frailty_penal": lambda d, **more: rs.frailty_penal(f"{GAPS} + cluster(id)", d, hazard="Weibull", **more),
    "glm, gaussian": lambda d, **more: rs.glm(f"weight ~ {TERMS}", d, **more),
    "glm, poisson": lambda d, **more: rs.glm(COUNTS, d, "poisson", **more),
    "glm_nb": lambda d, **more: rs.glm_nb(COUNTS, d, **more),
    "zeroinfl": lambda d, **more: rs.zeroinfl(f"{COUNTS} | 1", d, **more),
    "glm_cmp": lambda d, **more: rs.glm_cmp(f"enum ~ {TERMS}", d, **more),
    "glm_hermite": lambda d, **more: rs.glm_hermite(COUNTS, d, m=2, **more),
    "glmer": lambda d, **more: rs.glmer(f"{COUNTS} + (1 | id)", d, "poisson", **more),
    "lmer": lambda d, **more: rs.lmer(f"weight ~ {TERMS} + (1 | center)", d, **more),
    "recurrent": lambda d, **more: rs.recurrent(SPELLS, d, "id", **more),
    "recurrent, imputed": lambda d, **more: rs.recurrent(
        SPELLS, d, "id", prior_time="days", max_episode=3, m=3, **{"seed": 1} | more
    ),
    "rec_ev_fit": lambda d, **more: rs.rec_ev_fit(SPELLS, d, "id", "enum", "before", "days", **{"seed": 1} | more),
    "pool": lambda d, **more: rs.pool([rs.coxph(GAPS, frame) for frame in imputed(d)], **more),
    "bootstrap": lambda d, **more: rs.bootstrap(rs.coxph(SPELLS, d), d["id"], 5, **{"seed": 1} | more),
    "pseudo_regression": lambda d, **more: rs.multilevel.pseudo_regression(SPELLS, d, [50, 150], id="id", **more),
    "discrete_time": lambda d, **more: rs.multilevel.discrete_time(SPELLS, d, 50, id="id", df=1, **more),
    "discrete_time, random": lambda d, **more: rs.multilevel.discrete_time(
        SPELLS, d, 50, id="id", baseline="constant", max_episode=1, random_intercept=True, **more
    ),
    "bym": bym,
}
# Fitted models that are no regressions.
MULTISTATE = {
    "SemiMarkov": lambda d, **more: rs.multistate.SemiMarkov.fit(sojourns(d), "~ arm", **more),
    "PhaseTypeModel": lambda d, **more: rs.multistate.PhaseTypeModel.fit(sojourns(d), "~ arm", order=2, **more),
    "fit_phase_type": lambda d, **more: rs.multistate.fit_phase_type(
        d["tstop"] - d["tstart"], d["status"], order=2, **more
    ),
}
OTHERS = {
    "anova": lambda d, **more: rs.anova(rs.coxph(GAPS, d), **more),
    "concordance": lambda d, **more: rs.concordance(result("coxph"), **more),
    "cox_zph": lambda d, **more: rs.cox_zph(result("coxph"), **more),
    "survfit": lambda d, **more: rs.survfit(BY_ARM, d, **more),
    "survdiff": lambda d, **more: rs.survdiff("Surv(tstop - tstart, status) ~ arm", d, **more),
    "survcheck": lambda d, **more: rs.survcheck(BY_ARM, d, id="id", **more),
    "mean_cumulative": lambda d, **more: rs.mean_cumulative(BY_ARM, d, "id", **more),
    "episode_hazards": lambda d, **more: rs.episode_hazards(BY_ARM, d, "id", bandwidth=100, **more),
    "diagnose": lambda d, **more: rs.diagnose(BY_ARM, d, "id", **more),
    "compare_counts": lambda d, **more: rs.compare_counts(COUNTS, d, families=["poisson", "negbin"], **more),
    "compare_methods": lambda d, **more: rs.multilevel.compare_methods(BY_ARM, d, "id", **more),
    "impute": lambda d, **more: rs.impute(
        rs.ampute(d, "age", seed=1), {"age ~ height": "pmm"}, m=2, **{"seed": 1} | more
    ),
    "replicate": lambda d, **more: rs.replicate(lambda _, rng: rng.random(), reps=3, **{"seed": 1} | more),
    "fit_distributions": lambda d, **more: rs.multistate.fit_distributions(
        d["tstop"] - d["tstart"], d["status"], families="weibull", reps=9, **{"seed": 1} | more
    ),
    "multistate bootstrap": lambda d, **more: result("SemiMarkov").bootstrap(3, level=0.5, **{"seed": 1} | more),
    "wald_test": lambda d, **more: result("coxph").wald_test("arm", **more),
}
CALLS = FITS | MULTISTATE | OTHERS


def made(name, **more):
    with warnings.catch_warnings():
        if name == "bym":  # Its chains are short.
            warnings.simplefilter("ignore", rs.ConvergenceWarning)
        return CALLS[name](table().copy(), **more)


@cache
def result(name):
    return made(name)
