"""What R scripts do with a result, such as coef(fit) or summary(fit)$conf.int, in pyrecsurv's words."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import pandas as pd

from crosscheck.migration.parameters import python_parameter
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Apply, Constant, Made, Symbol, Tree
from crosscheck.migration.wording import quoted
from pyrecsurv.cox.anova_table import Anova
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.curves.result import SurvivalCurves
from pyrecsurv.curves.state_result import StateCurves
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.recurrent.results import RecEvFit
from pyrecsurv.results import Fit

Curves = SurvivalCurves | StateCurves
ATTRIBUTES = {
    "coef": "coef", "coefficients": "coef", "fixef": "coef", "vcov": "vcov", "AIC": "aic", "BIC": "bic",
    "logLik": "loglik", "nobs": "n", "deviance": "deviance", "sigma": "sigma", "nu": "nu",
}  # fmt: skip
METHODS = {"resid": "residuals", "prediction": "prediction"} | {
    name: name for name in ("confint", "predict", "residuals", "quantile", "median", "equitest", "ranef")
}
# R's arguments after the first, in their order, where pyrecsurv has another.
ORDERS = {"confint": ("parm", "level")}
FIELDS = {
    "coefficients": "coef", "nevent": "n_events", "iter": "iterations", "pvalue": "p_value", "obs": "observed",
    "exp": "expected", "naive.var": "naive_vcov", "coefs": "coef", "logLik": "loglik", "logLikPenal": "loglik_penal",
    "LCV": "lcv", "AIC": "aic", "varH": "vcov", "frailty.pred": "frailties", "SE.theta": "theta_se",
}  # fmt: skip
# What recEvFit returns, in its order.
IMPUTED = {
    "fit": "list({}.fits)",
    **{
        key: f"[one.{ours} for one in {{}}.fits]"
        for key, ours in (("coeff", "coef"), ("loglik", "loglik"), ("vcov", "vcov"), ("AIC", "aic"))
    },
    "CMP": "{}.count_model",
    "data.impute": "{}.data_impute",
}
ON_RESULTS = {*ATTRIBUTES, *METHODS, "summary", "fitted", "tidy", "confint.default"}
ANOVA_COLUMNS = {"Pr(": "p", "P(>": "p", "Chi": "chisq", "Df": "df", "log": "loglik"}  # By how R's names begin.
CURVE_COLUMNS = ("time", "n.risk", "n.event", "n.censor", "surv", "lower", "upper", "cumhaz", "std.chaz")


class Arguments(Protocol):
    def known(self, tree: Tree) -> str | None: ...
    def value(self, code: str) -> Any: ...
    def any_code(self, tree: Tree) -> str: ...


def method_code(tree: Tree, context: Arguments) -> str | None:
    if not isinstance(tree, Apply) or not tree.arguments:
        return None
    subject, key = tree.arguments[0][1], _key(tree)
    if isinstance(subject, Apply) and subject.function == "summary" and isinstance(key, str):
        return _of_summary(subject, key, context)
    if isinstance(subject, Apply) and subject.function == "summary" and tree.function in ("coef", "coefficients"):
        return _of_summary(subject, "coefficients", context)
    if not isinstance(subject, Made):
        return None
    name = str(context.known(subject))
    result = context.value(name)
    if not hasattr(result, "_origin"):  # A frame or a vector is a matter for the data steps.
        return None
    if key is not None:
        return _field(name, result, key)
    if tree.function == "confint.default" and isinstance(result, Fit) and len(tree.arguments) == 1:
        return f"wald_limits({name})"
    if tree.function == "tidy" and isinstance(result, Fit):
        return (
            f"broom_table({', '.join([name, *passed(tree, partial(context.value('broom_table'), result), context)])})"
        )
    if tree.function in ("AIC", "BIC") and len(tree.arguments) > 1:
        names = [str(context.known(one)) for _, one in tree.arguments]
        return _criteria(tree.function, names)
    if tree.function == "nobs" and isinstance(result, CoxFit):
        return f"{name}.n_events"
    if len(tree.arguments) == 1 and hasattr(result, attribute := ATTRIBUTES.get(tree.function, "")):
        return f"{name}.{attribute}"
    if tree.function == "fitted" and isinstance(result, Fit):
        kind = "" if isinstance(result, CoxFit) else 'type="response"'
        return f"{name}.predict({kind})"
    if method := getattr(result, METHODS.get(tree.function, ""), None):
        given = passed(tree, method, context, ORDERS.get(tree.function, ()))
        return f"{name}.{METHODS[tree.function]}({', '.join(given)})"
    raise UntranslatableError(f"pyrecsurv has no {tree.function}() for this result.")


def passed(tree: Apply, method: Callable[..., Any], context: Arguments, order: Sequence[str] = ()) -> list[str]:
    """The arguments after the first, by their Python names."""
    parameters = list(inspect.signature(method).parameters)
    named = {python_parameter(name, parameters): one for name, one in tree.arguments[1:] if name}
    unnamed = [one for name, one in tree.arguments[1:] if not name]
    free = [name for name in order or parameters if name not in named]
    given = dict(zip(free, unnamed, strict=False)) | named
    return [f"{name}={context.any_code(one)}" for name, one in given.items() if one != Symbol("")]


def _criteria(criterion: str, names: list[str]) -> str:
    """The degrees of freedom are those that the AIC counts."""
    rows = (f"[round(({name}.aic + 2 * {name}.loglik) / 2, 6), {name}.{criterion.lower()}]" for name in names)
    return f'pd.DataFrame([{", ".join(rows)}], [{", ".join(map(quoted, names))}], ["df", "{criterion}"])'


def _key(tree: Apply) -> str | float | None:
    if tree.function not in ("$", "[[") or len(tree.arguments) != 2:
        return None
    key = tree.arguments[1][1]
    if isinstance(key, Symbol) and tree.function == "$":
        return key.name
    return key.value if isinstance(key, Constant) and isinstance(key.value, str | int | float) else None


def _field(name: str, result: Any, key: str | float) -> str:
    if isinstance(result, RecEvFit):
        key = list(IMPUTED)[int(key) - 1] if key in range(1, len(IMPUTED) + 1) else key
        if key in IMPUTED:
            return IMPUTED[str(key)].format(name)
    if isinstance(result, Curves) and key in CURVE_COLUMNS:
        return f"{name}.tidy()[{quoted(str(key).replace('.', '_'))}]"
    if isinstance(result, Anova) and (column := ANOVA_COLUMNS.get(str(key)[:3])):
        return f"{name}.table[{quoted(column)}]"
    if isinstance(result, CoxFit | SurvregFit):
        special = {
            "loglik": f"np.array([{name}.loglik_null, {name}.loglik])",
            "var": f"{name}.full_vcov" if isinstance(result, SurvregFit) else f"{name}.vcov",
            "residuals": f"{name}.residuals()",
            "linear.predictors": f'{name}.predict(type="lp")',
        }
        if key in special:
            return special[str(key)]
    attribute = FIELDS.get(str(key), str(key).replace(".", "_"))
    if attribute.startswith("_") or not attribute.isidentifier() or callable(getattr(result, attribute, print)):
        raise UntranslatableError(f"pyrecsurv's result has nothing like ${key}.")
    return f"{name}.{attribute}"


def summary_rows(name: str, summary: Apply, context: Arguments) -> str:
    """The rows of summary(curves)."""
    curves: SurvivalCurves = context.value(name)
    if len(summary.arguments) == 1:
        return f'{name}.tidy().query("n_event > 0")' if isinstance(curves, SurvivalCurves) else f"{name}.tidy()"
    return f"{name}.at({', '.join(passed(summary, curves.at, context))})"


def _of_summary(summary: Apply, key: str, context: Arguments) -> str | None:
    if not summary.arguments or not isinstance(subject := summary.arguments[0][1], Made):
        return None
    name = str(context.known(subject))
    result = context.value(name)
    if isinstance(result, pd.DataFrame):
        return None
    if isinstance(result, Curves) and key in (*CURVE_COLUMNS, "std.err"):
        return f"{summary_rows(name, summary, context)}[{quoted(key.replace('.', '_'))}].to_numpy()"
    if isinstance(result, Fit) and len(key) > 3 and "coefficients".startswith(key):
        return f"cox_table({name})" if isinstance(result, CoxFit) else f"coefficient_table({name})"
    if isinstance(result, CoxFit) and len(key) > 3 and "conf.int".startswith(key):
        return f"hazard_ratios({name})"
    if isinstance(result, SurvivalCurves) and key == "table":
        return f"curve_table({name})"
    if isinstance(result, SurvregFit) and key == "table":
        return f"survreg_table({name})"
    if isinstance(result, Curves) and key == "strata":
        return f'{summary_rows(name, summary, context)}["group"].astype("category").reset_index(drop=True)'
    if isinstance(result, CoxFit) and key == "concordance":
        return f'pd.Series({{"C": rs.concordance({name}).concordance, "se(C)": rs.concordance({name}).se}})'
    tests = {"logtest": "likelihood ratio", "sctest": "score", "waldtest": "Wald"}
    test = next((ours for theirs, ours in tests.items() if len(key) > 3 and theirs.startswith(key)), None)
    if isinstance(result, CoxFit) and test:
        return f'{name}.tests.loc[{quoted(test)}].set_axis(["test", "df", "pvalue"])'
    return _field(name, result, key)
