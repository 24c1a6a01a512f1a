"""Sharing work between threads, processes or the workers of a cluster."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from numbers import Integral
from typing import Any, TypeVar

import numba

from pyrecsurv.errors import InputError
from pyrecsurv.numerics.isolation import ONE_THREAD
from pyrecsurv.numerics.meter import Meter

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[int, int], object]  # Told how many are done, of how many.

ROWS_PER_THREAD = 100_000  # A pass over fewer rows is done in under a millisecond.


def share_columns(task: Callable[[range], None], columns: int, rows: int) -> None:
    """Give each thread some of the columns. A column is never split, so no result depends on their number."""
    threads = min(columns, rows // ROWS_PER_THREAD, numba.config.NUMBA_NUM_THREADS)
    if threads < 2 or ONE_THREAD.get():
        task(range(columns))
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(task, (range(first, columns, threads) for first in range(threads))))


def check_repeats(n_jobs: object, progress: object, client: object = None) -> None:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError("progress must be True, False, or a function of the number done and the total.")
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise InputError(f"client must be a Dask client, such as distributed.Client(address), not {client!r}.")


@contextmanager
def reporting(progress: bool | Progress | None, total: int) -> Iterator[Callable[[int], object]]:
    """Yields the function to tell how many are done."""
    if callable(progress):
        yield lambda done: progress(done, total)
    elif progress:
        with closing(Meter("Progress", 0, total)) as meter:
            yield lambda done: meter.update(done, 0)
    else:
        yield lambda done: None


def repeat(
    task: Callable[[Item], Outcome],
    items: Sequence[Item],
    n_jobs: int,
    progress: bool | Progress | None,
    client: Any = None,
) -> list[Outcome]:
    """The outcome of `task` for each item, in order. Threads suffice, as kernels release the GIL."""
    outcomes = {}
    with closing(as_finished(task, items, n_jobs, client)) as coming, reporting(progress, len(items)) as tell:
        for position, outcome in coming:
            outcomes[position] = outcome
            tell(len(outcomes))
    return [outcomes[position] for position in range(len(items))]


def as_finished(
    task: Callable[[Item], Outcome],
    items: Iterable[Item],
    n_jobs: int,
    client: Any = None,
    *,
    processes: bool = False,
    lost: Callable[[Item], Outcome] | None = None,
) -> Generator[tuple[int, Outcome], None, None]:
    """Each item's position and outcome, once, in any order. Items are read only as the workers need them.

    The work of a worker that dies is done again. `lost` gives the outcome of an item that kills its worker each time.
    """
    if ONE_THREAD.get() or (n_jobs == 1 and client is None):
        yield from enumerate(map(task, items))
    elif client is None and not processes:
        from joblib import Parallel, delayed

        yield from enumerate(Parallel(n_jobs, prefer="threads", return_as="generator")(map(delayed(task), items)))
    else:
        from pyrecsurv.numerics.workers import on_workers

        yield from on_workers(task, items, n_jobs, client, lost)
