"""What pspline() and ridge() terms add to a fit: degrees of freedom, tests, and a picture of the curve."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError, check_choice, check_fraction
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.penalties import EvenSplines
from pyrecsurv.numerics.linalg import independent_columns, inverse, quadratic_test
from pyrecsurv.printing import Block, Cells, degrees, journal_p, number, p_value, rounded
from pyrecsurv.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_DF = 0.5  # Of a p-value, as in R. On fewer, a chi-square of next to nothing would be significant.
Row = tuple[str, float, float, float, float, float]  # The name, coef, se, se2, chi-square and degrees of freedom.


@dataclass(frozen=True, eq=False)
class Penalised:
    """What penalties add to a fit."""

    theta: pd.Series  # By penalised term, on R's scale.
    df: pd.Series  # Effective degrees of freedom, by term.
    vcov2: pd.DataFrame  # R's var2: the variance of the estimates about their own, shrunken, mean.
    penalty: float  # What the penalties take from the log-likelihood.
    tests: pd.DataFrame  # R's printed table.
    _information: Floats  # What the penalties add to it, in the user's parameters.


def wald_row(name: str, estimate: float, variance: float, sampling_variance: float) -> Row:
    return name, estimate, np.sqrt(variance), np.sqrt(sampling_variance), estimate**2 / variance, 1.0


def linear_and_nonlinear(
    label: str, splines: EvenSplines, df: float, coef: Floats, variance: Floats, sampling: Floats
) -> list[Row]:
    """Split a spline's Wald test as Therneau and Grambsch (2000) do.

    The slope is that of the generalised least squares line through the coefficients, each at its spline's centre.
    """
    known = independent_columns(variance, np.diag(variance), 0)  # A robust variance can be singular.
    own = np.ix_(known, known)
    line = np.array([np.ones(len(coef)), np.arange(len(coef))], dtype=float)[:, known]
    weighted = line @ inverse(variance[own])
    slope = (inverse(weighted @ line.T) @ weighted)[1] / splines.spacing
    linear = wald_row(
        f"{label}, linear", slope @ coef[known], slope @ variance[own] @ slope, slope @ sampling[own] @ slope
    )
    rest = max(quadratic_test(coef, variance) - linear[4], 0.0)
    return [linear, (f"{label}, nonlin", np.nan, np.nan, np.nan, rest, df - 1)]


def table_of(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["term", "coef", "se", "se2", "chisq", "df"]).set_index("term")
    return table.assign(p_value=special.chdtrc(np.maximum(table["df"], LEAST_DF), table["chisq"]))


def splines_of(coding: Coding) -> dict[str, EvenSplines]:
    return {label: penalty.splines for label, penalty in coding.penalties.items() if penalty.splines is not None}


def penalised_blocks(found: Penalised | None, coding: Coding, coefficients: pd.DataFrame) -> list[Block]:
    """The table of `coefficients`, in which each spline gives way to its two tests."""
    if found is None:
        return [coefficients]
    shown = np.ones(len(coefficients), dtype=bool)
    for label in splines_of(coding):
        shown[coding.slices[label]] = False
    tests = found.tests.loc[[f"{label}, {part}" for label in splines_of(coding) for part in ("linear", "nonlin")]]
    cells = {name: ["" if np.isnan(value) else number(value) for value in tests[name]] for name in ("coef", "se")}
    cells |= {"chi-square": [rounded(value, 2) for value in tests["chisq"]]}
    cells |= {"df": list(map(degrees, tests["df"])), "p": list(map(p_value, tests["p_value"]))}
    lines = [
        f"{label} is penalised: theta {theta:.4g}, {rounded(found.df[label], 2)} degrees of freedom."
        for label, theta in found.theta.items()
    ]
    return [coefficients[shown], pd.DataFrame(cells, index=tests.index), "\n".join(lines)]


def penalised_tables(found: Penalised | None, coding: Coding, estimates: Cells) -> list[Cells]:
    """The same for a journal: a coefficient of a spline's basis is no effect."""
    if found is None or not splines_of(coding):
        return [estimates]
    (headers, rows), basis = estimates, [coding.slices[label] for label in splines_of(coding)]
    others = [row for k, row in enumerate(rows) if not any(own.start <= k < own.stop for own in basis)]
    tests = found.tests.loc[[f"{label}, {part}" for label in splines_of(coding) for part in ("linear", "nonlin")]]
    cells = [[row.Index, rounded(row.chisq, 2), degrees(row.df), journal_p(row.p_value)] for row in tests.itertuples()]
    return [(headers, others)] * bool(others) + [(["Spline", "Chi-square", "df", "p"], cells)]


def plot_smooth(fit: Fit, coding: Coding, x: Floats, term: str | None, level: float, ax: "Axes | None") -> "Axes":
    """`x` has the fitted rows' columns."""
    from pyrecsurv.plots.smooth import draw

    check_fraction("level", level)
    smooths = splines_of(coding)
    if not smooths:
        raise InputError("The model has no pspline() term to draw.")
    labels = {splines.variable: label for label, splines in smooths.items()} | {label: label for label in smooths}
    check_choice("term", term, [*labels, None])
    if term is None and len(smooths) > 1:
        raise InputError(f"The model has several splines. Choose one, as in plot_smooth({next(iter(labels))!r}).")
    label = next(iter(smooths)) if term is None else labels[term]
    own, splines = coding.slices[label], smooths[label]
    observed = splines.values_of(x[own])
    grid = np.linspace(observed.min(), observed.max(), 200)
    centred = splines(grid) - x[own].mean(axis=1)[:, None]
    curve = fit.coef.to_numpy()[own] @ centred
    variances = np.einsum("ji,jk,ki->i", centred, fit.vcov.to_numpy()[own, own], centred)
    reach = special.ndtri((1 + level) / 2) * np.sqrt(np.maximum(variances, 0.0))
    return draw(grid, curve, reach, observed, splines.variable, fit._ratio_name, ax)
