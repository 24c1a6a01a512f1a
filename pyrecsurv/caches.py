"""Where numba and matplotlib keep their caches when their usual folders are read-only, as on many servers."""

import os
import stat
import sys


def writable(folder: str) -> bool:
    """Whether the folder can be written, or made. A relative one comes from a `~` with no home behind it."""
    if not os.path.isabs(folder):
        return False
    while not os.path.lexists(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    return os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)


def user_cache() -> str:
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")


def private_folder(name: str) -> str | None:
    """A folder of this user's among the temporary files, the same at each run; None if there is no safe one.

    A cache of kernels is code that we run, and anyone can foresee this path. So nobody else may own it, write in it,
    or be able to put another in its place.
    """
    import tempfile

    if sys.platform == "win32":
        return None
    user = os.geteuid()
    try:
        parent = os.path.realpath(tempfile.gettempdir())
        around = os.stat(parent)
        if around.st_uid not in (0, user) or (around.st_mode & 0o022 and not around.st_mode & stat.S_ISVTX):
            return None
        top = os.path.join(parent, f"pyrecsurv-{user}")
        os.makedirs(top, mode=0o700, exist_ok=True)
        found = os.lstat(top)
    except OSError:
        return None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != user or found.st_mode & 0o077:
        return None
    folder = os.path.join(top, name)
    return folder if writable(folder) else None


def settle_matplotlib() -> None:
    """Without its folders, which it seeks on import, matplotlib complains and lists the fonts at each start."""
    if os.environ.get("MPLCONFIGDIR") or "matplotlib" in sys.modules or sys.platform == "win32":
        return
    if sys.platform.startswith(("linux", "freebsd")):
        settings = os.path.join(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"), "matplotlib")
        cache = os.path.join(user_cache(), "matplotlib")
    else:
        settings = cache = os.path.expanduser("~/.matplotlib")
    if writable(settings) and writable(cache):
        return
    if folder := settings if writable(settings) else private_folder("matplotlib"):
        os.environ["MPLCONFIGDIR"] = folder
