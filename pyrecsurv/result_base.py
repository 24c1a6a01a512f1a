"""What every result has, whether or not it is a fitted model: a summary, and tables to export."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import pandas as pd

from pyrecsurv.errors import InputError
from pyrecsurv.export import csv_table, rounded_cells, typeset
from pyrecsurv.files import PathLike, output_path, write_atomically
from pyrecsurv.origin import Origin
from pyrecsurv.printing import Block, Cells, Summary, cells_of, summary_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """What an analysis returns. It prints as its summary."""

    notes: tuple[str, ...] = ()  # What was done to the data or the model.
    warnings: tuple[str, ...] = ()  # Why the numbers are doubtful.
    _origin: Origin | None = None  # None for a result that was made inside another.

    def summary(self) -> Summary:
        """The report: text in a terminal, tables in a notebook."""
        return summary_of([*self._blocks(), self._remarks()])

    def to_markdown(self, path: PathLike | None = None, *, table: pd.DataFrame | None = None) -> str:
        """The result's tables, or else `table`, rounded for reading. A `path` is written too."""
        return self._export("markdown", path, table)

    def to_latex(self, path: PathLike | None = None, *, table: pd.DataFrame | None = None) -> str:
        """As to_markdown(), but as tabulars that need no package."""
        return self._export("latex", path, table)

    def to_csv(self, path: PathLike | None = None, *, table: pd.DataFrame | None = None) -> str:
        """tidy(), or else `table`, with every digit, and safe to open in a spreadsheet. A `path` is written too."""
        return self._export("csv", path, table)

    def _export(self, style: str, path: PathLike | None, table: pd.DataFrame | None) -> str:
        table = table.to_frame() if isinstance(table, pd.Series) else table
        if not isinstance(table, pd.DataFrame | None):
            raise InputError(f"table must be a data frame, such as tidy() gives, not {type(table).__name__}.")
        if style == "csv":
            text = csv_table(self._numbers() if table is None else table)
        elif table is None:
            text = typeset(style, self._tables(), self._footnotes())
        else:
            text = typeset(style, [rounded_cells(table)])
        if path is not None:
            write_atomically(output_path(path), text)
        return text

    def _numbers(self) -> pd.DataFrame:
        """The table to export with every digit."""
        if not hasattr(self, "tidy"):
            raise InputError("This result has no table of its own. Pass one of those that it gives as table=.")
        return self.tidy()

    def _tables(self) -> list[Cells]:
        """The tables to export for reading."""
        printed = [cells_of(block) for block in self._blocks() if not isinstance(block, str) and len(block)]
        return printed or [rounded_cells(self._numbers())]

    def _footnotes(self) -> list[str]:
        return [f"Warning: {text}" for text in self.warnings]

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _remarks(self) -> str:
        return "\n".join([*(f"Note: {note}" for note in self.notes), *(f"Warning: {text}" for text in self.warnings)])

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """The paragraphs and tables of the summary."""
