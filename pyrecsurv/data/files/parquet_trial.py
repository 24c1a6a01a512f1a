"""A trial reading of a Parquet file in a process of its own. Damage can make arro3 print a panic, or end Python."""

import io
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from arro3.io import read_parquet

from pyrecsurv.data.files.limits import check_expansion, check_shape

BATCH = 8192


def batches_of(content: bytes, name: str, packed_size: int, n_rows: int | None) -> Iterator[Any]:
    rows, size = 0, 0
    for batch in read_parquet(io.BytesIO(content), batch_size=BATCH):
        rows, size = rows + batch.num_rows, size + batch.nbytes
        check_shape(name, rows, batch.num_columns)
        check_expansion(name, packed_size, size)
        yield batch
        if n_rows is not None and rows >= n_rows:
            break


def panics(content: bytes, packed_size: int, n_rows: int | None) -> bool:
    from joblib.externals.loky import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:  # It may have no child.
        return False
    with ProcessPoolExecutor(1) as pool:
        try:
            return bool(pool.submit(_panics, content, packed_size, n_rows).result())
        except BrokenProcessPool:
            return True


def _panics(content: bytes, packed_size: int, n_rows: int | None) -> bool:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    try:
        for _ in batches_of(content, "", packed_size, n_rows):
            pass
    except BaseException as error:  # The true reading meets an ordinary error again, and tells it.
        return not isinstance(error, Exception)
    return False
