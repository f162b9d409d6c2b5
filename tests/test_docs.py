"""The vignettes, and the Python examples in the README and the manual, run as written."""

import ast
import inspect
import re
import runpy
from pathlib import Path

import pytest

import hdcs
from tests.support import needs, needs_data

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = [
    (module, name) for module in (hdcs, hdcs.datasets, hdcs.baselines) for name in module.__all__
]


@pytest.mark.parametrize("script", sorted(ROOT.glob("vignettes/*.py")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_vignettes(script, capsys):
    if script.stem in ("genome", "mapping"):
        needs_data("mice")
    if script.stem == "pension":
        needs_data("pension")
    if script.stem == "r_backend":
        needs("glmnet")
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_examples_print_what_is_shown_and_links_resolve(page, capsys):
    text, names = page.read_text(encoding="utf-8"), {}
    for example, shown in re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", text, re.S):
        exec(example, names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#:]+)[)#]", text))


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_public_names_have_an_example_and_a_place_in_the_reference(module, name):
    public = getattr(module, name)
    assert inspect.ismodule(public) or ">>>" in public.__doc__
    assert re.search(rf"\b{name}\b", (ROOT / "docs/api.md").read_text(encoding="utf-8"))


def test_the_readme_shows_its_examples_real_output(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.S)
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^# (.*)", example)


def test_the_architecture_page_names_files_that_exist():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    folders = [ROOT / name for name in ("hdcs", "tests", "benchmarks")]
    files = [path.as_posix() for folder in folders for path in folder.rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", text)
    assert [name for name in named if not any(f.endswith("/" + name) for f in files)] == []


def test_the_imputation_that_is_measured_is_the_one_that_the_vignette_shows():
    def statements(file):
        tree = ast.parse((ROOT / file).read_text(encoding="utf-8"))
        (function,) = [node for node in tree.body if getattr(node, "name", "") == "imputed_copies"]
        return [ast.dump(node) for node in function.body[bool(ast.get_docstring(function)) :]]

    assert statements("vignettes/cohort.py") == statements("benchmarks/coverage/reporting.py")
