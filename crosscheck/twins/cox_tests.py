"""cox_zph, concordance and anova against survival's."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, loosest, origin_of, packages_of, twin_of, twins_for
from crosscheck.twins.arguments import code, per_row
from crosscheck.twins.cox import precision
from crosscheck.twins.cox_rows import source
from crosscheck.twins.glm import deviance_table
from crosscheck.twins.mixed import likelihood_ratios
from pyrecsurv.counts.regression import Regression
from pyrecsurv.cox.anova_pairs import is_robust, parameters
from pyrecsurv.cox.anova_table import Anova
from pyrecsurv.cox.by_row import groups_of
from pyrecsurv.cox.concordance_result import Concordance, Concordances
from pyrecsurv.cox.nesting import is_mixed, is_penalised, is_pooled, restriction
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.cox.zph import ZphTest, tested_columns
from pyrecsurv.errors import InputError

ROBUST_TRENDS = "R has no robust cox.zph. Its table comes from coxph on every risk set, with the trends as columns."
OWN_CONTRASTS = "R's anova refuses robust fits. It takes pyrecsurv's contrasts, and tests them on its own fits."


def _columns(fit: CoxFit, terms: bool) -> list[Any]:
    return [own + 1 for own in tested_columns(fit, terms).values()]


@twin_of("cox_zph")
def cox_zph(test: ZphTest, given: Mapping[str, Any]) -> Twin:
    if callable(given["transform"]):
        raise InputError("R cannot run a Python function. Check the test with a transform that has a name.")
    fit, close = given["fit"], precision(given["fit"])
    if any(penalty.splines is None for penalty in fit._design.coding.penalties.values()):
        raise InputError("R's cox.zph misplaces the penalty of ridge(), and can give a negative chi-square.")
    flags = {name: bool(given[name]) for name in ("terms", "singledf", "robust")}
    arguments = {"source": source(fit), "transform": given["transform"], "columns": _columns(fit, flags["terms"])}
    table, errors = test.table.reindex([*test.y.columns, "GLOBAL"]), np.sqrt(np.diag(test.var))
    checks = [
        Check("table", table, close, skip=~table.index.isin(test.table.index)[:, None]),
        # A workflow orders its strata otherwise than R, and R its tied events otherwise than the data.
        Check("time", np.sort(test.time), Tolerance.ROUNDING),
        Check("x", np.sort(test.x), Tolerance.ROUNDING),
        Check("y", np.sort(test.y, axis=0), close, floor=errors),
        Check("var", test.var, close, floor=np.outer(errors, errors)),
    ]
    return Twin("check_cox_zph", ["survival"], arguments | flags, checks, [ROBUST_TRENDS] * flags["robust"])


@twin_of("concordance")
def concordance(found: Concordance | Concordances, given: Mapping[str, Any]) -> Twin:
    options = {name: float(given[name]) for name in ("ymin", "ymax") if given[name] is not None}
    options |= {"timewt": given["timewt"]} | ({} if given["timefix"] else {"timefix": False})
    checks = [
        Check("concordance", found.concordance, Tolerance.ROUNDING),
        Check("variance", np.ravel(found.var), Tolerance.ROUNDING, floor=0.0),
        Check("count", found.count, Tolerance.ROUNDING),
        Check("n", found.n),
    ]
    if isinstance(fit := given["object"], str):
        rows = {role: per_row(given[role], given["data"]) for role in ("weights", "subset", "cluster")}
        arguments = {"formula": code(fit), "data": given["data"], "rows": rows}
        arguments["options"] = options | {"reverse": bool(given["reverse"])}
        return Twin("check_concordance", ["survival"], arguments, checks)
    if not isinstance(fit, CoxFit):
        fits = fit if isinstance(fit, list | tuple) else [fit]
        plain = all(given[name] is None for name in ("newdata", "cluster")) and not any(map(is_robust, fits))
        if not plain or not {origin_of(one).function for one in fits} <= {"coxph", "glm"}:
            raise InputError("This can be checked for fits of coxph() or glm() on their own rows, with no cluster.")
        if given["timewt"] == "n":  # R takes none for a glm.
            del options["timewt"]
        arguments = {"sources": list(map(source, fits)), "options": options}
        return Twin("check_concordance_of_fits", ["survival"], arguments, checks)
    newdata, cluster = given["newdata"], fit._design.clusters
    if newdata is None and given["cluster"] is not None:
        cluster = (groups_of(fit, given["cluster"], "cluster") or [None])[0]
    others = cluster, given["weights"], given["subset"], given["cluster"]
    if newdata is not None and (origin_of(fit).function != "coxph" or any(other is not None for other in others)):
        raise InputError("R takes new data only for a fit of coxph(), with no weights, subset or cluster.")
    arguments = {"source": source(fit), "newdata": newdata, "cluster": cluster, "options": options}
    return Twin("check_cox_concordance", ["survival"], arguments, checks)


@twin_of("anova")
def anova(found: Anova, given: Mapping[str, Any]) -> Twin:
    fits = given["fits"][0] if isinstance(given["fits"][0], list | tuple) else given["fits"]
    if any(map(is_mixed, fits)):
        return likelihood_ratios(found, fits)
    if isinstance(fits[0], Regression) and not any(map(is_robust, fits)):
        return deviance_table(found, fits, given["test"])
    frailties = [fit._design.frailty for fit in fits if isinstance(fit, CoxFit) and fit._design.frailty is not None]
    if is_pooled(fits[0]) or any(len(fits) == 1 or f.theta is not None or f.distribution != "gamma" for f in frailties):
        raise InputError(
            "R has no counterpart of this table. Check the fits themselves; or compare single fits, whose frailties "
            "are gamma and estimated."
        )
    twins = twins_for(fits)
    close = loosest(twins)
    table = found.table[found.table["df"] != 0]
    checks = [
        Check("log-likelihood", table["loglik"], close),
        Check("chi-square", table["chisq"][1:], close),
        Check("df", table["df"][1:], close if any(map(is_penalised, fits)) else Tolerance.EXACT),
        Check("p", table["p"][1:], close),
    ]
    packages = packages_of(twins)
    if len(fits) == 1:
        if not isinstance(fits[0], CoxFit):
            raise InputError("Terms added in turn can be checked for a Cox fit only. Compare the nested fits.")
        if fits[0]._design.coding.penalties.keys() & list(fits[0]._design.terms)[:-1]:
            raise InputError("R's anova drops the penalties from the smaller models. Compare the nested fits.")
        arguments = {"source": source(fits[0]), "columns": _columns(fits[0], terms=True)}
        return Twin("check_anova_in_turn", packages, arguments, checks)
    pairs: list[dict[str, Any]] = []
    for places in pairwise(range(len(fits))):
        small, large = sorted(places, key=lambda place: parameters(fits[place]))
        pairs.append({"large": large + 1})
        if is_robust(fits[large]):
            contrasts, values = restriction(fits[small], fits[large])
            pairs[-1] |= {"contrasts": contrasts.to_numpy(), "values": values}
    remarks = [OWN_CONTRASTS] * any("contrasts" in pair for pair in pairs)
    return Twin("check_anova", packages, {"sources": [twin.source for twin in twins], "pairs": pairs}, checks, remarks)
