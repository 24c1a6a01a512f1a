"""What became of each call and each statement: for the terminal, as a page, and as Markdown."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from crosscheck.checks import AGREES, DIFFERS, EXPLAINED
from crosscheck.migration.events import Failure, Lines, Missed
from crosscheck.migration.replay import Gap
from crosscheck.migration.verdicts import NOT_SUPPORTED, VERDICTS, Verdict
from crosscheck.migration.wording import place
from pyrecsurv import __version__
from pyrecsurv.errors import counted, joined
from pyrecsurv.export import markdown_table, markdown_text, visible
from pyrecsurv.report.page import Page, Tone

EXECUTED = "The script was executed in R."
CALLS = "line", "R function", "in Python", "verdict", "why"
STATEMENTS = "line", "R", "in Python"
TONES: dict[str, Tone] = {DIFFERS: "failed", NOT_SUPPORTED: "warning"}
MEANINGS = (
    "Each call is checked twice. R repeats the Python call, and all that can be compared is. Then the main numbers of "
    "the script's own result are compared. An explained difference has a known cause in R, and evidence from R that "
    "matches pyrecsurv's number."
)


@dataclass(frozen=True)
class Migration:
    script: Path
    source: Sequence[str]
    verdicts: Sequence[Verdict]
    failures: Sequence[Failure]
    failed_calls: Sequence[Missed]
    translated: set[Lines]
    restored: set[Lines]
    gaps: Sequence[Gap]
    spared: dict[Path, str]  # The user's files that the script would have changed, and where its versions are.
    touched: Sequence[Path]

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(verdict.verdict for verdict in self.verdicts)
        return {verdict: found[verdict] for verdict in VERDICTS}

    @property
    def ok(self) -> bool:
        return not self.failures and all(verdict.verdict in (AGREES, EXPLAINED) for verdict in self.verdicts)

    def tally(self) -> str:
        if not self.verdicts:
            return "It made no call of a function that pyrecsurv has."
        parts = ", ".join(f"{verdict}: {count}" for verdict, count in self.counts.items())
        return f"{counted(len(self.verdicts), 'call')}. {parts[0].upper()}{parts[1:]}."

    def call_rows(self) -> list[tuple[str, ...]]:
        """Calls that went the same way on one line, and have no name in Python, share a row."""
        rows = Counter(
            (str(one.lines[0]), one.function, one.name, one.verdict, " ".join(one.reasons)) for one in self.verdicts
        )
        return [
            (line, f"{function} ({n} calls)" if n > 1 else function, *rest)
            for (line, function, *rest), n in rows.items()
        ]

    def statement_rows(self) -> list[tuple[str, ...]]:
        fates = dict.fromkeys(self.translated, "translated, and equal to R's") | dict.fromkeys(
            self.restored, "saved value"
        )
        fates |= {gap.lines: f"not translated. {gap.reason}" for gap in self.gaps}
        return [(str(lines[0]), self._opening(lines), fate) for lines, fate in sorted(fates.items())]

    def _opening(self, lines: Lines) -> str:
        text = " ".join(" ".join(self.source[lines[0] - 1 : lines[1]]).split())
        return text if len(text) <= 90 else f"{text[:87]}..."

    def troubles(self) -> Iterator[str]:
        for failure in self.failures:
            where = f" at {place(failure.lines)}" if failure.lines else ""
            yield f"Failure{where}: {failure.message.rstrip('.')}. What was captured is kept."
        for lines, function in dict.fromkeys((one.lines, one.function) for one in self.failed_calls):
            if not any(failure.lines and failure.lines[0] <= lines[0] <= failure.lines[1] for failure in self.failures):
                yield f"{function}() gave an error or a warning at {place(lines)}, and the script went on without it."
        if self.touched:
            names = joined(list(map(str, self.touched)))
            yield f"Changed or removed while the script ran, by system() or another program: {names}."
        for path, copy in self.spared.items():
            yield (
                f"The script would have changed or removed {path}, which is as it was."
                + f" Its version is {copy}." * bool(copy)
            )

    def steps(self) -> str:
        saved, gaps = len(self.restored), len({gap.lines for gap in self.gaps})
        done = len(self.translated - self.restored)
        return f"Other statements: {done} translated, {saved} replaced by a saved value, {gaps} not translated."

    def text(self) -> str:
        lines = []
        for line, function, name, verdict, why in self.call_rows():
            lines.append(
                f"  line {line:<4} {function:<14} {name:<20} {verdict.upper() if verdict == DIFFERS else verdict}"
            )
            if verdict != AGREES:
                lines += textwrap.wrap(why, 110, initial_indent=" " * 12, subsequent_indent=" " * 12, max_lines=3)
        return visible("\n".join([*lines, self.tally(), self.steps(), *self.troubles()]))

    def markdown(self) -> str:
        blocks = [f"# {markdown_text(self.script.name)} in Python", f"{EXECUTED} {self.tally()}"]
        blocks += map(markdown_text, self.troubles())
        if self.verdicts:
            blocks += ["## Calls", markdown_table(CALLS, self.call_rows()), MEANINGS]
        if rows := self.statement_rows():
            blocks += ["## Other statements", markdown_table(STATEMENTS, rows)]
        return "\n\n".join(blocks) + "\n"

    def html(self) -> str:
        page = Page(f"{self.script.name} in Python", f"{EXECUTED} Written by pyrecsurv {__version__}.")
        page.banner(self.tally(), "" if self.ok else "failed" if self.counts[DIFFERS] else "warning")
        for trouble in self.troubles():
            page.banner(trouble, "warning")
        if self.verdicts:
            page.heading("Calls")
            page.table(CALLS, self.call_rows(), note=MEANINGS, tones=TONES)
        if rows := self.statement_rows():
            page.heading("Other statements")
            page.table(STATEMENTS, rows, note=self.steps())
        if named := [verdict for verdict in self.verdicts if verdict.name]:
            page.heading("The comparisons")
            for one in named:
                with page.details(f"{one.name}, {place(one.lines)}: {one.verdict}", TONES.get(one.verdict, "")):
                    page.code(one.text)
                    page.code(one.code)
                    if one.report is None or one.verdict == DIFFERS:
                        page.items(one.reasons)
                    if one.report is not None:
                        page.blocks(one.report._blocks())
        return page.html()
