"""Genotypes from PLINK's files, as a DataFrame."""

import os
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from hdcs._help._complete import documented
from hdcs._inputs import _alleles, _options
from hdcs.datasets._bed import MISSING, fill, plan_imputation, read_bed
from hdcs.datasets._conventions import impossible_calls, included
from hdcs.datasets._filesets import find_files
from hdcs.datasets._pgen import read_pgen
from hdcs.datasets._phenotypes import read_phenotypes


def read_choices(
    missing: str, zero: str | None, phenotypes: Any, phenotype_id: Any
) -> tuple[str, str]:
    """The checked ``missing`` and ``zero``."""
    missing = _options.choice("missing", missing, MISSING)
    zero = "warn" if zero is None else _options.choice("zero", zero, ("missing", "value"), "None")
    if phenotypes is None and phenotype_id is not None:
        raise ValueError("phenotype_id names a column of phenotypes, and none were given.")
    return missing, zero


def read_parts(
    prefix: Any, missing: str, phenotypes: Any, phenotype_id: Any, dtype: str, zero: str | None
) -> Bunch:
    """As `read_plink`, with an array for ``data``, whose gaps ``means`` is yet to fill. Dosages
    are float32 whatever the ``dtype``."""
    missing, zero = read_choices(missing, zero, phenotypes, phenotype_id)
    files = find_files(prefix)
    samples, variants = files.read_samples(zero), files.read_variants()
    if phenotypes is not None:
        phenotypes = read_phenotypes(phenotypes, samples, phenotype_id, zero)
    read = read_pgen if files.is_pgen else read_bed
    calls = read(files.genotypes, len(samples), len(variants), dtype)
    if not (kept := included(variants)).all():
        calls, variants = np.asfortranarray(calls[:, kept]), variants[kept]
    blank = impossible_calls(lambda columns: calls[:, columns], samples, variants, missing)
    calls[tuple(blank)] = -127 if calls.dtype == np.int8 else np.nan
    means, imputed = plan_imputation(calls, variants.index, missing)
    tables = {"map": variants, "samples": samples, "phenotypes": phenotypes}
    return Bunch(data=calls, **tables, source=str(files.genotypes), means=means, imputed=imputed)


@documented
def read_plink(
    prefix: str | os.PathLike[str],
    *,
    missing: str = "raise",
    phenotypes: str | os.PathLike[str] | pd.DataFrame | pd.Series | None = None,
    phenotype_id: Any = None,
    zero: str | None = None,
) -> Bunch:
    """Genotypes or dosages from PLINK's files, as a DataFrame. It needs the extra ``plink``.

    A sample's id is its IID. If IIDs repeat, it is ``FID_IID``, or the FID if all IIDs are the
    same. A variant named ``.`` is labelled ``chr:position``, and the repeats of a label get
    ``_2``, ``_3`` and so on. As in PLINK, a variant with a negative position is left out, and a
    male's heterozygous call on X or Y is missing. ``data.attrs["alleles"]`` lets a fit match new
    rows by allele. In PLINK 2's files, allele 1 is ALT, and multiallelic variants are refused.

    Parameters
    ----------
    prefix : path
        The path of the .bed, .bim and .fam files, or of the .pgen, .pvar and .psam files, with or
        without one of these suffixes. Where both kinds have that name, end it in .pgen for those.
    missing : {"raise", "mean"}
        Refuse missing genotypes, or fill in their variant's mean. With ``"mean"``, ``data`` is
        float32, and ``data.attrs["imputed"]`` counts what was filled, if anything was. A variant
        with no calls becomes a column of zeros, with a warning.

    Returns
    -------
    Bunch
        ``data`` (samples by variants: int8 counts of allele 1, or float32 if there are dosages),
        ``map`` (each variant's ``chr``, ``name``, ``cm``, ``position``, ``allele1`` and
        ``allele2``), ``samples`` (``fid``, ``iid``, ``father``, ``mother``, ``sex``, ``phenotype``,
        and any further ones as ``phenotype2`` and so on, or under their names in a .psam file),
        ``phenotypes`` (in the order of the samples, or None) and ``source``.

    Examples
    --------
    >>> import tempfile, bed_reader
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     names = {"iid": ["ann", "bo"], "sid": ["rs1", "rs2", "rs2"]}
    ...     bed_reader.to_bed(f"{folder}/tiny.bed", [[0.0, 1, 2], [2, 2, 0]], names)
    ...     bed = read_plink(f"{folder}/tiny")
    >>> bed.data
    variant  rs1  rs2  rs2_2
    sample
    ann        0    1      2
    bo         2    2      0
    """
    dtype = "float32" if _options.choice("missing", missing, MISSING) == "mean" else "int8"
    bed = read_parts(prefix, missing, phenotypes, phenotype_id, dtype, zero)
    means, imputed = bed.pop("means"), bed.pop("imputed")
    if imputed:
        fill(bed.data, means)
    bed.data = pd.DataFrame(bed.data, bed.samples.index, bed.map.index, copy=False)
    bed.data.attrs[_alleles.KEY] = _alleles.as_text(bed.map)
    if imputed:
        bed.data.attrs["imputed"] = imputed
    return bed
