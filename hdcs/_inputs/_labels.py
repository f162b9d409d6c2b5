"""Factors that label the rows, as clusters, strata and absorbed effects do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._schema import matching_level
from hdcs._inputs._tables import as_pandas
from hdcs._runtime import Ints, code, listing


def require_same_rows(values: Any, labels: pd.Index | None, name: str) -> None:
    """Refuse labelled values that belong to other rows, or to these in another order."""
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    if index is None or labels is None or len(index) != len(labels) or index.equals(labels):
        return
    raise ValueError(
        f"X and {name} have different index labels, or the same in a different order. Align "
        f"them, as {name}.loc[X.index] does, or pass an array to pair them by position."
    )


def as_factors(given: Any, n: int, rows: pd.Index | None, name: str) -> pd.DataFrame:
    """A column for each factor, from a vector, a table, or a list or dict of vectors."""
    listed = isinstance(given, list | tuple) and 0 < len(given) != n
    if isinstance(given, str) or (listed and len(given) < 4 and isinstance(given[0], str)):
        raise ValueError(f"{name} may be a column's name only with from_formula. Pass the column.")
    if isinstance(given, Mapping) or (listed and all(map(pd.api.types.is_list_like, given))):
        each = given.values() if isinstance(given, Mapping) else given
        frame = pd.concat([as_factors(own, n, rows, name) for own in each], axis=1)
        return frame.set_axis(list(given), axis=1) if isinstance(given, Mapping) else frame
    require_same_rows(given, rows, name)
    given = as_pandas(given)
    if isinstance(given, pd.Index):
        given = given.to_frame()
    if np.ndim(given) > 2 or 0 in np.shape(given)[1:]:
        raise ValueError(f"{name} needs a column for each factor; got shape {np.shape(given)}.")
    frame = pd.DataFrame(given if np.ndim(given) else [given])
    if len(frame) != n:
        raise ValueError(f"{name} has {len(frame)} entries where {n} are needed.")
    return frame.reset_index(drop=True)


def read_factors(given: Any, n: int, rows: pd.Index | None, name: str) -> list[pd.Index]:
    """For each factor, a label of any kind for each row. Unnamed factors are numbered."""
    frame = as_factors(given, n, rows, name)
    if missing := frame.isna().to_numpy().sum():
        raise ValueError(f"{name} has {missing} missing label(s). Drop those rows first.")
    names = frame.columns if frame.columns.is_unique else range(frame.shape[1])
    return [
        pd.Index(column, name=own, tupleize_cols=False)
        for own, (_, column) in zip(names, frame.items(), strict=True)
    ]


def read_strata(given: Any, n: int, rows: pd.Index | None, name: str = "strata") -> pd.Index:
    """Each combination of several factors is a stratum."""
    factors = read_factors(given, n, rows, name)
    return factors[0] if len(factors) == 1 else pd.MultiIndex.from_arrays(factors)


def read_clusters(groups: Any, n: int, rows: pd.Index | None) -> list[Ints]:
    """Each factor's codes, in order of appearance."""
    factors = read_factors(groups, n, rows, "groups")
    if len(factors) > 2:
        raise ValueError(
            f"{code('groups')} has {len(factors)} factors, and clusters can run one way or two. "
            "Of factors that are nested, give only the outermost."
        )
    return [pd.factorize(labels)[0] for labels in factors]


def _as_spelt_in(levels: pd.Index, labels: pd.Index) -> pd.Index:
    codes, distinct = pd.factorize(labels)
    spelt = distinct.to_numpy(object, copy=True)
    for k in np.flatnonzero(levels.get_indexer(distinct) < 0):
        if (found := matching_level(spelt[k], levels)) is spelt[k]:
            break  # This one is unknown, which is an error whatever the others are.
        spelt[k] = found
    return pd.Index(spelt[codes], tupleize_cols=False)


def places_among(levels: pd.Index, labels: pd.Index) -> Ints:
    """Each label's position among the training ``levels``, or -1. An id that was a number there and
    is text here, or the reverse, is found."""
    if labels.nlevels != levels.nlevels:
        raise ValueError(
            f"The fit had {levels.nlevels} factor(s) of strata, and these rows {labels.nlevels}."
        )
    if (places := levels.get_indexer(labels)).min(initial=0) >= 0:
        return np.asarray(places)
    each = [
        _as_spelt_in(levels.unique(k), labels.get_level_values(k)) for k in range(levels.nlevels)
    ]
    respelt = each[0] if len(each) == 1 else pd.MultiIndex.from_arrays(each)
    return np.asarray(levels.get_indexer(respelt))


def in_training_order(factors: list[pd.Index], names: list[Any], name: str) -> list[pd.Index]:
    """New rows' factors, matched by name if they have the training ones."""
    if len(factors) != len(names):
        raise ValueError(
            f"The fit had {len(names)} factor(s) in {name}, {listing(names)}, and these rows have "
            f"{len(factors)}."
        )
    by_name = {own.name: own for own in factors}
    return [by_name[own] for own in names] if set(by_name) == set(names) else factors
