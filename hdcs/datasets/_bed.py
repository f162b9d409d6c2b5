"""The genotypes of a .bed file: checked against its companions, then decoded or mapped."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import DesignWarning, Ints, listing, warn
from hdcs.solvers.storage._two_bits import Calls

MISSING = ("raise", "mean")
_MAGIC = b"\x6c\x1b"
_HEADER = 3
_CHUNK = 2**22  # Genotypes scanned at a time.
_PROBED = 1000  # Variants whose spare bits are looked at.


def check_bed(file: Path, n: int, p: int) -> None:
    width, size = (n + 3) // 4, file.stat().st_size
    expected = _HEADER + width * p
    with file.open("rb") as stream:
        header = stream.read(_HEADER)
        if header == _MAGIC + b"\0":
            raise ValueError(
                f"{file} is in the old sample-major order. Rewrite it with `plink --make-bed`."
            )
        if not (_MAGIC + b"\1").startswith(header):
            raise ValueError(
                f"{file} is not a PLINK 1 .bed file: its magic bytes are {header.hex(' ')}, and "
                "should be 6c 1b 01."
            )
        if size != expected:
            cause = "It is truncated, or the" if size < expected else "The"
            raise ValueError(
                f"{file} has {size} bytes, but the {n} samples of the .fam file and the {p} "
                f"variants of the .bim file need {expected}. {cause} files do not belong together."
            )
        # Four samples share a byte, so the size can be right when the .fam has lost a few lines.
        spare = set()
        for j in range(0, p, -(-p // _PROBED)) if n % 4 else ():
            stream.seek(_HEADER + width * (j + 1) - 1)
            spare.add(stream.read(1)[0] >> 2 * (n % 4))
    if len(spare) > 1:
        raise ValueError(
            f"{file} has genotypes for more than the {n} samples of the .fam file. Restore the "
            "lost lines; if there are none, rewrite the files with `plink --make-bed`."
        )


def read_bed(file: Path, n: int, p: int, dtype: str) -> np.ndarray:
    """Counts of allele 1, in Fortran order. A missing call is -127 in int8, and NaN in floats."""
    try:
        from bed_reader import open_bed
    except ImportError as error:
        raise ImportError(
            "Reading PLINK files needs bed-reader, from the extra `plink`: "
            "pip install 'hdcs[plink]'."
        ) from error
    check_bed(file, n, p)
    with open_bed(file, iid_count=n, sid_count=p, count_A1=True) as bed:
        return bed.read(dtype=dtype, order="F")


def map_bed(
    file: Path, n: int, p: int, start: int, stop: int, blank: Ints | None, memory_map: bool
) -> Calls:
    """Some variants' own bytes, mapped into memory or read. A missing call is 0 for now. The calls
    in the rows and columns of ``blank`` become missing, but not in the file."""
    check_bed(file, n, p)
    shape, mode = (stop - start, (n + 3) // 4), "r" if blank is None else "c"
    offset = _HEADER + start * shape[1]
    if memory_map:
        packed = np.asarray(np.memmap(file, np.uint8, mode, offset, shape))  # type: ignore[call-overload]
    else:
        packed = np.fromfile(file, np.uint8, shape[0] * shape[1], offset=offset).reshape(shape)
    if blank is not None:
        places, shifts = (blank[1] - start, blank[0] // 4), (blank[0] % 4 * 2).astype(np.uint8)
        np.bitwise_and.at(packed, places, ~(np.uint8(3) << shifts))
        np.bitwise_or.at(packed, places, np.uint8(1) << shifts)
    packed.flags.writeable = False
    return Calls(packed, np.zeros(stop - start), np.arange(n))


def _gaps(calls: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Each run of columns that has missing calls, and where they are in it."""
    step = max(_CHUNK // len(calls), 1)
    for start in range(0, calls.shape[1], step):
        columns = slice(start, start + step)
        if not calls[:, columns].min() >= 0:
            yield columns, ~(calls[:, columns] >= 0)


def plan_imputation(calls: np.ndarray, names: pd.Index, missing: str) -> tuple[Any, str | None]:
    """What fills each variant's missing calls, and a note of it; or the refusal to fill them."""
    counts, totals = np.zeros(len(names), int), np.zeros(len(names))
    for columns, absent in _gaps(calls):
        counts[columns] = absent.sum(axis=0)
        if missing == "mean":
            totals[columns] = np.where(absent, 0, calls[:, columns]).sum(axis=0, dtype=float)
    if (note := describe_gaps(counts, len(calls), names, missing)) is None:
        return None, None
    return (totals / np.maximum(len(calls) - counts, 1)).astype(np.float32), note


def describe_gaps(counts: np.ndarray, n: int, names: pd.Index, missing: str) -> str | None:
    """A note of each variant's ``counts`` of missing calls, if there are any; or their refusal."""
    if not (count := int(counts.sum())):
        return None
    if missing == "raise":
        size = n * counts.size
        raise ValueError(
            f"{count} of {size} genotypes ({100 * count / size:.2g}%) are missing, in "
            f'variant(s) {listing(names[counts > 0], 3)}. Pass missing="mean" to fill in each '
            "variant's mean, or impute or filter them first (`plink --geno 0 --make-bed`, or "
            "`plink2 --geno 0 dosage --make-pgen`)."
        )
    note = "1 genotype, by its" if count == 1 else f"{count} genotypes, by their"
    note += " variant's mean"
    if (uncalled := counts == n).any():
        note += f" (0 in {uncalled.sum()} variant(s) with no calls)"
        warn(f"Variant(s) {listing(names[uncalled])} have no calls, and are all 0.", DesignWarning)
    return note


def fill(calls: np.ndarray, means: np.ndarray) -> None:
    for columns, absent in _gaps(calls):
        np.copyto(calls[:, columns], means[columns], where=absent)
