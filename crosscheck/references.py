"""R's answers in files. docs/crosscheck.md describes the format."""

import json
import re
from datetime import date
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from crosscheck.answers import Answer
from crosscheck.errors import UnusableReferenceError
from crosscheck.fingerprints import changes, described, fingerprint
from pyrecsurv import __version__
from pyrecsurv.errors import listing
from pyrecsurv.files import write_atomically
from pyrecsurv.origin import Origin

FOLDER = "r_references"  # Beside a user's tests.
FORMAT = "pyrecsurv reference"
VERSION = 1
DIGITS = 13


def file_name(name: str) -> str:
    """One that is safe and distinct on every file system, even one that ignores case."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:80]
    return f"{plain}.json" if plain == name else f"{plain}-{sha256(ascii(name).encode()).hexdigest()[:8]}.json"


def write(path: Path, origin: Origin, answer: Answer) -> None:
    call = described(origin)
    head = {
        "format": FORMAT,
        "version": VERSION,
        "recorded": date.today().isoformat(),
        "pyrecsurv": __version__,
        "fingerprint": fingerprint(call),
        "call": call,
        "versions": answer.versions,
        "code": answer.code,
        "warnings": answer.warnings,
        "fit_seconds": round(answer.fit_seconds, 4),
        "seconds": round(answer.seconds, 4),
    }
    # A line for each quantity keeps a change to one of them a change to one line.
    values = ",\n".join(f"  {_json(name)}: {_json(_stored(entry))}" for name, entry in answer.values.items())
    lines = "".join(f" {_json(key)}: {_json(value)},\n" for key, value in head.items())
    write_atomically(path, f'{{\n{lines} "values": {{\n{values}\n }}\n}}\n')


def read(path: Path, origin: Origin) -> Answer:
    """The answer in `path`, which must have been recorded for this very call."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        if stored["format"] != FORMAT:
            raise ValueError("it is another kind of file")
        if (version := stored["version"]) != VERSION:
            raise UnusableReferenceError(
                f"The reference {path} has format version {version}, and this release reads {VERSION}. "
                "Upgrade pyrecsurv."
            )
        if stored["fingerprint"] != fingerprint(call := described(origin)):
            found = list(changes(stored["call"], call)) or ["its fingerprint is not that of this call"]
            raise UnusableReferenceError(f"The reference {path} is stale: {listing(found)}.")
        return Answer(
            {name: _restored(entry) for name, entry in stored["values"].items()},
            tuple(stored["code"]),
            tuple(stored["warnings"]),
            dict(stored["versions"]),
            float(stored["fit_seconds"]),
            float(stored["seconds"]),
            str(stored["recorded"]),
        )
    except UnusableReferenceError:
        raise
    except FileNotFoundError:
        raise UnusableReferenceError(f"There is no reference {path}.") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise UnusableReferenceError(f"The reference {path} is damaged ({type(error).__name__}: {error}).") from None


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def _stored(entry: Any) -> Any:
    if entry is None:
        return None
    if isinstance(entry, dict):
        return {key: _stored(inner) for key, inner in entry.items()}
    if entry.dtype == object:
        return {"shape": entry.shape, "text": entry.ravel().tolist()}
    return {"shape": entry.shape, "numbers": [_number(value) for value in entry.ravel().tolist()]}


def _number(value: float) -> float | str | None:
    if not np.isfinite(value):
        return None if np.isnan(value) else str(value)
    return int(value) if value.is_integer() and abs(value) < 2**53 else float(f"{value:.{DIGITS}g}")


def _restored(entry: Any) -> Any:
    if entry is None:
        return None
    if "shape" in entry:
        cells = np.array(entry["text"], dtype=object) if "text" in entry else np.array(entry["numbers"], dtype=float)
        return cells.reshape(entry["shape"])
    return {
        key: _restored(entry[key]) for key in (["failed"] if "failed" in entry else ["value", "instead", "because"])
    }
