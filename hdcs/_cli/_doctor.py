"""``hdcs doctor``: versions, and a small trial of each back end."""

import platform
import warnings
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import numpy as np

from hdcs.datasets import make_sparse_additive
from hdcs.regression._additive import SparseAdditiveRegression
from hdcs.regression._debiased import DebiasedRegression
from rbridge._install import Unavailable, versions

_PYTHON_PACKAGES = (
    *("hdcs", "numpy", "scipy", "pandas", "scikit-learn", "statsmodels", "numba"),
    *("rpy2", "python-glmnet", "distributed", "bed-reader", "pgenlib"),
)
_R_PACKAGES = ("glmnet", "ncvreg", "grpreg", "fastclime", "reticulate")
_TRIALS: list[tuple[str, str, Any]] = [
    ("native", "lasso", DebiasedRegression()),
    ("glmnet", "lasso", DebiasedRegression()),
    ("r", "lasso", DebiasedRegression()),
    ("r", "SCAD and MCP", DebiasedRegression("mcp")),
    ("r", "group lasso", SparseAdditiveRegression()),
    ("r", "LP direction", DebiasedRegression(direction="lp")),
]


def _trial(backend: str, model: Any) -> str:
    sim = make_sparse_additive(40, 4)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.set_params(backend=backend, lam=0.3, cv=3).fit(sim.data, sim.target)
            finite = np.isfinite(model.prediction_interval(sim.data[:2]).to_numpy()).all()
    except Exception as error:
        return f"unavailable: {error}"
    return "works" if finite else "unavailable: it returned non-finite numbers."


def report() -> Iterator[str]:
    """The lines to print."""
    yield f"{'Python':<26}{platform.python_version()}"
    for name in _PYTHON_PACKAGES:
        try:
            yield f"{name:<26}{metadata.version(name)}"
        except metadata.PackageNotFoundError:
            yield f"{name:<26}not installed"
    try:
        found = versions(*_R_PACKAGES)
    except Unavailable:
        found = {}
    yield f"{'R':<26}{found.get('R', 'not installed')}"
    for name in _R_PACKAGES if found else ():
        yield f"{'R package ' + name:<26}{found.get(name, 'not installed')}"
    yield "\nBack ends"
    for backend, task, model in _TRIALS:
        yield f"{f'{backend}: {task}':<26}{_trial(backend, model)}"
