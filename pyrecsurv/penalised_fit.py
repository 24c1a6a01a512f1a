"""Fitting a Cox or an accelerated failure time model that has pspline() or ridge() terms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Self

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.errors import InputError
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.penalties import Penalty
from pyrecsurv.numerics.linalg import independent_columns
from pyrecsurv.numerics.newton import Optimum, maximise
from pyrecsurv.numerics.shrinkage import Block, D, ShrunkPoint, WeightSearch, effective_df
from pyrecsurv.penalised_result import Penalised, Row, linear_and_nonlinear, table_of, wald_row
from pyrecsurv.results import named_square

NOT_SETTLED = "The search for the weights of the penalties did not converge. Give each a theta."


@dataclass(frozen=True)
class Shrunk(Generic[D]):
    """A penalised optimum. The user's parameters, but for a shift, are `to_user` @ those of the optimum."""

    optimum: Optimum[ShrunkPoint[D]]
    coding: Coding
    to_user: Floats
    weights: Floats
    kept: Bools  # Of the user's parameters: those that are not aliased.
    iterations: int
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        coding: Coding,
        at: Callable[[Floats], D],
        matrix: Floats,
        *,
        gram: tuple[Floats, Floats, int],
        start: Callable[[Bools], Floats],
        reach: Callable[[Floats], Floats] | None = None,
        weight: float,
        iter_max: int,
        eps: float,
    ) -> Self:
        """Maximise the likelihood `at`, whose own parameters `matrix` turns into the user's.

        gram: as for `independent_columns`, of the own parameters.
        start: the own parameters to start from, given which of them may differ from 0.
        reach: as for `maximise`, given the combinations of own parameters that are its parameters.
        """
        basis, sizes, plain = np.eye(len(matrix)), np.zeros(len(matrix)), np.ones(len(matrix), dtype=bool)
        terms = [(label, coding.slices[label], penalty) for label, penalty in coding.penalties.items()]
        for _, own, penalty in terms:
            turned = penalty.directions / np.diag(matrix)[own, None]
            lengths = np.linalg.norm(turned, axis=0)
            basis[own, own], sizes[own], plain[own] = turned / lengths, penalty.sizes / lengths**2, False
            sizes[own] *= penalty.weight != 0
        free, kept = sizes == 0, np.ones(len(matrix), dtype=bool)
        kept[free] = independent_columns(
            basis[:, free].T @ gram[0] @ basis[:, free], gram[1] @ basis[:, free] ** 2, gram[2]
        )
        for label, own, _ in terms:
            if not kept[own].all():
                raise InputError(
                    f"What {label} leaves unpenalised is constant, or collinear with earlier terms. A spline includes "
                    "the straight line, so give its variable only once."
                )
        places, basis = np.cumsum([0, *kept]), basis[:, kept]
        blocks = [
            Block(slice(*places[[own.start, own.stop]]), sizes[own] + (p.weight == 0), p.weight, p.df)
            for _, own, p in terms
        ]
        limits = None if reach is None else reach(basis)

        def climb(point_at: Callable[[Floats], ShrunkPoint[D]], first: Floats) -> Optimum[ShrunkPoint[D]]:
            return maximise(point_at, point_at(first), reach=limits, weight=weight, iter_max=iter_max, eps=eps)

        search = WeightSearch(at, basis, blocks, start(plain & kept)[kept], climb)
        optimum, settled = search.best()
        for (label, _, _), block in zip(terms, blocks, strict=True):
            reached = effective_df(optimum.point.covariance, optimum.point.sampling_covariance, block.own)
            if block.df is not None and settled and abs(reached - block.df) > 1e-4:
                raise InputError(
                    f"{label} cannot have {block.df:g} degrees of freedom: these data give it {reached:.3g}. "
                    "Its variable may have too few distinct values. Lower df."
                )
        warnings = () if settled else (NOT_SETTLED,)
        return cls(optimum, coding, (matrix @ basis)[kept], search.weights, kept, search.iterations, warnings)

    @property
    def covariance(self) -> Floats:
        return self.to_user @ self.optimum.point.covariance @ self.to_user.T

    def report(self, estimates: pd.Series, vcov: pd.DataFrame, others: Mapping[str, slice] | None = None) -> Penalised:
        """`estimates` and `vcov` are of all the user's parameters, and `others` those that are of no term."""
        point, penalties, names = self.optimum.point, self.coding.penalties, list(estimates.index)
        sampling = self.to_user @ point.sampling_covariance @ self.to_user.T
        vcov2, places = named_square(names, self.kept, sampling), np.cumsum([0, *self.kept])
        df = {}
        for label, own in (self.coding.slices | dict(others or {})).items():
            # A term's degrees of freedom do not depend on its basis, and the turned one is more precise.
            pair = (point.covariance, point.sampling_covariance) if label in penalties else (self.covariance, sampling)
            df[label] = effective_df(*pair, slice(*places[[own.start, own.stop]])) if self.kept[own].any() else 0.0
        rows: list[Row] = []
        for label, own in self.coding.slices.items():
            parts = estimates.to_numpy()[own], vcov.to_numpy()[own, own], vcov2.to_numpy()[own, own]
            if label in penalties and (splines := penalties[label].splines) is not None:
                rows += linear_and_nonlinear(label, splines, df[label], *parts)
            else:
                rows += map(wald_row, names[own], parts[0], np.diag(parts[1]), np.diag(parts[2]))
        back, information = np.linalg.inv(self.to_user), np.zeros((len(names), len(names)))
        information[np.ix_(self.kept, self.kept)] = back.T * point.penalty @ back
        return Penalised(
            theta=pd.Series(map(Penalty.theta, penalties.values(), self.weights), list(penalties), name="theta"),
            df=pd.Series(df, name="df"),
            vcov2=vcov2,
            penalty=point.inner.value - point.value,
            tests=table_of(rows),
            _information=information,
        )
