"""What the R package can ask of PLINK files."""

import warnings
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from hdcs._inputs import _alleles
from hdcs._inputs._genotypes import Genotypes
from hdcs._runtime import DesignWarning, HdcsWarning, warn
from hdcs.datasets._bed import fill
from hdcs.datasets._covariates import read_covariates
from hdcs.datasets._filesets import find_files
from hdcs.datasets._open_plink import open_parts, open_plink
from hdcs.datasets._plink import read_parts
from hdcs.datasets._sample_ids import match_rows
from hdcs.solvers.storage._blocks import Blocks


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    """A table of numbers and text. Missing text crosses as an empty string."""
    columns = {
        str(j): column.to_numpy() if column.dtype.kind in "if" else column.fillna("").tolist()
        for j, (_, column) in enumerate(table.items())
    }
    return {"rows": table.index.tolist(), "names": table.columns.tolist(), "columns": columns}


def _tables(bed: Bunch, frame: Any, ids: Any) -> dict[str, Any]:
    """R keeps its own data frame of phenotypes: it sends the text, and learns which rows and
    columns to take."""
    tables = {name: bed[name] for name in ("map", "samples", "phenotypes") if bed[name] is not None}
    reply: dict[str, Any] = {name: _columns(table) for name, table in tables.items()}
    reply["alleles"] = _alleles.as_text(bed.map)
    if frame:
        table = pd.DataFrame(frame["columns"], index=frame["names"]).T
        rows, kept = match_rows(table[table.ne("").any(axis=1)], bed.samples, ids)
        filled = np.flatnonzero(table.ne("").any(axis=1)) + 1
        reply["take"] = {"rows": np.where(rows < 0, np.nan, filled[rows]), "names": kept}
    return reply


def read(
    prefix: str, missing: str, file: Any, frame: Any, ids: Any, zero: str | None = None
) -> dict[str, Any]:
    """Genotypes cross at a byte each, and R fills the gaps. Dosages cross as numbers, filled."""
    bed = read_parts(prefix, missing, file, None if frame else ids, "int8", zero)
    facts = {name: bed[name] for name in ("means", "imputed", "source")}
    if bed.data.dtype.kind == "f":
        if bed.imputed:
            fill(bed.data, bed.means)
        return _tables(bed, frame, ids) | facts | {"dosages": bed.data.ravel("F")}
    return _tables(bed, frame, ids) | facts | {"calls": bytearray(bed.data.T.data)}


@cache
def _client(scheduler: str | None) -> Any:
    if scheduler is None:
        return None
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A scheduler needs Dask: hdcs_setup('.[dask]'), in a clone.") from None
    return Client(scheduler, set_as_default=False)


def describe(
    prefixes: list[str],
    missing: str,
    file: Any,
    frame: Any,
    ids: Any,
    zero: str | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """The tables alone. R refers to the genotypes by a request, which `requested` answers."""
    tables = {"phenotypes": file, "phenotype_id": None if frame else ids, "zero": zero}
    bed = open_plink(prefixes, missing=missing, client=_client(scheduler), **tables)
    facts = {"imputed": bed.data.attrs.get("imputed"), "source": bed.source}
    # With its suffix, a .pgen file is still meant if a .bed file is later written beside it.
    found = zip(prefixes, map(find_files, prefixes), strict=True)
    facts["prefixes"] = [str(files.genotypes) if files.is_pgen else own for own, files in found]
    return _tables(bed, frame, ids) | facts


def covariates(prefix: str, missing: str, file: Any, frame: Any, ids: Any) -> dict[str, Any]:
    """A table of covariates, in the place of the phenotypes. No genotype is read."""
    files = find_files(prefix)
    samples = files.read_samples("missing")
    table = None if frame else read_covariates(file, samples)
    return _tables(Bunch(map=files.read_variants(), samples=samples, phenotypes=table), frame, ids)


@lru_cache(maxsize=2)
def _mapped(prefixes: tuple[str, ...], stamp: str, scheduler: str | None, excluding: bool) -> Any:
    """``stamp`` changes when the files do. They were warned of when R opened them. A saved
    result can outlive its cluster."""
    try:
        client = _client(scheduler)
    except (ImportError, OSError):
        client = None
        warn(f"No scheduler answers at {scheduler}, so the files are read here.", DesignWarning)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HdcsWarning)
        return open_parts(prefixes, "mean", "missing", excluding=excluding, client=client).data


def requested(request: dict[str, Any]) -> Genotypes:
    """Some rows and columns of the files' variants and, after them, R's own covariates."""
    files = tuple(request["prefixes"]), request["stamp"], request.get("scheduler")
    extra = request["covariates"].to_numpy()
    whole = _mapped(*files, True)
    if whole.shape[1] < request["size"][1]:  # Up to 0.3.0, results kept the excluded variants.
        whole = _mapped(*files, False)
    if list(whole.shape) != request["size"].tolist():
        raise ValueError("The PLINK files have changed since hdcs_open_plink(). Open them again.")
    parts = [*whole._blocks.parts, (whole.shape[1] + np.arange(extra.shape[1]), extra)]
    rows, columns = (np.atleast_1d(request[name]).astype(int) - 1 for name in ("rows", "columns"))
    index, names = (pd.Index(labels) for labels in request["labels"])
    chosen = Genotypes(Blocks(parts, len(whole))[rows, columns], index, names, dict(whole.attrs))
    return _alleles.match_alleles(chosen, request.get("trained"), names)


def swapped(trained: str, given: str, labels: list[str]) -> list[str]:
    return list(_alleles.swapped_variants(trained, given, pd.Index(labels)))
