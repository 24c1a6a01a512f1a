"""COM-Poisson regression: the twin of COMPoissonReg::glm.cmp."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from pyrecsurv.arrays import Floats, Ints
from pyrecsurv.counts.cmp_inflated import InflatedLikelihood, InflatedPoint
from pyrecsurv.counts.cmp_likelihood import SMALLEST_NU, CmpLikelihood, CmpPoint, Predictor
from pyrecsurv.counts.cmp_series import moments
from pyrecsurv.counts.count_fit import CountFit
from pyrecsurv.counts.design import Design
from pyrecsurv.counts.dispersion_test import DispersionTest
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.distributions._cmp import Cmp
from pyrecsurv.errors import InputError, check_choice, counted, listing, refuse_arguments, rows_named
from pyrecsurv.formula.coding import Coding
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.numerics.linalg import combine
from pyrecsurv.numerics.newton import Optimum
from pyrecsurv.numerics.seeds import Seed
from pyrecsurv.origin import Origin, remembered
from pyrecsurv.printing import Block, number, rounded
from pyrecsurv.results import announce, named, named_square

PARTS = {"X": "lambda", "S": "nu", "W": "p"}  # The prefix of each linear predictor's terms, and what it predicts.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CmpFit(CountFit):
    """As in R, terms begin with "X:" for the log rate, "S:" for log nu and "W:" for the logit of an extra zero."""

    nu: float | None  # None when it varies between rows.
    _link: pd.DataFrame  # The linear predictors.
    _likelihood: CmpLikelihood | InflatedLikelihood
    _rows: Ints  # Positions in the user's data.
    _codings: tuple[Coding, ...] | None = None

    def predict(self, newdata: Table = None, type: str = "response", **unsupported: object) -> pd.Series | pd.DataFrame:
        """The expected count ("response"), or the columns lambda, nu and, with zero inflation, p ("link")."""
        refuse_arguments(self.predict, unsupported)
        check_choice("type", type, ["response", "link"])
        logs = self._link if newdata is None else self._link_of(as_frame(newdata, "newdata"))
        with np.errstate(over="ignore"):
            link = np.exp(logs)
        if "p" in logs:
            link["p"] = expit(logs["p"])
        if type == "link":
            return link
        known = logs.notna().all(axis=1).to_numpy()
        log_rate, nu = logs["lambda"].to_numpy()[known], link["nu"].to_numpy()[known]
        found = moments(log_rate, nu)
        if found is None:
            far = [moments(log_rate[[row]], nu[row]) is None for row in range(len(nu))]
            raise InputError(
                f"The expected count is out of reach in {rows_named(logs.index[known][far])}: with a small nu "
                "it grows without bound as the rate passes 1. Predict nearer to the fitted data."
            )
        means = np.full(len(logs), np.nan)
        means[known] = found.mean
        if "p" in logs:
            means *= expit(-logs["p"].to_numpy())
        return pd.Series(means, index=logs.index, name="response")

    def _link_of(self, newdata: pd.DataFrame) -> pd.DataFrame:
        if self._codings is None:
            raise InputError("This model was fitted inside another, and takes no new data. Refit it with glm_cmp.")
        logs, coefficients = {}, self.coef.fillna(0.0)
        for (prefix, name), coding in zip(PARTS.items(), self._codings, strict=False):
            variables = coding.evaluate(newdata)
            own = coefficients[coefficients.index.str.startswith(prefix)].to_numpy(copy=True)
            logs[name] = combine(coding.matrix(variables, newdata.index), own) + coding.offset(variables, newdata.index)
        return pd.DataFrame(logs, index=newdata.index)

    def residuals(self, type: str = "raw", *, seed: Seed = None, **unsupported: object) -> pd.Series:
        """Observed less expected counts ("raw", or "response"), or `quantile_residuals` ("quantile")."""
        refuse_arguments(self.residuals, unsupported)
        check_choice("type", type, ["raw", "response", "quantile"])
        if type == "quantile":
            return self.quantile_residuals(seed)
        return (self._y - self.predict().to_numpy()).rename(type)

    def equitest(self) -> DispersionTest:
        """The likelihood-ratio test that every term of log nu is 0, as R's equitest."""
        df = int(self.coef[self.coef.index.str.startswith("S:")].count())
        if not df:
            raise InputError("formula_nu has no coefficient, so there is nothing to test.")
        null = self._likelihood.without_dispersion_terms().maximum()
        test = DispersionTest.of("Equidispersion (log nu = 0)", self.loglik, null.point.value, df)
        if not null.converged:
            test = replace(test, warnings=("The fit with log nu = 0 did not converge, so p may be too small.",))
        announce(test)
        return replace(test, _origin=Origin("equitest", {"fit": self}))

    def _distribution(self) -> Floats:
        logs = self._link.to_numpy().T
        return np.array([logs[0], np.exp(logs[1]), expit(logs[2]) if len(logs) > 2 else np.zeros(self.n)])

    def _pmf(self, counts: Floats) -> Floats:
        return np.exp(Cmp().log_pmf(counts, self._distribution()))

    def _cdf(self, counts: Floats) -> Floats:
        return np.asarray(np.exp(Cmp().tails(counts, self._distribution())[0]))

    def _upper_tail(self, counts: Floats) -> Floats:
        return np.asarray(np.exp(Cmp().tails(counts, self._distribution())[1]))

    @property
    def _terms(self) -> dict[str, list[str]]:
        return {
            f"{prefix}:{term}": [f"{prefix}:{name}" for name in names]
            for prefix, coding in zip(PARTS, self._codings or (), strict=False)
            for term, names in coding.columns_by_term.items()
        }

    def _blocks(self) -> list[Block]:
        nu = "" if self.nu is None else f"nu = {number(self.nu)} (1 is Poisson; less is overdispersed).\n"
        kind, zeros = ("Zero-inflated ", "; W: logit of an extra zero") if "p" in self._link else ("", "")
        return [
            f"{kind}COM-Poisson regression: {self.formula}\n{counted(self.n, 'row')}. X: log rate; S: log nu{zeros}.",
            self._coefficient_table(),
            f"{nu}Log-likelihood {rounded(self.loglik, 2)}, AIC {rounded(self.aic, 2)}.",
        ]


@remembered
def glm_cmp(
    formula: str | None = None,
    data: Table = None,
    *,
    formula_lambda: str | None = None,
    formula_nu: str = "~ 1",
    formula_p: str | None = None,
    subset: object = None,
    **unsupported: object,
) -> CmpFit:
    """Fit a COM-Poisson regression, as R's COMPoissonReg::glm.cmp does.

    `formula`, which R calls `formula_lambda`, gives the count and the log rate, `formula_nu` the log
    dispersion, and `formula_p`, if given, the logit of the chance of an extra zero. All take offset().
    """
    refuse_arguments(glm_cmp, unsupported)
    if (formula is None) == (formula_lambda is None):
        raise InputError("Give the formula once: as the first argument, or as formula_lambda.")
    formula = formula_lambda if formula is None else formula
    assert formula is not None
    parsed = [parse_formula(text) for text in (formula, formula_nu, formula_p) if text is not None]
    if parsed[0].response is None:
        raise InputError("The formula needs the count on its left side.")
    for name, side in zip(("formula_nu", "formula_p"), parsed[1:], strict=False):
        if side.response not in (None, parsed[0].response):
            raise InputError(f"{name} has no left side, as in '~ group'.")
    design = Design.read("glm_cmp", parsed, data, subset=subset)
    y, codings = design.counts(), tuple(side.coding for side in design.sides)
    rate, dispersion, *zeros = (side.predictor() for side in design.sides)
    constant = codings[1].names == ["(Intercept)"] and not dispersion.offset.any()
    counts = CmpLikelihood(y.to_numpy(float), rate, np.ones(len(y)), None if constant else dispersion)
    title = formula + ("" if constant else f"; nu {formula_nu}") + (f"; p {formula_p}" if zeros else "")
    fit = _fit(title, y, InflatedLikelihood(counts, *zeros) if zeros else counts, [c.names for c in codings])
    fit = replace(fit, notes=design.frame.notes + fit.notes, _rows=design.frame.rows, _codings=codings)
    announce(fit)
    return fit


def fit_cmp(formula: str, y: pd.Series, rate: Predictor, rate_names: list[str]) -> CmpFit:
    """With a constant nu. The fit records its doubts, and raises no warning."""
    return _fit(formula, y, CmpLikelihood(y.to_numpy(float), rate, np.ones(len(y))), [rate_names, ["(Intercept)"]])


def _fit(formula: str, y: pd.Series, likelihood: CmpLikelihood | InflatedLikelihood, terms: list[list[str]]) -> CmpFit:
    optimum = likelihood.maximum()
    point, nu = optimum.point, None
    counts = point.counts if isinstance(point, InflatedPoint) else point
    if counts.model.dispersion is None:  # Report log nu, as R does.
        place, parameters = len(counts.beta), point.parameters.copy()
        nu = float(parameters[place]) if parameters[place] > 2 * SMALLEST_NU else 0.0
        parameters[place] = np.log(parameters[place])
        likelihood = likelihood.with_dispersion(Predictor.constant(len(y)))
        point = likelihood.at(parameters)
    predictors = likelihood.predictors
    names = [f"{prefix}:{name}" for prefix, own in zip(PARTS, terms, strict=False) for name in own]
    kept, scales = np.concatenate([one.kept for one in predictors]), np.concatenate([one.scales for one in predictors])
    parts = np.split(point.parameters, np.cumsum([len(one.x) for one in predictors]))
    link = {name: one(part) for name, one, part in zip(PARTS.values(), predictors, parts, strict=False)}

    # Where some counts are fitted with certainty, the climb can reach rounding before its drift shows.
    certain = counts.moments.variance.min() < 1e-10
    if "p" in link:
        certain |= np.abs(link["p"]).max() > 15 or (nu is None and link["nu"].min() < -11)
    drifting = optimum.drifting | ((np.diag(optimum.point.covariance) > 1e6) & certain)
    labels = np.array(names, dtype=object)
    infinite, aliased = tuple(labels[kept][drifting]), labels[~kept]
    return CmpFit(
        formula=formula,
        coef=named(names, kept, point.parameters / scales),
        vcov=named_square(names, kept, point.covariance / scales / scales[:, None]),
        loglik=point.value,
        aic=2 * len(scales) - 2 * point.value,
        bic=float(np.log(len(y)) * len(scales) - 2 * point.value),
        n=len(y),
        converged=optimum.converged and not infinite,
        notes=(f"No coefficient for {listing(aliased, 10)}: collinear with earlier terms.",) if len(aliased) else (),
        warnings=_doubts(optimum, nu, infinite, link),
        nu=nu,
        _infinite=infinite,
        _y=y,
        _rows=np.arange(len(y)),
        _link=pd.DataFrame(link, index=y.index),
        _likelihood=likelihood,
    )


def _doubts(
    optimum: Optimum[CmpPoint] | Optimum[InflatedPoint],
    nu: float | None,
    infinite: tuple[str, ...],
    link: dict[str, Floats],
) -> tuple[str, ...]:
    doubts = []
    if nu == 0:
        doubts.append(
            "nu reached its boundary 0: the counts are more dispersed than any COM-Poisson distribution. The fit "
            "is the limiting geometric regression. S:(Intercept) stands for minus infinity, and the other "
            "standard errors take nu as known."
        )
    of_zeros, of_counts = ([name for name in infinite if name.startswith("W:") == side] for side in (True, False))
    if of_counts:
        vanishing = " There nu reaches 0." if nu is None and link["nu"].min() < np.log(1e-5) else ""
        doubts.append(
            f"The likelihood keeps rising as {listing(of_counts, 10)} goes to infinity, so "
            f"those estimates and standard errors mean nothing.{vanishing} The usual causes are a group whose "
            "counts are all 0, hardly vary, or vary more than any COM-Poisson distribution."
        )
    if of_zeros and link["p"].max() < np.log(1e-5):
        doubts.append(
            "p reached its boundary 0: the counts have no extra zeros. The fit is that without formula_p, and "
            f"the estimates and standard errors of {listing(of_zeros, 10)} mean nothing."
        )
    elif of_zeros:
        doubts.append(
            f"The likelihood keeps rising as {listing(of_zeros, 10)} goes to infinity, so those estimates and "
            "standard errors mean nothing. Some rows have no extra zeros, or only zeros. Simplify formula_p."
        )
    if not (infinite or optimum.converged):
        doubts.append(f"No convergence in {counted(optimum.iterations, 'iteration')}.")
    return tuple(doubts)
