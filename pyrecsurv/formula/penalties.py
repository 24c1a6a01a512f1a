"""Formula functions whose coefficients are penalised: pspline and ridge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.formula.bases import HIGHEST_DEGREE, MOST_KNOTS, finite_column, varying
from pyrecsurv.formula.calls import Site
from pyrecsurv.formula.syntax import Call, Name
from pyrecsurv.formula.values import Factor, Matrix, Value, as_factor

PIECES_FOR_AIC = 15  # As in R, whatever nterm is.


@dataclass(frozen=True)
class EvenSplines:
    """B-splines on equally spaced knots (Eilers and Marx 1996), which go on straight beyond `ends`."""

    variable: str
    ends: tuple[float, float]
    pieces: int
    degree: int

    @property
    def spacing(self) -> float:
        return (self.ends[1] - self.ends[0]) / self.pieces

    def __call__(self, values: Floats) -> Floats:
        """Without the first, since together they sum to 1."""
        from scipy.interpolate import BSpline

        count = self.pieces + self.degree
        splines = BSpline(np.arange(-self.degree, count + 1.0), np.eye(count)[:, 1:], self.degree)
        place = (values - self.ends[0]) / self.spacing
        within = np.clip(place, 0, self.pieces)
        return np.ascontiguousarray((splines(within) + (place - within)[:, None] * splines(within, 1)).T)

    def values_of(self, columns: Floats) -> Floats:
        """The values that gave these columns: a straight line has equally spaced coefficients."""
        place = np.arange(1, len(columns) + 1) @ columns - (self.degree - 1) / 2
        return np.asarray(self.ends[0] + place * self.spacing)


@dataclass(frozen=True)
class Penalty:
    """The log-likelihood loses weight / 2 times the sum over k of sizes[k] * (directions[:, k] @ coefficients)^2."""

    names: tuple[str, ...]  # Of the coefficients.
    directions: Floats  # Orthonormal.
    sizes: Floats
    weight: float | None  # None: it is to give `df`, or if that is None too, the best AIC.
    df: float | None
    splines: EvenSplines | None = None

    def theta(self, weight: float) -> float:
        """The weight on R's scale."""
        return weight if self.splines is None else weight / (1 + weight)


def pspline(
    site: Site,
    x: Value,
    df: Value | None = None,
    theta: Value | None = None,
    nterm: Value | None = None,
    degree: Value | None = None,
    eps: Value | None = None,
    method: Value | None = None,
    boundary_knots: Value | None = None,
) -> Value:
    values = finite_column(site, x)

    def learn() -> Penalty:
        _check_accuracy(site, eps)
        wanted = 4.0 if df is None else site.number(df, "df")
        pieces = round(2.5 * wanted if nterm is None else site.number(nterm, "nterm"))
        how = "fixed" if theta is not None else "aic" if wanted == 0 else "df"
        if method is not None and (asked := site.word(method, "method")) != how:
            if (how, asked) != ("df", "aic"):
                raise site.error("method must be 'df' with a df, 'fixed' with a theta, or 'aic'.")
            how = asked
        share = 0.5 if theta is None else site.number(theta, "theta")
        if not 0 < share < 1:
            raise site.error("theta must lie between 0 and 1. For a straight line, use the column itself.")
        if how == "df" and not 1 < wanted <= pieces:
            raise site.error("df must be above 1, which is a straight line, and at most nterm; or 0, for the best AIC.")
        pieces = PIECES_FOR_AIC if how == "aic" else pieces
        if not 3 <= pieces <= MOST_KNOTS:
            raise site.error(f"nterm, which is 2.5 * df by default, must be from 3 to {MOST_KNOTS}.")
        order = 3 if degree is None else site.whole(degree, "degree", 1, HIGHEST_DEGREE)
        splines = EvenSplines(_first_argument(site.call), _ends(site, values, boundary_knots), pieces, order)
        second_differences = np.diff(np.eye(pieces + order), 2, axis=0)[:, 1:]
        _, roots, directions = np.linalg.svd(second_differences)  # The last direction is the straight line.
        names = tuple(f"ps({splines.variable}){k}" for k in range(3, pieces + order + 2))
        weight = share / (1 - share) if how == "fixed" else None
        return Penalty(names, directions.T, np.append(roots**2, 0.0), weight, wanted if how == "df" else None, splines)

    penalty = site.remember(learn)
    assert penalty.splines is not None
    return Matrix(penalty.splines(values), tuple(str(k + 1) for k in range(len(penalty.names))))


def _first_argument(call: Call) -> str:
    given = dict(reversed(call.arguments))
    return str(given["x"] if "x" in given else given[None])


def _ends(site: Site, values: Floats, given: Value | None) -> tuple[float, float]:
    observed = varying(site, values)
    ends = np.array([observed.min(), observed.max()]) if given is None else site.finite(given, "Boundary.knots")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise site.error("Boundary.knots must be two numbers, the lower first.")
    return float(ends[0]), float(ends[1])


def _check_accuracy(site: Site, eps: Value | None) -> None:
    """R's search ends within `eps` of the degrees of freedom. Ours always reaches them."""
    if eps is not None and site.number(eps, "eps") <= 0:
        raise site.error("eps must be above 0.")


def ridge(
    site: Site,
    *parts: Value,
    theta: Value | None = None,
    df: Value | None = None,
    eps: Value | None = None,
    scale: Value | None = None,
) -> Value:
    written = [(name, node) for name, node in site.call.arguments if name not in ("theta", "df", "eps", "scale")]
    if len(written) != len(parts) or any(isinstance(part, Matrix) and len(part.names) > 1 for part in parts):
        raise site.error("give each column as an argument of its own.")
    for (_, node), part in zip(written, parts, strict=True):
        if isinstance(part, Factor):
            raise site.error(
                f"{node} is a factor, of which R would take the codes. Give an indicator for each level, as in "
                f"{node} == '{as_factor(part).levels[-1]}', or write as.numeric({node})."
            )
    columns = np.array([finite_column(site, part) for part in parts])

    def learn() -> Penalty:
        _check_accuracy(site, eps)
        weight = None if theta is None else site.number(theta, "theta")
        if weight is not None and not 0 <= weight <= 1e100:
            raise site.error("theta must be from 0 to 1e100.")
        wanted = len(columns) / 2 if df is None else site.number(df, "df")
        if weight is None and not 0 < wanted < len(columns):
            raise site.error(f"df must lie between 0 and {len(columns)}, the number of columns.")
        scaled = site.flag(scale, "scale", True)
        sizes = np.array([np.var(varying(site, column), ddof=1) if scaled else 1.0 for column in columns])
        names = tuple(f"ridge({node})" for _, node in written)
        return Penalty(names, np.eye(len(columns)), sizes, weight, wanted if weight is None else None)

    site.remember(learn)
    labels = [name or (node.name if isinstance(node, Name) else "") for name, node in written]
    return Matrix(columns, tuple(labels if any(labels) else (str(k + 1) for k in range(len(labels)))))


FUNCTIONS: dict[str, Callable[..., Value]] = {"pspline": pspline, "ridge": ridge}
