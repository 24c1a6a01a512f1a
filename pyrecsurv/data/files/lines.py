"""The lines of a delimited text: its separator, its header, and the faults that would shift or swallow cells."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

from pyrecsurv.data.files.cells import tidied
from pyrecsurv.data.files.limits import check_shape
from pyrecsurv.data.files.margins import (
    HEADER_FIRST,
    SAMPLE,
    check_header,
    doubt_titles,
    footer_of,
    header_of,
    is_subheader,
)
from pyrecsurv.data.files.rows import Row
from pyrecsurv.data.files.words import MISSING
from pyrecsurv.errors import InputError, counted

SEPARATORS = (",", ";", "\t", "|", " ")
OTHER_CAUSES = "If the separator is another, give the option sep; if the table ends above that line, n_rows."


@dataclass(frozen=True)
class Lines:
    text: bytes  # UTF-8.
    name: str
    sep: str
    first: int = 1  # The number that the first line has in the file.

    @classmethod
    def of(cls, text: bytes, name: str, sep: str | None, skip: int | None, fits: Callable[[list[str]], bool]) -> Self:
        """The lines from the header on. Without `skip`, the header is looked for."""
        lines = cls(text, name, sep or ",").without(skip or 0)
        if declared := re.match(rb'"?sep=([\t -~])"?\n', lines.text):  # Excel's convention.
            sep, lines = sep or declared[1].decode(), lines.without(1)
        if not re.search(rb"\S", lines.text):
            raise InputError(f"{name} is empty after line {skip}." if skip else f"{name} is empty.")
        opening = re.match(rb"[^\n]*", lines.text)
        check_shape(
            name, 1, max(opening[0].count(mark.encode()) for mark in sep or SEPARATORS[:-1]) + 1 if opening else 0
        )
        if sep is None:
            sep = max(SEPARATORS, key=lambda candidate: replace(lines, sep=candidate)._merit(skip is None))
        lines = replace(lines, sep=sep)._tidied()
        if skip is None and (titles := header_of(sample := lines._sample, fits)):
            doubt_titles(sample, titles, name, "Line")
            return lines._after(sample[titles - 1][0])
        return lines

    def without(self, count: int) -> Self:
        """The lines after the first `count`."""
        stream = io.BytesIO(self.text)
        return replace(self, text=self.text[sum(map(len, islice(stream, count))) :], first=self.first + count)

    def __iter__(self) -> Iterator[Row]:
        """The last line and the trimmed fields of each row that is not blank."""
        stream = io.TextIOWrapper(io.BytesIO(self.text), "utf-8", newline="\n")
        reader = csv.reader(stream, delimiter=self.sep, skipinitialspace=True)
        try:
            for fields in reader:
                if any(cells := [field.strip() for field in fields]):
                    yield self.first + reader.line_num - 1, cells
        except csv.Error:
            raise self.open_quote() from None

    def split(self, n_rows: int | None) -> tuple[list[str], Self]:
        """The name of each column, empty where it has none, and the lines of the table's rows."""
        if len(self._sample) < 2:
            raise InputError(f"{self.name} has no rows below its header.")
        line, header = self._sample[0]
        names, body = [tidied(field) for field in header], self._after(line)
        if is_subheader(body._sample, f"Line {body._sample[0][0]} of {self.name}"):
            body = body._after(body._sample[0][0])
        body = body._without_footer() if n_rows is None else body._up_to(max(n for n, _ in islice(body, n_rows)))
        rows = [fields for _, fields in body._sample]
        if len(names) > 1 and all(len(row) == len(names) + 1 for row in rows):
            if not any(row[-1].strip() for row in rows):
                names.append("")
            elif body._has_row_names(rows):
                names.insert(0, "")
            else:
                raise InputError(
                    f"The rows of {self.name} have {len(rows[0])} fields, but the header has {len(names)}. Name every "
                    "column, R's row names too, and put quotes around values that hold the separator."
                )
        body.check_widths(len(names), SAMPLE)
        check_header((line, names), body._sample, f"Line {line} of {self.name}")
        return names, body

    def line_of(self, row: int) -> str:
        """Where a row of the table is, counting from 0 those that have a value."""
        kept = (line for line, fields in self if any(field not in MISSING for field in fields))
        return f"line {next(islice(kept, row, None), '?')}"

    def check_widths(self, expected: int, most: int | None = None) -> None:
        for line, fields in islice(self, most):
            if len(fields) != expected:
                if "\n" in fields[-1] or self._up_to(line).text.count(b'"') % 2:
                    raise self.open_quote()
                mend = HEADER_FIRST if line < self.first + 10 else OTHER_CAUSES
                raise InputError(
                    f"Line {line} of {self.name} has {counted(len(fields), 'field')}, but the header has {expected} "
                    f"(separated by {self.sep!r}). A value that holds the separator needs quotes. {mend}"
                )

    def has_separators(self, expected: int) -> bool:
        """Whether so many lie outside quotes: a quick sign that no line is short. Spaces may also be padding."""
        sep = self.sep.encode()
        marks = self.text.translate(None, bytes(set(range(256)) - {*sep, *b'"'}))
        return sep != b" " and sum(map(len, marks.replace(b'""', b"").split(b'"')[::2])) == expected

    def open_quote(self) -> InputError:
        odd = (line for line, text in enumerate(io.BytesIO(self.text), self.first) if text.count(b'"') % 2)
        return InputError(
            f"A quote in {self.name} is not closed, probably on line {next(odd, self.first)}, so the lines after it "
            "run into one value. Close it or remove it."
        )

    @cached_property
    def _sample(self) -> list[Row]:
        return list(islice(self, SAMPLE))

    def _after(self, line: int) -> Self:
        return self.without(line - self.first + 1)

    def _up_to(self, line: int) -> Self:
        return replace(self, text=b"".join(islice(io.BytesIO(self.text), line - self.first + 1)))

    def _without_footer(self) -> Self:
        start = len(self.text.rstrip(b" \n" + self.sep.encode()))
        for _ in range(SAMPLE):
            start = self.text.rfind(b"\n", 0, max(start, 0))
        start += 1
        if self.text.count(b'"', 0, start) % 2:  # Inside a value of several lines.
            tail = list(deque(self, SAMPLE))
        else:
            tail = list(replace(self, text=self.text[start:], first=self.first + self.text.count(b"\n", 0, start)))
        if len(tail) < 2 or any("\n" in cell for cell in tail[-1][1]):  # An open quote must not pass for a note.
            return self
        notes = footer_of(self._sample, tail, self.name, "Line")
        return self._up_to(tail[-notes - 1][0]) if notes else self

    def _merit(self, has_titles: bool) -> tuple[bool, bool, bool, bool, int]:
        """Best is a separator that splits the header as it splits most lines. A space is the last resort."""
        try:
            sample = self._head()._tidied()._sample
        except InputError:
            return False, False, False, False, 0
        sample = sample[header_of(sample) if has_titles else 0 :]
        header, *rows = [len(fields) for _, fields in sample] or [0]
        usual = Counter(rows).most_common(1)[0][0] if rows else header
        fits, is_mark = header > 1 and usual - header in (0, 1), self.sep != " "
        # A title may fit by chance, but then the true header below it does not.
        return fits and is_mark, fits, is_mark, fits and rows[:1] in ([], [usual]), usual

    def _head(self) -> Self:
        return self._up_to(self.first + 2 * SAMPLE)

    def _tidied(self) -> Self:
        text = self.text
        if self.sep == " " and (b" \n" in text or text.endswith(b" ")):
            text = b"\n".join(line.rstrip(b" ") for line in text.split(b"\n"))
        # R's write.table marks an inner quote with a backslash. In CSV, \" only ends a value or begins a pair.
        if b"\\" in text and re.search(rb'\\"[^"\n%b]' % re.escape(self.sep.encode()), text):
            text = text.replace(b'\\"', b'""')
        return replace(self, text=text)

    def _has_row_names(self, rows: list[list[str]]) -> bool:
        """R's write.table gives row names no header. It quotes them, or else they are usually 1, 2, 3.

        Any other extra field may be anywhere in the line, and to take it for the first would shift every column.
        """
        labels = [row[0] for row in rows]
        quoted = self.text.startswith(b'"')
        return labels == [str(row + 1) for row in range(len(rows))] or (quoted and len(set(labels)) == len(labels))
