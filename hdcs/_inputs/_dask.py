"""A Dask array as blocks of whole columns, which stay on the workers."""

import sys
from typing import Any

import numpy as np

from hdcs.solvers.storage._blocks import Blocks
from hdcs.solvers.storage._held import Held, block_width, placements, warn_unless_room


def _is_from_dask(data: Any) -> bool:
    return type(data).__module__.split(".")[0] in ("dask", "dask_expr")


def on_a_cluster(data: Any) -> Any:
    """The data as a Dask matrix of known shape, if they are Dask's numbers and a client is running.
    Otherwise None: without a client, Dask would compute them in this process anyway."""
    if not (_is_from_dask(data) and "distributed" in sys.modules):
        return None
    try:
        sys.modules["distributed"].get_client()
    except ValueError:
        return None
    array = data.to_dask_array() if hasattr(data, "to_dask_array") else data
    plain = type(getattr(array, "_meta", None)) is np.ndarray and array.dtype.kind in "fiub"
    if not (plain and array.ndim == 2):
        return None
    return array.copy().compute_chunk_sizes() if np.isnan(array.size) else array


def held_blocks(array: Any) -> Blocks:
    """Dask cuts the array anew, from whatever chunks it has."""
    from dask import delayed
    from distributed import get_client

    client, (n, p), size = get_client(), array.shape, array.dtype.itemsize
    warn_unless_room(client, array.nbytes)
    array = array.rechunk((-1, block_width(client, p, n * size)), method="tasks")
    # One graph, so that a chunk is computed once for all the blocks that it feeds.
    pieces = client.compute(list(array.to_delayed().ravel()))
    places, parts = np.split(np.arange(p), np.cumsum(array.chunks[1])[:-1]), []
    for own, piece, options in zip(places, pieces, placements(client, len(pieces)), strict=True):
        future = client.compute(delayed(np.asfortranarray)(piece), **options)
        parts.append((own, Held(future, (n, own.size), options, size)))
    return Blocks(parts, n)
