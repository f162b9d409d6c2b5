"""PLINK's files, used where they lie."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from hdcs._help._complete import documented
from hdcs._inputs import _alleles, _options
from hdcs._inputs._genotypes import Genotypes
from hdcs.datasets._bed import describe_gaps, find_files, map_bed
from hdcs.datasets._conventions import impossible_calls, included
from hdcs.datasets._covariates import covariate_columns
from hdcs.datasets._phenotypes import read_phenotypes
from hdcs.datasets._plink import read_choices
from hdcs.datasets._plink_tables import join_maps, read_bim, read_fam
from hdcs.solvers.storage._blocks import Blocks, as_slice
from hdcs.solvers.storage._two_bits import Calls

# If excluded variants cut a file into more runs than this, the rest is copied instead.
_MOST_RUNS = 100


def _common_samples(fams: Sequence[Any], zero: str) -> pd.DataFrame:
    samples = read_fam(fams[0], zero)
    for fam in fams[1:]:
        ids = read_fam(fam, "missing")[["fid", "iid"]].to_numpy()
        if not np.array_equal(ids, samples[["fid", "iid"]].to_numpy()):
            raise ValueError(
                f"{fam} does not list the samples of {fams[0]} in the same order. Make them agree "
                "with `plink --keep` and `--indiv-sort`."
            )
    return samples


def _runs(
    bed: Path, samples: pd.DataFrame, variants: pd.DataFrame, missing: str, memory_map: bool
) -> list[Calls]:
    """One file's calls as PLINK would use them, in runs that need no copy. ``variants`` has the
    column ``kept``."""
    shape, kept = (len(samples), len(variants)), np.flatnonzero(variants["kept"])
    calls = map_bed(bed, *shape, memory_map)
    marked = replace(calls, fill=np.full(shape[1], np.nan))
    blank = impossible_calls(
        lambda own: marked[:, kept[own]], samples, variants.iloc[kept], missing
    )
    if blank.size:
        calls = map_bed(bed, *shape, memory_map, np.array([blank[0], kept[blank[1]]]))
    runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    return [calls[:, as_slice(run)] for run in (runs if len(runs) <= _MOST_RUNS else [kept])]


@documented
def open_plink(
    prefix: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    phenotypes: str | os.PathLike[str] | pd.DataFrame | pd.Series | None = None,
    covariates: str | Sequence[str] | os.PathLike[str] | pd.DataFrame = (),
    missing: str = "mean",
    phenotype_id: Any = None,
    zero: str | None = None,
    memory_map: bool = True,
) -> Bunch:
    """Genotypes from PLINK 1's binary files, at two bits each, without reading them into memory.

    The files are mapped, so they must not change while the data or a fit is in use. Samples and
    variants are labelled as by `read_plink`.

    Parameters
    ----------
    prefix : path or list of paths
        The path of the .bed, .bim and .fam files, with or without one of these suffixes; or one
        such path for each chromosome, all with the same samples in the same order.
    covariates : str, list of str, path or DataFrame
        Columns of ``phenotypes`` or of ``samples``, such as ``"sex"``, to put after the variants in
        ``data``; or a table of their own, read as ``phenotypes`` is, of which every column is used.
        As in a formula, text becomes an indicator for each level but the first.
    missing : {"mean", "raise"}
        Let a missing call stand for its variant's mean over all the file's samples, or refuse it.
    memory_map : bool
        False reads the bytes instead, still at two bits a genotype. The files are then free to be
        changed or deleted, which Windows does not allow while they are mapped.

    Returns
    -------
    Bunch
        ``data`` (`Genotypes`, which any estimator takes), ``covariates`` (the names of its columns
        that are not variants), and ``map``, ``samples``, ``phenotypes`` and ``source`` as from
        `read_plink`.

    Examples
    --------
    >>> import tempfile, bed_reader
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     names = {"iid": ["ann", "bo", "cy"], "sid": ["rs1", "rs2"], "sex": [2, 1, 1]}
    ...     bed_reader.to_bed(f"{folder}/tiny.bed", [[0, 1], [2, 2], [1, float("nan")]], names)
    ...     bed = open_plink(f"{folder}/tiny", covariates="sex", memory_map=False)
    >>> bed.data.loc[["ann", "cy"]].to_frame()
            rs1  rs2  sex
    sample
    ann     0.0  1.0  2.0
    cy      1.0  1.5  1.0
    """
    choices = read_choices(missing, zero, phenotypes, phenotype_id)
    tables = phenotypes, phenotype_id, covariates
    return open_parts(prefix, *choices, *tables, _options.flag("memory_map", memory_map))


def open_parts(
    prefix: Any,
    missing: str,
    zero: str,
    phenotypes: Any = None,
    phenotype_id: Any = None,
    covariates: Any = (),
    memory_map: bool = True,
    excluding: bool = True,
) -> Bunch:
    """Without ``excluding``, a variant with a negative position stays."""
    prefixes = list(prefix) if isinstance(prefix, list | tuple) else [prefix]
    if not prefixes:
        raise ValueError("prefix lists no files.")
    beds, bims, fams = zip(*map(find_files, prefixes), strict=True)
    if len({bed.resolve() for bed in beds}) < len(beds):
        raise ValueError("prefix lists the same files twice.")
    samples, maps = _common_samples(fams, zero), [read_bim(bim) for bim in bims]
    if phenotypes is not None:
        phenotypes = read_phenotypes(phenotypes, samples, phenotype_id, zero)
    variants, n = join_maps(maps), len(samples)
    kept = included(variants) if excluding else np.ones(len(variants), bool)
    ends, marked = np.cumsum([0, *map(len, maps)]), variants.assign(kept=kept)
    variants = variants[kept]
    extra = covariate_columns(covariates, phenotypes, samples, variants.index)
    files = [
        run
        for bed, (start, stop) in zip(beds, pairwise(ends), strict=True)
        for run in _runs(bed, samples, marked[start:stop], missing, memory_map)
    ]
    gaps = [calls.filled_counts() for calls in files]
    imputed = describe_gaps(np.concatenate(gaps), n, variants.index, missing)
    blocks: list[Any] = [
        c.with_means(own) if own.any() else c for c, own in zip(files, gaps, strict=True)
    ]
    blocks.append(extra.to_numpy(float))
    ends = np.cumsum([block.shape[1] for block in blocks])
    parts = list(zip(np.split(np.arange(ends[-1]), ends[:-1]), blocks, strict=True))
    columns = variants.index.append(extra.columns)
    attrs = {_alleles.KEY: _alleles.as_text(variants)} | ({"imputed": imputed} if imputed else {})
    data = Genotypes(Blocks(parts, n), samples.index, columns, attrs)
    return Bunch(
        data=data,
        covariates=list(extra.columns),
        map=variants,
        samples=samples,
        phenotypes=phenotypes,
        source=", ".join(map(str, beds)),
    )
