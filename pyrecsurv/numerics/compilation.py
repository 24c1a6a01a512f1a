"""How kernels are compiled: on first use, cached on disk, and free of the GIL.

numba's cache notices a change only in a kernel's own file, so a kernel calls no kernel of another file.
Each kind of array that a kernel allocates adds a third of a second to compiling, so callers allocate most.
"""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from pyrecsurv.caches import private_folder, user_cache, writable

Function = TypeVar("Function", bound=Callable[..., Any])
_SETTING = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function of arrays. Division by zero gives inf or nan, as in numpy."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be regrouped, which lets the compiler vectorise them."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(function: Function, **options: object) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    if (folder := _cache_folder(os.path.dirname(os.path.abspath(function.__code__.co_filename)))) is not None:
        # numba takes a function's folder from this setting as it decorates it. Other packages keep their own.
        with _SETTING, suppress(RuntimeError):  # It found no folder after all.
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
            try:
                return cast(Function, numba.njit(cache=True, **options)(function))
            finally:
                numba.config.CACHE_DIR = usual
    _CompileNotice.cached = False
    return cast(Function, numba.njit(**options)(function))


@cache
def _cache_folder(source: str) -> str | None:
    """NUMBA_CACHE_DIR; or "" where numba finds a folder itself; or a private one; or None."""
    chosen = numba.config.CACHE_DIR and os.path.abspath(numba.config.CACHE_DIR)
    if writable(chosen):
        return str(chosen)
    if writable(os.path.join(source, "__pycache__")) or writable(os.path.join(user_cache(), "numba")):
        return ""
    return private_folder("numba")


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when a kernel is not in the cache."""

    told = False
    cached = True

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith("pyrecsurv."):
            self.told = True
            often = "once" if self.cached else "at each run until NUMBA_CACHE_DIR names a folder that can be written"
            print(f"pyrecsurv: compiling kernels for this machine (a few seconds, {often}).", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
