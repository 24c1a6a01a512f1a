"""Writing a file whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from pyrecsurv.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def write_atomically(path: Path, text: str) -> None:
    """A file that is replaced keeps its permissions, and a link keeps pointing at it."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{secrets.token_hex(6)}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _check_replaceable(target, path)
        try:
            with draft.open("x", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def output_path(given: PathLike, inputs: Iterable[PathLike] = (), *, new_folders: bool = False) -> Path:
    """A path that can be written, and is none of the `inputs`. Ask before long work: nothing is made or changed."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"The path to write must be text or a Path, not {type(given).__name__}.")
    if "\0" in os.fspath(given):
        raise InputError(f"Cannot write {given!r}: it has a null character.")
    path = Path(os.path.expanduser(given))
    try:
        target = Path(os.path.realpath(path))
        _check_replaceable(target, path)
        if target.exists() and any(os.path.exists(one) and target.samefile(one) for one in inputs):
            raise InputError(f"Cannot write {path}: it is the input file. Choose another name.")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: {folder} is not a folder.")
        if folder != target.parent and not new_folders:
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
        probe = folder / f".{secrets.token_hex(6)}.tmp"
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path


def page_path(given: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """As output_path(). The ending keeps a slip of the hand from replacing a data file with a report."""
    path = output_path(given, inputs)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write {path}: a report is a web page, so its name must end in .html.")
    return path


def _check_replaceable(target: Path, path: Path) -> None:
    """Renaming a draft would replace a device or a protected file too."""
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Name a file in it.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not an ordinary file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only.")
