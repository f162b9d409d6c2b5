"""The samples of a .psam file and the variants of a .pvar file, as those of PLINK 1 are given."""

import re
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from hdcs._runtime import counted, listing
from hdcs.datasets._phenotypes import read_zeros, typed
from hdcs.datasets._plink_tables import BIM, FAM, as_samples, as_variants, read_table
from hdcs.datasets._text import fields, lines, read_text

_PSAM = {"FID": "fid", "IID": "iid", "SID": "sid", "PAT": "father", "MAT": "mother", "SEX": "sex"}
_PVAR = dict(zip(("CHROM", "ID", "CM", "POS", "ALT", "REF"), BIM, strict=True))
_SNIFFED = 20  # Lines, apart from comments, among which the header is sought.

_Lines = Iterator[tuple[int, str]]


def _key(name: str) -> str:
    return name.lstrip("#").upper()


def _cells(line: str) -> list[str]:
    """Split at tabs alone, between which a cell may be empty or hold a space."""
    cells = [cell.strip() for cell in line.split("\t")]
    return [" ".join(fields(cell)) for cell in cells] if '"' in line or "'" in line else cells


def _header(file: Path, text: str, marks: tuple[str, ...]) -> tuple[list[str], bool, _Lines]:
    """The names in the header, whether there is one, and the lines below. The header is the first
    line to begin with one of the ``marks``, or else the last of the top lines to name one. Without
    a header, the first line's fields stand for the names."""
    rest = (pair for pair in lines(text) if not pair[1].startswith("##"))
    top, plain = [], 0
    for pair in rest:
        top.append(pair)
        if (plain := plain + (not pair[1].startswith("#"))) == _SNIFFED:
            break
    words = [[*map(_key, re.split(r"[\s,;|\"']", line))] for _, line in top]
    naming = [k for k, own in enumerate(words) if not set(marks).isdisjoint(own)]
    if naming:
        k = next((k for k in naming if words[k][0] in marks), naming[-1])
        number, line = top[k]
        line = re.sub("^# +", "#", line)
        for names in (_cells(line), fields(line)):
            # As in "FID IID<tab>height": a tab is then only one kind of white space.
            joined = any(len(own := _key(n).split()) > 1 and own[0] in marks for n in names)
            if not joined and not {*map(_key, names)}.isdisjoint(marks):
                return names, True, chain(top[k + 1 :], rest)
        raise ValueError(
            f"{file}, line {number}: the header must have spaces or tabs between its fields; "
            f"found {line.strip()[:80]!r}."
        )
    rows = (pair for pair in chain(top, rest) if not pair[1].startswith("#"))
    if (first := next(rows, None)) is None:
        raise ValueError(f"{file} is empty.")
    return fields(first[1]), False, chain([first], rows)


def _columns(file: Path, names: list[str], rows: _Lines, wanted: dict[int, str]) -> pd.DataFrame:
    """The text of the ``wanted`` columns, indexed by line number."""
    labels = pd.Index(wanted.values())
    if labels.has_duplicates:
        raise ValueError(
            f"{file} has more than one column for {listing(labels[labels.duplicated()])}. Rename "
            "or remove the others."
        )
    named = [j for j, name in enumerate(names) if name]  # A stray tab leaves a column unnamed.
    index: list[int] = []
    cells: list[str] = []
    for number, line in rows:
        if line.startswith("#"):
            continue
        row = _cells(line) if line.count("\t") == len(names) - 1 else fields(line)
        if len(row) != len(names) and len(row) == len(named):
            row = [row[named.index(j)] if name else "" for j, name in enumerate(names)]
        if len(row) != len(names):
            raise ValueError(
                f"{file}, line {number}: expected {len(names)} fields ({', '.join(names[:10])}) "
                f"between spaces or tabs, and found {len(row)}: {line.strip()[:80]!r}."
            )
        index.append(number)
        cells.extend([sys.intern(row[j]) for j in wanted])
    if not index:
        raise ValueError(f"{file} has a header, and nothing below it.")
    return pd.DataFrame({name: cells[j :: labels.size] for j, name in enumerate(labels)}, index)


def _require(file: Path, table: pd.DataFrame, needed: dict[str, str]) -> None:
    for name, label in needed.items():
        if label not in table:
            raise ValueError(f"The header of {file} has no column {name}.")
        if (empty := table[label] == "").any():
            raise ValueError(f"{file}, line {empty.idxmax()}: {name} is empty.")


def read_psam(file: Path, zero: str) -> pd.DataFrame:
    """Phenotypes keep their names. The first of numbers is also ``phenotype``, as it would be after
    ``plink2 --make-bed``."""
    text = read_text(file)
    names, headed, rows = _header(file, text, ("FID", "IID"))
    if not headed and len(names) != len(FAM) - 1:
        return as_samples(file, read_table(file, text, FAM), zero)
    names = names if headed else list(FAM[:-1])
    wanted = {j: _PSAM.get(_key(name), name.lstrip("#")) for j, name in enumerate(names) if name}
    table = _columns(file, names, rows, wanted)
    _require(file, table, {"IID": "iid"})
    own = table.reindex(columns=FAM[:-1], fill_value="0").replace("", "0")
    samples = as_samples(file, own, zero)
    traits = {}
    for name, column in table.drop(columns=list(FAM[:-1]), errors="ignore").items():
        trait = column if name == "sid" else typed(file, column.mask(column == "NONE", "NA"))
        if trait.dtype.kind == "f":
            # This one is a .fam file's sixth field, whose zeros need no warning.
            rule = "missing" if zero == "warn" and name == "PHENO1" else zero
            trait = read_zeros(trait, rule, file)
        traits[name] = trait.set_axis(samples.index)
    first = next((trait for trait in traits.values() if trait.dtype.kind == "f"), np.nan)
    return pd.concat([samples, pd.DataFrame({"phenotype": first} | traits, samples.index)], axis=1)


def read_pvar(file: Path) -> pd.DataFrame:
    """ALT is allele 1, and REF allele 2."""
    text = read_text(file)
    names, headed, rows = _header(file, text, ("CHROM", "REF", "ALT"))
    if headed:
        # A VCF file may stand for a .pvar file. Its samples follow FORMAT.
        keys = [*map(_key, names), "FORMAT"]
        wanted = {j: _PVAR[k] for j, k in enumerate(keys[: keys.index("FORMAT")]) if k in _PVAR}
    else:
        names = [name for name in BIM if name != "cm" or len(names) != len(BIM) - 1]
        wanted = dict(enumerate(names))
    table = _columns(file, names, rows, wanted)
    _require(file, table, {name: label for name, label in _PVAR.items() if name != "CM"})
    variants = as_variants(file, table.reindex(columns=BIM, fill_value="0"))
    if (several := variants["allele1"].str.contains(",", regex=False)).any():
        raise ValueError(
            f"{file} has {counted(int(several.sum()), 'multiallelic variant')}, with more than one "
            f"ALT allele: {listing(variants.index[several], 3)}. Leave them out with "
            "`plink2 --max-alleles 2 --make-pgen`, or split them into one variant for each allele."
        )
    return variants
