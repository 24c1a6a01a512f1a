"""The data frames in R's .rds and .RData files, with factor order, ordered factors and dates intact."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyrecsurv.data.files.cells import Cells
from pyrecsurv.data.files.labels import labelled
from pyrecsurv.data.files.packing import Source
from pyrecsurv.data.files.r_objects import RObject
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError, listing, warn

Column: TypeAlias = tuple[str, Any, RObject]  # Its name, its values, and the vector that holds them.

PLAIN = ("LGL", "INT", "REAL", "STR")
SECONDS = {"Date": 86_400, "POSIXct": 1}  # In one unit of each class.
LATEST = 1e12  # Seconds from 1970: some 30,000 years.


def read_r(source: Source, request: Request) -> pd.DataFrame:
    """Nothing is cleaned or guessed: the frame is R's."""
    name = request.name
    try:
        return _data_frame(_chosen(RObject.parse(source.content, name, request.encoding), request), request)
    except (InputError, Warning, MemoryError):
        raise
    except Exception as error:  # A damaged file can fail anywhere.
        cause = f"it holds an object of a kind that cannot be read ({error})"
        raise InputError(
            f"Cannot read the R file {name}: it is damaged or cut short"
            f"{f', or {cause}' * isinstance(error, NotImplementedError | KeyError)}. "
            "In R, save the data frame alone with saveRDS(), or write it with write.csv()."
        ) from None


def _frames(found: RObject, path: str, is_table: Callable[[RObject], bool]) -> Iterator[tuple[str, RObject]]:
    """Lists are searched too, but not those with a class: a fitted model's frame is not the user's table."""
    classes = found.texts("class")
    if is_table(found):
        yield path or "data", found
    elif not path or not classes or "list" in classes:
        for key, inner in found.items():
            yield from _frames(inner, f"{path}${key}" if path else key, is_table)


def _is_frame(found: RObject) -> bool:
    return "data.frame" in found.texts("class")


def _has_columns(found: RObject) -> bool:
    """A list of named vectors of one length, as R's models also take; or a matrix with named columns, such as Surv."""
    if found.type in PLAIN:
        return bool(_column_names(found))
    if found.type != "VEC" or not found.texts("names") or not all(found.texts("names")):
        return False
    lengths = {_rows(vector) if vector.type in PLAIN else -1 for _, vector in found.items()}
    return len(lengths) == 1 and min(lengths) > 1


def _rows(vector: RObject) -> int:
    return int(vector.attributes["dim"].numbers()[0]) if "dim" in vector.attributes else len(vector.node.value)


def _column_names(vector: RObject) -> list[Any]:
    dimnames = [names.strings() for _, names in vector.attributes.get("dimnames", vector).items()]
    return dimnames[1] if len(dimnames) == 2 else []


def _chosen(root: RObject, request: Request) -> RObject:
    frames = dict(_frames(root, "", _is_frame))
    if not frames or request.table not in (None, *frames):
        frames |= dict(_frames(root, "", lambda found: _is_frame(found) or _has_columns(found)))
    if not frames:
        held = listing([key for key, _ in root.items()], 10)
        raise InputError(
            f"{request.name} holds no data frame{f', only {held}' * bool(held)}, and no list of named columns of one "
            "length. In R, save as.data.frame() of your table."
        )
    fitting = [key for key, frame in frames.items() if request.table is None and request.fits(frame.texts("names"))]
    return frames[request.choose(fitting or frames, request.table, "data frame")]


def _data_frame(frame: RObject, request: Request) -> pd.DataFrame:
    if frame.type in PLAIN:
        columns = [(label[1:], values, vector) for label, values, vector in _columns("", frame)]
    else:
        columns = [column for label, vector in frame.items() for column in _columns(label, vector)]
    labels = request.names([column[0] for column in columns])
    table = pd.DataFrame(
        {label: _as_asked(label, *column[1:], request) for label, column in zip(labels, columns, strict=True)}
    )
    if len(table) == 0:
        raise InputError(f"The data frame in {frame.file} has no rows.")
    row_names = frame.attributes.get("row.names")
    if row_names is not None and row_names.type == "STR":
        table.index = pd.Index(row_names.strings())
    return table


def _as_asked(label: str, values: Any, vector: RObject, request: Request) -> Any:
    """Only an option makes haven's labels a factor, or text dates."""
    if request.wants_labels(label) and (codes := vector.attributes.get("labels")) is not None:
        keys = codes.strings() if codes.type == "STR" else codes.numbers().tolist()
        return labelled(label, values, dict(zip(keys, codes.texts("names"), strict=True)), request)
    if request.date_format is not None and vector.type == "STR":
        cells = Cells.of(label, values, request, declared=True)
        return values if cells.dates is None else cells.typed(".")
    return values


def _columns(label: str, vector: RObject) -> Iterator[Column]:
    """A matrix or an inner data frame gives several columns, named as write.csv names them."""
    if _is_frame(vector):
        for key, inner in vector.items():
            yield from _columns(f"{label}.{key}", inner)
    elif vector.type not in PLAIN:
        warn(f"Column '{label}' of {vector.file} is left out: it holds lists or other objects, not plain values.")
    elif len(vector.node.value) > (rows := _rows(vector)) or not label:
        values = _values(label, vector)
        for position, suffix in enumerate(_column_names(vector) or range(1, len(values) // rows + 1)):
            yield f"{label}.{suffix}", values[position * rows : (position + 1) * rows], vector
    else:
        yield label, _values(label, vector), vector


def _values(label: str, vector: RObject) -> Any:
    """Of a class with no form in pandas, such as difftime, the plain values: they are what R's formulas use."""
    classes = vector.texts("class")
    if vector.type == "STR":
        return np.array(vector.strings(), dtype=object)
    if "factor" in classes:
        return _factor(vector, "ordered" in classes)
    if "integer64" in classes:  # The bits of an int64, stored as a double.
        whole = vector.node.value.view(np.int64)
        missing = whole == np.iinfo(np.int64).min
        return pd.arrays.IntegerArray(whole, missing) if missing.any() else whole
    numbers = vector.numbers()
    for kind in SECONDS.keys() & classes:
        return _dates(label, numbers * SECONDS[kind], vector)
    if "haven_labelled_spss" in classes:
        numbers[_declared_missing(numbers, vector)] = np.nan
    if np.isnan(numbers).any():
        return pd.array(numbers, "boolean") if vector.type == "LGL" else numbers
    return numbers.astype({"LGL": bool, "INT": np.int64, "REAL": float}[vector.type])


def _factor(vector: RObject, ordered: bool) -> pd.Categorical:
    levels = vector.texts("levels")
    na_level = "<NA>" if "NA" in levels else "NA"  # From addNA(): a category like any other.
    levels = [na_level if level is None else level for level in levels]
    return pd.Categorical.from_codes(np.nan_to_num(vector.numbers()).astype(int) - 1, levels, ordered=ordered)


def _dates(label: str, seconds: Any, vector: RObject) -> Any:
    if (beyond := np.abs(seconds) > LATEST).any():
        warn(
            f"Column '{label}' of {vector.file} has an infinite or impossible date in row {np.argmax(beyond) + 1}. "
            "Such dates are read as missing."
        )
    moments = pd.DatetimeIndex(np.where(beyond, np.nan, np.round(seconds * 1e6)).astype("datetime64[us]"))
    if "POSIXct" not in vector.texts("class"):
        return moments.array
    in_utc = moments.tz_localize("UTC")
    try:
        return in_utc.tz_convert(next(iter(vector.texts("tzone")), "") or "UTC").array
    except (KeyError, ValueError):  # A zone that this machine does not know. The instants are the same.
        return in_utc.array


def _declared_missing(numbers: Any, vector: RObject) -> Any:
    """SPSS's codes for missing, which are NA to R."""
    codes = vector.attributes["na_values"].numbers() if "na_values" in vector.attributes else []
    low, high = vector.attributes["na_range"].numbers() if "na_range" in vector.attributes else (np.inf, -np.inf)
    return np.isin(numbers, codes) | ((low <= numbers) & (numbers <= high))
