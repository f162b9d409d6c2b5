"""Find the id columns of a table of phenotypes, and each sample's row in it."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import Ints, listing

_FAMILY = ("fid", "famid", "familyid")
_INDIVIDUAL = ("iid", "individualid")
_EITHER = ("sampleid", "id", "sample", "subjectid", "eid")
_ADVICE = "Name the id column, or the family and individual id columns, in phenotype_id."


def _plain(name: Any) -> str:
    return re.sub(r"[#_. -]", "", str(name).lower())


def is_id_name(name: Any) -> bool:
    return _plain(name) in _FAMILY + _INDIVIDUAL + _EITHER


def _as_text(value: Any) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if pd.isna(value) is True else unicodedata.normalize("NFC", str(value)).strip(' \t"')


def _keys(
    table: pd.DataFrame, columns: list[Any], samples: pd.DataFrame
) -> tuple[pd.Index, pd.Index]:
    """The ids of the table's rows, and those of the samples to compare them with."""
    given = [pd.Index([_as_text(value) for value in table[name]], dtype=str) for name in columns]
    fid, iid = pd.Index(samples["fid"]), pd.Index(samples["iid"])
    if len(given) == 1:
        by_family = _plain(columns[0]) in _FAMILY and fid.is_unique
        return given[0], fid if by_family else samples.index
    # Programs that know no families write 0, or the individual's id again.
    unrelated = any(((f == "0") | (f == i)).all() for f, i in (given, (fid, iid)))
    if unrelated and iid.is_unique and given[1].is_unique:
        return given[1], iid
    return given[0] + " " + given[1], fid + " " + iid


def _matches(table: pd.DataFrame, columns: list[Any], samples: pd.DataFrame) -> int:
    given, wanted = _keys(table, columns, samples)
    return int(wanted.isin(given).sum())


def _leading(table: pd.DataFrame, names: list[Any], samples: pd.DataFrame) -> list[Any]:
    """The first of ``names``, or the first two if they are a family's and an individual's id."""
    if len(names) < 3:
        return names[:1]
    single, paired = (_matches(table, names[:k], samples) for k in (1, 2))
    if paired != single or not paired:
        return names[: 1 + (paired > single)]
    # The first is enough. The second is an id too if it repeats the first, or the IIDs; but under
    # a header, a column that equals a constant IID is a trait.
    first, second = (table[name].map(_as_text) for name in names[:2])
    iids = (first + " " + second).isin(samples["fid"] + " " + samples["iid"]).sum() == paired
    trait = isinstance(names[1], str) and samples["iid"].nunique() == 1
    return names[: 1 + bool(first.equals(second) or (iids and not trait))]


def _find_columns(table: pd.DataFrame, samples: pd.DataFrame) -> list[Any]:
    names = list(table.columns)
    family, individual, either = (
        [name for known in kind for name in names if _plain(name) == known][:1]
        for kind in (_FAMILY, _INDIVIDUAL, _EITHER)
    )
    if individual:
        return family + individual
    if named := [ids for ids in (family + either, either, family) if ids]:
        if not either and names[:1] == family:
            return _leading(table, names, samples)
        return max(named, key=lambda ids: _matches(table, ids, samples))
    if names[0] == "" and len(names) > 2 and not _matches(table, [""], samples):
        rest = _leading(table, names[1:], samples)
        return rest if _matches(table, rest, samples) else [""]
    if names[0] != "" or len(names) < 3 or not all(_as_text(v).isdigit() for v in table[""]):
        return _leading(table, names, samples)
    # Numbers under no name may be ids, or the row numbers that R and pandas add.
    rest = _leading(table, names[1:], samples)
    if not (_matches(table, rest, samples) and _keys(table, rest, samples)[0].is_unique):
        return [""]
    raise ValueError(
        f"Both the row names of the phenotypes and their column {rest[0]!r} match sample ids. "
        f"{_ADVICE} The row names are called ''."
    )


def _chosen_columns(table: pd.DataFrame, chosen: Any) -> list[Any]:
    columns = list(chosen) if isinstance(chosen, list | tuple) else [chosen]
    if len(columns) not in (1, 2) or not all(name in list(table.columns) for name in columns):
        raise ValueError(
            f"phenotype_id must name one or two of the columns {listing(table.columns)}; "
            f"got {chosen!r}."
        )
    return columns


def _refuse_lost_zeros(given: pd.Index, wanted: pd.Index) -> None:
    zeros = re.compile(r"(?<!\S)0+(?=\d+(?!\S))")
    unmatched = {zeros.sub("", key): key for key in wanted.difference(given)}
    for key in given.difference(wanted):
        if sample := unmatched.get(zeros.sub("", key)):
            raise ValueError(
                f"The phenotypes have the id {key!r} where the .fam file has {sample!r}. Keep "
                "ids as text, so that they do not lose their leading zeros."
            )


def match_rows(table: pd.DataFrame, samples: pd.DataFrame, chosen: Any) -> tuple[Ints, list[Any]]:
    """Each sample's row, or -1, and the columns that are not ids. Row names are the column ""."""
    if table.empty:
        raise ValueError("The phenotypes are empty.")
    if table.columns.has_duplicates:
        repeats = listing(table.columns[table.columns.duplicated()].unique())
        raise ValueError(f"The phenotypes have more than one column named {repeats}.")
    columns = _find_columns(table, samples) if chosen is None else _chosen_columns(table, chosen)
    given, wanted = _keys(table, columns, samples)
    if not wanted.isin(given).any():
        _refuse_lost_zeros(given, wanted)
        raise ValueError(
            f"No id of the phenotypes matches a sample: they have {listing(given, 3)}, and the "
            f".fam file has {listing(wanted, 3)}. {_ADVICE}"
        )
    if blank := int((given.str.strip() == "").sum()):
        raise ValueError(f"{blank} row(s) of the phenotypes have no id in {listing(columns)}.")
    if given.has_duplicates:
        raise ValueError(
            f"Id(s) {listing(given[given.duplicated()].unique())} repeat in the phenotypes. Keep "
            "one row for each sample."
        )
    _refuse_lost_zeros(given, wanted)
    kept = [name for name in table.columns if name not in [*columns, ""]]
    if not kept:
        raise ValueError(f"The phenotypes have no column but the ids, {listing(columns)}.")
    return given.get_indexer(wanted), kept
