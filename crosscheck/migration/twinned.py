"""The R functions whose calls are observed, and their twins."""

DISTRIBUTIONS = {
    f"{'hermite' if family == 'hermite' else 'COMPoissonReg'}::{kind}{family}": f"distributions.{kind}{family}"
    for family in ("cmp", "zicmp", "hermite")
    for kind in "dpqr"
}
TWINS = {
    "survival::coxph": "coxph",
    "survival::survfit": "survfit",
    "survival::survdiff": "survdiff",
    "survival::survreg": "survreg",
    "survival::cox.zph": "cox_zph",
    "survival::concordance": "concordance",
    "survival::basehaz": "basehaz",
    "survival::survSplit": "surv_split",
    "survival::survcheck": "survcheck",
    "stats::anova": "anova",
    "stats::model.matrix": "model_matrix",
    "stats::glm": "glm",
    "frailtypack::frailtyPenal": "frailty_penal",
    "COMPoissonReg::glm.cmp": "glm_cmp",
    "hermite::glm.hermite": "glm_hermite",
    "MASS::glm.nb": "glm_nb",
    "pscl::zeroinfl": "zeroinfl",
    "lme4::glmer": "glmer",
    "lme4::lmer": "lmer",
    "miRecSurv::recEvFit": "rec_ev_fit",
    "survsim::rec.ev.sim": "rec_ev_sim",
    **DISTRIBUTIONS,
}
BY_NAME = {name.partition("::")[2]: twin for name, twin in TWINS.items()}
# With seed=s, these draw what R draws after set.seed(s).
SAME_DRAWS = ("rec.ev.sim", "recEvFit")
OTHER_DRAWS = ("rcmp", "rzicmp", "rhermite")
