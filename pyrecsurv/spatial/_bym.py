"""The Besag-York-Mollié model: of counts by area, and as an area effect in a model of subjects."""

import math
from numbers import Real
from typing import Any

from pyrecsurv.data.tables import Table, as_frame, column
from pyrecsurv.errors import InputError, check_choice, check_fraction, check_whole, refuse_arguments, warn
from pyrecsurv.numerics.repeat import Progress, check_repeats
from pyrecsurv.numerics.seeds import Seed, whole_seed
from pyrecsurv.origin import remembered
from pyrecsurv.results import Fit, announce
from pyrecsurv.spatial._codes import codes_of
from pyrecsurv.spatial._counts import count_problem
from pyrecsurv.spatial._extra import FOR_SAMPLING, require
from pyrecsurv.spatial._field import Field
from pyrecsurv.spatial._neighbours import Neighbours, as_neighbours
from pyrecsurv.spatial._priors import EFFECTS, PRIORS, Prior
from pyrecsurv.spatial._result import BymFit

MOST_AREAS = 10_000  # The map's eigenvectors are a dense matrix.


@remembered
def bym(
    formula: str | Fit,
    data: Table,
    *,
    area: str,
    neighbours: Neighbours,
    expected: Any = None,
    subset: Any = None,
    effect: str = "both",
    prior: str = "bym2",
    sd_limit: float = 1.0,
    chains: int = 4,
    warmup: int = 500,
    draws: int = 1000,
    target_accept: float = 0.9,
    seed: Seed = None,
    n_jobs: int = -1,
    progress: bool | Progress | None = None,
    **unsupported: object,
) -> BymFit:
    """Smooth the risks of areas with a Bayesian model, in which neighbours tend to be alike.

    formula: a Poisson regression of counts, such as "observed ~ deprivation". Or a fit of discrete_time() or
        pseudo_regression() to `data`: that model, with its subject effects, then gains the area effect.
    area: the column of area codes.
    expected: each row's expected count. Without it, the formula needs offset(log(population)).
    effect: "both" parts of the area effect, the "spatial" or the "unstructured" one alone, or "none".
    prior: "bym2", or "thesis" for the unscaled model with uniform deviations of Renart (2009).
    sd_limit: under "bym2", the area effect's deviation is above this with a prior chance of 1%.
    draws: of each chain, after its `warmup`.
    """
    refuse_arguments(bym, unsupported)
    require("bym()", FOR_SAMPLING)
    priors, graph, data = _prior(prior, effect, sd_limit), as_neighbours(neighbours), as_frame(data)
    for name, value, least in (("chains", chains, 2), ("warmup", warmup, 20), ("draws", draws, 10)):
        check_whole(name, value, least)
    check_fraction("target_accept", target_accept)
    check_repeats(n_jobs, progress)
    seed = whole_seed(seed)
    _check_map(graph, priors)
    codes, field = codes_of(column(data, area, "area")), Field.of(graph, scaled=not priors.thesis)
    if isinstance(formula, str):
        text, problem = formula, count_problem(formula, data, codes, graph, expected, subset)
    elif expected is not None or subset is not None:
        raise InputError("expected= and subset= are for counts. A fitted model already has its rows.")
    else:
        from pyrecsurv.spatial._subjects import subject_problem

        problem = subject_problem(formula, data, codes, graph, field, priors)
        text = formula.formula

    from pyrecsurv.spatial._density import Inputs
    from pyrecsurv.spatial._posterior import fit_of
    from pyrecsurv.spatial._sampling import Plan, sample

    plan = Plan(int(chains), int(warmup), int(draws), float(target_accept), seed)
    sampled = sample(problem, Inputs.of(problem, field, priors), plan, n_jobs, progress)
    fit = fit_of(text, problem, priors, graph, plan, sampled)
    announce(fit)
    return fit


def _prior(name: str, effect: str, sd_limit: Any) -> Prior:
    check_choice("prior", name, PRIORS)
    check_choice("effect", effect, list(EFFECTS))
    if isinstance(sd_limit, bool) or not isinstance(sd_limit, Real) or not 0 < float(sd_limit) < math.inf:
        raise InputError(f"sd_limit must be a number above 0, not {sd_limit!r}.")
    if name == "thesis" and sd_limit != 1:
        raise InputError("sd_limit belongs to prior='bym2'. The thesis's deviations are uniform from 0 to 5.")
    return Prior(name, effect, float(sd_limit))


def _check_map(graph: Neighbours, prior: Prior) -> None:
    if len(graph) > MOST_AREAS:
        raise InputError(f"The map has {len(graph):,} areas, and bym() takes {MOST_AREAS:,}. Fit it region by region.")
    if prior.parts[0] and len(graph.islands) == len(graph):
        raise InputError(
            "No area has a neighbour, so there is no spatial effect. If the outlines have gaps, read the map with a "
            "larger snap=. Otherwise choose effect='unstructured'."
        )
    levelled = graph.components.max() - (0 if prior.thesis else len(graph.islands))
    if prior.effect == "spatial" and levelled > 1:
        warn(
            f"With effect='spatial', the area effect averages 0 in each of {levelled} separate parts of the map, "
            "whatever their data say. Choose effect='both', or read the map with connect=True."
        )
