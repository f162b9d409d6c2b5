"""PLINK's files, used where they lie."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from hdcs._help._complete import documented
from hdcs._inputs._genotypes import Genotypes
from hdcs._runtime import listing
from hdcs.datasets._bed import describe_gaps, find_files, map_bed
from hdcs.datasets._phenotypes import read_phenotypes
from hdcs.datasets._plink import read_choices
from hdcs.datasets._plink_tables import join_maps, read_bim, read_fam
from hdcs.solvers.storage._blocks import Blocks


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


def _covariate_columns(names: Any, tables: list[pd.DataFrame], variants: pd.Index) -> pd.DataFrame:
    """The named columns as numbers. Text becomes an indicator for each level but the first."""
    parts = []
    for name in [names] if isinstance(names, str) else names:
        if (table := next((table for table in tables if name in table), None)) is None:
            known = listing(label for table in tables for label in table)
            raise ValueError(f"There is no covariate {name!r}. The columns are {known}.")
        column = table[name]
        if pd.api.types.is_numeric_dtype(column):
            parts.append(column.astype(float).to_frame())
        else:
            levels = pd.get_dummies(column, prefix=name, drop_first=True, dtype=float)
            parts.append(levels.mask(column.isna(), axis=0))
    frame = pd.concat(parts, axis=1) if parts else tables[-1][[]]
    if len(repeated := frame.columns[frame.columns.duplicated() | frame.columns.isin(variants)]):
        raise ValueError(f"{listing(repeated)} would name two columns. Rename the covariate.")
    return frame


@documented
def open_plink(
    prefix: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    phenotypes: str | os.PathLike[str] | pd.DataFrame | pd.Series | None = None,
    covariates: str | Sequence[str] = (),
    missing: str = "mean",
    phenotype_id: Any = None,
    zero: str | None = None,
) -> Bunch:
    """Genotypes from PLINK 1's binary files, at two bits each, without reading them into memory.

    The files are mapped, so they must not change while the data or a fit is in use. Samples and
    variants are labelled as by `read_plink`.

    Parameters
    ----------
    prefix : path or list of paths
        The path of the .bed, .bim and .fam files, with or without one of these suffixes; or one
        such path for each chromosome, all with the same samples in the same order.
    covariates : str or list of str
        Columns of ``phenotypes`` or of ``samples``, such as ``"sex"``, to put after the variants in
        ``data``. Text becomes an indicator for each level but the first.
    missing : {"mean", "raise"}
        Let a missing call stand for its variant's mean over all the file's samples, or refuse it.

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
    ...     open_plink(f"{folder}/tiny", covariates="sex").data.loc[["ann", "cy"]].to_frame()
            rs1  rs2  sex
    sample
    ann     0.0  1.0  2.0
    cy      1.0  1.5  1.0
    """
    missing, zero = read_choices(missing, zero, phenotypes, phenotype_id)
    prefixes = list(prefix) if isinstance(prefix, list | tuple) else [prefix]
    if not prefixes:
        raise ValueError("prefix lists no files.")
    beds, bims, fams = zip(*map(find_files, prefixes), strict=True)  # type: ignore[arg-type]
    if len({bed.resolve() for bed in beds}) < len(beds):
        raise ValueError("prefix lists the same files twice.")
    samples, maps = _common_samples(fams, zero), [read_bim(bim) for bim in bims]
    if phenotypes is not None:
        phenotypes = read_phenotypes(phenotypes, samples, phenotype_id, zero)
    variants, n = join_maps(maps), len(samples)
    extra = _covariate_columns(
        covariates, [t for t in (phenotypes, samples) if t is not None], variants.index
    )
    files = [map_bed(bed, n, len(own)) for bed, own in zip(beds, maps, strict=True)]
    gaps = [calls.filled_counts() for calls in files]
    imputed = describe_gaps(np.concatenate(gaps), n, variants.index, missing)
    blocks: list[Any] = [
        c.with_means(own) if own.any() else c for c, own in zip(files, gaps, strict=True)
    ]
    blocks.append(extra.to_numpy(float))
    ends = np.cumsum([block.shape[1] for block in blocks])
    parts = list(zip(np.split(np.arange(ends[-1]), ends[:-1]), blocks, strict=True))
    columns = variants.index.append(extra.columns)
    data = Genotypes(
        Blocks(parts, n), samples.index, columns, {"imputed": imputed} if imputed else {}
    )
    return Bunch(
        data=data,
        covariates=list(extra.columns),
        map=variants,
        samples=samples,
        phenotypes=phenotypes,
        source=", ".join(map(str, beds)),
    )
