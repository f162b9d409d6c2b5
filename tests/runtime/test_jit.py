"""A kernel's cached machine code is renewed when anything that it inlines changes."""

import gc
import subprocess
import sys

import pytest

from hdcs._runtime import _jit

FILES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "inner.py": (
        "from hdcs._runtime._jit import helper\nfrom toy.constants import STEP\n"
        "@helper\ndef bump(x):\n    return x + STEP\n"
    ),
    "outer.py": (
        "from hdcs._runtime._jit import kernel\nfrom toy.inner import bump\n"
        "@kernel\ndef run(x):\n    return bump(x)\n"
    ),
}


# As a later numba might: its stamp has another name, and its private modules have moved.
RENAMED = """
import sys
from numba.core import caching
for method in ("__init__", "_load_index", "_save_index"):
    function = getattr(caching.IndexDataCacheFile, method)
    names = [name.replace("_source_stamp", "_stamp") for name in function.__code__.co_names]
    function.__code__ = function.__code__.replace(co_names=tuple(names))
sys.modules["numba.core.codegen"] = None
"""


@pytest.mark.long
@pytest.mark.parametrize(("prelude", "hits"), [("", "1"), (RENAMED, "0")], ids=["as is", "renamed"])
def test_a_change_two_imports_away_is_compiled_afresh(tmp_path, prelude, hits):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / name).write_text(text)

    def result_and_cache_hits():
        code = "from toy.outer import run; print(run(1), sum(run.stats.cache_hits.values()))"
        command = [sys.executable, "-c", prelude + code]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [result_and_cache_hits(), result_and_cache_hits()] == [["2", "0"], ["2", hits]]
    (tmp_path / "toy/constants.py").write_text("STEP = 41\n")
    assert result_and_cache_hits() == ["42", "0"]


@pytest.mark.parametrize("watched", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(watched, monkeypatch, capsys):
    monkeypatch.setattr(_jit, "is_watched", lambda: watched)
    monkeypatch.setattr(_jit.NOTICE, "given", False)
    for module in ("elsewhere", "hdcs.solvers", "hdcs.solvers"):
        function = lambda x: x + 1  # noqa: E731
        function.__module__ = module
        assert _jit.njit(function)(1) == 2
        assert module != "elsewhere" or not _jit.NOTICE.given
        assert gc.isenabled()
    assert capsys.readouterr().err.count("hdcs is compiling") == watched
