"""A kernel's cached machine code is renewed when anything that it inlines changes."""

import subprocess
import sys

import pytest

FILES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "inner.py": (
        "from hdcs._jit import helper\nfrom toy.constants import STEP\n"
        "@helper\ndef bump(x):\n    return x + STEP\n"
    ),
    "outer.py": (
        "from hdcs._jit import kernel\nfrom toy.inner import bump\n"
        "@kernel\ndef run(x):\n    return bump(x)\n"
    ),
}


@pytest.mark.long
def test_a_change_two_imports_away_is_compiled_afresh(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / name).write_text(text)

    def result_and_cache_hits():
        code = "from toy.outer import run; print(run(1), sum(run.stats.cache_hits.values()))"
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [result_and_cache_hits(), result_and_cache_hits()] == [["2", "0"], ["2", "1"]]
    (tmp_path / "toy/constants.py").write_text("STEP = 41\n")
    assert result_and_cache_hits() == ["42", "0"]
