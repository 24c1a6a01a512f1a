"""The section on what was imputed, and how much it matters."""

from functools import partial

import numpy as np

from pyrecsurv.imputation.history.mixing import effective_sizes
from pyrecsurv.imputation.pooling import PooledFit
from pyrecsurv.printing import amount, number, rounded
from pyrecsurv.recurrent.results import ImputedFit
from pyrecsurv.report.figures import add_figure
from pyrecsurv.report.page import Page

CAPTIONS = {
    "distribution": "Episodes imputed before entry, and observed since. A faint line is one imputation.",
    "subject": "Each subject's imputed episodes against its observed ones.",
    "trace": "The imputer's chain. Each lane should look like noise around a level.",
}


def add_imputation(page: Page, fit: PooledFit) -> None:
    page.heading("Imputation")
    tiles = {"Imputations": f"{len(fit.fits):,}"}
    if isinstance(fit, ImputedFit) and not fit.imputations.empty:
        counts = fit.imputations.to_numpy()
        tiles |= {"Unknown counts": f"{len(counts):,}", "Mean imputed": amount(counts.mean())}
        tiles["Largest imputed"] = f"{counts.max():,}"
    page.facts(tiles, tiles=True)
    _add_losses(page, fit)
    if not isinstance(fit, ImputedFit):
        return
    kinds = ["distribution", "subject"] * (not fit.imputations.empty)
    with page.gallery():
        for kind in kinds:
            add_figure(page, partial(fit.plot_imputations, kind), CAPTIONS[kind], half=True)
    if fit.trace is not None:
        fewest = effective_sizes(fit.trace.to_numpy()).min()
        run = f" The run has {len(fit.trace):,} iterations, and at least {int(fewest):,} effective draws of each."
        add_figure(page, partial(fit.plot_imputations, "trace"), CAPTIONS["trace"] + run)
    if fit.count_model is not None:
        with page.details("The model of the observed counts"):
            page.blocks(fit.count_model._blocks())


def _add_losses(page: Page, fit: PooledFit) -> None:
    names = fit.coef.index
    estimates = np.array([one.coef if one.coef.index.equals(names) else one.coef[names] for one in fit.fits])
    errors = estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))
    rows = [
        [term, number(coef), number(se), f"{number(own.min())} to {number(own.max())}", number(error), *rest]
        for term, coef, se, own, error, *rest in zip(
            names,
            fit.coef,
            fit.se,
            estimates.T,
            errors,
            [rounded(fmi, 2) for fmi in fit.fmi],
            [rounded(df, 0) for df in fit.df],
            strict=True,
        )
    ]
    headers = ["Term", "Coefficient", "SE", "Range", "Monte Carlo error", "FMI", "df"]
    note = (
        "The range is over the imputations. The Monte Carlo error is how much the coefficient would vary with the "
        "seed, and should be under a tenth of the standard error (SE). FMI is the fraction of missing information."
    )
    page.table(headers, rows, caption="What the imputation adds to the uncertainty.", note=note, labels=1)
    if (noisy := (errors > 0.1 * fit.se) & ~names.isin(fit._infinite)).any():
        needed = 10 * int(np.ceil(len(estimates) * (errors / fit.se)[noisy].max() ** 2 * 10))
        page.banner(f"A Monte Carlo error is over a tenth of the SE. About {needed} imputations would do.", "warning")
