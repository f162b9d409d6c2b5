"""Say what memory a large job needs before it starts, and refuse one that cannot fit."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from tqdm import tqdm

from hdcs._runtime._progress import is_watched

_ROOT = Path("/")
# The file that holds a group's limit, by the type of file system: cgroup v2, then v1.
_LIMIT = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
_USUAL = ("sys/fs/cgroup/memory.max", "sys/fs/cgroup/memory/memory.limit_in_bytes")


def _read(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""


def _own_groups() -> dict[str, PurePosixPath]:
    """This process's memory group in each version of cgroups."""
    groups = {}
    for controllers, path in re.findall(r"(?m)^\d+:(.*?):(.*)", _read(_ROOT / "proc/self/cgroup")):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    return groups


def _unescape(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _limit_files() -> Iterator[Path]:
    """The limits of this process's group, and of every group above it that is visible."""
    yield from (_ROOT / name for name in _USUAL)
    groups, mounts = _own_groups(), _read(_ROOT / "proc/self/mountinfo")
    # A mount shows the branch of the hierarchy under `top` at `place`.
    pattern = r"(?m)^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2|cgroup(?= \S+ \S*\bmemory\b)) "
    for top, place, kind in re.findall(pattern, mounts):
        if kind in groups and groups[kind].is_relative_to(_unescape(top)):
            group = groups[kind].relative_to(_unescape(top))
            if ".." not in group.parts:
                for level in (group, *group.parents):
                    yield _ROOT / _unescape(place) / level / _LIMIT[kind]


def _address_space() -> float:
    """What ``ulimit -v`` and ``ulimit -d`` leave, beyond what the process has taken."""
    limits, status, left = _read(_ROOT / "proc/self/limits"), _read(_ROOT / "proc/self/status"), []
    for limit, used in (("address space", "VmSize"), ("data size", "VmData")):
        most = re.search(rf"(?m)^Max {limit}\s+(\d+)", limits)
        if most and (taken := re.search(rf"(?m)^{used}:\s+(\d+) kB", status)):
            left.append(max(int(most[1]) - 1024 * int(taken[1]), 0))
    return min(left, default=float("inf"))


def capacity() -> float:
    """Bytes of memory on this machine, or in this container or job; infinite if it will not say."""
    limits = [_address_space()]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    texts = (_read(file).strip() for file in _limit_files())
    return min(limits + [int(text) for text in texts if text.isdecimal()])


def require(numbers: float, what: str, way_out: str, more: str = "") -> None:
    """Raise `MemoryError` unless that many float64 numbers fit. Someone who is watching is told of
    a gigabyte, or of anything where there is ``more`` to say."""
    if 8 * numbers <= 1e8 and not more:
        return
    estimate = (
        f"{what} needs about {8 * numbers / 1e9:.1f} GB{more}, and this process may use "
        f"{(available := capacity()) / 1e9:.1f} GB."
    )
    if 8 * numbers > max(0.9 * available, 1e8):
        raise MemoryError(f"{estimate} {way_out}")
    if (more or 8 * numbers >= 1e9) and is_watched():
        tqdm.write(estimate, sys.stderr)
