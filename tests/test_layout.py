"""The package's folders keep to their places."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FAMILIES = ("gaussian", "binomial", "poisson", "cox")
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
    ["hdcs/inference/discovery", "hdcs/inference/named", "hdcs/inference/selection"],
    ["hdcs/inference/posterior", "hdcs/validation"],
    ["hdcs/families"],
    ["hdcs/families/glm"],
    [f"hdcs/families/{name}" for name in FAMILIES],
    ["hdcs/prediction", "hdcs/sets/stein", "hdcs/sets/uniform", "hdcs/sets/sparsity"],
    ["hdcs/regression"],
    ["hdcs/causal", "hdcs/studies"],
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


# A family, as an object, a word or its estimator; and a family in general, or its name.
A_FAMILY = re.compile(r"gaussian|binomial|poisson|cox|logistic", re.IGNORECASE)
ANY_FAMILY = re.compile(r"(\b|_)(family|family\.name|family\.ratio|loss|loss\.name)$")


def questions_of_family(source):
    """Where the code compares a family, looks one up, or takes one that it does not hand in."""
    tree = ast.parse(source)
    handed_in = {
        ast.unparse(node.value)
        for node in ast.walk(tree)
        if isinstance(node, ast.Assign | ast.AnnAssign)
        and re.match("_family.* = ", ast.unparse(node))
    }
    for node in ast.walk(tree):
        asked = []
        if isinstance(node, ast.Compare) and "noise" not in ast.unparse(node.left):
            asked = [node.left, *node.comparators]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            asked = node.args
        elif isinstance(node, ast.Subscript) and ast.unparse(node.value) != "ClassVar":
            asked = [node.slice]
        elif isinstance(node, ast.Match):
            asked = [node.subject]
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("hdcs.families"):
            names = {alias.name for alias in node.names}
            if A_FAMILY.search(node.module) and not handed_in:
                yield ast.unparse(node)
            yield from (name for name in names - handed_in if name.isupper())
        if any(
            A_FAMILY.search(text) or ANY_FAMILY.search(text) for text in map(ast.unparse, asked)
        ):
            yield ast.unparse(node)


def test_nothing_outside_the_families_asks_which_one_it_has():
    others = {"families", "datasets"}  # In PLINK's files, a family is one of relatives.
    files = [file for file in ROOT.glob("hdcs/**/*.py") if not others & set(file.parts)]
    found = {file.name: list(questions_of_family(file.read_text("utf-8"))) for file in files}
    assert {name: lines for name, lines in found.items() if lines} == {}


@pytest.mark.parametrize(
    "source",
    [
        "from hdcs.families.cox._family import COX",
        "from hdcs.families.cox._problem import CoxProblem",
        "linear = model.family is other",
        "rare = name in ('binomial', 'poisson')",
        "isinstance(model, DebiasedCoxRegression)",
        "WORDS[model.family.name]",
        "_family = POISSON\nfrom hdcs.families.cox._family import COX",
    ],
)
def test_the_check_sees_a_question_of_family(source):
    assert list(questions_of_family(source))
