"""Running NumPyro's No-U-Turn sampler. Double precision is turned on only while a chain runs, in its own thread."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from threading import Event, Lock
from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc import hmc

from pyrecsurv.arrays import Bools
from pyrecsurv.numerics.repeat import Progress, repeat, reporting
from pyrecsurv.spatial._criteria import Tally
from pyrecsurv.spatial._density import Draw, Inputs, drawn, potential
from pyrecsurv.spatial._problem import Family, Problem

BLOCK = 25  # Iterations between returns to Python, which then sees an interrupt and tallies the draws.
_COMPILING = Lock()


@dataclass(frozen=True)
class Plan:
    chains: int
    warmup: int
    draws: int
    target_accept: float
    seed: int


@dataclass(frozen=True)
class Chain:
    draws: Draw  # Without the subjects' effects, which can be many.
    diverged: Bools
    tally: Tally


def sample(problem: Problem, inputs: Inputs, plan: Plan, n_jobs: int, progress: bool | Progress | None) -> list[Chain]:
    family, size = problem.family, sum(inputs.lengths)
    blocks, done, stop = -(-(plan.warmup + plan.draws) // BLOCK), [0] * plan.chains, Event()

    def run(number: int) -> Chain:
        rng, tally, kept = np.random.default_rng([plan.seed, number]), Tally(problem), []
        with jax.enable_x64(True):
            given = jax.device_put(inputs)
            with _COMPILING:
                begin, advance = _sampler(family, plan.warmup, plan.target_accept)
                state = begin(given, rng.uniform(-1, 1, size), jax.random.key(rng.integers(2**31)))
                advance = advance.lower(given, state).compile()
            for block in range(blocks):
                state, made = advance(given, state)
                iterations = block * BLOCK + np.arange(BLOCK) - plan.warmup
                draw, diverged = _rows(jax.device_get(made), (iterations >= 0) & (iterations < plan.draws))
                tally.add(draw.beta[:, : len(problem.basis.x)], draw.area, draw.subject)
                kept.append((draw._replace(subject=None), diverged))
                done[number] += 1
                tell(sum(done))
                if stop.is_set():
                    break
        draws, diverged = jax.tree.map(lambda *parts: np.concatenate(parts), *kept)
        return Chain(draws, diverged, tally)

    try:
        with reporting(progress, blocks * plan.chains) as tell:
            return repeat(run, range(plan.chains), n_jobs, None)
    finally:
        stop.set()  # An interrupt reaches only the main thread.


def _rows(arrays: Any, chosen: Bools) -> Any:
    return jax.tree.map(lambda array: array[chosen], arrays)


@lru_cache(maxsize=8)
def _sampler(family: Family, warmup: int, target_accept: float) -> tuple[Callable[..., Any], Any]:
    """The data are arguments, so JAX compiles again only when their shapes change."""
    init_kernel, sample_kernel = hmc(potential_fn_gen=lambda inputs: partial(potential, family, inputs))

    def begin(inputs: Inputs, point: Any, key: Any) -> Any:
        options = {"target_accept_prob": target_accept, "trajectory_length": None, "step_size": 0.1}
        return init_kernel(point, warmup, model_args=(inputs,), rng_key=key, **options)

    def advance(inputs: Inputs, state: Any) -> Any:
        def step(state: Any, _: None) -> Any:
            state = sample_kernel(state, model_args=(inputs,))
            return state, (drawn(inputs, state.z)[0], state.diverging)

        return jax.lax.scan(step, state, length=BLOCK)

    # Optimising what runs once would take longer than it saves.
    return jax.jit(begin, compiler_options={"xla_backend_optimization_level": 0}), jax.jit(advance)
