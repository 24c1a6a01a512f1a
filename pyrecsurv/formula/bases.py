"""Formula functions that learn a basis from the fitted data: scale, poly, ns and bs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import rows_named, warn
from pyrecsurv.formula.calls import Site
from pyrecsurv.formula.values import Matrix, Numbers, Value
from pyrecsurv.formula.vectors import quantiles

HIGHEST_DEGREE = 25
MOST_KNOTS = 100


@dataclass(frozen=True)
class OrthogonalPolynomials:
    """Orthonormal over the fitted values: norm[k] p[k+1] = (x - shift[k]) p[k] - norm[k-1] p[k-1]."""

    constant: float
    shifts: tuple[float, ...]
    norms: tuple[float, ...]

    @classmethod
    def over(cls, x: Floats, degree: int) -> Self:
        constant = 1 / np.sqrt(len(x))
        shifts: list[float] = []
        norms = [0.0]
        previous, current = np.zeros(len(x)), np.full(len(x), constant)
        for _ in range(degree):
            shifts.append(float(np.sum(x * current**2)))
            following = (x - shifts[-1]) * current - norms[-1] * previous
            norms.append(float(np.sqrt(np.sum(following**2))))
            previous, current = current, following / norms[-1]
        return cls(constant, tuple(shifts), tuple(norms))

    def __call__(self, x: Floats) -> Floats:
        columns = [np.zeros(len(x)), np.full(len(x), self.constant)]
        for k, shift in enumerate(self.shifts):
            columns.append(((x - shift) * columns[-1] - self.norms[k] * columns[-2]) / self.norms[k + 1])
        return np.array(columns[2:])


def _numbered(columns: Floats) -> Matrix:
    return Matrix(columns, tuple(str(number + 1) for number in range(len(columns))))


def finite_column(site: Site, x: Value) -> Floats:
    values = site.numbers(x)
    if len(values) != len(site.index):
        raise site.error("the first argument must be a column.")
    if np.isinf(values).any():
        raise site.error(f"there are infinite values in {rows_named(site.index[np.isinf(values)])}.")
    return values


def varying(site: Site, values: Floats) -> Floats:
    observed = values[~np.isnan(values)]
    if not len(observed) or np.ptp(observed) == 0:
        raise site.error("the values do not vary.")
    return observed


def scale(site: Site, x: Value, center: Value | None = None, scale: Value | None = None) -> Value:
    values = finite_column(site, x)

    def chosen(given: Value | None, name: str, from_data: Callable[[], float], neutral: float) -> float:
        if given is None or (isinstance(given, Numbers) and given.kind == "logical"):
            return from_data() if site.flag(given, name, True) else neutral
        return site.number(given, name)

    def learn() -> tuple[float, float]:
        observed = varying(site, values)
        middle = chosen(center, "center", lambda: float(observed.mean()), 0.0)
        spread = float(np.sqrt(np.sum((observed - middle) ** 2) / (len(observed) - 1)))
        return middle, chosen(scale, "scale", lambda: spread, 1.0)

    middle, spread = site.remember(learn)
    return Numbers((values - middle) / spread)


def poly(site: Site, x: Value, degree: Value | None = None, *, raw: Value | None = None) -> Value:
    values = finite_column(site, x)
    if degree is not None and len(degree) > 1:
        raise site.error("polynomials in several variables are not supported. Use poly(x, 2) * poly(z, 2).")
    highest = 1 if degree is None else site.whole(degree, "degree", 1, HIGHEST_DEGREE)
    if site.flag(raw, "raw"):
        return _numbered(np.array([values**power for power in range(1, highest + 1)]))

    def learn() -> OrthogonalPolynomials:
        observed = varying(site, values)
        if len(np.unique(observed)) <= highest:
            raise site.error("the degree must be less than the number of distinct values.")
        return OrthogonalPolynomials.over(observed, highest)

    return _numbered(site.remember(learn)(values))


def _knots(
    site: Site, values: Floats, df: Value | None, knots: Value | None, boundary: Value | None, fixed: int
) -> tuple[Floats, Floats]:
    """The inner and the boundary knots of a basis that has `fixed` columns when it has no inner knot."""
    observed = varying(site, values)
    ends = (
        np.array([observed.min(), observed.max()])
        if boundary is None
        else np.sort(site.finite(boundary, "Boundary.knots"))
    )
    inside = observed[(observed >= ends[0]) & (observed <= ends[-1])]
    if len(ends) != 2 or ends[0] == ends[1] or not len(inside):
        raise site.error("Boundary.knots must be two different numbers, with data between them.")
    if knots is not None:
        inner = np.sort(site.finite(knots, "knots"))
        if len(inner) > MOST_KNOTS:
            raise site.error(f"there are too many knots: the limit is {MOST_KNOTS}.")
    else:
        count = 0 if df is None else site.whole(df, "df", fixed, fixed + MOST_KNOTS) - fixed
        inner = quantiles(inside, np.linspace(0, 1, count + 2)[1:-1])
    if ((inner < ends[0]) | (inner > ends[1])).any():
        raise site.error(f"the knots must lie between the boundary knots, {ends[0]:g} and {ends[1]:g}.")
    return inner, ends


def _b_splines(inner: Floats, ends: Floats, degree: int) -> Callable[..., Floats]:
    """The function from points (and an order of derivative) to every B-spline's value there."""
    from scipy.interpolate import BSpline

    knots = np.concatenate([np.repeat(ends[0], degree + 1), inner, np.repeat(ends[1], degree + 1)])
    # Inner knots on a boundary add B-splines that are zero everywhere, and empty intervals that the
    # evaluation must not land in.
    left, right = (int(np.sum(inner == end)) for end in ends)
    coefficients = np.eye(len(knots) - degree - 1)
    splines: Callable[..., Floats] = BSpline(
        knots[left : len(knots) - right], coefficients[left : len(coefficients) - right], degree
    )
    return splines


def bs(
    site: Site,
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | None = None,
    intercept: Value | None = None,
    boundary_knots: Value | None = None,
) -> Value:
    values = finite_column(site, x)
    order = 3 if degree is None else site.whole(degree, "degree", 1, HIGHEST_DEGREE)
    constant = site.flag(intercept, "intercept")
    inner, ends = site.remember(lambda: _knots(site, values, df, knots, boundary_knots, order + constant))
    if (outside := (values < ends[0]) | (values > ends[1])).any():
        warn(f"{site.call} is extrapolated beyond its boundary knots in {rows_named(site.index[outside])}.")
    return _numbered(_b_splines(inner, ends, order)(values).T[0 if constant else 1 :])


def ns(
    site: Site,
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value | None = None,
    boundary_knots: Value | None = None,
) -> Value:
    values = finite_column(site, x)
    constant = site.flag(intercept, "intercept")
    inner, ends = site.remember(lambda: _knots(site, values, df, knots, boundary_knots, 1 + constant))
    if (inner == ends[1]).any():
        raise site.error(f"a knot lies on the upper boundary, {ends[1]:g}. Lower df, or give knots below it.")
    return _numbered(natural_splines(values, inner, ends, intercept=constant))


def natural_splines(values: Floats, inner: Floats, ends: Floats, *, intercept: bool) -> Floats:
    splines = _b_splines(inner, ends, 3)
    # A natural spline is cubic between the boundary knots and goes on straight beyond them.
    within = np.clip(values, *ends)
    basis = splines(within) + (values - within)[:, None] * splines(within, 1)
    first = 0 if intercept else 1
    # Keep the combinations that have no curvature at either boundary.
    rotation, _ = np.linalg.qr(splines(ends, 2)[:, first:].T, mode="complete")
    return np.asarray(np.einsum("ij,jk->ki", basis[:, first:], rotation[:, 2:]))


FUNCTIONS: dict[str, Callable[..., Value]] = {"scale": scale, "poly": poly, "bs": bs, "ns": ns}
