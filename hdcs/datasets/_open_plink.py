"""PLINK's files, used without a dense copy."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from hdcs._help._complete import documented
from hdcs._inputs import _alleles, _options
from hdcs._inputs._genotypes import Genotypes
from hdcs._runtime import Floats, Ints, chunks, progress
from hdcs.datasets._bed import describe_gaps
from hdcs.datasets._conventions import impossible_calls, included
from hdcs.datasets._covariates import covariate_columns
from hdcs.datasets._filesets import Fileset, find_files
from hdcs.datasets._phenotypes import read_phenotypes
from hdcs.datasets._plink import read_choices
from hdcs.datasets._plink_tables import join_maps
from hdcs.datasets._ranges import plan_ranges, read_range
from hdcs.solvers.storage._blocks import Blocks
from hdcs.solvers.storage._dosages import Dosages
from hdcs.solvers.storage._held import (
    Held,
    block_width,
    of_each,
    placements,
    submit,
    warn_unless_room,
)
from hdcs.solvers.storage._stored import as_slice

# If excluded variants cut a file into more runs than this, the rest is copied instead.
_MOST_RUNS = 100

# The places of some variants, in increasing order, and their `Calls` or `Dosages`.
_Part = tuple[Ints, Any]


def _common_samples(filesets: Sequence[Fileset], zero: str) -> pd.DataFrame:
    first, *others = filesets
    samples = first.read_samples(zero)
    for files in others:
        ids = files.read_samples("missing")[["fid", "iid"]].to_numpy()
        if not np.array_equal(ids, samples[["fid", "iid"]].to_numpy()):
            raise ValueError(
                f"{files.samples} does not list the samples of {first.samples} in the same order. "
                f"Make them agree with `plink{'2' * files.is_pgen} --keep` and `--indiv-sort`."
            )
    return samples


def _parts(read: Callable[..., Any], span: slice, blank: Ints | None = None) -> list[_Part]:
    """A range of one file, with its hard calls apart from its dosages."""
    block = read(span.start, span.stop, blank)
    parts = block.apart() if isinstance(block, Dosages) else [(np.arange(block.shape[1]), block)]
    return [(span.start + places, own) for places, own in parts]


def _with_gaps(parts: list[_Part], wanted: Ints) -> Floats:
    """The values of some variants, with NaN for a missing one."""
    out = np.empty((parts[0][1].shape[0], wanted.size), order="F")
    for places, block in parts:
        own = np.searchsorted(places, wanted).clip(max=places.size - 1)
        if (here := places[own] == wanted).any():
            out[:, here] = replace(block[:, own[here]], fill=np.full(here.sum(), np.nan))
    return out


def _included_runs(parts: list[_Part], kept: Any) -> list[_Part]:
    """Without the excluded variants, in runs that need no copy, and numbered among the others."""
    renumbered, result = np.cumsum(kept) - 1, []
    for places, block in parts:
        own = np.flatnonzero(kept[places])
        runs = np.split(own, np.flatnonzero(np.diff(own) > 1) + 1)
        if len(runs) > _MOST_RUNS or isinstance(block, Dosages | Held):
            runs = [own]
        result += [(renumbered[places[run]], block[:, as_slice(run)]) for run in runs if run.size]
    return result


def _genotypes(
    filesets: Sequence[Fileset],
    samples: pd.DataFrame,
    maps: Sequence[pd.DataFrame],
    missing: str,
    memory_map: bool,
) -> list[_Part]:
    """The calls of all the files, as PLINK would use them. Each map has the column ``kept``."""
    n, paths, counts = len(samples), [files.genotypes for files in filesets], [*map(len, maps)]
    plan = plan_ranges(paths, n, counts, memory_map)
    readers = [
        partial(read_range, path, (n, p), memory_map=memory_map)
        for path, p in zip(paths, counts, strict=True)
    ]
    held: list[list[list[_Part]]] = [[] for _ in plan]
    for k, span in progress([(k, s) for k, spans in enumerate(plan) for s in spans], "genotypes"):
        held[k].append(_parts(readers[k], span))
    result, before = [], 0
    for read, spans, ranges, variants in zip(readers, plan, held, maps, strict=True):
        kept = np.flatnonzero(variants["kept"])
        blank = impossible_calls(
            lambda own, ranges=ranges, kept=kept: _with_gaps([*chain(*ranges)], kept[own]),  # type: ignore[misc]
            samples,
            variants.iloc[kept],
            missing,
        )
        blank = np.array([blank[0], kept[blank[1]]])
        for k, span in enumerate(spans):
            if ((span.start <= blank[1]) & (blank[1] < span.stop)).any():
                ranges[k].clear()  # So that two copies are never held.
                ranges[k] = _parts(read, span, blank)
        runs = _included_runs([*chain(*ranges)], variants["kept"].to_numpy())
        result += [(before + places, block) for places, block in runs]
        before += kept.size
    return result


def _as_read(read: Callable[..., Any], kept: Ints, own: Ints) -> Floats:
    wanted = kept[own]
    return _with_gaps(_parts(read, slice(wanted.min(), wanted.max() + 1)), wanted)


def _held_genotypes(
    filesets: Sequence[Fileset],
    samples: pd.DataFrame,
    maps: Sequence[pd.DataFrame],
    missing: str,
    memory_map: bool,
    client: Any,
) -> list[_Part]:
    """As `_genotypes`, with each range read by a worker. Only X and Y are also read here."""
    n, total, tasks, kept = len(samples), sum(map(len, maps)), [], []
    column = n * (2 if any(files.is_pgen for files in filesets) else 0.25)
    warn_unless_room(client, column * total)
    for files, variants in zip(filesets, maps, strict=True):
        shape, own = (n, len(variants)), np.flatnonzero(variants["kept"])
        read = partial(read_range, files.genotypes.resolve(), shape, memory_map=memory_map)
        calls = partial(_as_read, read, own)
        rows, columns = impossible_calls(calls, samples, variants.iloc[own], missing)
        blank = np.array([rows, own[columns]])
        for span in chunks(shape[1], block_width(client, total, column)):
            tasks.append(partial(read, span.start, span.stop, blank))
            kept.append(variants["kept"].to_numpy()[span])
    places, parts = np.split(np.arange(total), np.cumsum([*map(len, kept)])[:-1]), []
    for own, task, options in zip(places, tasks, placements(client, len(tasks)), strict=True):
        parts.append((own, Held(submit(client, task, **options), (n, own.size), options)))
    return _included_runs(parts, np.concatenate(kept))


def _read_client(client: Any) -> Any:
    if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise TypeError(
            f"client must be a distributed.Client; got {type(client).__name__}. For a running "
            "scheduler, pass distributed.Client(address)."
        )
    return client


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
    client: Any = None,
) -> Bunch:
    """Genotypes from PLINK's files at two bits each, and dosages at two bytes.

    A .bed file is mapped, so it must not change while the data or a fit is in use. A .pgen file is
    read into memory, and needs the extra ``plink``. Samples and variants are labelled, and alleles
    counted, as by `read_plink`.

    Parameters
    ----------
    prefix : path or list of paths
        The path of the .bed, .bim and .fam files, or of the .pgen, .pvar and .psam files, with or
        without one of these suffixes; or one such path for each chromosome, all with the same
        samples in the same order. Where both kinds have one name, end it in .pgen for those.
    covariates : str, list of str, path or DataFrame
        Columns of ``phenotypes`` or of ``samples``, such as ``"sex"``, to put after the variants in
        ``data``; or a table of their own, read as ``phenotypes`` is, of which every column is used.
        As in a formula, text becomes an indicator for each level but the first.
    missing : {"mean", "raise"}
        Let a missing call stand for its variant's mean over all the file's samples, or refuse it.
    memory_map : bool
        False reads a .bed file's bytes instead, still at two bits a genotype. It is then free to be
        changed or deleted, which Windows does not allow while it is mapped.
    client : distributed.Client, optional
        Let this Dask cluster's workers hold the genotypes, and do the passes over them. They must
        see the files at the same path as this process does.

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
    return open_parts(
        prefix, *choices, *tables, _options.flag("memory_map", memory_map), True, client
    )


def open_parts(
    prefix: Any,
    missing: str,
    zero: str,
    phenotypes: Any = None,
    phenotype_id: Any = None,
    covariates: Any = (),
    memory_map: bool = True,
    excluding: bool = True,
    client: Any = None,
) -> Bunch:
    """Without ``excluding``, a variant with a negative position stays."""
    prefixes = list(prefix) if isinstance(prefix, list | tuple) else [prefix]
    if not prefixes:
        raise ValueError("prefix lists no files.")
    filesets = [find_files(own) for own in prefixes]
    if len({files.genotypes.resolve() for files in filesets}) < len(filesets):
        raise ValueError("prefix lists the same files twice.")
    samples, maps = _common_samples(filesets, zero), [files.read_variants() for files in filesets]
    if phenotypes is not None:
        phenotypes = read_phenotypes(phenotypes, samples, phenotype_id, zero)
    variants, n = join_maps(maps), len(samples)
    kept = included(variants) if excluding else np.ones(len(variants), bool)
    ends, marked = np.cumsum([0, *map(len, maps)]), variants.assign(kept=kept)
    variants = variants[kept]
    extra = covariate_columns(covariates, phenotypes, samples, variants.index)
    maps = [marked[start:stop] for start, stop in pairwise(ends)]
    read = _genotypes if client is None else partial(_held_genotypes, client=_read_client(client))
    parts, gaps = read(filesets, samples, maps, missing, memory_map), np.zeros(kept.sum(), int)
    counts = of_each(methodcaller("filled_counts"), [block for _, block in parts], "missing calls")
    for (places, _), own in zip(parts, counts, strict=True):
        gaps[places] = own
    imputed = describe_gaps(gaps, n, variants.index, missing)
    parts = [(at, own.with_means(gaps[at]) if gaps[at].any() else own) for at, own in parts]
    parts.append((gaps.size + np.arange(extra.shape[1]), extra.to_numpy(float)))
    columns = variants.index.append(extra.columns)
    attrs = {_alleles.KEY: _alleles.as_text(variants)} | ({"imputed": imputed} if imputed else {})
    data = Genotypes(Blocks(parts, n), samples.index, columns, attrs)
    return Bunch(
        data=data,
        covariates=list(extra.columns),
        map=variants,
        samples=samples,
        phenotypes=phenotypes,
        source=", ".join(str(files.genotypes) for files in filesets),
    )
