"""Cohorts with recurrent events, of whom some were at risk before follow-up began."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.errors import InputError, check_choice, check_flag, check_whole, refuse_arguments
from pyrecsurv.numerics.seeds import Seed, generator_of
from pyrecsurv.simulation.arguments import number
from pyrecsurv.simulation.episodes import Process, Stretch
from pyrecsurv.simulation.laws import Law, episode_laws, exit_law
from pyrecsurv.simulation.subjects import Covariates, Frailty, Risk, Subjects, Terminal, draw_subjects

Effects = Mapping[str, float | Sequence[float]] | Sequence[float | Sequence[float]]
THREE_EXPOSURES = dict.fromkeys(["x1", "x2", "x3"], ("bern", 0.5))
# Models merge times within 1.5e-8 of their mean, and would find a briefer spell to have no length.
SHORTEST_SPELL = 1e-7


def simulate_cohort(
    population: str | Sequence[Any],
    n: int = 1000,
    follow_up: float = 1825,
    prior_share: float = 0.0,
    max_prior: float = 3650,
    *,
    covariates: Mapping[str, Sequence[Any]] | None = None,
    effects: Effects = (0.25, 0.5, 0.75),
    since_entry: str | Sequence[str] | None = None,
    scale: str = "hazard",
    clock: str = "gap",
    frailty: str | None = None,
    theta: float | None = None,
    dropout: float | Sequence[Any] | None = None,
    terminal: float | Sequence[Any] | None = None,
    terminal_effects: Mapping[str, float] | Sequence[float] | None = None,
    alpha: float = 0.0,
    history: bool = False,
    max_spells: int = 10_000_000,
    seed: Seed = None,
    **unsupported: object,
) -> pd.DataFrame:
    """Simulate a cohort: one row for each spell at risk, with the hidden truth in the columns `true_*`.

    population: "P1" to "P6", or one (distribution, b0, ancillary) for each episode, of which the last repeats.
        The distributions are "weibull", "lnorm" and "llogistic", as in survsim.
    prior_share: the share of subjects who were at risk before entry, for a uniform time up to `max_prior`.
    covariates: by name, ("bern", p), ("normal", mean, sd) or ("unif", minimum, maximum). By default x1, x2 and x3
        are ("bern", 0.5).
    effects: one for each covariate, in order or by name. An effect may be a list, by episode.
    since_entry: the covariates that act as 0 before entry.
    scale: "hazard" makes the effects log hazard ratios; with "time", exp(effect) divides the waiting times.
    clock: the hazards run on the time since the last episode ("gap") or since first at risk ("counting").
    frailty: "gamma", with mean 1 and variance `theta`; or "gaussian", whose logarithm has variance `theta`.
    dropout: the share who would leave before the end of follow-up, or the distribution of the time from entry.
    terminal: the same for an event such as death, on the time since first at risk. Its hazard has
        `terminal_effects`, and the frailty to the power `alpha`. Only those who live to entry are in the cohort.
    history: also return the spells before entry, with negative times and `episode` 0.
    """
    refuse_arguments(simulate_cohort, unsupported)
    check_whole("max_spells", max_spells, 1)
    check_whole("n", n, 1)
    check_choice("scale", scale, ["hazard", "time"])
    check_choice("clock", clock, ["gap", "counting"])
    check_flag("history", history)
    if n > max_spells:
        raise InputError(f"n={n:,} is more than max_spells={max_spells:,}. Raise max_spells.")
    follow_up = number("follow_up", follow_up, "positive")
    laws, leaving = episode_laws(population), exit_law("dropout", dropout, follow_up)
    measured = Covariates.of(THREE_EXPOSURES if covariates is None else covariates, since_entry)
    by_episode = measured.effects("effects", effects)
    death = _terminal(terminal, terminal_effects, number("alpha", alpha), measured, scale, follow_up)
    longest, rng = _longest_prior_times(n, prior_share, max_prior), generator_of(seed)

    with np.errstate(divide="ignore", over="ignore"):  # A hazard of 0 and an endless wait are both valid.
        subjects = draw_subjects(rng, longest, measured, Frailty.of(frailty, theta), death)
        prior, end = subjects.prior_time, np.full(n, follow_up)
        if leaving is not None:
            end = np.minimum(end, leaving.time_at(rng.standard_exponential(n)))
        life = np.full(n, np.inf) if death is None else death.wait(rng, subjects.x, subjects.frailty, prior)
        died, end = life < end, np.minimum(end, life)
        process = Process(clock == "gap", SHORTEST_SPELL * float(np.mean(prior + end)), max_spells)

        risks = _risks(laws, by_episode * measured.acted_before, subjects, scale)
        before = process.run(rng, risks, np.zeros(n, dtype=np.int64), np.zeros(n), prior)
        gap = prior - before.start[before.last]
        risks = _risks(laws, by_episode, subjects, scale)
        after = process.run(
            rng, risks, before.events, gap if process.renews else prior, np.maximum(end, process.shortest)
        )

    spells = _spells(before, after, prior, died if death else None, history)
    return _frame(spells, measured, subjects, before.events, gap)


def _longest_prior_times(n: int, prior_share: float, max_prior: float) -> Floats:
    """The subjects who were at risk before entry come last."""
    earlier = round(n * number("prior_share", prior_share, "share"))
    longest = number("max_prior", max_prior, "positive" if prior_share else "not negative")
    return np.repeat([0.0, longest], [n - earlier, earlier])


def _terminal(
    given: object, effects: object, alpha: float, covariates: Covariates, scale: str, follow_up: float
) -> Terminal | None:
    if given is None:
        if effects is not None or alpha:
            raise InputError("terminal_effects and alpha describe a terminal event. Give `terminal` too.")
        return None
    by_episode = covariates.effects("terminal_effects", {} if effects is None else effects)
    if len(by_episode) > 1:
        raise InputError("terminal_effects cannot differ by episode. Give one number for each covariate.")
    never = Law("weibull", np.inf, 1.0)
    return Terminal(exit_law("terminal", given, follow_up) or never, by_episode[0], alpha, scale)


def _risks(laws: list[Law], effects: Floats, subjects: Subjects, scale: str) -> list[Risk]:
    return [
        Risk.of(laws[min(k, len(laws) - 1)], effects[min(k, len(effects) - 1)], subjects.x, subjects.frailty, scale)
        for k in range(max(len(laws), len(effects)))
    ]


def _spells(before: Stretch, after: Stretch, prior: Floats, died: Any, history: bool) -> dict[str, Any]:
    def columns(stretch: Stretch, origin: Any, episode: Ints, earlier: Any, dies: Any) -> dict[str, Any]:
        status = (stretch.number < stretch.events[stretch.subject]).astype(np.int64)
        return {
            "id": stretch.subject + 1,
            "start": stretch.start - origin,
            "stop": stretch.stop - origin,
            "status": status,
            **({} if died is None else {"terminal": (1 - status) * dies}),
            "episode": episode,
            "true_episode": earlier + stretch.number + 1,
        }

    seen = columns(after, 0, after.number + 1, before.events[after.subject], died is not None and died[after.subject])
    if not history:
        return seen
    hidden = columns(before, prior[before.subject], 0 * before.number, 0, 0)
    real = prior[before.subject] > 0
    order = np.argsort(np.concatenate([hidden["id"][real], seen["id"]]), kind="stable")
    return {name: np.concatenate([hidden[name][real], seen[name]])[order] for name in seen}


def _frame(spells: dict[str, Any], covariates: Covariates, subjects: Subjects, had: Ints, gap: Floats) -> pd.DataFrame:
    of_row = spells["id"] - 1
    x = {
        name: (values.astype(np.int64) if kind == "bern" else values)[of_row]
        for name, (kind, _), values in zip(covariates.names, covariates.laws, subjects.x, strict=True)
    }
    last = {
        "prior_time": subjects.prior_time[of_row],
        "true_prior_episodes": had[of_row],
        "true_prior_gap": gap[of_row],
        "true_episode": spells.pop("true_episode"),
        "true_frailty": subjects.frailty[of_row],
    }
    for name in x.keys() & (spells | last).keys():
        raise InputError(f"A covariate cannot be called '{name}': the cohort has a column of that name.")
    return pd.DataFrame(spells | x | last, copy=False)
