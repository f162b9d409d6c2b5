"""The samples of a .fam file and the variants of a .bim file, each with a label of its own."""

import sys
from pathlib import Path

import pandas as pd

from hdcs._runtime import listing
from hdcs.datasets._phenotypes import read_zeros
from hdcs.datasets._text import fields, is_absent, lines, numbers, read_text

FAM = ("fid", "iid", "father", "mother", "sex", "phenotype")
BIM = ("chr", "name", "cm", "position", "allele1", "allele2")
_SEXES = dict.fromkeys(("1", "1.0", "m", "male"), 1.0)
_SEXES |= dict.fromkeys(("2", "2.0", "f", "female"), 2.0)


def _more_phenotypes(row: list[str]) -> tuple[str, ...]:
    """The names of those after a .fam line's sixth field, as GEMMA writes them. An id with a space
    in it lengthens a line too, but then the fifth field is a parent and the sixth a sex."""
    traits = pd.Series(row[5:], dtype=str)
    if row[4].lower() not in {*_SEXES, "0", "-9", "na"}:
        return ()
    if not (numbers(traits).notna() | is_absent(traits)).all():
        return ()
    return tuple(f"phenotype{k}" for k in range(2, traits.size + 1))


def read_table(file: Path, text: str, names: tuple[str, ...]) -> pd.DataFrame:
    """Text, indexed by line number. The first line says how many fields there are."""
    index: list[int] = []
    cells: list[str] = []
    for number, line in lines(text):
        if line.startswith("#"):
            continue
        row, tabbed = fields(line), line.strip().split("\t")
        if names == FAM and not index and len(row) > len(names) != len(tabbed):
            names += _more_phenotypes(tabbed if len(tabbed) > len(names) else row)
        if len(row) > len(names) == len(tabbed):  # Between tabs, an id may hold a space.
            row = [" ".join(fields(cell)) for cell in tabbed]
        if len(row) != len(names):
            raise ValueError(
                f"{file}, line {number}: expected {len(names)} fields ({', '.join(names)}) "
                f"between spaces or tabs, and found {len(row)}: {line.strip()[:80]!r}."
            )
        index.append(number)
        cells.extend(map(sys.intern, row))
    if not index:
        raise ValueError(f"{file} is empty.")
    return pd.DataFrame({name: cells[j :: len(names)] for j, name in enumerate(names)}, index)


def _refuse(file: Path, text: pd.Series, wrong: pd.Series, expected: str) -> None:
    if wrong.any():
        line = wrong.idxmax()
        raise ValueError(
            f"{file}, line {line}: {text.name} must be {expected}; got {text[line]!r}."
        )


def _numeric(file: Path, text: pd.Series) -> pd.Series:
    values = numbers(text)
    _refuse(file, text, values.isna() & ~is_absent(text), "a number")
    return values


def _unique(labels: pd.Series, name: str) -> pd.Index:
    """Repeats get _2, _3 and so on, passing over labels that are in use."""
    result = labels.tolist()
    taken, last = set(result), dict[str, int]()
    for j in labels.duplicated().to_numpy().nonzero()[0]:
        label = result[j]
        while result[j] in taken:
            last[label] = last.get(label, 1) + 1
            result[j] = f"{label}_{last[label]}"
        taken.add(result[j])
    return pd.Index(result, name=name)


def _sample_ids(table: pd.DataFrame) -> pd.Series:
    if table["iid"].is_unique:
        return table["iid"]
    return table["fid"] if table["iid"].nunique() == 1 else table["fid"] + "_" + table["iid"]


def read_fam(file: Path, zero: str) -> pd.DataFrame:
    return as_samples(file, read_table(file, read_text(file), FAM), zero)


def as_samples(file: Path, table: pd.DataFrame, zero: str) -> pd.DataFrame:
    """From the text of a .fam file's columns, indexed by line number."""
    if (again := table.duplicated(["fid", "iid"])).any():
        repeats = listing((table["fid"] + " " + table["iid"])[again].unique())
        raise ValueError(
            f"{file}, line {again.idxmax()}: sample(s) {repeats} repeat. Each needs its own pair "
            "of family and individual id."
        )
    for parent in ("father", "mother"):
        table[parent] = table[parent].mask(table[parent].isin(["0", "-9"]))
    table["sex"] = table["sex"].str.lower().map(_SEXES).astype(float)
    for name in table.columns[len(FAM) - 1 :]:
        trait = _numeric(file, table[name])
        # The sixth field is PLINK's own, so its zeros need no warning.
        rule = "missing" if zero == "warn" and name == "phenotype" else zero
        table[name] = read_zeros(trait.mask(trait == -9), rule, file)
    return table.set_axis(_unique(_sample_ids(table), "sample"))


def read_bim(file: Path) -> pd.DataFrame:
    return as_variants(file, read_table(file, read_text(file), BIM))


def as_variants(file: Path, table: pd.DataFrame) -> pd.DataFrame:
    """From the text of a .bim file's columns, indexed by line number."""
    position = numbers(table["position"])
    _refuse(file, table["position"], position % 1 != 0, "a whole number")
    table["chr"] = table["chr"].str.replace(r"^(\d+)\.0*$", r"\1", regex=True)  # Saved as a float.
    table["position"], table["cm"] = position.astype("int64"), _numeric(file, table["cm"])
    labels, unnamed = table["name"].copy(), table[table["name"].isin([".", ""])]
    labels[unnamed.index] = [
        f"{block}:{place}" for block, place in zip(unnamed["chr"], unnamed["position"], strict=True)
    ]
    return table.set_axis(_unique(labels, "variant"))


def join_maps(maps: list[pd.DataFrame]) -> pd.DataFrame:
    """The variants of several files, with a label each that no other has."""
    table = pd.concat(maps)
    return table.set_axis(_unique(pd.Series(table.index), "variant"))
