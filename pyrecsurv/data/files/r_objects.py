"""The tree that rdata parses from an R file.

rdata's own converter is not used: it fails on a whole file for one object or column that it has no form for.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from pyrecsurv.data.files.limits import check_expansion
from pyrecsurv.errors import InputError
from pyrecsurv.formula.syntax import number_text

WORKSPACES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
LATIN1, UTF8 = 1 << 2, 1 << 3  # The flags of a string.


@dataclass(frozen=True)
class RObject:
    node: Any
    file: str
    encoding: str  # Of the strings that are not marked with one.

    @classmethod
    def parse(cls, content: bytes, file: str, encoding: str | None) -> Self:
        from rdata import parser

        def keep_numbers(state: Any) -> tuple[Any, Any]:
            """R stores as.character() of numbers as the numbers. rdata would write NA as a word."""
            return replace(state.value[0].info, type=parser.RObjectType.STR), state.value[0].value

        expanded = 0

        def sequence(kind: bytes, state: Any) -> Any:
            """R stores 1:n in a few bytes."""
            nonlocal expanded
            expanded += 8 * int(state.value[0])
            check_expansion(file, len(content), expanded)
            return parser.DEFAULT_ALTREP_MAP[kind](state)

        own = {kind: partial(sequence, kind) for kind in (b"compact_intseq", b"compact_realseq")}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about parts of a file that are no table.
            parsed = parser.parse_data(
                content,
                altrep_constructor_dict={**parser.DEFAULT_ALTREP_MAP, **own, b"deferred_string": keep_numbers},
                extension=".rda" if content.startswith(WORKSPACES) else ".rds",
            )
        return cls(parsed.object, file, encoding or parsed.extra.encoding or "utf-8")

    @property
    def type(self) -> str:
        return str(self.node.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, Self]:
        return {} if self.node.attributes is None else dict(self._child(self.node.attributes).items())

    def texts(self, attribute: str) -> list[Any]:
        """An attribute that is a character vector; empty when absent."""
        return self.attributes[attribute].strings() if attribute in self.attributes else []

    def items(self) -> Iterator[tuple[str, Self]]:
        """The elements of a list or a pairlist, by name or else by position. Other objects have none."""
        if self.type == "VEC":
            names = self.texts("names") or [None] * len(self.node.value)
            for position, (name, node) in enumerate(zip(names, self.node.value, strict=True), start=1):
                yield name or str(position), self._child(node)
        link = self
        while link.type == "LIST" and link.node.tag is not None:
            yield str(self._string(self._child(link.node.tag).node.value)), self._child(link.node.value[0])
            link = self._child(link.node.value[1])

    def numbers(self) -> Any:
        """As floats, with nan for NA."""
        numbers = np.ma.filled(np.ma.asarray(self.node.value).astype(float), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a signalling nan, at which numpy warns.

    def strings(self) -> list[Any]:
        """With None for NA."""
        if self.type == "NILVALUE":
            return []
        if isinstance(self.node.value, np.ndarray):
            written = number_text if self.node.value.dtype.kind == "f" else "{:.0f}".format
            return [None if np.isnan(number) else written(number) for number in self.numbers().tolist()]
        return [self._string(node) for node in self.node.value]

    def _child(self, node: Any) -> Self:
        return replace(self, node=node.referenced_object or node)

    def _string(self, node: Any) -> str | None:
        if node.value is None:
            return None
        try:
            # R takes its mark for latin1 to mean Windows' superset of it.
            codec = "utf-8" if node.info.gp & UTF8 else "cp1252" if node.info.gp & LATIN1 else self.encoding
            return str(node.value.decode(codec))
        except (UnicodeError, LookupError):
            raise InputError(
                f"{self.file} has text that is not {codec}: {node.value[:40]!r}. Give the option encoding: for a "
                "file from Windows in Western Europe or the Americas, cp1252."
            ) from None
