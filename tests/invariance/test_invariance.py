"""The same data gives the same answer, however it is written.

Each case fits one cell of the grid twice: as dense arrays, and rewritten, in the cell's storage and
through its entry point. CI runs every pair of options, and ``make test-slow`` many more cells.
"""

import warnings
import zlib
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import hdcs
from benchmarks import grid
from hdcs._inputs import _tables
from tests.invariance import answers, rewritings, through_r
from tests.invariance.data import Data
from tests.support import local_client, needs_r_package

AXES = {**grid.GRID, "rewriting": rewritings.REWRITINGS}
# Ordinary uses in which one way of writing the data is easily mishandled. They are quick to run.
USUAL = {axis: next(iter(values)) for axis, values in AXES.items()}
NAMED = [
    {"model": "poisson", "shape": "few events", "rewriting": "units of y"},
    {
        "model": "poisson",
        "shape": "wide",
        "weights": "precision",
        "rewriting": "a rate with weights",
    },
    {
        "model": "logistic",
        "shape": "few events",
        "weights": "precision",
        "rewriting": "a row for each outcome",
    },
    {
        "model": "logistic",
        "shape": "wide",
        "weights": "frequency",
        "rewriting": "a row for each outcome",
    },
    {
        "model": "logistic",
        "shape": "over half",
        "entry": "formula",
        "rewriting": "successes out of trials",
    },
    {"model": "poisson", "shape": "wide", "storage": "int8", "rewriting": "origin of an offset"},
    {"model": "cox", "shape": "wide", "weights": "frequency", "rewriting": "repeated rows"},
    {"shape": "replicated", "weights": "frequency", "rewriting": "repeated rows"},
    {"shape": "wide", "storage": "sparse", "rewriting": "origin of a column"},
    {"shape": "long", "storage": "sparse", "rewriting": "a constant column"},
    {"shape": "long", "rewriting": "a constant column"},
    {"shape": "square", "rewriting": "a constant column"},
]
# Every pass over a Dask array is a round trip, so CI has these cells of it, and not every pair.
ON_A_CLUSTER = [
    {"shape": "wide"},
    {"shape": "half", "weights": "precision", "penalty": "elastic-net", "scaling": "own units"},
    {"shape": "over half", "dependence": "clusters", "rewriting": "origin of a column"},
    {"model": "logistic", "shape": "over half", "weights": "frequency"},
    {"model": "poisson", "shape": "few events", "dependence": "time", "penalty": "ridge"},
    {"model": "cox", "shape": "few events", "penalty": "mcp"},
    {"model": "cox", "shape": "over half", "dependence": "clusters"},
]
IN_MEMORY = AXES | {"storage": [name for name in AXES["storage"] if name != "dask"]}


def allowed(cell):
    """The slowest solvers are left off the slowest shape."""
    slow = cell.get("penalty") in ("dantzig", "post-lasso") or cell.get("model") == "additive"
    too_slow = slow and cell.get("shape") == "many effects"
    return grid.is_supported(cell) and rewritings.applies(cell) and not too_slow


def cases(cells, *marks):
    return [pytest.param(cell, id=", ".join(cell.values()), marks=marks) for cell in cells]


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    needs_r_package()
    with through_r.r_process(tmp_path_factory.mktemp("library")) as ask:
        yield ask


def agree(old, new, loosely):
    """To the solvers' precision or, ``loosely``, to a quarter of each interval's length."""
    if old.shape != new.shape:
        return False
    tolerance = 2e-4 * np.abs(old).max(where=np.isfinite(old), initial=1e-2)
    with np.errstate(invalid="ignore"):  # Bounds may be infinite.
        if loosely:
            tolerance += 0.25 * np.ptp(old, axis=1, keepdims=True)
        return bool(((old == new) | (np.abs(old - new) <= tolerance)).all())


def differences(first, second, expected, found):
    """The answers that disagree, each with its two values."""
    faults = {}
    for name in (found.keys() & expected.keys()) - set(second.ignored):
        kind = answers.KINDS.get(name)
        old, new = first.first_units(kind, expected[name]), second.first_units(kind, found[name])
        if not agree(old, new, name in (*second.close, *answers.SAMPLED)):
            faults[name] = old, new
    return faults


@pytest.mark.parametrize(
    "cell",
    [
        *cases(USUAL | named for named in NAMED),
        *cases(grid.all_pairs(IN_MEMORY, allowed), pytest.mark.long),
        *cases((USUAL | {"storage": "dask"} | own for own in ON_A_CLUSTER), pytest.mark.long),
        *cases(
            (c for k in (1, 2, 3) for c in grid.all_pairs(IN_MEMORY, allowed, k)), pytest.mark.slow
        ),
        *cases(grid.all_pairs(AXES | {"storage": ["dask"]}, allowed), pytest.mark.slow),
    ],
)
def test_both_forms_give_the_same_answers(cell, request, monkeypatch, tmp_path):
    rng = np.random.default_rng(zlib.crc32(repr(cell).encode()))
    first, second = rewritings.REWRITINGS[cell["rewriting"]][0](Data.draw(cell, rng), rng)
    with warnings.catch_warnings(record=True) as caught:
        if cell["penalty"] in ("scad", "mcp"):  # Deep in a path, these can circle; hdcs says so.
            warnings.simplefilter("always", hdcs.ConvergenceWarning)
        expected = answers.in_python(first)
        monkeypatch.setattr(_tables, "LARGE", 0)  # Any design now stays in its own storage.
        if cell["entry"] == "R":
            found = request.getfixturevalue("in_r")(second, tmp_path)
        else:
            with local_client(processes=False) if cell["storage"] == "dask" else nullcontext():
                found = answers.in_python(second, cell["storage"], cell["entry"])
    if any(issubclass(warning.category, hdcs.ConvergenceWarning) for warning in caught):
        second = replace(second, ignored=(*second.ignored, "cv"))
    assert "predict" in found
    faults = differences(first, second, expected, found)
    concave = cell["penalty"] in ("scad", "mcp") and cell["storage"] != "dense"
    if set(faults) == {"cv"} and concave:
        pytest.xfail("Another storage reached another local minimum, beyond the chosen strength.")
    assert not faults, f"{sorted(faults)}: {faults}"


def test_the_cells_hold_every_allowed_pair():
    cells = grid.all_pairs(AXES, allowed)
    for axis, other in [("model", "rewriting"), ("storage", "shape"), ("penalty", "entry")]:
        pairs = {(a, b) for a in AXES[axis] for b in AXES[other] if allowed({axis: a, other: b})}
        assert {(cell[axis], cell[other]) for cell in cells} == pairs
    assert all(map(allowed, cells))
