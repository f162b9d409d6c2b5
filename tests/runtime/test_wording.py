"""Advice that can reach an R user is never Python's alone."""

import ast
import re
from pathlib import Path

import pytest

import hdcs
from hdcs._runtime._wording import advice_for_r

PACKAGE = Path(hdcs.__file__).parent
# R reads its own data and formulas, and every message from these folders can reach it.
FILES = [
    f
    for name in ("fitting", "inference", "families", "prediction")
    for f in (PACKAGE / name).rglob("*.py")
    if f.name != "_response.py"
]
PYTHON_ONLY = re.compile(
    r"sample_weight|groups=|\b(np|pd|hdcs)\.\w|=(True|False|None)|\w+Regression\b|alpha=|discover\(\)"
)
# Only Python can pass a scikit-learn splitter.
UNREACHABLE = ("fit(X, y, groups=...); elsewhere",)


def texts(node):
    """The strings under a node, but for docstrings and the arguments of code()."""
    is_advice = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "code"
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not is_advice and not (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    ):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def test_python_only_advice_goes_through_code():
    found = [text for file in FILES for text in texts(ast.parse(file.read_text(encoding="utf-8")))]
    assert any("Perfect separation" in text for text in found)
    reachable = [text for text in found if not any(part in text for part in UNREACHABLE)]
    assert [text for text in reachable if PYTHON_ONLY.search(text)] == []


def test_each_language_gets_its_own_advice(wide):
    model = hdcs.DebiasedRegression(cov_type="CR2")
    with advice_for_r(), pytest.raises(ValueError, match="needs cluster="):
        model.fit(*wide)
    with pytest.raises(ValueError, match=re.escape("needs fit(X, y, groups=...)")):
        model.fit(*wide)
