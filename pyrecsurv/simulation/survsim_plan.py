"""From the arguments of survsim's rec.ev.sim to what each subject draws."""

import math
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError, counted, listing, suggestion, warn
from pyrecsurv.simulation.arguments import Parameters, distribution, is_list, listed, number, numbers
from pyrecsurv.simulation.laws import KINDS
from pyrecsurv.simulation.subjects import COVARIATES
from pyrecsurv.simulation.survsim_walk import Draw, Episode

Item = TypeVar("Item")
UNIFORM = {"unif": {"minimum": "not negative", "maximum": "positive"}}
HETEROGENEITY = UNIFORM | {
    "gamma": {"shape": "positive", "rate": "positive"},
    "exp": {"rate": "positive"},
    "weibull": {"shape": "positive", "scale": "positive"},
    "invgauss": {"mean": "positive", "shape": "positive"},
}
NO_Z: Draw = "unif", (1.0, 1.0)
NO_DURATION: Draw = "unif", (math.nan, math.nan)
LONGEST_DURATION = 1e9
NO_CENSORING = " For no censoring, give dist_cens='unif', beta0_cens=1e12, anc_cens=2e12."


def is_absent(value: object) -> bool:
    """None, or R's NA."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def whole(value: Any) -> Any:
    """R has one kind of number, so 1e3 is a count."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def several(given: Any) -> list[Any]:
    """The descriptions in z or x, which may be a single one."""
    if is_absent(given):
        return []
    return list(given) if is_list(given) and not isinstance(next(iter(given), None), str) else [given]


def at(values: list[Item], k: int) -> Item:
    return values[min(k, len(values) - 1)]


def waiting_times(suffix: str, dist: Any, anc: Any, beta0: Any) -> list[tuple[str, float, float]]:
    """The distribution, beta0 and ancillary of each episode, for "ev" or for "cens"."""
    if anc is None or beta0 is None:
        raise InputError(f"anc_{suffix} and beta0_{suffix} are both needed." + NO_CENSORING * (suffix == "cens"))
    names, ancillaries, intercepts = listed(dist), numbers(f"anc_{suffix}", anc), numbers(f"beta0_{suffix}", beta0)
    if len(ancillaries) != len(intercepts) or len(names) not in (1, len(intercepts)):
        raise InputError(
            f"dist_{suffix}, anc_{suffix} and beta0_{suffix} have {len(names)}, {len(ancillaries)} and "
            f"{len(intercepts)} values. Each needs one for each episode."
        )
    known: dict[str, Parameters] = {**KINDS, **(UNIFORM if suffix == "cens" else {})}
    laws = [(at(names, k), *pair) for k, pair in enumerate(zip(intercepts, ancillaries, strict=True))]
    for k, law in enumerate(laws, 1):
        name, kind = f"episode {k} of dist_{suffix}", law[0]
        if not isinstance(kind, str) or kind not in known:
            raise InputError(f"{name} cannot be {kind!r}. Give one of {listing(known)}.{suggestion(str(kind), known)}")
        try:
            distribution(name, law, known)
        except InputError as error:
            first, second = known[kind]
            raise InputError(f"{error} Its {first} is beta0_{suffix}, and its {second} is anc_{suffix}.") from None
    return laws


def covariates_and_effects(x: Any, beta: Any, episodes: int) -> tuple[list[Draw], Floats]:
    """The effects have a row for each episode."""
    draws = _draws("x", x, COVARIATES)
    effects = [] if is_absent(beta) else [numbers("beta", one) for one in listed(beta)]
    if len(draws) != len(effects):
        raise InputError(
            f"x has {counted(len(draws), 'covariate')}, and beta has effects for {len(effects)}. Give beta one list "
            "of effects by episode for each covariate, as in x=[('bern', 0.5)], beta=[[-0.4, -0.5]]."
        )
    if any(len(set(one[episodes - 1 :])) > 1 for one in effects):
        warn(f"As in survsim, beta is used only for the {counted(episodes, 'episode')} of dist_ev. Lengthen dist_ev.")
    return draws, np.array([[at(one, k) for one in effects] for k in range(episodes)]).reshape(episodes, len(draws))


def heterogeneity(z: Any) -> list[Draw]:
    draws = _draws("z", z, HETEROGENEITY)
    return [("gamma", (1.0, *values)) if kind == "exp" else (kind, values) for kind, values in draws] or [NO_Z]


def durations(lambda_: Any, episodes: int) -> list[Draw]:
    means = [None if is_absent(mean) else number("lambda_", mean, "not negative") for mean in listed(lambda_)]
    if any(mean != at(means, episodes - 1) for mean in means[episodes:]):
        warn(
            f"As in survsim, lambda_ is used only for the {counted(episodes, 'episode')} of dist_ev. Lengthen dist_ev."
        )
    means = (means + [None] * episodes)[:episodes]
    given = [mean for mean in means if mean is not None]
    if means[: len(given)] != given:
        raise InputError("lambda_ is missing for an episode, but not for a later one. Give 0 for no duration.")
    if max(given, default=0) > LONGEST_DURATION:
        raise InputError(f"lambda_ must be at most {LONGEST_DURATION:g}. Use a longer unit of time.")
    if 0 < len(given) < episodes:
        warn(
            f"lambda_ has {counted(len(given), 'value')} for the {episodes} episodes of dist_ev. As in survsim, "
            f"episode {len(given)} and later ones then take no time, whatever the column `long` says. Give one each."
        )
    return [NO_DURATION if mean is None else ("positive_poisson", (mean,)) for mean in means]


def episodes_of(
    z: list[Draw],
    censoring: list[tuple[str, float, float]],
    events: list[tuple[str, float, float]],
    lasting: list[Draw],
) -> tuple[list[Episode], list[Episode]]:
    """For new subjects, and for those at risk earlier."""
    count = max(len(z), len(censoring), len(events))
    earlier = [Episode(at(z, k), _wait(*at(censoring, k)), _wait(*at(events, k)), at(lasting, k)) for k in range(count)]
    new = list(earlier)
    for k in range(len(events), count):
        if at(censoring, k)[0] == "llogistic":
            new[k] = new[k]._replace(censoring=("llogistic", at(censoring, len(events) - 1)[1:]))
    if new != earlier:
        warn(
            "dist_cens is longer than dist_ev. As in survsim, its later log-logistic distributions then have the "
            f"parameters of episode {len(events)} for new subjects. Repeat the last of dist_ev to avoid that."
        )
    return new, earlier


def _wait(kind: str, beta0: float, ancillary: float) -> Draw:
    return kind, (ancillary, math.exp(min(beta0, 700))) if kind == "weibull" else (beta0, ancillary)


def _draws(name: str, given: Any, known: Any) -> list[Draw]:
    read = [distribution(name, _with_numbers(one), known) for one in several(given)]
    return [(kind, tuple(values)) for kind, values in read]


def _with_numbers(description: Any) -> Any:
    """In R's c("bern", 0.5) the number becomes text."""
    parts = listed(description)
    if not any(isinstance(part, str) for part in parts[1:]):
        return description
    with suppress(ValueError):
        return (parts[0], *(float(part) if isinstance(part, str) else part for part in parts[1:]))
    return description
