"""The table that fixtures/files holds in every format, and ways to save others."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd

from tests.support import FIXTURES

FILES = FIXTURES / "files"
SPELLS = pd.DataFrame(
    {
        "id": np.repeat(["001", "002", "003", "010", "011", "120"], 2).tolist(),
        "start": [0, 2.5, 0, 4, 0, 1.25, 0, 7, 0, 3, 0, 5.5],
        "stop": [2.5, 9, 4, 6.5, 1.25, 8, 7, 10, 3, 12, 5.5, 11],
        "event": [1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 1, 0],
        "town": np.repeat(["Lleida", 'Mataró, "el Maresme"', "Lleida"] * 2, 2).tolist(),
        "smoker": pd.array([True, False, None, False, True, True], "boolean").repeat(2),
        "entry": (np.datetime64("2020-02-27") + np.arange(6).repeat(2)).astype("datetime64[us]"),
        "dose": np.repeat([1.5, 3, 0.25, 2, np.nan, 1], 2),
    }
)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def workbook(edit=None, **sheets):
    """The bytes of an xlsx file with these rows on each sheet. `edit` is given the last sheet."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(content)
    return content.getvalue()
