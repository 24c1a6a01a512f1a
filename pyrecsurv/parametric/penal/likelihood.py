"""The penalised marginal likelihood of a frailty model, with its gradient and Hessian."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import accumulate, cycle
from typing import Self

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.data.spells import Spells
from pyrecsurv.numerics.linalg import crossprod, project
from pyrecsurv.numerics.newton import DensePoint
from pyrecsurv.parametric.penal.baselines import Splines
from pyrecsurv.parametric.penal.design import PenalDesign
from pyrecsurv.parametric.penal.laws import A, B
from pyrecsurv.parametric.penal.levels import Frailty, Levels
from pyrecsurv.parametric.penal.mixture import Mixed
from pyrecsurv.parametric.penal.process import Expected, Load, Process


class Likelihood:
    """The parameters are those of each process, and then those of the frailties that `roles` lists.

    A variance that is not among them is 0, and a power is 1. Where the design is truncated, a cluster is at risk
    from time 0, and its likelihood is divided by the chance that all its members lasted until entry.
    """

    def __init__(self, design: PenalDesign, processes: Sequence[Process], levels: Levels) -> None:
        self.processes, self.levels, self.roles = processes, levels, tuple[int, ...]()
        self.weights = weights = np.ones(len(design.ids)) if design.weights is None else design.weights
        ends = list(accumulate((process.size for process in processes), initial=0))
        self.slices, self.size = list(map(slice, ends, ends[1:])), ends[-1]
        self.bends = [p.baseline.bends() if isinstance(p.baseline, Splines) else np.zeros(0) for p in processes]

        spells, lower = processes[0].spells, design.sides[0].lower
        none, start = np.zeros_like(spells.event), None if design.truncated else spells.start
        parts = [Spells(start, spells.stop, spells.event), *(process.spells for process in processes[1:])]
        self.counts = [np.bincount(p.cluster, p.spells.event, len(weights)).astype(float) for p in processes]
        if lower is not None:
            parts = [Spells(None, lower, none), Spells(lower, spells.stop, none)]
            self.counts.insert(0, 0 * weights)
        self.loads = [Load(process, part, weights) for process, part in zip(cycle(processes), parts)]
        self.before_entry = None
        if design.truncated and spells.start is not None:
            self.before_entry = Load(processes[0], Spells(None, spells.start, none), weights)

    def estimating(self, roles: Iterable[int]) -> Self:
        other = copy(self)
        other.roles = tuple(sorted(roles))
        return other

    def at(self, parameters: Floats) -> "Position":
        with np.errstate(all="ignore"):  # A trial step may overflow, and is then turned down.
            return Position(self, parameters)


class Marginal:
    """The sum over the units of their log-likelihood under some loads: for a, and perhaps for b."""

    def __init__(self, likelihood: Likelihood, loads: Sequence[Load], counts: list[Floats], parameters: Floats) -> None:
        self.size, self.weights = len(parameters), likelihood.weights
        self.slices = [own for own, _ in zip(cycle(likelihood.slices), loads)]
        self.expected = [Expected(load, parameters[own]) for load, own in zip(loads, self.slices, strict=True)]
        self.frailty = list(enumerate(likelihood.roles, likelihood.size))
        none = 0 * self.weights
        events, deaths, *_ = *counts, none, none
        a, b, *_ = *(expected.totals for expected in self.expected), none
        self.integral = likelihood.levels.integral(events, deaths, a, b, Frailty.of(likelihood.roles, parameters))
        self.value = float((self.weights * self.integral.values).sum() + sum(e.log_hazards for e in self.expected))

    def derivatives(self) -> tuple[Floats, Floats]:
        """By the chain rule through the expected counts and the frailties' parameters."""
        gradient, hessian = np.zeros(self.size), np.zeros((self.size, self.size))
        slopes, bends, links = self.integral.gradient * self.weights, self.integral.hessian, []
        for inner, own, expected in zip((A, B), self.slices, self.expected, strict=False):
            gradient[own] += expected.event_gradient
            hessian[own, own] += expected.curvature(slopes[inner])
            links.append((inner, own, expected.jacobian))
        links += [(inner, slice(at, at + 1), np.ones((1, len(self.weights)))) for at, inner in self.frailty]
        for position, (inner, own, jacobian) in enumerate(links):
            gradient[own] += project(jacobian, slopes[inner])
            for other, theirs, their_jacobian in links[position:]:
                if bends[inner, other].any():
                    block = crossprod(jacobian, their_jacobian * (bends[inner, other] * self.weights))
                    hessian[own, theirs] += block
                    hessian[theirs, own] += block.T * (other != inner)
        if isinstance(self.integral, Mixed):
            spread = np.zeros((self.size, self.integral.spread[A].shape[0]))
            for inner, own, jacobian in links:
                spread[own] += (self.integral.spread[inner] @ (jacobian * np.sqrt(self.weights)).T).T
            hessian += crossprod(spread, spread)
        return gradient, hessian


class Position(DensePoint):
    def __init__(self, likelihood: Likelihood, parameters: Floats) -> None:
        self.likelihood, self.parameters = likelihood, parameters
        self.frailty = Frailty.of(likelihood.roles, parameters)
        self.observed = Marginal(likelihood, likelihood.loads, likelihood.counts, parameters)
        self.entry = likelihood.before_entry and Marginal(likelihood, [likelihood.before_entry], [], parameters)
        self.loglik = self.observed.value - (self.entry.value if self.entry else 0.0)
        self.value = self.loglik - sum(float(bend @ bend) for bend, _, _ in self._penalties())

    def _penalties(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each penalised baseline: a vector whose square is the penalty, its Jacobian, and the shift.

        The penalised hazard is exp(-shift) times that of an average row.
        """
        likelihood, size = self.likelihood, len(self.parameters)
        for process, own, bends in zip(likelihood.processes, likelihood.slices, likelihood.bends, strict=True):
            for stratum, kappa in enumerate(process.kappa):
                shift, linear = np.zeros(size), np.zeros((len(bends), size))
                shift[own][process.effects] = process.penalty_shift
                factor = np.sqrt(kappa) * np.exp(-shift @ self.parameters) if kappa else 0.0
                linear[:, own][:, process.hazard_of(stratum)] = factor * bends
                bend = linear @ self.parameters
                yield bend, linear - np.outer(bend, shift), shift

    @cached_property
    def roughness(self) -> Floats:
        """The penalty's share of the information, as it is when the covariates are not centred."""
        return sum((2 * j.T @ j for _, j, _ in self._penalties()), np.zeros(2 * self.parameters.shape))

    @property
    def pull(self) -> Floats:
        """The slope that the coefficients get from scaling the penalty down, which centred covariates cannot do."""
        return sum((2 * (bend @ bend) * shift for bend, _, shift in self._penalties()), np.zeros(len(self.parameters)))

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        gradient, hessian = self.observed.derivatives()
        if self.entry:
            entry_gradient, entry_hessian = self.entry.derivatives()
            gradient, hessian = gradient - entry_gradient, hessian - entry_hessian
        for bend, jacobian, shift in self._penalties():
            pull = 2 * bend @ jacobian
            cross = np.outer(pull + bend @ bend * shift, shift)
            gradient, hessian = gradient - pull, hessian - 2 * jacobian.T @ jacobian + cross + cross.T
        return gradient, hessian

    @property
    def gradient(self) -> Floats:
        return self._derivatives[0]

    @property
    def information(self) -> Floats:
        return -self._derivatives[1]
