"""Run the peers. Each returns None if it is not installed."""

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
START_UP = 5  # More seconds than a peer takes to load its packages and the data.


@dataclass
class Result:
    seconds: float
    lam: float = np.nan
    cv_error: float = np.nan
    intercept: float = np.nan
    coef: np.ndarray | None = None


def timed(run):
    """The median time of up to seven runs (fewer if they are slow), and the last result."""
    times = []
    while len(times) < 7 and sum(times) < 2:
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def _in_another_process(command, task, limit=None):
    """The command gets a folder of raw arrays, and leaves its answer there or exits with 3. One
    that is stopped after ``limit`` seconds has no answer."""
    X, arrays = task.X, {"y": task.y, "folds": task.folds, "grid": task.grid, "groups": task.groups}
    arrays |= {
        "model": [("linear", "logistic", "poisson", "cox").index(task.family), task.l1_ratio]
    }
    arrays |= {} if task.weights is None else {"weights": task.weights}
    arrays |= (
        {"x": X.data, "rows": X.indices, "starts": X.indptr} if sparse.issparse(X) else {"x": X}
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.asarray(array, float).ravel("F").tofile(Path(folder, name))
        try:
            done = subprocess.run([*command, folder], env=os.environ | ONE_THREAD, timeout=limit)
        except subprocess.TimeoutExpired:
            return Result(limit - START_UP)
        if done.returncode == 3:
            return None
        done.check_returncode()
        answer = np.fromfile(Path(folder, "answer"))
    return Result(*answer[:4], answer[4:]) if answer.size > 1 else Result(answer[0])


def in_r(peer, task, limit=None):
    command = ["Rscript", Path(__file__).with_suffix(".R"), peer]
    return _in_another_process(command, task, limit) if shutil.which("Rscript") else None


def adelie(task):
    """It needs NumPy 1, so ADELIE_PYTHON names the Python of an environment of its own."""
    command = [os.environ.get("ADELIE_PYTHON"), Path(__file__).with_name("adelie_peer.py")]
    return _in_another_process(command, task) if command[0] else None


def _lasso_cv(task):
    return LassoCV(alphas=task.grid, cv=PredefinedSplit(task.folds))


def scikit_learn(task):
    seconds, fit = timed(lambda: _lasso_cv(task).fit(task.X, task.y))
    return Result(seconds, fit.alpha_, fit.mse_path_.mean(axis=1).min(), fit.intercept_, fit.coef_)


def mapie(task):
    """LassoCV chooses lam once, and MAPIE refits that lasso on the same folds, as we do."""
    if not find_spec("mapie"):
        return None
    from mapie.regression import CrossConformalRegressor
    from sklearn.linear_model import Lasso

    def run():
        lasso = Lasso(_lasso_cv(task).fit(task.X, task.y).alpha_)
        model = CrossConformalRegressor(lasso, 0.95, method="plus", cv=PredefinedSplit(task.folds))
        return model.fit_conformalize(task.X, task.y).predict_interval(task.new)

    return Result(timed(run)[0])


def mapie_nested(task):
    """MAPIE given LassoCV itself, which it then tunes again in every fold."""
    if not find_spec("mapie"):
        return None
    from mapie.regression import CrossConformalRegressor

    def run():
        lasso, folds = LassoCV(alphas=task.grid), PredefinedSplit(task.folds)
        model = CrossConformalRegressor(lasso, 0.95, method="plus", cv=folds)
        return model.fit_conformalize(task.X, task.y).predict_interval(task.new)

    return Result(timed(run)[0])


def hidimstat(task):
    if not find_spec("hidimstat"):
        return None
    from hidimstat import DesparsifiedLasso

    def run():
        model = DesparsifiedLasso(estimator=_lasso_cv(task), preconfigure_model_x_path=None)
        return model.fit_importance(task.X, task.y)

    return Result(timed(run)[0])
