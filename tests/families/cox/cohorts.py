"""Simulated cohorts with every kind of follow-up, and a way to ask R about them."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rbridge import _install
from tests.support import missing

FEATURES = ["a", "b", "c"]


def cohort(n=160, seed=0):
    """Times are tied. ``status`` has a competing event, ``entry`` is late for half of the rows, and
    ``w`` and ``v`` are whole and fractional weights."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 3))
    times = rng.exponential(np.exp([X[:, 2] * 0 + 0.7, X[:, 1] / 2 - X[:, 0], 0.8 - X[:, 2] / 2]))
    time = np.ceil(40 * times.min(axis=0))
    return pd.DataFrame(X, columns=FEATURES).assign(
        entry=np.floor(time * rng.random(n)) * (rng.random(n) < 0.5),
        time=time,
        status=times.argmin(axis=0),
        died=1 * (times.argmin(axis=0) == 1),
        s=rng.integers(3, size=n),
        id=np.arange(n),
        family=np.arange(n) // 4,
        w=rng.integers(1, 4, n),
        v=rng.uniform(0.5, 2, n),
        o=rng.standard_normal(n) / 2,
    )


def cut(frame, times):
    """Each row in pieces, which end at these times. Later pieces come after all the rows."""
    for time in times:
        spans = (frame["entry"] < time) & (time < frame["time"])
        later, frame = frame[spans].assign(entry=time), frame.copy()
        frame.loc[spans, ["time", "status", "died"]] = [time, 0, 0]
        frame = pd.concat([frame, later], ignore_index=True)
    return frame


def ask_r(code, frame, folder, package="survival"):
    """The numbers of the code's last expression. It reads the frame as ``d``."""
    if not shutil.which("Rscript") or package not in _install.versions(package):
        missing(f"R or its package {package} is not installed")
    frame.to_csv(file := folder / "cohort.csv", index=False)
    script = (
        f"library(survival); library({package}); "
        "d <- read.csv(commandArgs(TRUE)[1]); d[] <- lapply(d, as.double); "
        f"cat(sprintf('%.17g', {{ {code} }}))"
    )
    return np.array(_install.run(script, str(file)).split(), float)


def from_r(code, folder):
    """The data frame that some R code makes."""
    file = folder / "from-r.csv"
    ask_r(f"write.csv({code}, '{file}', row.names = FALSE); 0", pd.DataFrame({"a": [0]}), folder)
    return pd.read_csv(file)


def nki70(folder):
    """The breast cancers of van de Vijver and others, and the names of the clinical terms."""
    file = Path(os.environ.get("HDCS_DATA", "")) / "nki70.RData"
    if not file.exists():
        pytest.skip("nki70.RData was not found: set HDCS_DATA to its folder")
    frame = from_r(f"get(load('{file}'))", folder)
    frame.columns = frame.columns.str.replace(".", "_")
    return frame, ["Diam", "N", "ER", "Grade", "Age"]
