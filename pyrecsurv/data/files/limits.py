"""How large a file may be, and how far it may expand. Each limit is checked before the memory is spent."""

from pyrecsurv.errors import InputError

MOST_BYTES = 2 * 10**9
FREE_BYTES, MOST_RATIO = 250 * 10**6, 200  # Up to the first, a file may expand by any ratio.
MOST_COLUMNS = 20_000
MOST_CELLS = MOST_BYTES // 8
MOST_SHEET_CELLS = 50 * 10**6
FREE_SHEET_CELLS, LEAST_FILLED = 2 * 10**6, 0.01  # Up to the first, a sheet may be almost empty.
MEND = "Save only the rows and columns that you need, or load it with pandas and pass the frame."


def check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name} is larger than the limit of {MOST_BYTES / 1e9:g} GB. {MEND}")


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    check_size(f"Unpacked, {name}", unpacked)
    if unpacked > max(FREE_BYTES, MOST_RATIO * packed):
        raise InputError(
            f"{name} expands to over {FREE_BYTES / 1e6:g} MB and over {MOST_RATIO} times its size, which is the limit. "
            "If you trust it, save it without compression."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"{name} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. {MEND}")
    if rows * columns > MOST_CELLS:
        raise InputError(f"{name} has {rows * columns:,} cells, and the limit is {MOST_CELLS:,}. {MEND}")


def check_sheet(name: str, rows: int, columns: int, filled: int) -> None:
    """A sheet is loaded as a rectangle, however few of its cells are filled."""
    cells = rows * columns
    if cells > FREE_SHEET_CELLS and filled < LEAST_FILLED * cells:
        raise InputError(
            f"{name} reaches row {rows:,} and column {columns:,}, but only {filled:,} cells are filled. The limit for "
            f"so empty a sheet is {FREE_SHEET_CELLS:,} cells. Delete the stray cells far from the table."
        )
    if cells > MOST_SHEET_CELLS:
        raise InputError(f"{name} has {cells:,} cells, and the limit is {MOST_SHEET_CELLS:,}. Save it as CSV.")
