"""A fit's wald_test against the same test of R's fits, and mitml's D1."""

from collections.abc import Mapping
from typing import Any

from crosscheck.checks import Check
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, loosest, origin_of, packages_of, twin_of, twins_for
from pyrecsurv.imputation.pooling import PooledFit
from pyrecsurv.wald import WaldTest


@twin_of("wald_test")
def wald_test(test: WaldTest, given: Mapping[str, Any]) -> Twin:
    fit, origin = given["fit"], origin_of(given["fit"])
    each = twins_for(origin.arguments["fits"] if origin.function == "pool" else [fit])
    close = loosest(each, Tolerance.NEWTON)
    arguments = {
        "fits": [twin.source for twin in each],
        "terms": list(fit.coef.index),
        "contrasts": test.contrasts.to_numpy(),
        "value": test.value.to_numpy(),
        "dfcom": fit._dfcom if isinstance(fit, PooledFit) else None,
    }
    packages = packages_of(each)
    checks = [Check("statistic", test.statistic, close), Check("df", test.df), Check("p-value", test.p_value, close)]
    if test.df_denominator is None:
        return Twin("check_wald_test", packages, arguments, checks)
    checks.append(Check("denominator df", test.df_denominator, close))
    return Twin("check_wald_test", ["mitml", *packages], arguments, checks)
