"""Run a simulation's replicates on cores or on a Dask cluster, with the same numbers on any."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config

from hdcs._inputs import _options
from hdcs._progress import progress
from hdcs._threads import serial_blas
from hdcs._warnings import HdcsWarning
from hdcs.studies._checkpoint import Checkpoint, Rows

# Takes a generator and a setting's entries as keywords; returns rows of plain numbers and text.
Replicate = Callable[..., Rows]


def _run_one(function: Replicate, setting: dict[str, Any], seed: int, key: str) -> tuple[str, Rows]:
    entropy = int.from_bytes(hashlib.sha256(key.encode()).digest()[:16])
    with serial_blas, warnings.catch_warnings():
        warnings.simplefilter("ignore", HdcsWarning)
        return key, function(np.random.default_rng([seed, entropy]), **setting)


@dataclass(frozen=True)
class Runner:
    """Where replicates run, and where finished ones are kept."""

    n_jobs: int | None = -1
    scheduler: str | None = None
    checkpoint: Path | None = None
    seed: int = 0

    @contextmanager
    def _parallel(self) -> Iterator[Parallel]:
        if self.scheduler is None:
            yield Parallel(_options.threads(self.n_jobs), return_as="generator_unordered")
            return
        try:
            from distributed import Client
        except ImportError:
            raise ImportError("A scheduler needs Dask: pip install distributed") from None
        with Client(self.scheduler), parallel_config(backend="dask"):
            yield Parallel(-1, return_as="generator_unordered")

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
        pending = [key for key in tasks if key not in store.done]
        if pending:
            with self._parallel() as parallel:
                jobs = (delayed(_run_one)(function, tasks[k][0], self.seed, k) for k in pending)
                for key, rows in progress(parallel(jobs), name.split()[0], len(pending)):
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
    lower, upper, truth = (
        interval["lower"].to_numpy(),
        interval["upper"].to_numpy(),
        np.asarray(truth),
    )
    covered = (lower <= truth) & (truth <= upper)
    return {"coverage": float(covered.mean()), "length": float(np.mean(upper - lower))}
