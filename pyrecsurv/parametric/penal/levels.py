"""Which frailties a model has, and the likelihood of its units with all of them integrated out.

A unit is the finest set of rows with a term of its own: a subcluster, an interval-censored row, or else a cluster.
Its own frailty is the inner one. Where units lie in clusters, these have the outer one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.parametric.penal.laws import ALPHA, KSI, LOG_OUTER, LOG_VARIANCE, A, B, Integral, Law
from pyrecsurv.parametric.penal.mixture import Mixture

Kind = Literal["plain", "general", "terminal", "intervals"]
POWERS = {LOG_VARIANCE: ALPHA, LOG_OUTER: KSI}  # Of each variance, the power that has no meaning without it.


class Frailty(NamedTuple):
    variance: float = 0.0
    alpha: float = 1.0  # The power of the inner frailty in the terminal hazard.
    outer: float = 0.0  # A variance too.
    ksi: float = 1.0  # The power of the outer frailty in the recurrences' hazard.

    @classmethod
    def of(cls, roles: Sequence[int], parameters: Floats) -> Self:
        """From the last of the `parameters`."""
        given = dict(zip(roles, parameters[len(parameters) - len(roles) :].tolist(), strict=True))
        inner, outer = (float(np.exp(given.get(role, -np.inf))) for role in POWERS)
        return cls(inner, given.get(ALPHA, 1.0), outer, given.get(KSI, 1.0))

    def value(self, role: int) -> float:
        return self[role - LOG_VARIANCE]


@dataclass(frozen=True)
class Levels:
    """With the `kind` "general", each unit is a cluster, and the outer frailty spares the terminal event.

    With "terminal", it spares the recurrences. With "intervals", a unit is a row: a is its hazard summed until the
    interval opens, b that within the interval, and `deaths` marks an event there.
    """

    law: Law
    groups: Ints | None = None  # Each unit's cluster.
    kind: Kind = "plain"

    @property
    def exact(self) -> Self:
        return replace(self, law=Law(self.law.kind))

    def integral(self, events: Floats, deaths: Floats, a: Floats, b: Floats, frailty: Frailty) -> Integral:
        closed = self.groups is not None and not (b.any() or deaths.any())
        law = Law(self.law.kind) if closed or self.kind == "general" else self.law

        def inner(units: Ints, a: Floats, b: Floats) -> Integral:
            if self.kind == "intervals":
                return _in_interval(deaths[units] > 0, a, b)
            if self.kind != "general":
                return law.integral(events[units], deaths[units], a, b, frailty.variance, frailty.alpha)
            both = law.integral((events + deaths)[units], 0 * b, a + b, 0 * b, frailty.variance, 1.0)
            roles = [A, A, LOG_VARIANCE, ALPHA]
            return Integral(both.values, both.gradient[roles], both.hessian[np.ix_(roles, roles)])

        if self.groups is None or frailty.outer == 0:
            return inner(np.arange(len(a)), a, b)
        timed = deaths * (self.kind in ("plain", "terminal"))
        powers = frailty.ksi * (self.kind != "terminal"), float(self.kind != "general")
        return Mixture(inner, self.groups, events, timed, a, b, self.law, frailty.outer, *powers).integral()


def _in_interval(event: Bools, a: Floats, b: Floats) -> Integral:
    """-a, plus log(1 - exp(-b)) for an event."""
    gradient, hessian = np.zeros((4, len(a))), np.zeros((4, 4, len(a)))
    b = np.where(event, np.minimum(b, 700.0), 700.0)
    odds = 1 / np.expm1(b)
    gradient[A], gradient[B], hessian[B, B] = -1.0, odds, -odds * (1 + odds)
    return Integral(np.log(-np.expm1(-b)) - a, gradient, hessian)
