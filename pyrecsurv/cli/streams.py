"""How a command ends: what goes to each stream, and the exit code."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from pyrecsurv.errors import InputError

DISAGREEMENT = 1
BAD_INPUT = 2
# As shells report these signals: 128 plus the number.
INTERRUPTED = 130
CLOSED_PIPE = 141


def show(result: object) -> None:
    """Write to standard output now, so that a failure to write is noticed here."""
    try:
        print(result, flush=True)
    except OSError as error:
        # Python flushes again as it exits, and would complain of the same text.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise typer.Exit(CLOSED_PIPE) from None
        _stop(f"Error: Cannot write the result: {error.strerror}.", BAD_INPUT)


@contextmanager
def reporting() -> Iterator[list[warnings.WarningMessage]]:
    """A failure is one message. A warning is one line after the result, without Python's source."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield caught
        except InputError as error:
            _stop(f"Error: {error}", BAD_INPUT)
        except MemoryError:
            _stop("Error: There is not enough memory for this file and model.", BAD_INPUT)
        except KeyboardInterrupt:
            _stop("Interrupted.", INTERRUPTED)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _tell(f"Warning: {message}")


def _tell(message: str) -> None:
    """A cell that it quotes must not steer the terminal."""
    print(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], message), file=sys.stderr)


def _stop(message: str, code: int) -> NoReturn:
    _tell(message)
    raise typer.Exit(code) from None
