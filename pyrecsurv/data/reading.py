"""Reading a table from a file, whose kind is told by its content."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from pyrecsurv.data.files.columns import with_packed_dates, without_missing_codes
from pyrecsurv.data.files.packing import Source
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError, refuse_arguments


@dataclass(frozen=True)
class Kind:
    name: str
    signature: bytes  # A pattern for the first bytes.
    suffixes: str  # A file so named that has no signature is damaged. One named .xls is often text.
    reader: str  # Its module is imported only for such a file.
    options: tuple[str, ...] = ()

    def read(self, source: Source, request: Request) -> pd.DataFrame:
        request.refuse_options(self.name, self.options)
        module, function = self.reader.split(".")
        reader: Callable[..., pd.DataFrame] = getattr(import_module(f"pyrecsurv.data.files.{module}"), function)
        return reader(source, request)


TEXT = Kind("a text file", b"", "", "delimited.read_delimited", ("sep", "decimal", "skip"))
KINDS = (
    Kind(
        "an R data file",
        rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n",
        ".rds .rda .rdata",
        "r_files.read_r",
        ("table", "labels"),
    ),
    Kind(
        "a spreadsheet", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "", "sheets.read_sheet", ("table", "sheet", "decimal", "skip")
    ),
    Kind("an SPSS file", rb"\$FL[23]@", ".sav .zsav", "packages.read_spss", ("labels",)),
    Kind("an SPSS portable file", rb".{0,160} SPSS PORT FILE", ".por", "packages.read_portable", ("labels",)),
    Kind("a Stata file", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", ".dta", "packages.read_stata", ("labels",)),
    Kind("a SAS file", rb"\0{12}\xc2\xea\x81\x60", ".sas7bdat", "packages.read_sas", ("labels", "catalog")),
    Kind("a SAS transport file", rb"HEADER RECORD\*{7}LIB", ".xpt", "packages.read_transport", ("labels", "catalog")),
    Kind("a Parquet file", rb"PAR1[\x15\x19]", ".parquet", "parquet.read_parquet"),
    Kind("a dBase file", rb"[\x03\x30-\x32\x43\x83\x8b\xf5].[\0-\x0c][\0-\x1f].{8}\0\0", ".dbf", "dbase.read_dbase"),
)
OTHER_KINDS = {
    rb"%PDF-": "a PDF document. Export the table as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "a 7z, RAR, Zstandard or tar archive. Unpack it first",
    rb"SQLite format 3\0|.{4}Standard (Jet|ACE) DB": "a database. Export the table as CSV",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalog of labels. Read the .sas7bdat file, with this one as the option catalog",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS can open. Save it as .sas7bdat",
    rb"FEA1.{0,8}\0|ARROW1\0": "a Feather file. Save it as Parquet",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML. Save it as xlsx from a spreadsheet",
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': "a JSON file. Save it as CSV",
}


def read(
    path: str | os.PathLike[str],
    *,
    table: str | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    n_rows: int | None = None,
    na: Any = None,
    date_format: str | None = None,
    labels: bool | str | Collection[str] | None = None,
    catalog: str | os.PathLike[str] | None = None,
    **unsupported: object,
) -> pd.DataFrame:
    """Read a table from delimited text, a spreadsheet, or a file of R, SPSS, Stata, SAS, dBase or Parquet.

    The options are for what the file does not tell; an error or a warning names the one that is needed.

    table: which data frame to take from an R file, or which file from a zip archive.
    sheet: which sheet to take from a workbook, by name or counting from 1.
    sep, decimal: the separator and the decimal mark of text.
    encoding: that of a file that is not Unicode, such as "cp1250".
    skip, n_rows: the number of lines above the header, and of rows to read below it.
    na: further texts or numbers that mean missing: one, a list, or a dict of them by column.
    date_format: "dmy", "mdy", "ymd", or a format such as "%Y%m%d". With "text", only 2024-01-31 is a date.
    labels: which columns with value labels become factors: True for all, False for none, or their names.
    catalog: the .sas7bcat file with the value labels of a SAS file.
    """
    refuse_arguments(read, unsupported)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read() takes the path of a file, not {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    options = (table, sheet, sep, decimal, encoding, skip, n_rows, na, date_format, labels, catalog)
    return read_file(file, Request(file.name, *options))


def read_file(file: Path, request: Request) -> pd.DataFrame:
    source, request = Source.at(file).unpacked(request)
    table = _kind(source, request.name).read(source, request)
    table = table if request.n_rows is None else table.iloc[: request.n_rows].copy()
    return with_packed_dates(without_missing_codes(table, request), request)


def _kind(source: Source, name: str) -> Kind:
    opening = source.content[:1024]
    for kind in KINDS:
        if re.match(kind.signature, opening, re.DOTALL):
            return kind
    for signature, advice in OTHER_KINDS.items():
        if re.match(signature, opening, re.DOTALL):
            raise InputError(f"{name} is {advice}.")
    for kind in KINDS:
        if source.suffix in kind.suffixes.split():
            raise InputError(f"{name} is not {kind.name}, or is damaged. Save it again; if it is text, name it .csv.")
    return TEXT
