"""Whether two fits are of the same data, and what makes one a special case of the other."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pyrecsurv.arrays import Floats
from pyrecsurv.baseline_fit import BaselineFit
from pyrecsurv.counts.regression import Regression
from pyrecsurv.cox.design import CoxDesign
from pyrecsurv.cox.hazard import Events
from pyrecsurv.cox.likelihood import PartialLikelihood
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.cox.risk_sets import RiskSets
from pyrecsurv.errors import InputError, listing
from pyrecsurv.formula.syntax import names_in
from pyrecsurv.numerics.linalg import inverse
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.results import Fit

NO_TEST = "Neither is a special case of the other, so there is no test."
NOT_NESTED = f"{NO_TEST} Compare their aic."
SHARED_ARGUMENTS = "weights", "parms", "hazard", "n_knots", "nb_int", "recurrent_ag"
SHARED_FACTS = "n_deaths", "kappa"
WEIBULLS = "weibull", "exponential", "rayleigh"
Hypothesis = tuple[pd.DataFrame, Floats]  # Contrasts of the larger fit's coefficients, and their values.


def member(fit: Fit) -> Fit:
    """The fit itself, or the first of those that it pools."""
    first: Fit = getattr(fit, "fits", (fit,))[0]
    return first


def is_pooled(fit: Fit) -> bool:
    return member(fit) is not fit


def is_mixed(fit: Fit) -> bool:
    return isinstance(fit, Regression) and fit._variance_parameters > 0


def is_penalised(fit: Fit) -> bool:
    return isinstance(fit, CoxFit | SurvregFit) and fit.penalised is not None


def check_penalised_nested(small: CoxFit | SurvregFit, large: CoxFit | SurvregFit) -> None:
    """Splines with other knots are only roughly nested. So it is enough that `large` has the variables of `small`."""

    def columns(fit: CoxFit | SurvregFit) -> set[str]:
        coding = fit._design.coding
        return {column for name in coding.variables for column in names_in(coding.terms.variables[name])}

    if not columns(small) <= columns(large):
        raise InputError(NOT_NESTED)


def check_comparable(first: Fit, second: Fit) -> None:
    one, two = member(first), member(second)
    both_cox = isinstance(one, CoxFit) and isinstance(two, CoxFit)
    mixed = isinstance(one, Regression) and isinstance(two, Regression) and (is_mixed(one) or is_mixed(two))
    if is_pooled(first) != is_pooled(second) or not (both_cox or mixed or type(one) is type(two)):
        raise InputError("They are different kinds of model.")
    rows = [_rows(one), _rows(two)]
    if one.n != two.n or not (rows[0] is None or rows[0].equals(rows[1])):
        raise InputError(
            f"They were fitted to different rows ({one.n:,} and {two.n:,}), or to rows in another order. "
            "Drop the rows with a missing value in any of the columns first, and refit both to that one frame."
        )
    if isinstance(one, CoxFit) and isinstance(two, CoxFit):
        differing = _cox_differences(one, two, strata=not is_pooled(first))
    elif isinstance(one, Regression) and isinstance(two, Regression):
        differing = one._differences(two)
    elif isinstance(one, BaselineFit) and isinstance(two, BaselineFit):
        differing = one._differences(two) + _call_differences(one, two, None) * (not is_pooled(first))
    else:
        differing = _call_differences(one, two, rows[0])
    if differing:
        raise InputError(f"They differ in their {listing(differing)}, so their likelihoods cannot be compared.")


def _rows(fit: Fit) -> pd.Index | None:
    """The labels of the rows used, wherever the model keeps them."""
    design = getattr(fit, "_design", None)
    holders = (getattr(design, "frame", None), *getattr(design, "sides", ()), design, getattr(fit, "_y", None))
    indexes = (getattr(holder, "index", None) for holder in holders)
    return next((index for index in indexes if isinstance(index, pd.Index)), None)


def _cox_differences(one: CoxFit, two: CoxFit, strata: bool) -> list[str]:
    def facts(fit: CoxFit) -> dict[str, Any]:
        design, spells = fit._design, fit._design.timeline.spells()
        return {
            "times": np.append(spells.stop, [] if spells.start is None else spells.start),
            "events": spells.event,
            "weights": np.ones(fit.n) if design.weights is None else design.weights,
            "strata": pd.factorize(design.strata)[0] if strata and design.strata is not None else np.zeros(fit.n),
            "treatment of ties": fit._settings.ties,
        }

    first, second = facts(one), facts(two)
    return [name for name in first if not np.array_equal(first[name], second[name])]


def _call_differences(one: Fit, two: Fit, rows: pd.Index | None) -> list[str]:
    responses = {"".join(fit.formula.partition("~")[0].split()) for fit in (one, two)}
    differing = ["responses"] if len(responses) > 1 else []
    if one._origin is None or two._origin is None:
        return differing
    first, second = one._origin.arguments, two._origin.arguments
    differing += [name for name in SHARED_ARGUMENTS if not np.array_equal(first.get(name, 0), second.get(name, 0))]
    differing += [name for name in SHARED_FACTS if getattr(one, name, None) != getattr(two, name, None)]
    families = ["weibull" if call.get("dist") in WEIBULLS else call.get("dist") for call in (first, second)]
    if families[0] != families[1]:
        differing.append("distributions")
    groups = [values.index for fit in (one, two) if (values := getattr(fit, "frailties", None)) is not None]
    two_levels = any(getattr(fit, "eta", None) is not None for fit in (one, two))  # Such a fit compares them itself.
    other_groups = len(groups) == 2 and not (two_levels or groups[0].equals(groups[1]))
    if other_groups or (len(groups) == 2 and first.get("rand_dist") != second.get("rand_dist")):
        differing.append("frailties")
    tables = [first["data"], second["data"]]
    if rows is not None and all(table.index.is_unique for table in tables):
        tables = [table.loc[rows] for table in tables]
    if len(tables[0]) == len(tables[1]):
        shared = tables[0].columns.intersection(tables[1].columns)
        differing += [f"column '{name}'" for name in shared if not tables[0][name].equals(tables[1][name])]
    return differing


def restriction(small: Fit, large: Fit) -> Hypothesis:
    """What the coefficients of `large` must satisfy for it to become `small`."""
    one, two = member(small), member(large)
    kept, names = large.coef.notna().to_numpy(), large.coef.dropna().index
    if isinstance(two, BaselineFit) and (parts := two._parts(small.coef.dropna().index, names)).any(axis=1).all():
        contrasts = linalg.null_space(parts.astype(float)).T
        return pd.DataFrame(contrasts, columns=names), np.zeros(len(contrasts))
    if not (isinstance(one, CoxFit) and isinstance(two, CoxFit)):
        if not small.coef.dropna().index.isin(names).all():
            raise InputError("The coefficients of one are not among those of the other. Use wald_test() instead.")
        added = ~names.isin(small.coef.dropna().index)
        return pd.DataFrame(np.eye(len(names))[added], columns=names), np.zeros(added.sum())
    _check_frailties(one._design, two._design)
    design, own = two._design, one._design.x[small.coef.notna().to_numpy()]
    offsets = [np.zeros(two.n) if d.offset is None else d.offset for d in (one._design, design)]
    events = Events(RiskSets.of(design.timeline, design.strata), None, efron=False)
    likelihood = PartialLikelihood.of(events, np.vstack([design.x[kept], own, offsets[0] - offsets[1]]), None)
    # The information measures a column by what it does within risk sets, which is all that a Cox model sees.
    gram, p = likelihood.at(np.zeros(len(likelihood.x))).information, len(names)
    weights = inverse(gram[:p, :p]) @ gram[:p, p:]
    unexplained = np.diag(gram[p:, p:] - gram[p:, :p] @ weights)
    if (unexplained > 1e-8 * np.diag(gram)[p:] + 1e-12 * two.n_events).any():
        raise InputError(NOT_NESTED)
    contrasts = np.linalg.qr(weights[:, :-1], mode="complete")[0][:, len(own) :].T
    values = contrasts @ weights[:, -1] * likelihood.scales[-1]
    return pd.DataFrame(contrasts * likelihood.scales[:p], columns=names), values


def check_survreg_nested(small: SurvregFit, large: SurvregFit) -> None:
    """The columns of `small`, and the difference of the offsets, must be combinations of those of `large`."""
    own = large._design.x[large.coef.notna().to_numpy()].T
    others = np.vstack([small._design.x, np.zeros(large.n) + small._design.offset - large._design.offset]).T
    basis = np.linalg.qr(own)[0]
    unexplained = others - basis @ (basis.T @ others)
    if (np.linalg.norm(unexplained, axis=0) > 1e-6 * np.linalg.norm(others, axis=0)).any():
        raise InputError(NOT_NESTED)


def _check_frailties(small: CoxDesign, large: CoxDesign) -> None:
    one, two = small.frailty, large.frailty
    if two is None:
        nested = one is None
    elif one is None:
        nested = two.theta is None
    else:
        same = one.distribution == two.distribution and np.array_equal(one.groups, two.groups)
        nested = same and two.theta in (None, one.theta)
    if not nested:
        raise InputError("The frailty of one is no special case of the other's. Compare their marginal_loglik.")
