"""The benchmarks write the manual's tables."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks import evidence
from benchmarks.coverage.studies import STUDIES


def test_a_table_is_laid_out_across_its_targets():
    table = pd.DataFrame(
        {
            "design": ["a", "a", "b", "b", "c"],
            "target": ["zero", "not, zero", "zero", "not, zero", "zero"],
            "length": [0.25, 123.4, np.inf, np.nan, 2.5e7],
        }
    )
    columns = {"Design": "{design}", "0": "{length[zero]:3s}", "1": "({length[not, zero]:3s})"}
    shown = evidence.lay_out(table, columns, ["design"], "target", {"a": "First"})
    expected = [["First", "0.250", "(123)"], ["b", "infinite", ""], ["c", "2e+7", ""]]
    assert shown.to_numpy().tolist() == expected


@pytest.mark.parametrize("old", ["", "An earlier table\n"])
def test_publishing_replaces_only_its_own_place(tmp_path, old):
    page = tmp_path / "page.md"
    form = "<!-- python -m a -->\n{}<!-- end -->\nText\n<!-- python -m a b -->\nKept\n<!-- end -->"
    page.write_text(form.format(old))
    evidence.publish("a", "Not written.", write=False, pages=tmp_path)
    assert page.read_text() == form.format(old)
    evidence.publish("a", pd.DataFrame({"x": [r"\1"]}), note=", twice", pages=tmp_path)
    assert page.read_text() == form.format(
        "\n| x |\n|---|\n| \\1 |\n\nFrom `python -m a`, twice.\n\n"
    )
    with pytest.raises(LookupError, match="0 pages"):
        evidence.publish("c", pages=tmp_path)
    with pytest.raises(LookupError, match=r"no figure for the columns \['X'\]"):
        evidence.publish("a", evidence.lay_out([{"x": 1}], {"X": "{misspelt}"}), pages=tmp_path)


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_has_its_table_in_the_manual_at_its_full_size(name):
    page, pattern = evidence.place(f"benchmarks.coverage {name}")
    assert (
        f"over {STUDIES[name].replicates} replicates" in pattern.search(page.read_text("utf-8"))[0]
    )


def test_no_place_in_the_manual_is_empty():
    for page in evidence.PAGES.glob("*.md"):
        for command, text in re.findall(
            r"<!-- (python.*?) -->(.*?)<!--", page.read_text("utf-8"), re.S
        ):
            assert f"From `{command}`" in text
