"""The bootstrap of any fit, by subject."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.data.tables import Table
from pyrecsurv.errors import InputError, check_choice, check_fraction, check_whole, listing, refuse_arguments
from pyrecsurv.numerics.fingerprint import fingerprint_of_value
from pyrecsurv.numerics.repeat import Progress
from pyrecsurv.numerics.scrutiny import CLOSELY, fingerprints
from pyrecsurv.numerics.seeds import Seed
from pyrecsurv.printing import Block, number
from pyrecsurv.results import Fit, announce
from pyrecsurv.simulation.refitting import Analysis
from pyrecsurv.simulation.resampling import Resampler
from pyrecsurv.simulation.running import Run
from pyrecsurv.simulation.scenarios import scenarios_of
from pyrecsurv.simulation.study import Study

Statistic = Callable[[Any], Any]
TOLERATED = 0.05  # The share of refits that may be lost without a warning.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapFit(Fit):
    """The estimates of `fit`, with the variance and the intervals of its refits."""

    fit: Fit
    replicates: pd.DataFrame  # The estimates of each usable refit, by its number.
    failures: pd.DataFrame  # The others: replicate, seed and error.
    interval: str
    reps: int
    seed: int
    _unit: str
    _own_terms: bool

    @property
    def bias(self) -> pd.Series:
        return (self.replicates.mean() - self.coef).rename("bias")

    def confint(self, level: float = 0.95, **unsupported: object) -> pd.DataFrame:
        """The p-quantile of R refits is the (R + 1)p-th in order."""
        refuse_arguments(self.confint, unsupported)
        check_fraction("level", level)
        if self.interval == "normal":
            return super().confint(level)
        low, high = np.quantile(self.replicates, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        if self.interval == "basic":
            low, high = 2 * self.coef - high, 2 * self.coef - low
        return pd.DataFrame({"conf_low": low, "conf_high": high}, index=self.coef.index)

    @property
    def _residual_df(self) -> float:
        return self.fit._residual_df

    @property
    def _ratio_name(self) -> str | None:
        return self.fit._ratio_name if self._own_terms else None

    @property
    def _terms(self) -> dict[str, list[str]]:
        return self.fit._terms

    def _blocks(self) -> list[Block]:
        table = self._coefficient_table("boot se")
        table.insert(1, "bias", self.bias.map(number))
        return [
            f"Bootstrap: {self.formula}\n{len(self.replicates):,} of {self.reps:,} resamples of {self._unit}, "
            f"seed {self.seed}.",
            table,
            f"The intervals are {self.interval} ones. The tests use the bootstrap's standard errors.",
        ]


def bootstrap(
    fit: Fit,
    id: Any = None,
    reps: int = 999,
    *,
    data: Table = None,
    strata: Any = None,
    statistic: Statistic | None = None,
    interval: str = "percentile",
    seed: Seed = None,
    n_jobs: int = 1,
    client: Any = None,
    store: str | Path | None = None,
    accept_changes: bool = False,
    progress: bool | Progress | None = True,
    **unsupported: object,
) -> BootstrapFit:
    """Resample subjects, and repeat the call that made `fit`, with fresh imputations where it has any.

    id: the subjects, as a column's name or by row. By default the fit's own id, cluster or frailty, or else the rows.
    data: the fit's table, if `id` or `strata` is a column that the fit did not use. For a fit to imputed frames, the
        result of impute().
    strata: resample within these groups of subjects, such as the arms of a trial.
    statistic: a function of a fit that gives a number, or a dict or Series of them, in place of the coefficients.
    interval: "percentile", "basic" or "normal".
    seed, n_jobs, client, store, accept_changes, progress: as in replicate().
    """
    refuse_arguments(bootstrap, unsupported)
    if not isinstance(fit, Fit):
        mend = " A multi-state model has its own: model.bootstrap()." * hasattr(fit, "bootstrap")
        raise InputError(f"bootstrap() takes a model fitted by pyrecsurv, not {type(fit).__name__}.{mend}")
    if statistic is not None and not callable(statistic):
        raise InputError("statistic must be a function of a fit, such as lambda fit: fit.theta.")
    check_whole("reps", reps, 2)
    check_choice("interval", interval, ["percentile", "basic", "normal"])
    run = Run(reps, seed, n_jobs, client, store, accept_changes=accept_changes, progress=progress)
    resampler, estimate = Resampler.of(*Analysis.of(fit, data), id, strata), _values(fit, statistic)
    if estimate.isna().all() or estimate.index.has_duplicates:
        raise InputError("There is nothing to bootstrap: the estimates are missing, or share a name.")
    refit = Refit(resampler, statistic, estimate.dropna().index)
    study = run.study(refit, scenarios_of(["bootstrap"]), refit.digests)

    replicates, failures = _replicates(study, estimate.index), study.failures[["replicate", "seed", "error"]]
    notes, doubts = list(study.notes + resampler.notes), list(fit.warnings)
    if len(failures):
        lost = f"{len(failures):,} of {reps:,} refits failed, most often with {failures['error'].mode().iloc[0]}"
        if len(replicates) < 2:
            raise InputError(lost)
        many = len(failures) > TOLERATED * reps
        (doubts if many else notes).append(lost + " The others may understate the uncertainty." * many)
    if interval != "normal" and len(replicates) < 199:
        notes.append("The limits of an interval need several hundred resamples to settle.")
    made = BootstrapFit(
        formula=fit.formula,
        coef=estimate,
        vcov=replicates.cov(),
        loglik=fit.loglik,
        aic=fit.aic,
        n=fit.n,
        converged=fit.converged,
        notes=tuple(notes),
        warnings=tuple(doubts),
        fit=fit,
        replicates=replicates,
        failures=failures,
        interval=interval,
        reps=int(reps),
        seed=study.seed,
        _infinite=fit._infinite if statistic is None else (),
        _unit=resampler.unit,
        _own_terms=statistic is None,
    )
    announce(made)
    return made


class UnusableFit(Exception):
    """A refit that gave numbers, but none that can stand beside the others."""


@dataclass(frozen=True)
class Refit:
    resampler: Resampler
    statistic: Statistic | None
    terms: pd.Index

    def __call__(self, scenario: str, rng: np.random.Generator) -> pd.Series:
        fit = self.resampler.draw(rng).fit(rng)
        if not fit.converged:
            raise UnusableFit(" ".join(["It did not converge.", *fit.warnings[:1]]))
        # Without one of its levels a factor may take another reference, so no coefficient of that refit is used.
        values = _values(fit, self.statistic).reindex(self.terms)
        if not (known := np.isfinite(values.to_numpy())).all():
            raise UnusableFit(f"It has no estimate of {listing(self.terms[~known])}.")
        return values

    def digests(self) -> dict[str, str]:
        own, analysis = self.resampler, self.resampler.analysis
        parts = {
            "the data": analysis.data,
            "the fit's call": [[step.function, step.arguments] for step in analysis.steps],
            "the subjects or strata": [own.order, own.sizes, own.strata],
        }
        found = {name: fingerprint_of_value(part) for name, part in parts.items()}
        for name, digest in fingerprints(self.statistic).items():
            part, closely, _ = name.partition(CLOSELY)
            found[f"the statistic ({part}){closely}"] = digest
        return found


def _values(fit: Fit, statistic: Statistic | None) -> pd.Series:
    if statistic is None:
        return fit.coef
    found = statistic(fit)
    found = {"statistic": found} if isinstance(found, Real) else found
    if not isinstance(found, Mapping | pd.Series) or not all(isinstance(value, Real) for _, value in found.items()):
        raise InputError(f"statistic must give a number, or a dict or Series of numbers, not {found!r}.")
    return pd.Series(found, dtype=float, name="coef").rename(index=str)


def _replicates(study: Study, terms: pd.Index) -> pd.DataFrame:
    table = study.estimates.pivot(index="replicate", columns="term", values="estimate")
    return table.reindex(columns=terms).rename_axis(columns=None)
