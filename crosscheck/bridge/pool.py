"""Several R processes, with a thread for each."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from queue import LifoQueue
from typing import Self, TypeVar

from crosscheck.bridge.worker import Worker

Done = TypeVar("Done")


class Pool:
    """By default one process per core, up to 8. Each starts when it is first needed, and all end with the block."""

    def __init__(self, jobs: int | None = None) -> None:
        self._workers = [Worker() for _ in range(jobs or min(os.cpu_count() or 1, 8))]
        self._threads = ThreadPoolExecutor(len(self._workers))
        self._idle: LifoQueue[Worker] = LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, work: Callable[[Worker], Done]) -> Future[Done]:
        def with_a_worker() -> Done:
            worker = self._idle.get()
            try:
                return work(worker)
            finally:
                self._idle.put(worker)

        return self._threads.submit(with_a_worker)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.retire()
        self._threads.shutdown()
        for worker in self._workers:
            worker.close()
