"""The section on the cohort: who was followed, for how long, and with how many events."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.text import Text

from pyrecsurv.arrays import Bools, Floats
from pyrecsurv.curves.survfit import survfit
from pyrecsurv.errors import counted, listing
from pyrecsurv.formula.syntax import Name
from pyrecsurv.formula.values import Factor, Numbers
from pyrecsurv.plots.canvas import plain, shortened
from pyrecsurv.printing import amount
from pyrecsurv.recurrent.event_chart import event_chart
from pyrecsurv.recurrent.mean_cumulative import mean_cumulative
from pyrecsurv.report.cohort import Cohort
from pyrecsurv.report.figures import add_figure
from pyrecsurv.report.page import Page

MOST_LEVELS = 12  # Rows of one variable. The rarest of more share the last.
MOST_EPISODES = 6
MOST_CURVES, MOST_GROUPINGS = 6, 3
CHART_SUBJECTS = 80
LONGEST_LABEL = 23


def add_cohort(page: Page, cohort: Cohort) -> None:
    page.heading("Cohort" if cohort.spells is not None else "Data")
    page.facts(_tiles(cohort), tiles=True)
    page.paragraph(" ".join(_sentences(cohort)))
    _add_categories(page, cohort)
    _add_numbers(page, cohort)
    if cohort.histories is not None:
        _add_episodes(page, cohort)
    if cohort.spells is not None:
        with page.gallery():
            _add_pictures(page, cohort)


def _tiles(cohort: Cohort) -> dict[str, str]:
    tiles = {f"{cohort.unit.title()}s": f"{len(cohort.entries):,}", "Rows": f"{len(cohort.rows):,}"}
    if cohort.spells is not None:
        tiles |= {"Events": f"{cohort.event.sum():,}", "Time at risk": amount(cohort.time.sum())}
    if cohort.prior_time is not None:
        tiles["At risk before entry"] = f"{np.count_nonzero(_prior_times(cohort)):,}"
    return tiles


def _prior_times(cohort: Cohort) -> Floats:
    assert cohort.prior_time is not None
    return np.asarray(cohort.prior_time[np.unique(cohort.subject)])


def _sentences(cohort: Cohort) -> list[str]:
    said = ["This section describes the first of the imputed data sets."] * cohort.is_imputed
    if not cohort.is_fitted:
        said.append("These are the data as given, from which the model makes or chooses its own rows.")
    elif left_out := cohort.given - len(cohort.rows):
        said.append(f"The fit and this section leave out {left_out:,} of the {counted(cohort.given, 'row')} given.")
    if cohort.spells is None:
        return said
    if cohort.drops_late:
        said.append("This section includes the late episodes, which the fit leaves out.")
    said.append(f"The median time at risk of a {cohort.unit} was {_spread(cohort.per_subject(cohort.time))}.")
    if cohort.histories is not None:
        events = cohort.per_subject(cohort.event)
        said.append(
            f"Subjects with no event: {_share(events == 0)}; with one: {_share(events == 1)}; with more: "
            f"{_share(events > 1)}. The most for one subject was {events.max():,.0f}."
        )
    if cohort.prior_time is not None and (prior := _prior_times(cohort)).any():
        said.append(f"Those who were at risk before entry had been so for a median of {_spread(prior[prior > 0])}.")
    return [*said, "Times are in the unit of the data."]


def _spread(values: Floats) -> str:
    return "{} (quartiles {} to {})".format(*map(amount, np.quantile(values, [0.5, 0.25, 0.75])))


def _share(marked: Bools) -> str:
    return f"{marked.sum():,} ({marked.mean():.1%})"


def _rate_headers(cohort: Cohort) -> list[str]:
    if cohort.spells is None:
        return []
    per = "time unit" if _per(cohort) == 1 else f"{amount(_per(cohort))} time units"
    return ["Events", "Time at risk", f"Events per {per}"]


def _per(cohort: Cohort) -> float:
    """The power of ten of time in which the cohort has from 1 to 10 events."""
    return float(10 ** np.ceil(np.log10(max(cohort.time.sum(), 1e-300) / max(cohort.event.sum(), 1))))


def _rates(cohort: Cohort, rows: Bools) -> list[str]:
    if cohort.spells is None:
        return []
    events, time = cohort.event[rows].sum(), cohort.time[rows].sum()
    return [f"{events:,}", amount(time), f"{events / time * _per(cohort):.2f}" if time > 0 else "NA"]


def _add_categories(page: Page, cohort: Cohort) -> None:
    rows, factors = [], {name: value for name, value in cohort.variables.items() if isinstance(value, Factor)}
    for name, value in factors.items():
        codes, first = value.codes[cohort.rows], value.codes[cohort.entries]
        counts = pd.Series(codes[codes >= 0]).value_counts().sort_index()
        own = counts if len(counts) <= MOST_LEVELS else counts.nlargest(MOST_LEVELS - 1).sort_index()
        groups = [(value.levels[code], [code]) for code in own.index]
        if others := list(counts.index.difference(own.index)):
            groups.append((f"({len(others):,} others)", others))
        groups += [("(missing)", [-1])] * bool((codes < 0).any())
        rows += [
            [name * (k == 0), label, _share(np.isin(first, members)), *_rates(cohort, np.isin(codes, members))]
            for k, (label, members) in enumerate(groups)
        ]
    changing = [name for name in factors if cohort.varies(name)]
    note = f"{listing(changing, 10)} can change: subjects count by their first value, events and time by the current."
    headers = ["Variable", "Value", f"{cohort.unit.title()}s", *_rate_headers(cohort)]
    page.table(headers, rows, caption="Categories.", note=note * bool(changing), labels=2)


def _add_numbers(page: Page, cohort: Cohort) -> None:
    rows = []
    for name, value in cohort.variables.items():
        if isinstance(value, Numbers) and len(known := (own := value.values[cohort.entries])[np.isfinite(own)]):
            text = _date if value.kind == "date" else amount
            least, low, median, high, most = map(text, np.quantile(known, [0, 0.25, 0.5, 0.75, 1]))
            mean = f"{text(known.mean())} ({amount(known.std(ddof=1)) if len(known) > 1 else 'NA'})"
            rows.append([name, f"{len(known):,}", mean, f"{median} ({low} to {high})", f"{least} to {most}"])
    headers = ["Variable", f"{cohort.unit.title()}s", "Mean (SD)", "Median (quartiles)", "Range"]
    caption = "Measurements." if cohort.histories is None else "Measurements, in each subject's first row."
    page.table(headers, rows, caption=caption, labels=1)


def _date(days: float) -> str:
    return str(np.datetime64(round(days), "D"))


def _add_episodes(page: Page, cohort: Cohort) -> None:
    assert cohort.histories is not None
    exact = cohort.histories.earlier_events[cohort.rows] + 1
    episode, rows = np.minimum(exact, MOST_EPISODES), []
    for number in np.unique(episode):
        own, later = episode == number, number == MOST_EPISODES and exact.max() > number
        rows.append([f"{number}{'+' * int(later)}", f"{len(np.unique(cohort.subject[own])):,}", *_rates(cohort, own)])
    if len(rows) > 1:
        headers = ["Episode", "Subjects at risk", *_rate_headers(cohort)]
        page.table(headers, rows, caption="Episodes, numbered from entry.", labels=1)


def _add_pictures(page: Page, cohort: Cohort) -> None:
    groupings: list[str | None] = [
        name
        for name, value in cohort.variables.items()
        if isinstance(value, Factor) and 1 < len(value.take(cohort.rows).used) <= MOST_CURVES
        if not cohort.varies(name)
    ]
    if cohort.histories is not None:
        add_figure(page, partial(_chart, cohort), "Follow-up. Each line is a subject, in order of events.", half=True)
    for name in groupings[:MOST_GROUPINGS] or [None]:
        by = "" if name is None else f", by {name}"
        if cohort.histories is not None:
            caption = f"Mean cumulative number of events{by}. Unadjusted, with robust 95% bands."
            add_figure(page, partial(_means, cohort, name), caption, half=True)
        else:
            caption = f"Kaplan-Meier curves{by}. Unadjusted and unweighted."
            add_figure(page, partial(_survival, cohort, name), caption, half=True)


def _table(cohort: Cohort, by: str | None) -> tuple[str, pd.DataFrame, str]:
    """A formula, a frame and an id. Our columns begin with the user's name, and so cannot be it."""
    assert cohort.spells is not None
    columns = {"start": cohort.spells.start, "stop": cohort.spells.stop, "event": cohort.event}
    frame = pd.DataFrame({f"{by}.{role}": values for role, values in columns.items() if values is not None})
    response = f"Surv({', '.join(str(Name(name)) for name in frame)})"
    frame[f"{by}.id"] = cohort.subject
    if by is not None:
        value = cohort.variables[by]
        assert isinstance(value, Factor)
        frame[by] = pd.Categorical.from_codes(value.codes[cohort.rows], value.levels)
    return f"{response} ~ {1 if by is None else Name(by)}", frame, f"{by}.id"


def _chart(cohort: Cohort) -> Axes:
    ax = event_chart(*_table(cohort, None), max_subjects=CHART_SUBJECTS)
    ax.set_yticks([])
    return ax


def _means(cohort: Cohort, by: str | None) -> Axes:
    return _with_short_labels(mean_cumulative(*_table(cohort, by)).plot(), cohort, by)


def _survival(cohort: Cohort, by: str | None) -> Axes:
    return _with_short_labels(survfit(*_table(cohort, by)[:2]).plot(conf_int=False), cohort, by)


def _with_short_labels(ax: Axes, cohort: Cohort, by: str | None) -> Axes:
    """The caption names the variable."""
    if by is not None and isinstance(value := cohort.variables[by], Factor):
        labels = {plain(f"{Name(by)}={level}"): plain(shortened(level, LONGEST_LABEL)) for level in value.used}
        for text in ax.findobj(Text):
            text.set_text(labels.get(text.get_text(), text.get_text()))
    return ax
