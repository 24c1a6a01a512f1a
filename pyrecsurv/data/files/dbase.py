"""dBase and FoxPro tables: a header that lists the fields, then records of one width."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrecsurv.data.files.columns import from_objects, whole_if_possible, with_declared_text
from pyrecsurv.data.files.decoding import GIVE_ENCODING, as_utf8
from pyrecsurv.data.files.packing import Source
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError, counted, warn

# By the byte at offset 29. Many programs write 0x57, "the system's", whatever they use, so it says nothing.
CODE_PAGES = {
    "cp437": b"\x01\x09\x0b\x0d\x0f\x11\x15\x18\x19\x1b",
    "cp850": b"\x02\x0a\x0e\x10\x12\x14\x16\x1a\x1d\x25\x37",
    "cp852": b"\x1f\x22\x23\x40\x64\x87",
    "cp860": b"\x24",
    "cp866": b"\x26\x65",
    "cp932": b"\x13\x7b",
    "cp949": b"\x4e\x79",
    "cp950": b"\x4f\x78",
    "gbk": b"\x4d\x7a",
    "cp1250": b"\xc8",
    "cp1251": b"\xc9",
    "cp1252": b"\x03\x58\x59",
    "cp1253": b"\xcb",
    "cp1254": b"\xca",
}
BINARY = {("I", 4): ("<i4", 1), ("B", 8): ("<f8", 1), ("Y", 8): ("<i8", 10_000)}  # The type, and its divisor.
JULIAN_1970 = 2_440_588


@dataclass(frozen=True)
class Field:
    name: bytes
    type: str
    start: int
    width: int
    nullable: bool


def read_dbase(source: Source, request: Request) -> pd.DataFrame:
    with request.parsing("a dBase file"):
        count, start, width = struct.unpack_from("<IHH", source.content, 4)
        fields = _fields(source.content[32:start])
        if sum(field.width for field in fields) >= width or start + count * width > len(source.content):
            raise ValueError(f"it should hold {counted(count, 'record')}")
        records = np.frombuffer(source.content, np.uint8, count * width, start).reshape(count, width)
        records = records[records[:, 0] != ord("*")][: request.n_rows]  # The mark of a deleted one.
        if not len(records):
            raise InputError(f"{request.name} has no rows.")
        nulls, encoding = _nulls(records, fields), request.encoding or _encoding(source)
        fields = [field for field in fields if field.type != "0"]
        names = _decoded([field.name for field in fields], "the header", encoding, request)
        columns = {}
        for label, field in zip(request.names(names), fields, strict=True):
            values = _values(label, field, records[:, field.start : field.start + field.width], encoding, request)
            if values is None:
                warn(f"Column '{label}' of {request.name} is left out: it holds memos or other objects.")
            elif field in nulls and nulls[field].any():
                cells = np.array(values, dtype=object)
                cells[nulls[field] | pd.isna(cells)] = None
                columns[label] = from_objects(cells.tolist())
            else:
                columns[label] = values
    return with_declared_text(columns, request)


def _fields(header: bytes) -> list[Field]:
    fields, start = [], 1
    for at in range(0, len(header) - 31, 32):
        if header[at] == ord("\r"):
            break
        name, kind, width, decimals, flags = struct.unpack_from("11sc4xBBB", header, at)
        width += 256 * decimals * (kind == b"C")
        fields.append(Field(name.partition(b"\0")[0], kind.decode().upper(), start, width, bool(flags & 2)))
        start += width
    return fields


def _nulls(records: Any, fields: list[Field]) -> dict[Field, Any]:
    """Visual FoxPro has a hidden field with a bit for each one that may be null, after one for a varying width."""
    flags = next((field for field in fields if field.type == "0"), None)
    if flags is None:
        return {}
    bits = np.unpackbits(records[:, flags.start : flags.start + flags.width], axis=1, bitorder="little")
    owners = [field for field in fields for _ in range((field.type in "VQ") + field.nullable)]
    return {field: bits[:, at] == 1 for at, field in enumerate(owners) if field.nullable}


def _encoding(source: Source) -> str | None:
    if page := (source.beside(f"{source.stem}.cpg") or b"").decode("ascii", "ignore").split():
        name = page[-1].replace("8859", "iso8859-") if page[-1].isdigit() else page[-1]
        try:
            "a".encode(name)
        except LookupError:
            return None
        return name
    return next((page for page, marks in CODE_PAGES.items() if source.content[29] in marks), None)


def _decoded(cells: list[bytes], label: str, encoding: str | None, request: Request) -> list[str]:
    joined = b"\n".join(cell.translate(None, b"\0\x1a").replace(b"\r", b" ").replace(b"\n", b" ") for cell in cells)
    text, trusted = as_utf8(joined, f"'{label}' in {request.name}", encoding)
    if not trusted:
        request.doubt(label, f"{request.name} has text that is not utf-8, in '{label}'. {GIVE_ENCODING}", "always")
    return text.decode().split("\n")


def _values(label: str, field: Field, block: Any, encoding: str | None, request: Request) -> Any:
    block = np.ascontiguousarray(block)
    if (field.type, field.width) in BINARY:
        kind, divisor = BINARY[field.type, field.width]
        return whole_if_possible(block.view(kind)[:, 0] / divisor)
    if (field.type, field.width) == ("T", 8):
        days, milliseconds = block.view("<u4").astype(np.int64).T
        moments = (((days - JULIAN_1970) * 86_400_000 + milliseconds) * 1000).astype("datetime64[us]")
        return np.where((days > 0) & (days < 2 * JULIAN_1970), moments, np.datetime64("NaT", "us"))
    if field.type not in "CNFDL":
        return None
    distinct, rows = np.unique(block.view(f"S{field.width}")[:, 0], return_inverse=True)
    cells = [cell.strip() for cell in _decoded(distinct.tolist(), label, encoding, request)]
    if field.type == "C":
        return np.array(cells, dtype=object)[rows]
    try:
        return from_objects([PARSERS[field.type](cell) if cell.strip("*?. /") else None for cell in cells])[rows]
    except (ValueError, KeyError) as error:
        message = f"Column '{label}' of {request.name} has a value that does not fit its type ({error})."
        request.doubt(label, f"{message} It stays text: correct the value.", "if used")
        return np.array(cells, dtype=object)[rows]


def _number(cell: str) -> float:
    return int(cell) if cell.lstrip("-").isdigit() else float(cell.replace(",", "."))


def _date(cell: str) -> Any:
    return np.datetime64(f"{cell[:4]}-{cell[4:6]}-{cell[6:]}").item() if cell.strip("0") else None


PARSERS: dict[str, Any] = {
    "N": _number,
    "F": _number,
    "D": _date,
    "L": lambda cell: {"T": True, "Y": True, "F": False, "N": False}[cell.upper()],
}
