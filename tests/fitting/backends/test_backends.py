"""The R and python-glmnet back ends, live. Nothing stands in for a package that is absent."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from joblib import Parallel, delayed

import hdcs
from benchmarks import agreement
from rbridge import _fitters, _install, _session
from tests.support import needs


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


FIT = "import hdcs; hdcs.PenalizedRegression(backend='r', lam=.1).fit([[1], [2], [4]], [1, 3, 2])"


@pytest.mark.parametrize(("packages", "backend", "options"), agreement.CASES, ids=str)
@pytest.mark.long
def test_results_agree_with_the_native_back_end(packages, backend, options):
    needs(*packages.replace(" (R)", "").split(", "))
    assert max(agreement.differences(backend, options, 0).values()) < 1e-4


@pytest.mark.parametrize(
    ("package", "backend", "penalty"),
    [("glmnet", "r", "lasso"), ("python-glmnet", "glmnet", "lasso"), ("ncvreg", "r", "mcp")],
)
def test_options_mean_the_same(package, backend, penalty):
    needs(package)
    sim = hdcs.datasets.make_sparse_linear(50, 8)
    X = np.column_stack([sim.data * np.arange(1, 9) + 1, np.ones(50)])
    for design, options in [
        (X, {"fit_intercept": False, "lam": 0.2}),
        (X, {"standardize": penalty != "lasso", "lam": "1se"}),
        (X, {"penalty_factor": [0, 3, 1, 1, 1, 1, 1, 1, 1], "lam": "scaled"}),
        (X[:, :1], {"lam": 0.2}),
    ]:
        fits = [
            hdcs.PenalizedRegression(penalty, backend=b, cv=3, **options).fit(design, sim.target)
            for b in ("native", backend)
        ]
        np.testing.assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-5)


@pytest.mark.parametrize("backend", ["r", "glmnet"])
def test_the_sets_use_the_back_end(backend):
    needs("python-glmnet" if backend == "glmnet" else "glmnet")
    sim = hdcs.datasets.make_sparse_linear(80, 10, correlation=0)
    for model in (hdcs.TwoStepStein(1.0, cv=3), hdcs.UniformLasso(), hdcs.SparsityAdaptiveBall()):
        native = model.fit(sim.data, sim.target).confidence_set().bounds()
        other = (
            model.set_params(backend=backend).fit(sim.data, sim.target).confidence_set().bounds()
        )
        np.testing.assert_allclose(other, native, atol=1e-4)


@pytest.mark.filterwarnings("error::rbridge._session.RWarning")
def test_the_installed_glmnet_takes_our_tolerance_without_a_warning():
    needs()
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(50, 5)) + 3 * rng.normal(size=(50, 1)), rng.normal(size=50)
    X, y = X - X.mean(axis=0), y - y.mean()
    coef = _fitters.glmnet_path(X, y, np.array([0.02, 0.01]), np.ones(5), 1.0)[-1]
    gradient = X.T @ (y - X @ coef) / 50  # glmnet's default tolerance leaves an error near 1e-4.
    assert coef.any()
    np.testing.assert_allclose(gradient[coef != 0], 0.01 * np.sign(coef[coef != 0]), atol=1e-7)


def test_what_a_back_end_cannot_do_is_refused(wide):
    for options, message in [
        ({"backend": "glmnet", "penalty": "scad"}, "lasso .* only"),
        ({"backend": "r", "penalty": "dantzig"}, "no Dantzig"),
        ({"backend": "r", "penalty": "mcp", "standardize": False}, "always standardises"),
    ]:
        with pytest.raises(ValueError, match=message):
            hdcs.PenalizedRegression(**options).fit(*wide)


def test_import_starts_nothing():
    loaded = python("import sys, hdcs; print(*sys.modules)").stdout.split()
    assert "hdcs" in loaded and not {"rpy2", "glmnet", "matplotlib", "formulaic"} & set(loaded)


@pytest.mark.long
def test_each_missing_part_names_its_remedy(tmp_path):
    assert "apt-get install r-base-core" in python(FIT, R_HOME=str(tmp_path)).stderr
    hosted = "import os; os.environ['R_SESSION_INITIALIZED'] = f'PID={os.getpid()}:NAME=R'; "
    assert "inside R" in python(hosted + FIT).stderr
    assert _install.rpy2_advice("4.2.2") == "pip install 'rpy2==3.5.17'"
    assert "--upgrade" in _install.rpy2_advice("4.10.0")
    needs()
    with pytest.raises(ImportError, match=r'install.packages\("nosuchpackage"\)'):
        _session.require("nosuchpackage")


def test_r_speaks_through_python(capfd):
    needs()
    with pytest.warns(_session.RWarning, match="careful"):
        value = _session.call(
            "function(x) { cat('a'); message('b'); warning('careful'); t(x) }", [[1, 2], [3, 4]]
        )
    assert list(value) == [1, 2, 3, 4]
    with pytest.raises(_session.RError, match="broken"):
        _session.call("function() stop('broken')")
    assert capfd.readouterr() == ("", "")


@pytest.mark.long
def test_threads_and_processes_are_safe_and_memory_is_steady():
    needs()
    sim = hdcs.datasets.make_sparse_linear(100, 1000)
    model = hdcs.PenalizedRegression(lam=0.5, backend="r")
    expected = hdcs.PenalizedRegression(lam=0.5).fit(sim.data, sim.target).coef_

    def fit(_):
        return type(model)(**model.get_params()).fit(sim.data, sim.target).coef_

    sizes = []
    with ThreadPoolExecutor(4) as pool:
        for count in (10, 50):
            for coef in pool.map(fit, range(count)):
                np.testing.assert_allclose(coef, expected, atol=1e-6)
            sizes.append(_session.call("function() sum(gc()[, 2])")[0])
    assert sizes[1] - sizes[0] < 5  # Megabytes; each fit passes 0.8 or more.
    for coef in Parallel(2)(delayed(fit)(i) for i in range(2)):
        np.testing.assert_allclose(coef, expected, atol=1e-6)


@pytest.mark.long
def test_ctrl_c_still_works_after_r_starts_in_a_thread():
    needs()
    code = (
        "import os, signal, threading, time\n"
        f"t = threading.Thread(target=exec, args=({FIT!r}, {{}}))\n"
        "t.start(); t.join()\ntry: os.kill(os.getpid(), signal.SIGINT); time.sleep(3)\n"
        "except KeyboardInterrupt: print('interrupted')"
    )
    done = python(code)
    assert (done.stdout, done.stderr) == ("interrupted\n", "")


def test_doctor():
    done = subprocess.run(
        [sys.executable, "-m", "hdcs", "doctor"],
        capture_output=True,
        text=True,
        env=os.environ | {"R_HOME": str(Path(__file__).parent)},
    )
    lines = dict(line.split("  ", 1) for line in done.stdout.splitlines() if "  " in line)
    assert lines["native: lasso"].strip() == "works"
    assert "R was not found" in lines["r: lasso"] and done.returncode == 0


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:R. ")
@pytest.mark.parametrize("penalty", ["scad", "mcp"])
def test_a_logistic_path_ends_where_ncvregs_does(penalty):
    needs("ncvreg")
    sim = hdcs.datasets.make_sparse_linear(100, 150, sigma=2.0)
    model = hdcs.DebiasedLogisticRegression(penalty, cv=3, backend="r", early_stop=False)
    model.fit(sim.data, sim.target > 0)
    assert model.lam_path_.size == model.cv_mean_.size == len(model.coef_path_) < 100
    native = hdcs.DebiasedLogisticRegression(penalty, model.lam_, cv=3).fit(
        sim.data, sim.target > 0
    )
    np.testing.assert_allclose(model.coef_, native.coef_, atol=1e-4)
    with pytest.raises(RuntimeError, match="path ends at lam="):
        model.set_params(lam=1e-4).fit(sim.data, sim.target > 0)
