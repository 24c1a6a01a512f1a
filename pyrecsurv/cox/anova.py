"""The twin of R's anova: tests of terms in turn, and of nested fits."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.counts.glm import with_first_terms
from pyrecsurv.counts.glm_result import GlmFit
from pyrecsurv.counts.regression import Regression
from pyrecsurv.cox.anova_pairs import Comparison, compared, is_robust, loglik_of, parameters
from pyrecsurv.cox.anova_table import Anova
from pyrecsurv.cox.engine import fit_design
from pyrecsurv.cox.nesting import (
    check_comparable,
    is_mixed,
    is_penalised,
    is_pooled,
    member,
)
from pyrecsurv.cox.result import CoxFit, one_cox_fit
from pyrecsurv.errors import InputError, check_choice, listing, refuse_arguments
from pyrecsurv.origin import remembered
from pyrecsurv.parametric.survreg import _fit as fit_survreg
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.results import Fit, announce

REFITTED = ("Fits by REML were made again by maximum likelihood.",)


@remembered
def anova(*fits: Any, test: str = "Chisq", **unsupported: object) -> Anova:
    """Likelihood ratio tests, as R's anova makes them.

    One Cox, survreg, glm or mixed fit has its terms added in turn. Nested fits of any model are compared in pairs.
    Robust and pooled fits, to which a likelihood ratio does not apply, get Wald tests. `test="F"` is for a glm with
    an estimated dispersion.
    """
    refuse_arguments(anova, unsupported)
    check_choice("test", test, ["Chisq", "LRT", "F"])
    fits = tuple(fits[0]) if len(fits) == 1 and isinstance(fits[0], list | tuple) else fits
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise InputError("anova() takes one fitted model, or several that are nested.")
    frailties = [one_cox_fit(fit, "anova()")._design.frailty for fit in fits if isinstance(fit, CoxFit)]
    if any(frailty and frailty.df for frailty in frailties):
        raise InputError("A frailty with a df has another variance in each model. Give theta, or let it be estimated.")
    restricted = any(getattr(fit, "reml", False) for fit in fits)
    fits = tuple(fit._by_maximum_likelihood() if isinstance(fit, Regression) else fit for fit in fits)
    scale = _scale(fits, test)
    if len(fits) == 1:
        labels, models = _in_turn(fits[0])
        heading = f"Terms added in turn: {fits[0].formula}"
        comparisons = [compared(small, large, scale, in_turn=True) for small, large in pairwise(models)]
    else:
        labels, models, comparisons = [f"Model {k + 1}" for k in range(len(fits))], list(fits), []
        heading = "\n".join(f"{label}: {fit.formula}" for label, fit in zip(labels, fits, strict=True))
        for number, pair in enumerate(pairwise(fits), start=1):
            try:
                check_comparable(*pair)
                small, large = sorted(pair, key=parameters)
                comparisons.append(compared(small, large, scale, in_turn=False))
            except InputError as error:
                raise InputError(f"Fits {number} and {number + 1}: {error}") from None
    table = pd.DataFrame([Comparison(), *comparisons], index=labels).drop(columns="notes")
    table = table.drop(columns=["p_boundary"] if table["p_boundary"].isna().all() else [])
    table.insert(0, "loglik", [loglik_of(fit) for fit in models])
    if all(isinstance(fit, GlmFit) and fit.theta is None for fit in models):
        table.insert(1, "deviance", [getattr(fit, "deviance", np.nan) for fit in models])
    doubtful = [label for label, fit in zip(labels, models, strict=True) if not fit.converged]
    result = Anova(
        table=table if is_pooled(fits[0]) or test == "F" else table.drop(columns="df_denominator"),
        notes=tuple(dict.fromkeys(note for comparison in comparisons for note in comparison.notes))
        + REFITTED * restricted,
        warnings=(f"The fit of {listing(doubtful)} has not converged, so its tests are doubtful.",) if doubtful else (),
        _heading=heading,
    )
    announce(result)
    return result


def _scale(fits: tuple[Fit, ...], test: str) -> tuple[float, float] | None:
    """The largest model's dispersion if that is estimated, and its degrees of freedom if the test is to use them."""
    largest = max(fits, key=lambda fit: fit.coef.count())
    scale = largest._scale if isinstance(largest, Regression) and not is_robust(largest) else None
    if scale is None and test == "F":
        raise InputError("test='F' is for a gaussian or quasi glm that is neither robust nor pooled. Use test='Chisq'.")
    return scale and (scale[0], scale[1] if test == "F" else np.nan)


def _in_turn(fit: Fit) -> tuple[list[str], list[Fit]]:
    """The models with none of the terms, with the first, and so on. All keep the strata, offset and frailty."""
    first = member(fit)
    if not (isinstance(first, CoxFit | SurvregFit | GlmFit) or (isinstance(first, Regression) and is_mixed(first))):
        raise InputError(
            "This kind of model cannot have its terms added in turn. Fit the smaller models, and give all."
        )
    if not (terms := first._design.terms if isinstance(first, CoxFit) else first._design.coding.columns_by_term):
        raise InputError("The model has no term to test.")
    if isinstance(first, SurvregFit) and not first._design.coding.intercept:
        raise InputError("With no intercept there is no model to start from. Fit the smaller models, and give all.")
    return ["NULL", *terms], [*(_with_first_terms(fit, count) for count in range(len(terms))), fit]


def _with_first_terms(fit: Any, count: int) -> Any:
    if is_pooled(fit):
        fits = tuple(_with_first_terms(one, count) for one in fit.fits)
        coef = pd.concat([one.coef for one in fits], axis=1).mean(axis=1, skipna=False)
        return replace(fit, fits=fits, coef=coef, converged=all(one.converged for one in fits))
    if isinstance(fit, GlmFit):
        return with_first_terms(fit, count)
    if is_mixed(fit):
        return fit._with_first_terms(count)
    design = fit._design
    coding = replace(design.coding, blocks=design.coding.blocks[:count])
    if isinstance(fit, SurvregFit):
        design = replace(design, coding=coding, x=design.x[: len(coding.names)])
        return fit_survreg(fit.formula, design, fit._robust, None, 100, 1e-9)
    widths = design.widths[:count]
    smaller = replace(design, names=design.names[: sum(widths)], widths=widths, x=design.x[: sum(widths)])
    smaller = replace(smaller, coding=coding) if is_penalised(fit) else smaller
    return fit_design(smaller, replace(fit._settings, init=None, iter_max=max(fit._settings.iter_max, 100)))
