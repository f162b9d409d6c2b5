"""The covariates that go beside genotypes, read as a formula reads its columns."""

import os
from typing import Any

import pandas as pd

from hdcs._inputs._schema import read_column
from hdcs._runtime import listing
from hdcs.datasets._phenotypes import read_phenotypes


def _encoded(column: pd.Series, name: Any) -> pd.DataFrame:
    """Numbers, or an indicator for each level in use but the first. Missing values stay."""
    present = read_column(column.dropna(), str(name), "make it a pandas category")
    if present.dtype.kind in "biuf" or present.empty:
        return present.astype(float).to_frame(name).reindex(column.index)
    levels = present.astype("category").cat.remove_unused_categories()
    return pd.get_dummies(levels, prefix=name, drop_first=True, dtype=float).reindex(column.index)


def read_covariates(source: Any, samples: pd.DataFrame) -> pd.DataFrame:
    """A table of their own. Without a header they are numbered, as in PLINK."""
    table = read_phenotypes(source, samples, None, "value")
    return table.rename(columns={f"PHENO{k + 1}": f"COV{k + 1}" for k in range(table.shape[1])})


def covariate_columns(
    given: Any, phenotypes: pd.DataFrame | None, samples: pd.DataFrame, variants: pd.Index
) -> pd.DataFrame:
    """``given`` names columns of the phenotypes or the samples, or is a table of its own."""
    tables = [table for table in (phenotypes, samples) if table is not None]
    is_name = isinstance(given, str) and any(given in table for table in tables)
    is_file = isinstance(given, str) and not is_name and os.path.isfile(os.path.expanduser(given))
    if is_file or isinstance(given, os.PathLike | pd.DataFrame):
        own = read_covariates(given, samples)
        tables, given = [own], own.columns
    parts = [samples[[]]]
    for name in [given] if isinstance(given, str) else given:
        if (table := next((table for table in tables if name in table), None)) is None:
            known = listing(label for table in tables for label in table)
            raise ValueError(
                f"There is no covariate {name!r}, and no such file. The columns are {known}."
            )
        parts.append(_encoded(table[name], name))
    frame = pd.concat(parts, axis=1)
    if len(repeated := frame.columns[frame.columns.duplicated() | frame.columns.isin(variants)]):
        raise ValueError(f"{listing(repeated)} would name two columns. Rename the covariate.")
    return frame
