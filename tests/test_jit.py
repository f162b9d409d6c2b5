"""A kernel's cached machine code is renewed when anything that it inlines changes."""

import gc
import subprocess
import sys

import pytest

from hdcs import _jit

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


LIST_UNCOMPILED = """
import sys
from numba.core.dispatcher import Dispatcher
from hdcs.__main__ import main
assert main(["compile"]) == 0
modules = [module for name, module in sys.modules.items() if name.startswith("hdcs.")]
found = {k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)}
kernels = [k for k in found if not k.targetoptions.get("no_cpython_wrapper")]
print(len(kernels) > 15, sorted(k.__name__ for k in kernels if not k.signatures))
"""


@pytest.mark.long
def test_the_compile_command_reaches_every_kernel():
    printed = subprocess.check_output([sys.executable, "-c", LIST_UNCOMPILED], text=True)
    assert printed.splitlines()[-1] == "True []"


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
