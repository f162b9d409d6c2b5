"""Every public name has a complete help page, as numpydoc judges it."""

import importlib
import inspect
import re
import subprocess
import sys

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import hdcs
from hdcs._help._complete import documented

RESULTS = [
    "hdcs.Estimates",
    "hdcs.Discoveries",
    "hdcs.SelectionFrequencies",
    "hdcs.inference._method.Method",
    "hdcs.inference._pooling.PooledEstimates",
    "hdcs._inputs._genotypes.Genotypes",
    "hdcs.causal._anderson_rubin.AndersonRubinSet",
    "hdcs.causal._subgroups.SubgroupEffects",
    "hdcs.ConfidenceSet",
    "hdcs.Validation",
    "hdcs.report._summary.Summary",
    "hdcs.inference.covariance._joint.JointTest",
    "hdcs.studies.audit._audit.Audit",
    "hdcs.sets.stein._mean_set.MeanSet",
    "hdcs.sets.uniform._uniform_set.UniformSet",
    "hdcs.sets.sparsity._sparsity_set.SparsitySet",
    "hdcs.sets.sparsity._sparsity_test.SparsityTest",
]
# A docstring, its sections, and each parameter and returned value with a type and a meaning.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "PR09"}
CHECKS |= {"PR10", "RT01", "RT03", "RT05"}


def find(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def our_members(owner):
    """The public methods and properties that hdcs defines, and that a library does not."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("hdcs")]
    members = {name: member for base in reversed(ours) for name, member in vars(base).items()}
    for name, member in members.items():
        if name[0] != "_" and hasattr(member, "__get__") and not name.endswith("_request"):
            yield name


NAMES = [
    f"{module.__name__}.{name}"
    for module in (hdcs, hdcs.datasets, hdcs.baselines)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
]


@pytest.mark.parametrize("path", dict.fromkeys(NAMES + RESULTS))
def test_every_parameter_and_result_is_explained(path):
    public = find(path)
    members = our_members(public) if inspect.isclass(public) else ()
    faults = []
    for name in (path, *(f"{path}.{member}" for member in members)):
        made_by_hdcs = name in RESULTS or name.endswith("Warning")  # Users call no constructor.
        is_property = name != path and not callable(getattr(public, name.rpartition(".")[2]))
        checks = CHECKS - {"PR01"} if made_by_hdcs else CHECKS - {"RT01"} if is_property else CHECKS
        faults += [(name, text) for code, text in validate(name)["errors"] if code in checks]
    assert not faults


@pytest.mark.parametrize("path", [n for n in NAMES if hasattr(find(n), "fit")])
def test_an_estimator_states_its_defaults_and_cites_its_source(path):
    page = NumpyDocString(find(path).__doc__)
    defaults = find(path)().get_params()
    for entry in page["Parameters"]:
        stated = re.search(r", (?:default (.+)|optional)$", entry.type)[1]
        assert eval(stated or "None") == defaults[entry.name]
    assert re.search(r'\w, "\w', " ".join(page["References"]))
    assert all(entry.type and entry.desc for entry in page["Attributes"])


def test_a_docstring_is_completed_in_the_order_of_the_signature():
    @documented
    def method(alpha=0.1, *, own="a", ax=None):
        """Do it.

        Parameters
        ----------
        ax : Axes
            Its own words.
        own : str
            Another.
        """

    entries = NumpyDocString(method.__doc__)["Parameters"]
    assert [(entry.name, entry.type) for entry in entries] == [
        ("alpha", "float, default 0.1"),
        ("own", 'str, default "a"'),
        ("ax", "Axes, optional"),
    ]
    assert entries[2].desc == ["Its own words."]


@pytest.mark.long
def test_the_package_imports_without_docstrings():
    assert subprocess.run([sys.executable, "-OO", "-c", "import hdcs"]).returncode == 0
