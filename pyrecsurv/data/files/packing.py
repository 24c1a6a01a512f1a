"""Getting at a file's bytes: on disk, compressed, or in a zip archive."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, Self

from pyrecsurv.data.files.limits import check_expansion, check_size
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError, suggestion

DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ": lzma.open,
    rb"BZh[1-9](?:1AY|\x17rE)": bz2.open,
}
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
WORKBOOK_PARTS = ("xl/workbook.xml", "content.xml")
# What an archive holds beside its table.
NO_TABLE = re.compile(
    r"(^|/)(\.|__MACOSX/|~\$|(read|lee|llegeix)[-_ ]?me|licen[cs]e)|/$"
    r"|\.(sas7bcat|cpg|dbt|fpt|shp|shx|prj|pdf|docx?|odt|rtf|md|html?|xml|json|rels|png|jpe?g|r|py|do|sps|sas|log)$",
    re.IGNORECASE,
)
MOST_LAYERS = 4
CHUNK = 2**24


@dataclass(frozen=True)
class Source:
    content: bytes
    name: str  # Without the suffix of any compression.
    size: int  # On disk.
    beside: Callable[[str], bytes | None]  # The file of that name, in any case, in the same folder or archive.

    @classmethod
    def at(cls, file: Path) -> Self:
        def beside(name: str) -> bytes | None:
            found = (other for other in file.parent.glob("*") if other.name.lower() == name.lower())
            return next(map(_content, found), None)

        content = _content(file)
        return cls(content, file.name, len(content), beside)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    def unpacked(self, request: Request) -> tuple[Self, Request]:
        """The table's own file, and the request without the option that chose it from an archive."""
        source = self
        for _ in range(MOST_LAYERS):
            opener = next((opener for mark, opener in DECOMPRESSORS.items() if re.match(mark, source.content)), None)
            if opener is not None:
                source = source._decompressed(opener)
            elif source.content.startswith(ZIP):
                with request.parsing("a zip archive or a workbook"):
                    archive = zipfile.ZipFile(io.BytesIO(source.content))
                    if "xl/workbook.bin" in archive.namelist():
                        raise InputError(f"{self.name} is a binary workbook, xlsb. Save it as xlsx.")
                    if set(WORKBOOK_PARTS) & set(archive.namelist()):
                        check_expansion(self.name, self.size, sum(part.file_size for part in archive.infolist()))
                        return source, request
                    source, request = source._member(archive, request)
            else:
                return source, request
        raise InputError(f"{self.name} is compressed {MOST_LAYERS} times over or more. Unpack it.")

    def _decompressed(self, opener: Callable[..., Any]) -> Self:
        try:
            content = self._drained(opener(io.BytesIO(self.content)))
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{self.name} is compressed, and damaged or cut short: {error}.") from None
        return replace(self, content=content, name=self.stem if self.suffix in (".gz", ".bz2", ".xz") else self.name)

    def _drained(self, stream: Any) -> bytes:
        with stream, io.BytesIO() as content:
            while chunk := stream.read(CHUNK):
                content.write(chunk)
                check_expansion(self.name, self.size, content.tell())
            return content.getvalue()

    def _member(self, archive: zipfile.ZipFile, request: Request) -> tuple[Self, Request]:
        def extracted(name: str) -> bytes:
            if archive.getinfo(name).flag_bits & 1:
                raise InputError(f"{self.name} is protected by a password. Unpack it first.")
            check_expansion(self.name, self.size, archive.getinfo(name).file_size)
            try:
                return self._drained(archive.open(name))
            except NotImplementedError:
                raise InputError(f"{self.name} is compressed by an unusual method. Unpack it first.") from None

        def beside(name: str) -> bytes | None:
            wanted = str(PurePosixPath(chosen).with_name(name)).lower()
            return next((extracted(other) for other in archive.namelist() if other.lower() == wanted), None)

        names = [name for name in archive.namelist() if not NO_TABLE.search(name)]
        if not names:
            raise InputError(f"{self.name} is a zip archive or a document with no data file in it.")
        named = [name for name in names if request.table in (name, PurePosixPath(name).name)]
        if len(named) == 1:
            chosen, request = named[0], replace(request, table=None)
        else:  # With one file, the option is for what that file holds.
            chosen = request.choose(names, request.table if len(names) > 1 else None, "file")
        return replace(self, content=extracted(chosen), name=PurePosixPath(chosen).name, beside=beside), request


def _content(file: Path) -> bytes:
    try:
        check_size(file.name, size := file.stat().st_size)
        with file.open("rb") as stream:
            chunks = [stream.read(size)]
            while chunk := stream.read(CHUNK):  # A pipe does not tell its size.
                chunks.append(chunk)
                check_size(file.name, sum(map(len, chunks)))
            return b"".join(chunks)
    except InputError:
        raise
    except FileNotFoundError:
        near = [other.name for other in file.parent.glob("*")]
        raise InputError(f"There is no file '{file}'.{suggestion(file.name, near)}") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder, not a file" if os.path.isdir(file) else getattr(error, "strerror", error)
        raise InputError(f"Cannot read '{file}': {cause}.") from None
