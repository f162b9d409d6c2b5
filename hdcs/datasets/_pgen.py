"""The genotypes of a .pgen file: checked against its companions, then decoded by pgenlib."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hdcs._runtime import Ints, _memory, chunks, progress
from hdcs.datasets._bed import check_bed
from hdcs.solvers.storage._dosages import FILLED, ONE, Dosages, are_calls, strips, two_bits
from hdcs.solvers.storage._two_bits import Calls

FEWER = "Choose fewer with `plink2 --extract` or `--keep`, and `--make-pgen`."
_PROBED = 200  # Variants from which the share with dosages is estimated.


def _multiallelic(file: Path) -> ValueError:
    return ValueError(
        f"{file} has multiallelic variants, and the .pvar file lists none. With the .pvar file "
        "that belongs to it, leave them out by `plink2 --max-alleles 2 --make-pgen`."
    )


def _refuse_multiallelic(file: Path, p: int) -> None:
    """pgenlib does not look for them in a file without phase or dosages, and would add up their ALT
    alleles. Such a file's index gives each variant four bits, of which the highest marks them."""
    with file.open("rb") as stream:
        header = stream.read(12)
        if header[2] not in (0x10, 0x11) or (control := header[11]) & 15 > 3:
            return
        stream.seek(8 * len(blocks := chunks(p, 2**16)), os.SEEK_CUR)
        for count in (block.stop - block.start for block in blocks):
            if (np.frombuffer(stream.read(-(-count // 2)), np.uint8) & 0x88).any():
                raise _multiallelic(file)
            # There follow the records' lengths, any counts of alleles, and any flags of REF.
            each, flags = 1 + (control & 3) + (control >> 4 & 3), control >> 6 == 3
            stream.seek(count * each + flags * -(-count // 8), os.SEEK_CUR)


@contextmanager
def _opened(file: Path, n: int, p: int) -> Iterator[Any]:
    """A reader of a file that has ``n`` samples and ``p`` variants."""
    try:
        from pgenlib import PgenReader
    except ImportError as error:
        raise ImportError(
            "Reading PLINK 2's .pgen files needs pgenlib, from the extra `plink`: "
            "pip install 'hdcs[plink]'. On Windows, where the extra lacks it, convert the files "
            "with `plink2 --make-bed`, which drops dosages."
        ) from error
    with file.open("rb") as stream:
        is_bed = stream.read(3) == b"\x6c\x1b\x01"  # A .bed file is a valid .pgen file.
    if is_bed:
        check_bed(file, n, p)
    try:
        with PgenReader(os.fsencode(file), raw_sample_ct=n if is_bed else None) as reader:
            if (found := (reader.get_raw_sample_ct(), reader.get_variant_ct())) != (n, p):
                raise ValueError(
                    f"{file} has {found[0]} samples and {found[1]} variants, but the .psam file "
                    f"lists {n} and the .pvar file {p}. The files do not belong together. To leave "
                    "some out, use `plink2 --keep` or `--extract`, and `--make-pgen`."
                )
            _refuse_multiallelic(file, p)
            yield reader
    except RuntimeError as error:
        if "multiallelic variants present" in str(error):
            raise _multiallelic(file) from None
        raise ValueError(
            f"{file} is truncated or damaged, or is not a .pgen file. Check it with "
            f"`plink2 --validate`, and copy or write it again. pgenlib says: {str(error).strip()}"
        ) from None


def _values(reader: Any, variants: Iterable[int], count: int) -> Any:
    """The dosages of ALT, a row for each variant, with -9 for a missing one."""
    values = np.empty((count, reader.get_raw_sample_ct()), np.float32)
    for j, row in zip(variants, values, strict=True):
        reader.read_dosages(j, row)
    if values.max() > 2:
        raise RuntimeError("a dosage is above 2.")
    return values


def _codes(reader: Any, start: int, stop: int, blank: Ints | None) -> Iterator[tuple[slice, Any]]:
    """Strips of the range, as the codes of `Dosages`."""
    for part in strips(stop - start, reader.get_raw_sample_ct()):
        values = _values(reader, range(start, stop)[part], part.stop - part.start)
        values *= ONE
        values[values < 0] = FILLED
        if blank is not None:
            first, last = np.searchsorted(blank[1], [start + part.start, start + part.stop])
            values[blank[1, first:last] - start - part.start, blank[0, first:last]] = FILLED
        yield part, values.astype(np.uint16)


def dosage_share(file: Path, n: int, p: int) -> float:
    """About what share of the variants have dosages. The last is read too, so that a truncated
    file is refused at once."""
    probed = np.unique(np.r_[np.random.default_rng(0).choice(p, min(p, _PROBED), False), p - 1])
    with _opened(file, n, p) as reader:
        return float(np.mean([(_values(reader, [j], 1) % 1).any() for j in probed]))


def pack_pgen(
    file: Path, n: int, p: int, start: int, stop: int, blank: Ints | None
) -> Calls | Dosages:
    """Some variants: at two bits a genotype if all are hard calls, and else at two bytes."""
    blank = None if blank is None else blank[:, np.argsort(blank[1])]
    with _opened(file, n, p) as reader:
        packed = np.empty((stop - start, (n + 3) // 4), np.uint8)
        for part, strip in _codes(reader, start, stop, blank):
            if not are_calls(strip).all():
                break
            packed[part] = two_bits(strip)
        else:
            packed.flags.writeable = False
            return Calls(packed, np.zeros(stop - start), np.arange(n))
        del packed
        codes = np.empty((stop - start, n), np.uint16)
        for part, strip in _codes(reader, start, stop, blank):
            codes[part] = strip
    return Dosages.of(codes)


def read_pgen(file: Path, n: int, p: int, dtype: str) -> np.ndarray:
    """As `read_bed`, but in float32 whatever the ``dtype`` if there are dosages. That is exact."""
    dtype = "float32" if dosage_share(file, n, p) else dtype
    way_out = f"Opened rather than read, they take at most two bytes each. {FEWER}"
    _memory.require(n * p * np.dtype(dtype).itemsize / 8, f"Reading {n} x {p} genotypes", way_out)
    out = np.empty((p, n), dtype)
    with _opened(file, n, p) as reader:
        for part in progress(list(strips(p, n)), "genotypes"):
            values = _values(reader, range(p)[part], part.stop - part.start)
            if out.dtype == np.int8 and (values != np.rint(values)).any():
                _memory.require(n * p * 5 / 8, f"Reading {n} x {p} dosages", way_out)
                out = out.astype(np.float32)
                for earlier in strips(part.start, n):
                    out[earlier][out[earlier] < 0] = np.nan
            values[values < 0] = -127 if out.dtype == np.int8 else np.nan
            out[part] = values
    return out.T
