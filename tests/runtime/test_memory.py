"""The memory limit of a process, read from cgroup files laid out in a temporary folder."""

import pytest

from hdcs._runtime import _memory
from hdcs.solvers.likelihood import _joint_path

V1 = "36 32 0:33 {} /sys/fs/cgroup/memory rw,relatime shared:9 - cgroup cgroup rw,memory\n"
V2 = "42 32 0:39 {} /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n"
UNLIMITED = 9223372036854771712


@pytest.fixture
def capacity(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_ROOT", tmp_path)

    def read(groups, mounts, limits):
        files = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
        files |= {f"sys/fs/cgroup/{name}": f"{value}\n" for name, value in limits.items()}
        for name, text in files.items():
            if text is not None:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(text)
        return _memory.capacity()

    return read


@pytest.mark.parametrize(("job", "step"), [(5000, "max"), (5000, 7000), (7000, 5000)])
def test_v2_takes_the_least_limit_above_the_process(capacity, job, step):
    limits = {"job/memory.max": job, "job/step/memory.max": step, "other/memory.max": 1}
    assert capacity("0::/job/step/task\n", V2.format("/"), limits) == 5000


def test_v1_follows_the_memory_controller(capacity):
    groups = "5:cpu,cpuacct:/other\n4:memory:/slurm/job:7/step\n0::/other\n"
    limits = {
        "memory/memory.limit_in_bytes": UNLIMITED,
        "memory/slurm/job:7/memory.limit_in_bytes": 5000,
        "memory/slurm/job:7/step/memory.limit_in_bytes": UNLIMITED,
        "memory/other/memory.limit_in_bytes": 1,
    }
    assert capacity(groups, V1.format("/"), limits) == 5000


def test_a_container_sees_only_its_own_branch(capacity):
    limits = {"memory/memory.limit_in_bytes": 7000, "memory/job/memory.limit_in_bytes": 5000}
    assert capacity("4:memory:/docker/abc/job\n", V1.format("/docker/abc"), limits) == 5000


def test_a_hierarchy_mounted_elsewhere(capacity):
    mounts = "1 1 0:1 / /sys/fs/cgroup/my\\040groups rw - cgroup none rw,cpu,memory\n"
    limits = {"my groups/job/memory.limit_in_bytes": 5000}
    assert capacity("2:cpu,memory:/job\n", mounts, limits) == 5000


@pytest.mark.parametrize(
    ("groups", "mounts"),
    [(None, None), ("nonsense\n", "more - nonsense\n\n"), ("0::/../other\n", V2.format("/"))],
)
def test_the_usual_place_is_read_if_the_group_cannot_be_found(capacity, groups, mounts):
    assert capacity(groups, mounts, {"memory.max": 5000, "../other/memory.max": 1}) == 5000


def test_no_limit_leaves_the_machines_memory(capacity):
    machine = capacity(None, None, {})
    assert 1e8 < machine == capacity("0::/job\n", V2.format("/"), {"job/memory.max": "max"})


def test_a_job_over_its_limit_is_refused(capacity):
    capacity("0::/job\n", V2.format("/"), {"job/memory.max": 200_000_000})
    _memory.require(2e7, "This", "Ask for less.")
    with pytest.raises(MemoryError, match=r"0\.8 GB, and .* 0\.2 GB\. Ask for less"):
        _memory.require(1e8, "This", "Ask for less.")


def test_someone_who_is_watching_is_told_what_a_large_job_needs(monkeypatch, capsys):
    monkeypatch.setattr(_memory, "capacity", lambda: 8e9)
    _memory.require(5e8, "Unseen", "")
    monkeypatch.setattr(_memory, "is_watched", lambda: True)
    _memory.require(5e7, "Small", ""), _memory.require(5e8, "Large", "")
    _joint_path._require_memory(20_000, 40_000, 11)
    assert capsys.readouterr().err.splitlines() == [
        "Large needs about 4.0 GB, and this process may use 8.0 GB.",
        "Beside its data, the fit of 40000 x 20000 needs about 0.4 GB, plus 0.4 GB if the working "
        "set reaches 10000 columns, and this process may use 8.0 GB.",
    ]
    with pytest.raises(MemoryError, match=r"5000000 x 800000 needs about 26\.8 GB.*fewer folds"):
        _joint_path._require_memory(800_000, 5_000_000, 11)
