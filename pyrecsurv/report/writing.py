"""The report of a fit: one page to hand to a colleague."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pyrecsurv.errors import InputError, refuse_arguments
from pyrecsurv.files import PathLike, page_path, write_atomically
from pyrecsurv.imputation.pooling import PooledFit
from pyrecsurv.recurrent.results import ImputedFit, RecurrentFit
from pyrecsurv.report.checks import add_checks
from pyrecsurv.report.cohort import cohort_of, underlying
from pyrecsurv.report.description import add_cohort
from pyrecsurv.report.effects import add_estimates, add_model_checks
from pyrecsurv.report.imputed import add_imputation
from pyrecsurv.report.methods import methods
from pyrecsurv.report.page import Page
from pyrecsurv.report.provenance import Agreement, add_agreement, add_provenance
from pyrecsurv.results import Fit
from pyrecsurv.simulation.bootstrap import BootstrapFit


@dataclass(frozen=True)
class Source:
    """What a command knows, and the fit does not."""

    facts: Mapping[str, str] = field(default_factory=dict)
    command: str = ""
    cautions: Sequence[str] = ()


def report(
    fit: Fit, path: PathLike, *, title: str | None = None, agreement: object = None, **unsupported: object
) -> Path:
    """Write one self-contained HTML page about a fitted model, and return its path.

    agreement: what crosscheck.compare(fit) returned, for a section on the agreement with R.
    """
    refuse_arguments(report, unsupported)
    if not isinstance(fit, Fit):
        mend = " Its tables can be written by to_markdown(), to_latex() and to_csv()." * hasattr(fit, "to_latex")
        raise InputError(f"report() takes a regression model fitted by pyrecsurv, not {type(fit).__name__}.{mend}")
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {type(title).__name__}.")
    if not isinstance(agreement, Agreement | None):
        raise InputError(f"agreement must be what crosscheck.compare(fit) returns, not {type(agreement).__name__}.")
    # A comparison keeps how long its fit took, to the nanosecond, which tells that fit from any other.
    if agreement is not None and (fit._origin is None or agreement.seconds != fit._origin.seconds):
        raise InputError("agreement is the comparison of another fit. Pass agreement=crosscheck.compare(fit).")
    target = page_path(path)
    write_atomically(target, report_html(fit, title, agreement, Source()))
    return target


def report_html(fit: Fit, title: str | None, agreement: Agreement | str | None, source: Source) -> str:
    recurs = isinstance(underlying(fit), RecurrentFit | ImputedFit)
    page = Page(title or ("Analysis of recurrent events" if recurs else "Regression analysis"), fit.formula)
    page.banner("\n".join(f"Warning: {text}" for text in fit.warnings), "warning")
    if isinstance(agreement, Agreement) and not agreement.ok:
        page.banner("The results differ from R's. See the section on agreement.", "failed")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The fit has raised them, and the data are only read again.
        if (cohort := cohort_of(fit)) is not None:
            add_cohort(page, cohort)
        add_checks(page, fit, cohort, source.cautions)
        add_estimates(page, fit)
        add_model_checks(page, fit)
        if isinstance(pooled := fit.fit if isinstance(fit, BootstrapFit) else fit, PooledFit):
            add_imputation(page, pooled)
    if agreement is not None:
        add_agreement(page, agreement)
    page.heading("Methods")
    page.paragraph(methods(fit, cohort))
    add_provenance(page, fit, source.facts, source.command)
    return page.html()
