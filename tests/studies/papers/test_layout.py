from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hdcs.studies.papers._layout import lay_out

STORED = Path(__file__).parents[3] / "data/reproductions"


def test_each_cell_lies_under_its_column_and_wide_tables_are_cut_into_blocks():
    table = pd.DataFrame([{"C": C, "mu": mu} for C in (1, 2) for mu in range(9)])
    table = table.assign(a_coverage=table["C"] / 10, a_length=table["mu"] + 1.0)
    table = table.assign(b_coverage=0.5, b_length=table["mu"] + 2.0)
    text = lay_out("Title", table, ["C"], ["mu"], {"each": "a_"}, {"once": "b_"})
    first, second = (block.splitlines() for block in text.split("\n\n"))
    assert max(map(len, first + second)) <= 100
    assert second[0].split()[1:4] == ["mu", "=", "5"]
    assert [line.split()[:4] for line in second[1:]] == [
        ["1", "each", "0.100", "(6.00)"],
        ["2", "each", "0.200", "(6.00)"],
        ["any", "once", "0.500", "(7.00)"],
    ]


@pytest.mark.parametrize("file", sorted(STORED.glob("*.txt")), ids=lambda file: file.stem)
def test_stored_tables_fit_the_page(file):
    assert max(map(len, file.read_text(encoding="utf-8").splitlines())) <= 100


def test_the_stored_reading_without_n_is_near_table_6():
    table = pd.read_csv(STORED / "mice.csv")
    assert table["replicates"].min() >= 20
    assert np.log(table["without_n_length"] / table["printed_length"]).abs().median() < 0.15
