"""Phenotypes from a text file or a DataFrame, in the order of the samples."""

import csv
import io
import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._schema import warn_of_spellings
from hdcs._runtime import HdcsWarning, warn
from hdcs.datasets._sample_ids import is_id_name, match_rows
from hdcs.datasets._text import fields, is_absent, lines, numbers, read_text

_SNIFFED = 20  # Lines that decide the separator and the header.


def _without_title(text: str, samples: pd.DataFrame) -> str:
    """Blank whatever stands above a header that begins with the name of an id."""
    known = {*samples.index, *samples["fid"], *samples["iid"]}
    for number, line in islice(lines(text), _SNIFFED):
        first = re.split(r"[\s,;|]", line.strip())[0].strip('"')
        if first in known:
            break
        if is_id_name(first):
            return "\n" * (number - 1) + text.split("\n", number - 1)[-1]
    return text


def _split(text: str, separator: str | None) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and fields. A separator of None is any run of spaces and tabs."""
    if separator is None:
        yield from ((number, fields(line)) for number, line in lines(text))
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            yield reader.line_num, cells


def _separator(text: str, samples: pd.DataFrame) -> str | None:
    """The one that splits the first lines most evenly."""
    pairs = {*zip(samples["fid"], samples["iid"], strict=True), ("FID", "IID"), ("#FID", "IID")}

    def merit(separator: str | None) -> tuple[bool, float]:
        rows = [row for _, row in islice(_split(text, separator), _SNIFFED)]
        if not rows or len(rows[0]) < 2 or not any(len(row) > 1 for row in rows[-2:]):
            return False, 0.0
        # As in "FID IID<tab>height": a tab is then only one kind of white space.
        if separator == "\t" and any(tuple(row[0].split()[:2]) in pairs for row in rows):
            return False, 0.0
        return True, sum(len(row) == len(rows[0]) for row in rows) / len(rows)

    return max(("\t", ";", ",", "|", None), key=merit)


def _has_header(rows: list[list[str]], samples: pd.DataFrame) -> bool:
    first = rows[0]
    if first[0] == "" or any(map(is_id_name, first)):
        return True
    if first[0] in samples.index or samples["fid"].eq(first[0]).any():
        return False
    # Left are a header, and the entry of a sample that was not genotyped.
    if len(first) > 1 and samples["iid"].eq(first[1]).any():
        return False
    top = pd.DataFrame(rows[:_SNIFFED]).iloc[:, 1:].astype(str)
    numeric = top.apply(lambda text: numbers(text).notna() | is_absent(text)).to_numpy(bool)
    return bool(not numeric[0].any() or (~numeric[0] & numeric[1:].all(axis=0)).any())


def _read_file(file: Path, samples: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Text indexed by line number, and whether it had a header. Else columns count from 1."""
    if not file.is_file():
        raise FileNotFoundError(f"Could not find the file of phenotypes, {file}.")
    text = _without_title(read_text(file), samples)
    try:
        found = dict(_split(text, _separator(text, samples)))
    except csv.Error as error:
        raise ValueError(f"{file} is not a table; is a quote left open? ({error})") from None
    if not found:
        raise ValueError(f"{file} is empty.")
    index, rows = list(found), list(found.values())
    # R's write.table gives the row names no header.
    short = {len(row) for row in rows[1:]} == {len(rows[0]) + 1}
    if short and numbers(pd.Series(rows[0], dtype=str)).isna().all():
        rows[0].insert(0, "")
    for number, row in found.items():
        if len(row) != len(rows[0]):
            raise ValueError(
                f"{file}, line {number}: found {len(row)} field(s), where line {index[0]} has "
                f"{len(rows[0])}. The file must hold one table, with NA for a missing value."
            )
    table = pd.DataFrame(rows, index, range(1, len(rows[0]) + 1))
    table = table.loc[:, table.ne("").any()]
    if not _has_header(table.iloc[:_SNIFFED].to_numpy().tolist(), samples):
        return table, False
    names = [name or ("" if j == 1 else f"column{j}") for j, name in table.iloc[0].items()]
    return table.iloc[1:].set_axis(names, axis=1), True


def typed(file: Path, text: pd.Series) -> pd.Series:
    """Numbers if all the values are, and else text."""
    values = numbers(text)
    absent = is_absent(text) | (values == -9)
    words = values.isna() & ~absent
    if not words.any():
        return values.mask(absent)
    if text[~absent].str.fullmatch(r"[-+]?\d[\d.,\s']*|[-+]?[.,]\d+").mean() > 0.5:
        line = words.idxmax()
        warn(
            f"{file}, line {line}: {text[line]!r} is not a number, so the column {text.name!r} is "
            "kept as text. Numbers need a decimal point, and no separator of thousands.",
            HdcsWarning,
        )
    return text.mask(absent)


def read_zeros(trait: pd.Series, zero: str, file: Path) -> pd.Series:
    """Among controls (1) and cases (2), PLINK has 0 for unknown. But 0, 1 and 2 may be a count."""
    if zero == "value" or set(trait.dropna()) not in ({0, 2}, {0, 1, 2}):
        return trait
    if zero == "warn":
        warn(
            f"{file}: the column {trait.name!r} holds only 0, 1 and 2. As in PLINK, it is read as "
            f"controls (1) and cases (2), and its {(trait == 0).sum()} zero(s) as missing. Pass "
            "zero='value' if it is a count, or zero='missing' to confirm this.",
            HdcsWarning,
        )
    return trait.mask(trait == 0)


def with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """The index as leading columns, unless it only counts the rows."""
    index = frame.index
    if index.names == [None] and index.equals(pd.RangeIndex(len(index))):
        return frame
    unnamed = ["FID", "IID"] if index.nlevels == 2 else [""] * index.nlevels
    names = [default if n is None else n for n, default in zip(index.names, unnamed, strict=True)]
    if all(name in frame.columns for name in names):
        return frame.reset_index(drop=True)
    return frame.reset_index(names=names, allow_duplicates=True)


def read_phenotypes(source: Any, samples: pd.DataFrame, chosen: Any, zero: str) -> pd.DataFrame:
    """A frame has its own marks for what is missing, so ``zero`` concerns only a file."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = with_row_names(pd.DataFrame(source)).dropna(how="all")
        rows, kept = match_rows(table, samples, chosen)
        table = table[kept].mask(table[kept].isin([-9, "-9"]))
    elif isinstance(source, str | os.PathLike):
        file = Path(source).expanduser()
        table, has_header = _read_file(file, samples)
        rows, kept = match_rows(table, samples, chosen)
        names = kept if has_header else [f"PHENO{j + 1}" for j in range(len(kept))]
        table = table[kept].set_axis(names, axis=1)
        table = pd.DataFrame({name: typed(file, text) for name, text in table.items()})
        table = table.iloc[rows[rows >= 0]].apply(read_zeros, args=(zero, file))
        rows = np.where(rows < 0, -1, np.cumsum(rows >= 0) - 1)  # Only the samples' entries count.
    else:
        raise TypeError(f"phenotypes must be a path or a DataFrame; got {type(source).__name__}.")
    table = table.reset_index(drop=True).reindex(rows).set_axis(samples.index)
    for name, column in table.items():
        warn_of_spellings(column, str(name))
    return table
