"""What calamine does not tell of a sheet: how far it reaches before it is loaded, and which cells it cannot give."""

import io
import re
import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

from pyrecsurv.data.files.limits import check_sheet
from pyrecsurv.errors import counted, warn

# The column and the row of a cell of xlsx that is not empty.
PLACE = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)([0-9]+)[^>]*(?<!/)>(?!</)""")
ERROR = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>(?!#N/A)')
UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]* t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


class Parts:
    """The XML of a workbook. An .xls file has none, and is too small a grid to need a limit."""

    def __init__(self, content: bytes, name: str) -> None:
        self.name, self.paths = name, dict[str, str]()
        if not content.startswith(b"PK"):
            return
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        if "content.xml" in self.archive.namelist():  # All its sheets are loaded as it opens.
            _check_ods(self.archive, name)
            return
        links = ElementTree.fromstring(self.archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
        stored = {path.lower().replace("\\", "/"): path for path in self.archive.namelist()}
        for sheet in ElementTree.fromstring(self.archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if path := stored.get(f"xl/{targets.get(link, '')}".lower()):
                self.paths[sheet.get("name", "")] = path

    def check(self, sheet: str) -> None:
        if sheet in self.paths:
            letters, rows, filled = set(), 0, 0
            for found in PLACE.finditer(self.archive.read(self.paths[sheet])):
                letters.add(found[1])
                rows, filled = max(rows, int(found[2])), filled + 1
            check_sheet(f"Sheet '{sheet}' of {self.name}", rows, max(map(_column, letters), default=0), filled)

    def warn_of_gaps(self, sheet: str) -> None:
        """calamine gives these cells as empty."""
        xml = self.archive.read(self.paths[sheet]) if sheet in self.paths else b""
        for sign, pattern, what, mend in (
            (b' t="e"', ERROR, "an error", ""),
            (b"<f", UNCOMPUTED, "a formula that was never computed", " Open the file in a spreadsheet, and save it."),
        ):
            if sign in xml and (cells := pattern.findall(xml)):
                warn(
                    f"Cell {cells[0].decode()} of {self.name} has {what}. Such cells are read as missing: "
                    f"{counted(len(cells), 'cell')}.{mend}"
                )


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_ods(archive: zipfile.ZipFile, name: str) -> None:
    """One element may stand for a million rows or cells."""
    row = copies = column = rows = columns = filled = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, copies, column, rows, columns, filled
        if tag == "table:table":
            check_sheet(f"A sheet of {name}", rows, columns, filled)
            row = rows = columns = filled = 0
        elif tag == "table:table-row":
            copies, column = int(attributes.get("table:number-rows-repeated", 1)), 0
            row += copies
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            span = int(attributes.get("table:number-columns-repeated", 1))
            column += span
            if "office:value-type" in attributes or "table:formula" in attributes:
                rows, columns, filled = row, max(columns, column), filled + span * copies

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    start("table:table", {})
