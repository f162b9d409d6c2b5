"""The runner, the audit and the reproductions."""

import os
import signal
import subprocess
import sys
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import LinearOperator

import hdcs
from hdcs.__main__ import main
from hdcs.studies._checkpoint import Checkpoint
from hdcs.studies._prediction import _boston
from hdcs.studies._reproduce import STUDIES
from hdcs.studies._runner import Runner
from tests.support import missing, needs_data


def study(runner, replicates=24):
    return runner.run("test", _boston, [{"d": 150, "n": 100}], replicates)


@pytest.fixture(scope="module")
def expected():
    return study(Runner(1))


def wait_for_lines(path, count):
    deadline = time.monotonic() + 120
    while not (path.exists() and path.read_bytes().count(b"\n") >= count):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_two_cores_and_more_replicates_change_nothing(expected):
    assert study(Runner(2)).equals(expected)
    assert study(Runner(1), 3).equals(expected[:6])
    assert not study(Runner(1, seed=1), 3).equals(expected[:6])


def test_a_killed_run_resumes(expected, tmp_path):
    path = tmp_path / "study.jsonl"
    code = "from tests.test_studies import *; from pathlib import Path; "
    code += f"study(Runner(1, None, Path({str(path)!r})), 999)"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        wait_for_lines(path, 4)
        process.kill()
    finished = path.read_bytes()
    path.write_bytes(finished + b'["torn')
    assert study(Runner(1, checkpoint=path)).equals(expected)
    assert path.read_bytes().startswith(finished[: finished.rfind(b"\n")])
    keys = [line.split("]")[0] for line in path.read_text().splitlines()]
    assert len(keys) == len(set(keys))  # Nothing was run twice.
    with pytest.raises(ValueError, match="not a checkpoint of this study"):
        study(Runner(1, checkpoint=path, seed=5))


def test_a_checkpoint_in_format_one_opens(tmp_path):
    """The stored lengths are not this model's, so they can only come from the file."""
    path = tmp_path / "old.jsonl"
    path.write_bytes(
        Path(__file__).with_name("fixtures").joinpath("checkpoint-1.jsonl").read_bytes()
    )
    design, model = np.arange(24.0).reshape(12, 2) % 7, hdcs.baselines.ChiSquareBall(2.0)
    with pytest.warns(hdcs.HdcsWarning, match="begun by hdcs 0.0.1"):
        result = hdcs.audit(model, design, replicates=2, n_jobs=1, checkpoint=path)
    assert result.table["length"].tolist() == [1.5]
    for other in ({"X": 2 * design}, {"model": hdcs.baselines.ChiSquareBall(3.0)}, {"alpha": 0.1}):
        with pytest.raises(ValueError, match="not a checkpoint of this study"):
            hdcs.audit(**{"model": model, "X": design, "sigma": 2.0} | other, checkpoint=path)


def test_a_checkpoint_keeps_infinite_lengths(tmp_path):
    Checkpoint(tmp_path / "study.jsonl", "s").add("key", [{"length": np.inf}])
    assert Checkpoint(tmp_path / "study.jsonl", "s").done == {"key": [{"length": np.inf}]}


def test_an_audit_of_an_operator_resumes(tmp_path):
    def run(scale, count):
        operator = LinearOperator(X.shape, lambda v: scale * X @ v, lambda r: scale * r @ X)
        options = {"replicates": count, "n_jobs": 1, "checkpoint": tmp_path / "audit.jsonl"}
        return hdcs.audit(hdcs.SparsityAdaptiveBall(), operator, **options).table

    first = run(1, 2)
    assert not run(1, 4).equals(first) and run(1, 2).equals(first)
    with pytest.raises(ValueError, match="not a checkpoint of this study"):
        run(2, 2)


def test_a_dask_cluster_that_loses_a_worker(expected, tmp_path):
    if not find_spec("distributed"):
        missing("distributed is not installed")
    from distributed import Client, LocalCluster

    path, seen = tmp_path / "study.jsonl", []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill():
            wait_for_lines(path, 3)
            os.kill(victim, signal.SIGKILL)
            seen.append(path.read_bytes().count(b"\n"))

        killer = threading.Thread(target=kill)
        killer.start()
        result = study(Runner(scheduler=cluster.scheduler_address, checkpoint=path), 60)
        killer.join()
    assert seen[0] < 60
    assert result[:48].equals(expected)


X = hdcs.datasets.make_sparse_linear(40, 6, correlation=0.0).data


@pytest.mark.parametrize(
    ("model", "targets"),
    [
        (hdcs.PenalizedRegression(cv=np.arange(40) % 3), 4),
        (hdcs.SparseAdditiveRegression(3, cv=3), 4),
        (hdcs.TwoStepStein(2.0, cv=3), 1),
        (hdcs.baselines.ChiSquareBall(2.0), 1),
        (hdcs.UniformLasso(), 3),
        (hdcs.SparsityAdaptiveBall(), 1),
    ],
    ids=str,
)
def test_audit_takes_every_estimator(model, targets):
    result = hdcs.audit(model, X, replicates=25, n_jobs=1)
    assert len(result.table) == targets and not hasattr(model, "n_features_in_")
    assert (result.table["coverage"] > 0.8).all() and (result.table["length"] > 0).all()
    np.testing.assert_array_equal(result.plot().lines[0].get_xdata(), result.table["coverage"])


def test_audit_measures_known_rates():
    ball = hdcs.baselines.ChiSquareBall(1.0)
    exact = hdcs.audit(ball, X, coef="dense", alpha=0.2, replicates=600, n_jobs=1)
    coverage, error, *_ = exact.table.iloc[0]
    assert error == pytest.approx(np.sqrt(0.16 / 600), rel=0.15) and abs(coverage - 0.8) < 3 * error
    wrong = hdcs.audit(ball, X, sigma=1.3, replicates=50, n_jobs=1)
    assert wrong.summary().warnings == ("Coverage falls short for: mean vector.",)
    options = {"coef": {"x0": 2.0}, "replicates": 150, "n_jobs": 1}
    rates = {
        noise: hdcs.audit(hdcs.DebiasedRegression(lam=0, cv=2), X, noise=noise, **options).table[
            "coverage"
        ]
        for noise in ("heavy-tailed", "heteroskedastic")
    }
    assert (
        rates["heteroskedastic"]["non-zero coefficients"]
        < 0.89
        < rates["heavy-tailed"]["non-zero coefficients"]
    )
    with pytest.raises(ValueError, match="'gaussian', 'heavy-tailed'"):
        hdcs.audit(ball, X, noise="t")


@pytest.mark.parametrize("name", STUDIES)
def test_reproductions_write_their_files(name, tmp_path, capsys):
    needs_data(name)
    command = f"reproduce {name} --quick --replicates 2 --jobs 1 --out"
    assert main([*command.split(), str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / f"{name}.csv")
    assert capsys.readouterr().out == (tmp_path / f"{name}.txt").read_text()
    assert table.columns.str.startswith("printed").any() != name.startswith("stein")
    figures = {"stein": 5, "stein-dense": 3, "uniform-lasso": 5, "image": 1}.get(name, 0)
    assert len(list(tmp_path.iterdir())) == 2 + figures


def test_the_command_reports_bad_input_plainly(tmp_path, capsys):
    assert main(["reproduce", "boston", "--jobs", "0", "--out", str(tmp_path)]) == 1
    assert "n_jobs" in capsys.readouterr().err
