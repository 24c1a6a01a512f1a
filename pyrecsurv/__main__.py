"""The entry of the command line."""

import atexit
import gc
import os
import sys


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):  # A level's name must not crash a console that lacks its letters.
        # The C locale claims ASCII only because nobody chose one.
        unset = sys.stdout.encoding.lower() in ("ascii", "ansi_x3.4-1968") and "PYTHONIOENCODING" not in os.environ
        sys.stdout.reconfigure(encoding="utf-8" if unset else None, errors="backslashreplace")
    # The collector would otherwise walk all that the imports make: as they run, during the fit, and at exit.
    gc.disable()
    try:
        from pyrecsurv.cli.app import app
    except KeyboardInterrupt:
        sys.exit(130)
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    app(prog_name="pyrecsurv")


if __name__ == "__main__":
    main()
