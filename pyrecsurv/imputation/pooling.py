"""The one pooling routine: Rubin's rules, with Barnard and Rubin's degrees of freedom."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.errors import InputError, counted, listing, refuse_arguments, warn
from pyrecsurv.origin import Origin
from pyrecsurv.printing import Block, rounded
from pyrecsurv.results import Fit, precision


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PooledFit(Fit):
    """`loglik`, `aic` and `theta` are means over the fits."""

    fits: tuple[Fit, ...]
    df: pd.Series
    fmi: pd.Series  # The fraction of missing information.
    theta: float | None = None
    imputations: pd.DataFrame | None = None  # The imputed values, where the pooled fit drew them itself.
    _dfcom: float

    def _test_df(self) -> Floats:
        return np.asarray(self.df, dtype=float)

    @property
    def _residual_df(self) -> float:
        return self.fits[0]._residual_df

    @property
    def _ratio_name(self) -> str | None:
        return self.fits[0]._ratio_name

    @property
    def _terms(self) -> dict[str, list[str]]:
        return self.fits[0]._terms

    def _joint_test(self, contrasts: pd.DataFrame, values: Floats) -> tuple[float, float]:
        """D1 of Li, Raghunathan and Rubin (1991): every contrast is taken to lose the same share of information."""
        estimates, variances = map(np.array, zip(*(fit._contrasted(contrasts) for fit in self.fits), strict=True))
        (m, k), weights = estimates.shape, precision(variances.mean(axis=0))
        distance, deviations = estimates.mean(axis=0) - values, estimates - estimates.mean(axis=0)
        increase = (1 + 1 / m) * float(np.sum(deviations @ weights * deviations)) / (k * (m - 1))
        statistic = float(distance @ weights @ distance) / (k * (1 + increase))
        return statistic, _denominator_df(increase, k, m, self._dfcom)

    def _pooled_table(self) -> pd.DataFrame:
        return self._coefficient_table().assign(
            df=[rounded(df, 0) for df in self.df], fmi=[rounded(fmi, 2) for fmi in self.fmi]
        )

    def _blocks(self) -> list[Block]:
        return [
            f"Pooled over {len(self.fits)} imputations by Rubin's rules: {self.formula}\n{counted(self.n, 'row')}.",
            self._pooled_table(),
            "fmi is the fraction of missing information.",
        ]


def pool(fits: Iterable[Fit], *, dfcom: float | None = None, **unsupported: object) -> PooledFit:
    """Pool one model's fits to several imputed data sets, as R's mice::pool does.

    `dfcom` is the degrees of freedom that complete data would have. By default that is the number of
    rows, or of events in a survival model, less the number of coefficients.
    """
    refuse_arguments(pool, unsupported)
    fits = _checked(fits)
    origin = Origin("pool", {"fits": fits, "dfcom": dfcom}, sum(fit._origin.seconds for fit in fits if fit._origin))
    if dfcom is None:
        dfcom = min(fit._residual_df for fit in fits)
    elif not isinstance(dfcom, Real) or not dfcom > 0:
        raise InputError(f"dfcom must be above 0, not {dfcom!r}.")
    m, names = len(fits), fits[0].coef.index
    orders = [slice(None) if fit.coef.index.equals(names) else fit.coef.index.get_indexer(names) for fit in fits]
    estimates = np.array([fit.coef.to_numpy()[order] for fit, order in zip(fits, orders, strict=True)])
    within = np.mean([fit.vcov.to_numpy()[order][:, order] for fit, order in zip(fits, orders, strict=True)], axis=0)
    deviations = estimates - estimates.mean(axis=0)
    between = (1 + 1 / m) * np.einsum("ij,ik->jk", deviations, deviations) / (m - 1)
    total = within + between
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.diag(between) / np.diag(total)
        observed_df = (1 - 2 / (dfcom + 3)) * dfcom * (1 - share)
        df = 1 / (share**2 / (m - 1) + 1 / observed_df)
    partly = names[np.isnan(estimates).any(axis=0) & ~np.isnan(estimates).all(axis=0)]
    notes = list(_shared([fit.notes for fit in fits]))
    if len(partly):
        notes.append(f"{listing(partly)} has an estimate in some imputations only, so it has no pooled one.")
    if len({("".join(fit.formula.split()), getattr(fit, "_title", "")) for fit in fits}) > 1:
        warn("The pooled fits differ in their formula or model. Rubin's rules are for one model.")
    thetas = [theta for fit in fits if (theta := getattr(fit, "theta", None)) is not None]
    return PooledFit(
        formula=fits[0].formula,
        coef=pd.Series(estimates.mean(axis=0), index=names, name="coef"),
        vcov=pd.DataFrame(total, index=names, columns=names),
        loglik=float(np.mean([fit.loglik for fit in fits])),
        aic=float(np.mean([fit.aic for fit in fits])),
        n=min(fit.n for fit in fits),
        converged=all(fit.converged for fit in fits),
        notes=tuple(notes),
        warnings=_shared([fit.warnings for fit in fits]),
        fits=fits,
        df=pd.Series(df, index=names, name="df"),
        fmi=pd.Series(share + (1 - share) * 2 / (df + 3), index=names, name="fmi"),
        theta=float(np.mean(thetas)) if len(thetas) == m else None,
        _infinite=tuple(name for name in names if any(name in fit._infinite for fit in fits)),
        _dfcom=float(dfcom),
        _origin=origin,
    )


def _denominator_df(increase: float, k: int, m: int, dfcom: float) -> float:
    """Of D1, given the mean relative `increase` in the variance of `k` contrasts.

    Reiter's (2007) small-sample expansion needs k(m - 1) > 4 and enough complete-data degrees of freedom. Elsewhere
    the large-sample value is combined with the observed-data one, as Barnard and Rubin do for one term.
    """
    between_df, complete = k * (m - 1), dfcom * (1 - 2 / (dfcom + 3))
    if between_df > 4:
        excess = increase * between_df / (between_df - 2)
        room = complete / (1 + excess) - 4
        if room > 0:
            # Reiter's terms, with the factor (excess / (1 + excess))^2 taken out of them.
            series = 1 + 14 / room + 40 / room**2 + 32 / room**3 + 4 / (room**2 + 2 * room)
            spread = (excess / (1 + excess)) ** 2 * series / (between_df - 4)
            reciprocal = 1 / (room * (1 + excess)) + spread
            return 4 + 1 / reciprocal if reciprocal else np.inf
        large = 4 + (between_df - 4) * (1 + 1 / excess) ** 2 if excess > 1e-100 else np.inf
    else:
        large = between_df * (1 + 1 / k) * (1 + 1 / increase) ** 2 / 2 if increase > 1e-100 else np.inf
    reciprocal = 1 / large + (1 + increase) / complete
    return 1 / reciprocal if reciprocal else np.inf


def _checked(fits: Iterable[Fit]) -> tuple[Fit, ...]:
    found = tuple(fits) if isinstance(fits, Iterable) else (fits,)
    if not all(isinstance(fit, Fit) for fit in found):
        raise InputError("pool() takes a list of models fitted by pyrecsurv, one for each imputed data set.")
    if len(found) < 2:
        raise InputError(f"pool() needs at least 2 fits to see how imputations vary, but got {len(found)}.")
    for number, fit in enumerate(found[1:], start=2):
        if type(fit) is not type(found[0]):
            raise InputError(f"Fit {number} is another kind of model than fit 1.")
        if differing := sorted(set(fit.coef.index) ^ set(found[0].coef.index)):
            raise InputError(f"Fit {number} does not have the terms of fit 1: they differ in {listing(differing)}.")
    return found


def _shared(remarks: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """Each remark once, with the number of fits that made it unless all did."""
    counts = Counter(text for texts in remarks for text in texts)
    m = len(remarks)
    return tuple(text if count == m else f"In {count} of {m} imputations: {text}" for text, count in counts.items())
