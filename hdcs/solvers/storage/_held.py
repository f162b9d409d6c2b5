"""Blocks of the user's matrix that Dask's workers hold.

Everything reaches the workers as a task, and nothing by ``scatter``. The scheduler can therefore
make it again when a worker is lost.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from hdcs._runtime import DesignWarning, Floats, _memory, progress, public_call, warn

# More entries than this do not leave the cluster unannounced.
MOST_GATHERED = 2e7
# A block has at most this many bytes. Each sends back its share of every linear predictor, so few
# and large ones make the least traffic.
_BLOCK_BYTES = 2**29
# By default, a worker spills its data beyond this share of its memory.
_DATA_SHARE = 0.6
_SUBMITTING = threading.Lock()


def submit(client: Any, function: Any, *futures: Any, **options: Any) -> Any:
    """A task. Vectors of length ``n`` are meant to be in it, so Dask's warning of those is off."""
    import dask

    with _SUBMITTING, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        return client.submit(function, *futures, pure=False, **options)


def results(futures: Sequence[Any], label: str | None = None) -> list[Any]:
    """Those of these tasks, in order."""
    return [future.result() for future in progress(futures, label)]


def placements(client: Any, count: int) -> list[dict[str, Any]]:
    """Options that deal this many tasks evenly to the workers' threads, while those live."""
    threads = [name for name, own in sorted(client.nthreads().items()) for _ in range(own)]
    places = [threads[k * len(threads) // count] for k in range(count if threads else 0)]
    return [{"workers": [name], "allow_other_workers": True} for name in places] or [{}] * count


def warn_unless_room(client: Any, size: float) -> None:
    """For a design of this many bytes, before it is read."""
    workers = client.run_on_scheduler(_memory_limits)
    if workers and all(workers) and size > _DATA_SHARE * sum(workers):
        message = (
            f"The design takes {size / 1e9:.1f} GB, and the {len(workers)} workers have "
            f"{sum(workers) / 1e9:.1f} GB together. They will write parts of it to disk and read "
            "them in every pass, or run out of memory. Add workers, or keep fewer columns."
        )
        warn(message, DesignWarning)


def _memory_limits(dask_scheduler: Any) -> list[int]:
    return [worker.memory_limit for worker in dask_scheduler.workers.values()]


def block_width(client: Any, p: int, column_bytes: float) -> int:
    """The columns in a block. Each thread gets the same number of blocks, and at least two."""
    threads = max(sum(client.nthreads().values()), 1)
    each = max(int(np.ceil(p * column_bytes / _BLOCK_BYTES / threads)), 2)
    return -(-p // (each * threads))


@dataclass(frozen=True)
class Held:
    """An array, `Calls` or `Dosages` on a worker. ``itemsize`` is that of the Dask array that it
    was cut from, if any. ``home`` has the options that send a task to that worker: left to itself,
    Dask would move blocks to their vectors, until one worker had most of them."""

    future: Any
    shape: tuple[int, int]
    home: dict[str, Any]
    itemsize: int = 0

    def then(self, function: Callable[[Any], Any]) -> "Held":
        return replace(self, future=submit(self.future.client, function, self.future, **self.home))

    def __getitem__(self, key: tuple[Any, Any]) -> "Held":
        n, p = (np.arange(size)[own].size for size, own in zip(self.shape, key, strict=True))
        if all(isinstance(own, slice) and own.step is None for own in key) and (n, p) == self.shape:
            return self
        return replace(self.then(partial(_chosen, *key)), shape=(n, p))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return np.asarray(self.future.result())

    def other_allele(self) -> "Held":
        return self.then(methodcaller("other_allele"))

    def with_means(self, filled: Any) -> "Held":
        return self.then(methodcaller("with_means", filled))


def _chosen(rows: Any, columns: Any, block: Any) -> Any:
    return block[:, columns][rows, :]


def of_each(function: Callable[[Any], Any], blocks: Sequence[Any], label: str | None) -> list[Any]:
    """``function`` of each block, wherever that lies."""
    started = [block.then(function) if isinstance(block, Held) else block for block in blocks]
    return [
        own.future.result() if isinstance(own, Held) else function(own)
        for own in progress(started, label)
    ]


def before_gathering(entries: float, is_array: bool) -> None:
    """Refuse to bring this much of a design from a cluster. A Dask array still comes, if it fits
    here, but not in silence."""
    if entries <= MOST_GATHERED:
        return
    cause = (
        f"{public_call()} does not run on a cluster as it was called: it needs {entries:.2g} "
        "entries of the design in this process."
    )
    others = "With the default options, fit, predict, infer_coef, infer_selected and discover do."
    if not is_array:
        raise ValueError(f"{cause} {others} Otherwise, open the files without a client.")
    _memory.require(2.0 * entries, f"{cause} That", others)
    warn(f"{cause} They are being fetched. {others}", DesignWarning)
