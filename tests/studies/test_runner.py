"""The runner and its checkpoints."""

import os
import signal
import subprocess
import sys
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import hdcs
from hdcs.studies._checkpoint import Checkpoint
from hdcs.studies._runner import Runner
from hdcs.studies.papers._boston import _boston
from tests.support import missing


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


@pytest.mark.long
def test_two_cores_and_more_replicates_change_nothing(expected):
    assert study(Runner(2)).equals(expected)
    assert study(Runner(1), 3).equals(expected[:6])
    assert not study(Runner(1, seed=1), 3).equals(expected[:6])


@pytest.mark.long
def test_a_killed_run_resumes(expected, tmp_path):
    path = tmp_path / "study.jsonl"
    code = "from tests.studies.test_runner import *; from pathlib import Path; "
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
        Path(__file__).parents[1].joinpath("fixtures", "checkpoint-1.jsonl").read_bytes()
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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("delay", "adaptive"),
    [(0, False), pytest.param(12, False, marks=pytest.mark.long), (0, True)],
)
@pytest.mark.long
def test_a_dask_cluster_whose_workers_start_late(expected, capsys, delay, adaptive):
    if not find_spec("distributed"):
        missing("distributed is not installed")
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        said, address = [], cluster.scheduler_address

        def start_a_worker():
            deadline = time.monotonic() + 15
            while "Waiting" not in "".join(said) and time.monotonic() < deadline:
                time.sleep(0.02)
                said.append(capsys.readouterr().err)
            time.sleep(delay)
            if adaptive:  # Such a cluster starts a worker only once it has a task.
                cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
            else:
                cluster.scale(1)

        starter = threading.Thread(target=start_a_worker)
        starter.start()
        try:
            result = study(Runner(scheduler=address), 3)
        finally:
            starter.join()
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 3
    assert f"Waiting for a Dask worker to join {address}" in "".join(said)
    assert result.equals(expected[:6])
