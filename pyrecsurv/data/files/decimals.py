"""Numbers as text, with a point or a comma for the decimal mark and the other, or a space, for thousands."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pyrecsurv.arrays import Floats
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError

THOUSANDS = {".": ",", ",": "."}
SPACES = "\u00a0\u202f\u2009"  # No-break and thin ones. A plain space may part two numbers.


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{THOUSANDS[mark]}{SPACES}][0-9]{{3}})+)"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?|[Ii]nf(?:inity)?)"
    )


NUMBER = {mark: _pattern(mark) for mark in THOUSANDS}


def are_numbers(cells: Iterable[str], mark: str) -> bool:
    return all(map(NUMBER[mark].fullmatch, cells))


def as_floats(cells: Iterable[str], mark: str) -> Floats:
    plain = str.maketrans({mark: ".", "\u2212": "-"} | dict.fromkeys(THOUSANDS[mark] + SPACES, ""))
    return np.array([float(cell.translate(plain)) for cell in cells])


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def are_whole_with_point(cells: Iterable[str]) -> bool:
    """Programs write 12 as 12.0 whatever the file's mark, and it can mean nothing else."""
    return all(re.fullmatch(r"-?[0-9]+(?:\.00?)?", cell) for cell in cells)


def decimal_mark(
    columns: Mapping[str, list[str]],
    seen: Mapping[str, str],
    usual: str | None,
    request: Request,
    where: Callable[[str, str], str],
) -> str:
    """The file's one mark, told by the columns that can be read in only one way.

    `columns` holds the cells still to be read, and `seen` the mark of each column that was read already. `usual` is
    the custom for the file's separator; a sheet has none. `where` locates a cell of a column.
    """
    witnesses = dict(seen)
    doubts: dict[tuple[str, str], str] = {}  # By column and mark: a cell that can be read both ways.
    for label, cells in columns.items():
        marks = [mark for mark in NUMBER if are_numbers(cells, mark)]
        if len(marks) == 1:
            witnesses[label] = marks[0]
        elif marks:
            doubts |= {(label, mark): cell for mark in marks for cell in reversed(cells) if mark in cell}
    if len(set(witnesses.values())) > 1:
        idle = {label for label, cells in columns.items() if are_whole_with_point(cells)}
        witnesses = {label: mark for label, mark in witnesses.items() if label not in idle}
    if len(set(witnesses.values())) > 1:
        witnesses = {label: mark for label, mark in witnesses.items() if request.is_used(label)}
    first = {mark: label for label, mark in reversed(witnesses.items())}
    if len(first) > 1:
        raise InputError(
            f"{request.name} has decimal points in column '{first['.']}' but decimal commas in '{first[',']}'. "
            "Give the option decimal, '.' or ','; columns with the other mark then stay text."
        )
    mark = next(iter(first), usual or ".")
    for (label, other), cell in doubts.items():
        # A mark is taken for thousands only when a column says so, and the separator's custom does not gainsay it.
        if (other != mark and usual not in first) if usual else not first:
            request.doubt(
                label,
                f"In column '{label}' of {request.name}, {cell} may have a decimal mark or a mark for thousands "
                f"({where(label, cell)}). Give the option decimal, '.' or ','.",
                "always",
            )
    return mark
