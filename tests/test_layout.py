"""The package's folders keep to their places."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A folder may import those on earlier lines, and none on its own line.
LAYERS = [
    ["hdcs/_runtime"],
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
    ["hdcs/_r_api", "hdcs/_cli"],
]
RANK = {folder: rank for rank, folders in enumerate(LAYERS) for folder in folders}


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
                assert RANK[folder] == len(LAYERS) - 1, f"{file} imports {name}"
            assert folder != "rbridge" or not name.startswith("hdcs"), file
            assert not folder.startswith("hdcs/solvers") or not name.startswith("pandas"), file


def test_the_root_is_a_table_of_contents():
    assert len([path for path in (ROOT / "hdcs").iterdir() if path.is_file()]) <= 6


def test_private_names_of_numba_are_imported_in_one_module():
    private = {
        file.name
        for file in ROOT.glob("hdcs/**/*.py")
        for name in imports(file)
        if name.startswith("numba.") and name.split(".")[1] not in ("njit", "types", "extending")
    }
    assert private == {"_numba.py"}
