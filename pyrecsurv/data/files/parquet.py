"""Parquet files.

arro3 reads them, and not pyarrow, which pandas would import at every start whether or not such a file is read.
"""

import io
import json
from typing import Any

import numpy as np
import pandas as pd
from arro3.core import DataType, Table, dictionary_dictionary
from arro3.io import read_parquet as open_parquet

from pyrecsurv.data.files.columns import from_objects, with_declared_text
from pyrecsurv.data.files.packing import Source
from pyrecsurv.data.files.parquet_trial import batches_of, panics
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError, warn


def read_parquet(source: Source, request: Request) -> pd.DataFrame:
    with request.parsing("a Parquet file"):
        if not source.content.endswith(b"PAR1"):
            raise ValueError("its footer is missing")
        table = _table(source, request)
        # A batch that spans two groups of rows has lost the order of its levels. One of a single row cannot.
        first = _batches(source, 1).read_next_batch()
        described = json.loads(table.schema.metadata_str.get("pandas", "{}")).get("columns", [])
        ordered = {column.get("field_name") for column in described if (column.get("metadata") or {}).get("ordered")}
        kept = [at for at, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
        columns = {}
        for at, label in zip(kept, request.names([table.column_names[at] for at in kept]), strict=True):
            column = table.column(at)
            if DataType.is_dictionary(column.type):
                values = column.cast(column.type.value_type).to_pylist()  # type: ignore[arg-type]
                levels = dict.fromkeys([*dictionary_dictionary(first.column(at)).to_pylist(), *values])
                levels.pop(None, None)
                columns[label] = pd.Categorical(values, list(levels), ordered=table.column_names[at] in ordered)
            elif DataType.is_nested(column.type):
                warn(f"Column '{label}' of {request.name} is left out: it holds lists, not plain values.")
            else:
                columns[label] = _values(column)
    return with_declared_text(columns, request)


def _batches(source: Source, rows: int) -> Any:
    return open_parquet(io.BytesIO(source.content), batch_size=rows)


def _table(source: Source, request: Request) -> Table:
    if panics(source.content, source.size, request.n_rows):
        raise ValueError("it cannot be decoded")
    batches = list(batches_of(source.content, request.name, source.size, request.n_rows))
    rows = sum(batch.num_rows for batch in batches)
    if not rows:
        raise InputError(f"{request.name} has no rows.")
    return Table.from_batches(batches, schema=_batches(source, 1).schema).slice(0, min(rows, request.n_rows or rows))


def _values(column: Any) -> Any:
    kind = column.type
    if DataType.is_timestamp(kind):
        ticks = pd.array(column.cast(DataType.int64()).to_pylist(), "Int64").to_numpy(np.int64, na_value=pd.NaT.value)
        moments = pd.DatetimeIndex(ticks.view(f"datetime64[{kind.time_unit}]")).as_unit("us")
        return (moments.tz_localize("UTC").tz_convert(kind.tz) if kind.tz else moments).array
    if (DataType.is_floating(kind) or DataType.is_signed_integer(kind)) and not column.null_count:
        return column.to_numpy().astype(float if DataType.is_floating(kind) else np.int64)
    return from_objects(column.to_pylist())
