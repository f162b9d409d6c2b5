"""The package's folders keep to their places."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A folder may import those on earlier lines, and none on its own line.
LAYERS = [
    ["rbridge", "hdcs/solvers/storage", "hdcs/report", "hdcs/_help"],
    ["hdcs/solvers/problem", "hdcs/solvers/collinearity"],
    ["hdcs/solvers/least_squares"],
    ["hdcs/solvers/likelihood", "hdcs/solvers/programmes"],
    ["hdcs/solvers"],
    ["hdcs/_inputs", "hdcs/fitting/backends"],
    ["hdcs/fitting", "hdcs/datasets"],
    ["hdcs/inference/covariance"],
    ["hdcs/inference/debiasing"],
    ["hdcs/inference/models"],
    ["hdcs/inference/checks"],
    ["hdcs/inference", "hdcs/sets"],
    ["hdcs/inference/discovery"],
    ["hdcs/inference/posterior"],
    ["hdcs/prediction", "hdcs/sets/stein", "hdcs/sets/uniform", "hdcs/sets/sparsity"],
    ["hdcs/regression"],
    ["hdcs/studies"],
    ["hdcs/studies/audit", "hdcs/studies/papers"],
]
RANK = {folder: rank for rank, folders in enumerate(LAYERS) for folder in folders}
# Beside __init__.py lie the helpers that anything may use, and the entry points that nothing may.
HELPERS = {
    f"hdcs._{name}"
    for name in ("jit", "progress", "quantiles", "threads", "typing", "warnings", "wording")
}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def folder_of(name):
    path = name.replace(".", "/") + "/"
    return max((f for f in RANK if path.startswith(f + "/")), key=len, default=None)


def test_every_folder_has_a_layer_and_tests():
    folders = {file.parent.relative_to(ROOT).as_posix() for file in ROOT.glob("hdcs/*/**/*.py")}
    assert folders == RANK.keys() - {"rbridge"}
    for folder in folders:
        assert any((ROOT / "tests" / folder.removeprefix("hdcs/").lstrip("_")).glob("test_*.py"))


@pytest.mark.parametrize("folder", RANK)
def test_imports_point_one_way(folder):
    for file in (ROOT / folder).glob("*.py"):
        for name in imports(file):
            if used := folder_of(name):
                assert used == folder or RANK[used] < RANK[folder], f"{file} imports {name}"
            elif name.split(".")[0] == "hdcs":
                assert folder != "rbridge" and name.rpartition(".")[0] in HELPERS, f"{file}: {name}"
            assert not folder.startswith("hdcs/solvers") or not name.startswith("pandas"), file


@pytest.mark.parametrize("helper", sorted(HELPERS))
def test_the_helpers_import_only_each_other(helper):
    names = [n for n in imports(ROOT / f"{helper.replace('.', '/')}.py") if n.startswith("hdcs")]
    assert {name.rpartition(".")[0] for name in names} <= HELPERS
