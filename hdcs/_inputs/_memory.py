"""Refuse a job that cannot fit in memory before it starts."""

import os
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def capacity() -> float:
    """Bytes of memory on this machine or in this container; infinite if it will not say."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def require(numbers: float, what: str, way_out: str) -> None:
    """Raise `MemoryError` unless that many float64 numbers fit."""
    if 8 * numbers > 1e8 and 8 * numbers > (available := capacity()) * 0.9:
        raise MemoryError(
            f"{what} needs about {8 * numbers / 1e9:.1f} GB, and this machine has "
            f"{available / 1e9:.1f} GB. {way_out}"
        )
