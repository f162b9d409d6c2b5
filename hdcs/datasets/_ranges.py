"""Ranges of variants, each read from a .bed or a .pgen file into one block."""

from collections.abc import Sequence
from pathlib import Path

from hdcs._runtime import Ints, _memory, chunks
from hdcs.datasets._bed import map_bed
from hdcs.datasets._pgen import FEWER, dosage_share, pack_pgen
from hdcs.solvers.storage._dosages import Dosages
from hdcs.solvers.storage._two_bits import Calls

# Few blocks make products fast, and small ones need little room while they are sorted by kind.
_RANGES, _SHORTEST = 32, 2048


def read_range(
    file: Path,
    shape: tuple[int, int],
    start: int,
    stop: int,
    blank: Ints | None = None,
    memory_map: bool = True,
) -> Calls | Dosages:
    """The variants from ``start`` up to ``stop``, as `Dosages` if any has one, and else as `Calls`.

    ``shape`` has the numbers of samples and variants that the whole file must have. A missing call
    is 0 for now. ``blank`` has a row of samples and a row of variants, numbered as in the file,
    whose calls become missing; those outside the range are ignored. Only a .bed file is mapped.
    """
    if not 0 <= start < stop <= shape[1]:
        raise ValueError(f"{file} has {shape[1]} variants, and no range from {start} to {stop}.")
    if blank is not None:
        inside = (start <= blank[1]) & (blank[1] < stop)
        blank = blank[:, inside] if inside.any() else None
    if file.suffix == ".pgen":
        return pack_pgen(file, *shape, start, stop, blank)
    return map_bed(file, *shape, start, stop, blank, memory_map)


def plan_ranges(
    files: Sequence[Path], n: int, counts: Sequence[int], memory_map: bool
) -> list[list[slice]]:
    """Each file's ranges, if they will fit in memory. A .bed file is one range."""
    step = max(-(-sum(counts) // _RANGES), _SHORTEST)
    plan, held, spare = [], 0.0, 0.0
    for file, p in zip(files, counts, strict=True):
        if file.suffix == ".pgen":
            share = dosage_share(file, n, p)
            plan.append(list(chunks(p, step)))
            held += n * p * (2 * share + (1 - share) / 4)
            spare = max(spare, 2.0 * n * min(p, step) * (0 < share < 1))
        else:
            plan.append([slice(0, p)])
            held += 0 if memory_map else n * p / 4
    way_out = f"{FEWER} A .bed file, from `plink2 --make-bed`, can be mapped, but has no dosages."
    _memory.require((held + spare) / 8, f"Holding {n} x {sum(counts)} genotypes", way_out)
    return plan
