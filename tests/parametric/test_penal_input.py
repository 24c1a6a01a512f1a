"""frailty_penal on bad input."""

import pytest

import pyrecsurv as rs
from tests.parametric.joint_cohorts import joint_cohort

COHORT = joint_cohort(60)
GAP = "Surv(time, event) ~ cluster(id) + x"
CALENDAR = "Surv(start, stop, event) ~ cluster(id) + x"
NESTED = "Surv(time, event) ~ cluster(id %% 5) + subcluster(id) + x"
VISITS = "SurvIC(stop - event * time / 2, stop, event) ~ x"
DEATH = " + terminal(death)"
WEIBULL = {"hazard": "Weibull"}
JOINT = WEIBULL | {"formula_terminal_event": "~ x"}


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (GAP, {}, "needs n_knots"),
        (GAP, {"n_knots": 3, "kappa": 1}, "from 4 to 20"),
        (GAP, {"n_knots": 5}, "needs kappa, 1 number"),
        (GAP, {"n_knots": 5, "kappa": -1}, "at least 0"),
        (GAP + DEATH, JOINT | {"hazard": "Splines", "n_knots": 5, "kappa": 1}, "then one for the terminal event"),
        (GAP + DEATH, JOINT | {"hazard": "Piecewise-per", "nb_int": 3}, "two numbers of intervals"),
        (GAP, {"hazard": "Piecewise-equi", "nb_int": 2.5}, "whole number"),
        (GAP, {"hazard": "weibull"}, "Choose one of"),
        (GAP, WEIBULL | {"kappa": 1}, "kappa has no use"),
        (GAP, WEIBULL | {"nb_gl": 20}, "nb_gl has no use"),
        (GAP, WEIBULL | {"alpha": "None"}, "needs a joint model"),
        (GAP, WEIBULL | {"joint_general": True}, r"needs cluster\(id\) and terminal"),
        (GAP, WEIBULL | {"init_hazard_weib": [1, 1]}, "does not support"),
        (GAP, WEIBULL | {"betaknots": 2}, r"needs a timedep\(\) term"),
        (GAP + " + timedep(z)", WEIBULL | {"betaorder": 0}, "from 1 to 4"),
        (GAP + " + x:timedep(z)", WEIBULL, "interaction"),
        (NESTED + " + timedep(z)", WEIBULL, "cannot go with subcluster"),
        ("Surv(ceiling(time), event) ~ timedep(x)", WEIBULL | {"betaknots": 8}, "too tied"),
        (GAP, WEIBULL | {"init_eta": 1}, "needs a second frailty"),
        (GAP + DEATH, JOINT | {"ksi": "None"}, "ksi has no use"),
        (NESTED + DEATH, JOINT | {"ksi": "None", "init_ksi": 1}, "that estimates ksi"),
        (NESTED, WEIBULL | {"rand_dist": "LogN"}, "has gamma frailties"),
        (NESTED + DEATH + " + wts(1 + x)", JOINT, "cannot be in one model"),
        (NESTED.replace("subcluster", "num.id") + DEATH, JOINT, r"happens once, but id \(0, "),
        (GAP + " + wts(1 + x)", WEIBULL, "needs a joint model"),
        (GAP + DEATH + " + wts(x)", JOINT, "must be from 1e-8"),
        (GAP + DEATH + " + wts(time)", JOINT, "varies within a subject"),
        ("Surv(time, event) ~ subcluster(id)", WEIBULL, r"Add cluster\(group\)"),
        ("SurvIC(start, stop) ~ x", WEIBULL, r"must be SurvIC\(lower"),
        ("SurvIC(start, stop, event) ~ x", WEIBULL, "'stop' is not 'start' in rows .*, with no event"),
        ("SurvIC(stop, stop, event) ~ x", WEIBULL, "Give an exact time a short interval"),
        ("SurvIC(stop - event, stop, event) ~ x", WEIBULL, "is before 0 in rows"),
        (VISITS, {"hazard": "Piecewise-per", "nb_int": 2}, "needs the times of the events"),
        (VISITS, {"n_knots": 4, "cross_validation": True}, "Give kappa"),
        (VISITS + " + cluster(id)" + DEATH, JOINT, "cannot go with terminal"),
        (GAP, WEIBULL | {"init_b": [1, 2]}, "one finite number for each"),
        (GAP, WEIBULL | {"init_theta": 0}, "init_theta must be"),
        (GAP, WEIBULL | {"recurrent_ag": True}, r"needs the response Surv\(start"),
        (GAP, JOINT, r"add terminal\(death\)"),
        (GAP + DEATH, WEIBULL, "needs formula_terminal_event"),
        (GAP + DEATH, JOINT | {"formula_terminal_event": "death ~ x"}, "right side"),
        (GAP + DEATH, JOINT | {"formula_terminal_event": "~ strata(x)"}, "covariates only"),
        (CALENDAR + DEATH, JOINT, "no left truncation"),
        ("Surv(time, event) ~ x" + DEATH, JOINT, r"Add cluster\(id\)"),
        ("Surv(time, event) ~ frailty(id)", WEIBULL, r"with cluster\(\)"),
        (GAP + " + offset(z)", WEIBULL, "no offset"),
        (GAP + " + subcluster(x)", WEIBULL, "swap the two"),
        (GAP + " + z * strata(x)", WEIBULL, "interaction"),
        (GAP + " + strata(event)", WEIBULL, "no events in the stratum event=0"),
        (GAP + " + strata(id)", WEIBULL, "the limit is 20"),
        (GAP + " + terminal(2 * death)", JOINT, "must be 0 or 1, but is 2 in rows"),
        (GAP + " + terminal(0 * death)", JOINT, "no terminal event"),
        (GAP + " + terminal(event)", JOINT, r"before a subject's last spell in rows .*\(id "),
        ("Surv(time - 1, event) ~ x", WEIBULL, "negative"),
        ("Surv(floor(time), event) ~ x", WEIBULL, "at time 0"),
        ("Surv(ceiling(time), event) ~ x", {"hazard": "Piecewise-per", "nb_int": 12}, "too tied"),
        ("Surv(time, event) ~ cluster(0 * id)", WEIBULL, "two groups"),
        ("Surv(0 * start, stop, event) ~ cluster(id)" + DEATH, JOINT | {"recurrent_ag": True}, "overlap"),
    ],
)
def test_the_error_names_the_cause(formula, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.frailty_penal(formula, COHORT, **options)


def test_recurrences_read_as_truncation_are_pointed_out():
    with pytest.warns(UserWarning, match="pass recurrent_ag=True"):
        rs.frailty_penal(CALENDAR, COHORT, hazard="Piecewise-equi", nb_int=1)
