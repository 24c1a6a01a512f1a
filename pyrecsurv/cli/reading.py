"""The options of a command that reads a table. They are those of rs.read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

if TYPE_CHECKING:
    import pandas as pd

Table: TypeAlias = Annotated[
    str | None, typer.Option(help="The data frame of an R file, or the file of a zip archive.")
]
Sheet: TypeAlias = Annotated[str | None, typer.Option(help="The sheet of a workbook: its name, or its number from 1.")]
Sep: TypeAlias = Annotated[str | None, typer.Option(help=r"The separator of a text file; \t for a tab.")]
Decimal: TypeAlias = Annotated[str | None, typer.Option(help="The decimal mark of numbers written as text.")]
Encoding: TypeAlias = Annotated[str | None, typer.Option(help="For a file that is not Unicode, such as cp1250.")]
Skip: TypeAlias = Annotated[int | None, typer.Option(min=0, help="The number of lines above the header.")]
Rows: TypeAlias = Annotated[int | None, typer.Option(min=1, help="The number of rows to read below it.")]
Missing: TypeAlias = Annotated[
    list[str] | None, typer.Option(metavar="[COL=]VALUE", help="A value that means missing. Repeat for several.")
]
DateFormat: TypeAlias = Annotated[str | None, typer.Option(help="dmy, mdy, ymd, text, or a format such as %Y%m%d.")]
Labels: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(metavar="COL", help="A column whose value labels make a factor; or all, or none. Repeat for several."),
]
Catalog: TypeAlias = Annotated[Path | None, typer.Option(readable=False, help="The .sas7bcat labels of a SAS file.")]


def table_for(
    file: Path,
    formula: str,
    groups: list[str | None],
    numbers: list[str | None],
    ranks_times: bool,
    table: Table,
    sheet: Sheet,
    sep: Sep,
    decimal: Decimal,
    encoding: Encoding,
    skip: Skip,
    n_rows: Rows,
    na: Missing,
    date_format: DateFormat,
    labels: Labels,
    catalog: Catalog,
) -> "pd.DataFrame":
    """The table for one analysis, with its rows numbered from 1. `groups` and `numbers` are columns that it names."""
    from pyrecsurv.data.files.request import Request
    from pyrecsurv.data.files.uses import uses_of
    from pyrecsurv.data.reading import read_file

    missing: dict[str | None, list[str]] = {}
    for given in na or ():
        column, _, value = given.partition("=") if given[:1].isalpha() and "=" in given else (None, "", given)
        missing.setdefault(column, []).append(value)
    sep = "\t" if sep == r"\t" else sep
    factors = labels == ["all"] if labels in (["all"], ["none"]) else labels or None
    options = (table, sheet, sep, decimal, encoding, skip, n_rows, missing or None, date_format, factors, catalog)
    data = read_file(file.expanduser(), Request(file.name, *options, uses_of(formula, groups, numbers, ranks_times)))
    data.index = range(1, len(data) + 1)
    return data
