"""What several test modules need."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hdcs
from benchmarks.coverage.intervals import real
from hdcs.studies._runner import Runner
from rbridge import _install

RUNNER = Runner(n_jobs=1)


def frozen(name):
    return pd.read_csv(Path(__file__).with_name("fixtures") / f"{name}.csv").to_numpy()


def needs_data(name):
    if name in ("mice", "riboflavin", "pension"):
        try:
            return hdcs.datasets.load_pension(download=False) if name == "pension" else real(name)
        except FileNotFoundError:
            pytest.skip(f"the file of {name} was not found: set HDCS_DATA to its folder")
    return None


def missing(reason):
    """Skip, unless the environment says that this must be installed."""
    (pytest.fail if os.environ.get("HDCS_REQUIRE_EXTRAS") == "1" else pytest.skip)(reason)


def assert_rate(rate, replicates, least=0.95, most=1.0, se=None):
    """Within three Monte Carlo errors of the range; binomial ones unless ``se`` is given.

    A test of a coverage or an error rate must have replicates enough to fail: a third too short,
    a 95% interval covers 0.81.
    """
    low, high = (
        3 * np.sqrt(p * (1 - p) / replicates) if se is None else 3 * se for p in (least, most)
    )
    if least >= 0.88 or most <= 0.1:
        assert max(low, high) <= 0.08, f"{replicates} replicates are too few for this test to fail"
    assert least - low <= rate <= most + high, f"{rate} from {replicates} replicates"


def assert_covers(row, least=0.95, most=1.0):
    assert_rate(row.coverage, row.replicates, least, most, row.coverage_se)


@cache
def installed():
    return (
        _install.versions("glmnet", "ncvreg", "grpreg", "fastclime")
        if shutil.which("Rscript")
        else {}
    )


def needs_r_package():
    """What installing and running this project's R package takes."""
    probe = ["Rscript", "-e", "library(reticulate); library(testthat)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        missing("R, reticulate or testthat is not installed")


def needs(*names):
    if "python-glmnet" in names:
        return find_spec("glmnet") or missing("python-glmnet is not installed")
    if not (find_spec("rpy2") and "glmnet" in installed()):
        missing("R, rpy2 or the R package glmnet is not installed")
    for name in names:
        if name not in installed():
            pytest.skip(f"the R package {name} is not installed")
    return None


@contextmanager
def local_client(processes=True):
    """A client of two Dask workers on this machine's loopback, with one thread each."""
    if not find_spec("distributed"):
        missing("distributed is not installed")
    from distributed import Client, LocalCluster

    private = {"host": "127.0.0.1", "dashboard_address": None}
    private["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    sizes = {"n_workers": 2, "threads_per_worker": 1, "processes": processes, "protocol": "tcp://"}
    with LocalCluster(**sizes, **private) as cluster, Client(cluster) as client:
        yield client
