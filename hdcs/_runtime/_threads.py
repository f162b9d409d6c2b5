"""A thread pool for the kernels, with BLAS held to one thread so that the two do not compete."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that numba calls, so that it can be limited)
from threadpoolctl import ThreadpoolController

from hdcs._runtime._progress import progress

T = TypeVar("T")
R = TypeVar("R")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _SerialBlas:
    """The limit is process-wide, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.close()


serial_blas = _SerialBlas()


class _Sharing(threading.local):
    """Whether this thread is one of several that share some items."""

    now = False


_sharing = _Sharing()


class Workers:
    """Maps a function over items, in order. How work is cut up never depends on the threads."""

    def __init__(self, pool: ThreadPoolExecutor | None = None, helpers: int = 0) -> None:
        self._pool, self._helpers = pool, helpers

    def map(
        self, function: Callable[[T], R], items: Sequence[T], label: str | None = None
    ) -> list[R]:
        """The calling thread works too. After an error or an interrupt, no new item starts."""
        results: list[Any] = [None] * len(items)
        waiting = deque(range(len(items)))
        bar = iter(progress(range(len(items)), label))
        lock = threading.Lock()
        count = min(self._helpers, len(items) - 1)

        def work() -> None:
            before, _sharing.now = _sharing.now, _sharing.now or count > 0
            try:
                while True:
                    with lock:
                        if not waiting:
                            return
                        index = waiting.popleft()
                        next(bar)
                    results[index] = function(items[index])
            finally:
                _sharing.now = before
                with lock:
                    waiting.clear()

        helpers = [self._pool.submit(work) for _ in range(count)] if self._pool else []
        work()
        for helper in helpers:
            helper.result()
        return results


@contextmanager
def thread_pool(threads: int) -> Iterator[Workers]:
    """Workers for one job. Within another job's item there is one, as the threads are all busy."""
    threads = 1 if _sharing.now else threads
    with serial_blas, ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        yield Workers(pool, threads - 1)


def chunks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most ``size`` that cover ``range(count)``."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
