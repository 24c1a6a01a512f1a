"""What became of the user's files. The guard in R holds the usual writers; this notices what gets past it."""

import filecmp
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

MOST_FILES = 5000
Stamps = dict[Path, tuple[int, int] | None]


def stamps(folder: Path) -> Stamps:
    return {path: _stamp(path) for path in islice(_files(folder), MOST_FILES)}


def touched(before: Stamps) -> list[Path]:
    return [path for path, stamp in before.items() if _stamp(path) != stamp]


def would_change(spared: dict[Path, Path]) -> dict[Path, Path]:
    """A file that load() only reads gets a stand-in too."""
    return {path: copy for path, copy in spared.items() if not _are_equal(path, copy)}


def _files(folder: Path) -> Iterator[Path]:
    for parent, folders, names in islice(os.walk(folder), MOST_FILES):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        found = path.stat()
        return found.st_size, found.st_mtime_ns
    return None


def _are_equal(path: Path, copy: Path) -> bool:
    with suppress(OSError):
        return filecmp.cmp(path, copy, shallow=False)
    return False
