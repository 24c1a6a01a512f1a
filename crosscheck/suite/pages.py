"""The suite's outcomes for a terminal, for the manual and for a browser."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from tabulate import tabulate

from crosscheck.checks import EXPLAINED, Finding
from crosscheck.explanations import EXPLANATIONS
from crosscheck.report import UNITS, figure, findings_table, measured
from crosscheck.suite.running import LIFELINES, LIVE, NOT_RUN, RECORDED, Outcome, lifelines_version
from crosscheck.tolerances import Tolerance
from pyrecsurv import __version__
from pyrecsurv.errors import counted
from pyrecsurv.export import markdown_table
from pyrecsurv.report.page import Page

METHOD = (
    "R gets the raw data and the formula, and whole arrays are compared. A case's largest difference is that of the "
    "quantity which comes closest to its tolerance; where a difference is explained, it is that from R's evidence. "
    "A difference is in standard errors (se), or relative (rel) to R's value or to the quantity's usual size, "
    "whichever is larger."
)
HEADERS = "Case", "Against", "Values", "Largest difference", "In", "Tolerance", "Verdict"


def verdict(outcome: Outcome) -> str:
    if outcome.faults:
        return "FAILED"
    keys = dict.fromkeys(found.explanation for found in outcome.findings if found.verdict == EXPLAINED)
    return f"explained: {', '.join(keys)}" if keys else "agrees" if outcome.findings else NOT_RUN


def tally(outcomes: Sequence[Outcome]) -> list[str]:
    sources, failed = Counter(one.source for one in outcomes), sum(bool(one.faults) for one in outcomes)
    verdicts = Counter(verdict(one).partition(":")[0] for one in outcomes)
    lines = [
        f"{counted(len(outcomes), 'case')}: {sources[LIVE]} live in R, {sources[RECORDED]} from recordings of R, "
        f"{sources[LIFELINES]} against lifelines, {sources[NOT_RUN]} not run.",
        f"{verdicts['agrees']} agree, {verdicts['explained']} have an explained difference, {failed} failed.",
    ]
    for (source, missing), count in Counter((one.source, ", ".join(one.missing)) for one in outcomes).items():
        if missing:
            lines.append(f"{count} {'from recordings' if source == RECORDED else source} for want of {missing}.")
    return lines


def as_text(outcomes: Sequence[Outcome]) -> str:
    rows = [[one.name, one.source, _row(one)[3], verdict(one).partition(":")[0]] for one in outcomes]
    table = tabulate(rows, ["case", "against", "difference", "verdict"], disable_numparse=True)
    faults = [f"FAILED {one.name}: {fault}" for one in outcomes for fault in one.faults]
    return "\n\n".join(filter(None, [table, "\n".join(faults), "\n".join(tally(outcomes))]))


def as_markdown(outcomes: Sequence[Outcome]) -> str:
    sections = [
        "\n\n".join(filter(None, [f"## {title}", text, markdown_table(headers, rows, align=False)]))
        for title, text, headers, rows in _sections(outcomes)
    ]
    head = (
        "# Agreement with R\n\n`pyrecsurv crosscheck --page docs/agreement.md` writes this page. "
        "[Checking against R](crosscheck.md) tells how to check your own analysis."
    )
    return "\n\n".join([head, " ".join(tally(outcomes)), _versions(outcomes), *sections]) + "\n"


def as_html(outcomes: Sequence[Outcome]) -> str:
    page = Page("pyrecsurv: agreement with R", date.today().isoformat())
    page.banner("\n".join(tally(outcomes)), "failed" if any(one.faults for one in outcomes) else "")
    page.paragraph(_versions(outcomes), small=True)
    for title, text, headers, rows in _sections(outcomes):
        page.heading(title)
        page.paragraph(text)
        page.table(headers, rows, tones={"FAILED": "failed"})
    page.heading("Each case")
    for one in outcomes:
        with page.details(f"{one.name} ({verdict(one)})", "failed" if one.faults else ""):
            if one.report is None:
                page.blocks([one.error, findings_table(one.findings), UNITS if one.findings else ""])
            else:
                page.blocks([*one.report._blocks(), one.report._remarks()])
    return page.html()


def _sections(outcomes: Sequence[Outcome]) -> list[tuple[str, str, Sequence[str], list[list[str]]]]:
    explained = [(found, one) for one in outcomes for found in one.findings if found.verdict == EXPLAINED]
    defects = []
    for key, (cause, evidence) in EXPLANATIONS.items():
        seen = [pair for pair in explained if pair[0].explanation == key]
        found, one = max(seen, key=lambda pair: pair[0].difference, default=(None, None))
        defects.append([key, cause, evidence, f"{one.name}; {found.quantity}: {found.detail}" if found and one else ""])
    tolerances = [[tolerance.label, _limit(tolerance.limit), tolerance.reason] for tolerance in Tolerance]
    return [
        ("Cases", METHOD, HEADERS, [_row(one) for one in outcomes]),
        ("Tolerances", "", ["Name", "Limit", "Reason"], tolerances),
        (
            "Where R is wrong",
            "A difference is explained only if pyrecsurv matches R's evidence, within the same tolerance.",
            ["Name", "Cause", "Evidence", "Largest seen"],
            defects,
        ),
    ]


def _remaining(found: Finding) -> float:
    return found.evidence if found.verdict == EXPLAINED else found.difference


def _row(outcome: Outcome) -> list[str]:
    compared = [found for found in outcome.findings if _remaining(found) >= 0]
    if not compared:
        return [outcome.name, outcome.source, "", "", "", "", verdict(outcome)]
    worst = max(compared, key=lambda found: _remaining(found) / (found.tolerance or 1e-300))
    size, difference = f"{sum(found.size for found in compared):,}", measured(_remaining(worst), worst.unit)
    return [outcome.name, outcome.source, size, difference, worst.quantity, _limit(worst.tolerance), verdict(outcome)]


def _limit(limit: float) -> str:
    return f"{limit:g}" if limit >= 1 else figure(limit).replace(".0e", "e")


def _versions(outcomes: Sequence[Outcome]) -> str:
    pairs = {("pyrecsurv", __version__): None} | {
        pair: None for one in outcomes if one.report is not None for pair in one.report.versions.items()
    }
    opinion = [f"lifelines {lifelines_version()}"] if any(one.source == LIFELINES for one in outcomes) else []
    return f"Versions: {', '.join([*(f'{name} {version}' for name, version in pairs), *opinion])}."
