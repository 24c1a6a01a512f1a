"""What the user asked of a file, and what becomes of a doubt about one of its columns."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from pyrecsurv.data.files.limits import check_shape
from pyrecsurv.errors import InputError, check_choice, check_whole, listing, shown, suggestion, warn

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Uses:
    """What an analysis does with the columns. A command knows this before it reads the file; rs.read does not."""

    names: frozenset[str]
    terms: frozenset[str] = frozenset()  # Bare terms of the formula, where text would become a factor unasked.
    numbers: frozenset[str] = frozenset()  # Computed with.
    coerced: frozenset[str] = frozenset()  # Inside as.numeric().
    words: frozenset[str] = frozenset()  # Compared with text.
    measured: frozenset[str] = frozenset()  # Of `numbers`, those of which more than the order counts.
    event: str | None = None
    everything: bool = False  # The formula has a dot.


@dataclass(frozen=True)
class Request:
    name: str
    table: str | None = None
    sheet: str | int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    n_rows: int | None = None
    na: Any = None
    date_format: str | None = None
    labels: bool | str | Collection[str] | None = None
    catalog: str | os.PathLike[str] | None = None
    uses: Uses | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.table, str | None):
            raise InputError(f"table must be the name of a data frame, not {self.table!r}.")
        if not isinstance(self.sheet, str | None):
            check_whole("sheet", self.sheet, 1)
        if self.sep is not None and not (isinstance(self.sep, str) and re.fullmatch(r"[\t !#-~]", self.sep)):
            raise InputError(f"sep must be a tab or one ASCII character other than a quote, not {self.sep!r}.")
        check_choice("decimal", self.decimal, [None, ".", ","])
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"There is no encoding '{self.encoding}'. Common ones are cp1252 and latin-1.") from None
        for option, least in (("skip", 0), ("n_rows", 1)):
            if getattr(self, option) is not None:
                check_whole(option, getattr(self, option), least, 10**9)
        form = self.date_format
        if form is not None and not (isinstance(form, str) and (form in (*DATE_ORDERS, "text") or "%" in form)):
            raise InputError(f"date_format must be dmy, mdy, ymd, text or a format such as '%d/%m/%Y', not {form!r}.")
        if not all(isinstance(code, str | Real) for codes in self._na.values() for code in codes):
            raise InputError("na must be a text or a number, a list of them, or a dict of those by column.")
        if not isinstance(self.labels, bool | None) and not all(isinstance(n, str) for n in _several(self.labels)):
            raise InputError(f"labels must be True, False or the names of columns, not {self.labels!r}.")
        if not isinstance(self.catalog, str | os.PathLike | None):
            raise InputError(f"catalog must be the path of a .sas7bcat file, not {self.catalog!r}.")

    def refuse_options(self, kind: str, allowed: Collection[str]) -> None:
        for option in ("table", "sheet", "sep", "decimal", "skip", "labels", "catalog"):
            given = getattr(self, option)
            if option not in allowed and given is not None and (option, given) != ("skip", 0):
                raise InputError(f"{self.name} is {kind}, so it has no {option} to choose.")

    @property
    def _na(self) -> dict[str | None, list[Any]]:
        by_column = self.na if isinstance(self.na, Mapping) else {} if self.na is None else {None: self.na}
        return {label: _several(codes) for label, codes in by_column.items()}

    def missing_codes(self, label: str) -> set[str]:
        """What the option na makes missing in this column, as text."""
        return {
            code.strip() if isinstance(code, str) else shown(code)
            for key in (None, label)
            for code in self._na.get(key, [])
        }

    def wants_labels(self, label: str) -> bool | None:
        return self.labels if isinstance(self.labels, bool | None) else label in _several(self.labels)

    def is_used(self, label: str) -> bool:
        return self.uses is None or self.uses.everything or label in self.uses.names

    def needs_numbers(self, label: str) -> bool:
        uses = self.uses
        return uses is not None and label in uses.numbers and label not in uses.words

    def coerces(self, label: str) -> bool:
        return self.uses is not None and label in self.uses.coerced

    def compares(self, label: str) -> bool:
        return self.uses is not None and label in self.uses.words

    def only_groups(self, label: str) -> bool:
        """Whether the analysis asks no more of a column than which rows are alike."""
        uses = self.uses
        return uses is not None and label in uses.names - uses.terms - uses.numbers - uses.coerced

    def doubt(self, label: str, message: str, refuse: Literal["always", "if used", "as term", "as id"]) -> None:
        """A column can be read in two ways. It never stops an analysis that does not use it.

        Where the uses are unknown, only "always" refuses. Otherwise the column is left as text, with a warning.
        """
        uses = self.uses
        if uses is None:
            stops = refuse == "always"
        elif refuse == "as term":
            stops = label in uses.terms | uses.numbers or (uses.everything and label not in uses.names)
        elif refuse == "as id":
            stops = self.only_groups(label)
        else:
            stops = self.is_used(label)
        if stops:
            raise InputError(message)
        if refuse == "as term" or uses is None:
            warn(message)

    def names(self, given: Sequence[str]) -> list[str]:
        """The file's column names made distinct, and spelled as the analysis spells them."""
        check_shape(self.name, 1, len(given))
        counts, labels = Counter(given), []
        if repeated := [label for label, count in counts.items() if label and count > 1 and self.is_used(label)]:
            raise InputError(f"{self.name} has more than one column called {listing(repeated)}. Rename them.")
        for position, label in enumerate(given):
            if not label or counts[label] > 1:
                label = f"column {position + 1}"
                while label in counts:
                    label += "_"
            labels.append(label)
        if respelled := self._respelled(labels):
            pairs = listing([f"'{old}' as {new}" for old, new in respelled.items()], 10)
            warn(f"{self.name} spells some names differently, and is read with {pairs}.")
        labels = [respelled.get(label, label) for label in labels]
        named = [*self._na, *([] if isinstance(self.labels, bool | None) else _several(self.labels))]
        for name in named:
            if name is not None and name not in labels:
                raise InputError(f"{self.name} has no column '{name}'.{suggestion(str(name), labels)}")
        return labels

    def fits(self, labels: Sequence[str]) -> bool:
        """Whether a table with these columns has all that the analysis needs."""
        return self.uses is not None and set(map(_folded, self.uses.names)) <= set(map(_folded, labels))

    def _respelled(self, labels: list[str]) -> dict[str, str]:
        """By column, the one name of the analysis that it matches but for capitals and punctuation."""
        wanted = self.uses.names if self.uses else frozenset()
        found = {}
        for name in sorted(wanted.difference(labels)):
            near = [label for label in labels if _folded(label) == _folded(name)]
            if len(near) == 1 and near[0] not in wanted:
                found[near[0]] = name
        return found

    def choose(self, candidates: Collection[str], chosen: str | None, noun: str, option: str = "table") -> str:
        if chosen is None and len(candidates) > 1:
            raise InputError(
                f"{self.name} holds several {noun}s: {listing(candidates, 20)}. Choose one with the option {option}."
            )
        if chosen is not None and chosen not in candidates:
            raise InputError(
                f"{self.name} has no {noun} '{chosen}'.{suggestion(chosen, candidates)} "
                f"It has {listing(candidates, 20)}."
            )
        return next(iter(candidates)) if chosen is None else chosen

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """A damaged file can fail anywhere in a library, and one written in Rust panics with a BaseException."""
        try:
            yield
        except (InputError, Warning, MemoryError, ImportError):
            raise
        except BaseException as error:
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            raise InputError(
                f"Cannot read {self.name} as {kind}: it is damaged or cut short ({shown(error)}). Save it again."
            ) from None


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def _folded(name: str) -> str:
    """x.1, x_1 and X 1 are one name, but x1 is another. A capital inside a word parts it, as in priorTime."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return "".join(re.findall(r"[^\W_]+|(?<=\w)[._ -](?=\d)", re.sub(r"[._-]", " ", parted.casefold())))
