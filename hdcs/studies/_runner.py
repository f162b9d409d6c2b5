"""Run a simulation's replicates on cores or on a Dask cluster, with the same numbers on any."""

import hashlib
import json
import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from hdcs._inputs import _options
from hdcs._runtime import HdcsWarning, progress, serial_blas
from hdcs.studies._checkpoint import Checkpoint, Rows

# Takes a generator and a setting's entries as keywords; returns rows of plain numbers and text.
Replicate = Callable[..., Rows]
# The setting of each replicate, by the replicate's key.
Jobs = dict[str, dict[str, Any]]


def _run_one(function: Replicate, setting: dict[str, Any], seed: int, key: str) -> tuple[str, Rows]:
    entropy = int.from_bytes(hashlib.sha256(key.encode()).digest()[:16])
    with serial_blas, warnings.catch_warnings():
        warnings.simplefilter("ignore", HdcsWarning)
        return key, function(np.random.default_rng([seed, entropy]), **setting)


def _run_pickled(setting: dict[str, Any], seed: int, key: str, function: bytes) -> tuple[str, Rows]:
    """Each replicate gets its own copy of the function, as a worker's threads share their data."""
    return _run_one(pickle.loads(function), setting, seed, key)


@contextmanager
def _on_cluster(
    address: str, function: Replicate, jobs: Jobs, seed: int
) -> Iterator[Iterable[tuple[str, Rows]]]:
    """Queue every job with the scheduler, so that workers take a share whenever they join.

    joblib's Dask back end counts the workers once, and runs everything here if it finds one thread.
    """
    try:
        import cloudpickle
        from distributed import Client, as_completed
    except ImportError:
        raise ImportError("A scheduler needs Dask: pip install distributed") from None
    with Client(address) as client:
        if not client.nthreads():
            print(f"Waiting for a Dask worker to join {address}. Ctrl-C stops.", file=sys.stderr)
        # Unlike scattered data, a task's result needs no worker yet, and outlives the loss of one.
        shared = client.submit(bytes, cloudpickle.dumps(function), pure=False)
        tasks = (partial(_run_pickled, setting, seed, key) for key, setting in jobs.items())
        futures = as_completed([client.submit(task, shared, pure=False) for task in tasks])
        yield (future.result() for future in futures)


@dataclass(frozen=True)
class Runner:
    """Where replicates run, and where finished ones are kept."""

    n_jobs: int | None = -1
    scheduler: str | None = None
    checkpoint: Path | None = None
    seed: int = 0

    @contextmanager
    def _results(self, function: Replicate, jobs: Jobs) -> Iterator[Iterable[tuple[str, Rows]]]:
        """Each job's key and rows, as it finishes."""
        if self.scheduler is None:
            parallel = Parallel(_options.threads(self.n_jobs), return_as="generator_unordered")
            yield parallel(delayed(_run_one)(function, jobs[key], self.seed, key) for key in jobs)
        else:
            with _on_cluster(self.scheduler, function, jobs, self.seed) as results:
                yield results

    def run(
        self, name: str, function: Replicate, settings: Sequence[dict[str, Any]], replicates: int
    ) -> pd.DataFrame:
        """Every row of every replicate, beside its setting and the replicate's number.

        A replicate's seed comes from its setting and number alone, so it does not change when
        the study gains settings or replicates.
        """
        store = Checkpoint(self.checkpoint, f"{name}, seed {self.seed}")
        tasks = {
            json.dumps([setting, number], sort_keys=True): (setting, number)
            for setting in settings
            for number in range(_options.whole("replicates", replicates, 2))
        }
        pending = {key: setting for key, (setting, _) in tasks.items() if key not in store.done}
        if pending:
            with self._results(function, pending) as results:
                for key, rows in progress(results, name.split()[0], len(pending)):
                    store.add(key, rows)
        return pd.DataFrame(
            [
                setting | {"replicate": number} | row
                for key, (setting, number) in tasks.items()
                for row in store.done[key]
            ]
        )


def average(rows: pd.DataFrame, by: list[str], values: list[str]) -> pd.DataFrame:
    """Means over replicates, each followed by its Monte Carlo standard error (``*_se``)."""
    keys = [*by, "replicate"]
    each = rows.groupby(keys, sort=False, dropna=False)[values].mean().astype(float)
    groups = each.groupby(by, sort=False, dropna=False)
    with np.errstate(invalid="ignore"):
        means, errors = groups.mean(), groups.sem().add_suffix("_se")
    order = [name + suffix for name in values for suffix in ("", "_se")]
    return pd.concat([means, errors], axis=1)[order].assign(replicates=groups.size()).reset_index()


def score(interval: pd.DataFrame, truth: Any) -> dict[str, float]:
    """The share of intervals that hold the truth, and their mean length."""
    lower = interval["lower"].to_numpy()
    upper = interval["upper"].to_numpy()
    truth = np.asarray(truth)
    covered = (lower <= truth) & (truth <= upper)
    return {"coverage": float(covered.mean()), "length": float(np.mean(upper - lower))}
