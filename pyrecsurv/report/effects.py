"""The sections on the estimates, and on how well the model fits."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pyrecsurv.counts.count_fit import CountFit
from pyrecsurv.cox.result import CoxFit
from pyrecsurv.cox.zph import ZphTest, cox_zph
from pyrecsurv.errors import InputError, counted
from pyrecsurv.forest import forest_plot
from pyrecsurv.formula.coding import Coding
from pyrecsurv.mixed.result import MixedFit
from pyrecsurv.multilevel._discrete_result import DiscreteFit
from pyrecsurv.parametric.penal.result import PenalFit
from pyrecsurv.parametric.survreg_result import SurvregFit
from pyrecsurv.penalised_result import splines_of
from pyrecsurv.printing import journal_p, number, rounded
from pyrecsurv.recurrent.results import ImputedFit, RecurrentFit, equality_blocks
from pyrecsurv.report.cohort import cox_fits, underlying
from pyrecsurv.report.figures import add_figure
from pyrecsurv.report.page import Page
from pyrecsurv.results import Fit
from pyrecsurv.simulation.bootstrap import BootstrapFit
from pyrecsurv.spatial._result import BymFit

MOST_EFFECTS = 60  # In the forest plot.
MOST_TRENDS = 6
MOST_TESTED = 20  # Imputations.


def add_estimates(page: Page, fit: Fit) -> None:
    page.heading("Estimates")
    (headers, rows), *others = fit._tables()
    note = " ".join([*_references(fit), *fit._table_notes()])
    page.table(headers, rows, caption="The model's estimates.", note=note, labels=1)
    for cells in others:
        page.table(*cells, labels=1)
    if fit.coef.empty:
        page.paragraph("The model has no coefficient.")
    if terms := [row[0] for row in rows if row[0] in fit.coef and not row[0].endswith("(Intercept)")]:
        first = f"The first {MOST_EFFECTS} effects" if len(terms) > MOST_EFFECTS else "The effects"
        draw = partial(forest_plot, fit, terms=terms[:MOST_EFFECTS])
        add_figure(page, draw, f"{first}, with 95% intervals.")
    if isinstance(fit, CoxFit | SurvregFit):
        for term in splines_of(fit._design.coding):
            add_figure(page, partial(fit.plot_smooth, term), f"The curve of {term}, with a 95% band.")
    if not isinstance(fit, CoxFit | ImputedFit):
        page.heading("The model in full", 3)
        page.blocks(fit._blocks())
        return
    if isinstance(fit, CoxFit):
        page.paragraph(fit._frailty_text().replace("\n", " "))
    elif fit.theta is not None:
        page.paragraph(f"The frailty variance is {number(fit.theta)}, on average over the imputations.")
    if isinstance(fit, RecurrentFit | ImputedFit):
        page.blocks(equality_blocks(fit.episode_tests))
    with page.details("The model in full"):
        page.blocks(fit._blocks())


def _references(fit: Fit) -> list[str]:
    design = getattr(next(iter(cox_fits(fit)), underlying(fit)), "_design", None)
    codings = [getattr(side, "coding", None) for side in getattr(design, "sides", [design])]
    if isinstance(fit, BootstrapFit) and not fit._own_terms:
        return []
    references = {
        f"{part.name} = {part.levels[0]}": None
        for coding in codings
        if isinstance(coding, Coding)
        for block in coding.blocks
        for part in block
        if part.levels and not part.polynomial and len(part.suffixes) < len(part.levels)
    }
    return [f"Compared with: {'; '.join(references)}."] if references else []


def add_model_checks(page: Page, fit: Fit) -> None:
    base = underlying(fit)
    if coxes := cox_fits(fit):
        _add_proportionality(page, coxes)
        return
    pictures: list[tuple[Callable[[], Axes], str]] = []
    if isinstance(base, CountFit):
        pictures.append((base.rootogram, "Observed counts, hung from the expected. If the model fits, bars end at 0."))
    if isinstance(base, PenalFit):
        pictures.append((base.plot, "The baseline hazard, with 95% bands."))
    if isinstance(base, DiscreteFit):
        pictures.append((base.plot_hazards, "The fitted hazards."))
    if isinstance(base, MixedFit):
        pictures.append((partial(_unnamed_groups, base), "The groups' own effects, with 95% intervals."))
    if isinstance(base, BymFit):
        pictures.append((base.map, "The areas' estimated risks."))
        pictures.append((base.plot_trace, "The chains of the parameter with the fewest effective draws."))
    if pictures:
        page.heading("The fitted model")
        page.paragraph("Of the first imputation." * (base is not fit and not isinstance(fit, BootstrapFit)))
        for draw, caption in pictures:
            add_figure(page, draw, caption)


def _unnamed_groups(fit: MixedFit) -> Axes:
    """A group may be a patient."""
    ax = fit.plot_ranef()
    ax.set_yticks([])
    return ax


def _add_proportionality(page: Page, coxes: list[CoxFit]) -> None:
    if not coxes[0].coef.count():
        return
    page.heading("Proportional hazards")
    design = coxes[0]._design
    robust = coxes[0]._settings.robust and (design.clusters is not None or not design.timeline.has_starts)
    try:
        first = cox_zph(coxes[0], robust=robust)
        tables = [first.table, *(cox_zph(cox, robust=robust).table for cox in coxes[1:MOST_TESTED])]
    except InputError as error:
        page.paragraph(f"The assumption could not be tested. {error}")
        return
    caption = f"{'Robust score' if robust else 'Score'} tests that each effect is constant in time."
    note = "Time is on the Kaplan-Meier scale. A small p suggests a change; the estimate is then an average over time."
    notes = " ".join([note, *first.notes, *first.warnings])
    if len(tables) == 1:
        rows = [[term, rounded(chisq, 2), f"{df:.3g}", journal_p(p)] for term, chisq, df, p in first.table.itertuples()]
        page.table(["Term", "Chi-square", "df", "p"], rows, caption=caption, note=notes, labels=1)
    else:
        values = pd.concat([table["p"] for table in tables], axis=1, ignore_index=True).T
        rows = [[term, *map(journal_p, (p.median(), p.min(), p.max()))] for term, p in values.items()]
        each = f"The tests are of {counted(len(tables), 'imputation')} one by one, and are not pooled."
        page.table(["Term", "Median p", "Least", "Greatest"], rows, caption=caption, note=f"{each} {notes}", labels=1)
    _add_trends(page, first, len(coxes) > 1)


def _add_trends(page: Page, test: ZphTest, pooled: bool) -> None:
    terms = test.table["p"][test.y.columns]
    drawn = terms.index[np.sort(np.argsort(terms.to_numpy(), kind="stable")[:MOST_TRENDS])]
    if len(drawn) < len(terms):
        page.paragraph(f"The {MOST_TRENDS} terms with the smallest p are drawn.", small=True)
    with page.gallery():
        for term in drawn:
            caption = f"The effect of {term} over time{', in the first imputation' * pooled}."
            band = " The band takes the rows as independent." * test._robust
            add_figure(page, partial(test.plot, term, resid=False), caption + band, half=True)
