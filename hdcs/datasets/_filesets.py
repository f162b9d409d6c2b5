"""Which three files a prefix stands for: PLINK 1's, or PLINK 2's."""

import os
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdcs.datasets._plink2_tables import read_psam, read_pvar
from hdcs.datasets._plink_tables import read_bim, read_fam

_PLINK1, _PLINK2 = (".bed", ".bim", ".fam"), (".pgen", ".pvar", ".psam")


class Fileset(NamedTuple):
    genotypes: Path
    variants: Path
    samples: Path

    @property
    def is_pgen(self) -> bool:
        return self.genotypes.suffix == ".pgen"

    def read_variants(self) -> pd.DataFrame:
        return (read_pvar if self.is_pgen else read_bim)(self.variants)

    def read_samples(self, zero: str) -> pd.DataFrame:
        return (read_psam if self.is_pgen else read_fam)(self.samples, zero)


def _stem_and_suffixes(prefix: str) -> tuple[str, tuple[str, ...]]:
    """A .bed file comes first, unless the prefix ends in one of PLINK 2's suffixes."""
    if os.path.isfile(prefix + ".bed"):
        return prefix, _PLINK1
    if os.path.isfile(prefix + ".pgen"):
        return prefix, _PLINK2
    for suffixes in (_PLINK1, _PLINK2):
        if prefix.endswith(suffixes):
            return prefix.rpartition(".")[0], suffixes
    if prefix.endswith(".pvar.zst"):
        return prefix.removesuffix(".pvar.zst"), _PLINK2
    return prefix, _PLINK2 if os.path.isfile(prefix + ".psam") else _PLINK1


def find_files(prefix: str | os.PathLike[str]) -> Fileset:
    if not isinstance(prefix, str | os.PathLike):
        raise TypeError(f"prefix must be a path; got {type(prefix).__name__}.")
    stem, suffixes = _stem_and_suffixes(os.path.expanduser(prefix))
    files = [Path(stem + suffix) for suffix in suffixes]
    if suffixes == _PLINK2 and not files[1].is_file():
        if os.path.isfile(packed := f"{files[1]}.zst"):
            raise ValueError(
                f"{packed} is compressed by zstd. Unpack it with "
                f"`plink2 --zst-decompress {packed} {files[1]}`."
            )
        # As `plink2 --make-bpgen` writes. Beside a .bed file, they may count other alleles.
        bed, *tables = (Path(stem + suffix) for suffix in _PLINK1)
        if not bed.is_file() and all(table.is_file() for table in tables):
            files[1:] = tables
    if absent := [str(file) for file in files if not file.is_file()]:
        advice = "The {}, {} and {} files must lie in one folder, under one name.".format(*suffixes)
        if suffixes == _PLINK1 and os.path.isfile(stem + ".pgen"):
            advice += f" To read PLINK 2's files instead, pass {stem}.pgen."
        raise FileNotFoundError(f"Could not find {', '.join(absent)}. {advice}")
    return Fileset(*files)
