import numpy as np
import pytest
from scipy import optimize
from scipy.stats import zscore

from hdcs._runtime import _threads
from hdcs.solvers.programmes import _direction
from tests.solvers.test_paths import X, least_l1


@pytest.mark.parametrize("fraction", [0.85, 0.55])
def test_directions_equal_general_solvers(fraction):
    Z = zscore(X[:40])
    gram, rows = Z.T @ Z / 40, (X[40:43] - X[:40].mean(axis=0)) / X[:40].std(axis=0)
    found = [
        _direction.constrained_scores(solver, Z.T.copy(), rows, fraction, _threads.Workers())[0]
        for solver in (_direction.qp_direction, _direction.lp_direction)
    ]
    for x, qp, lp in zip(rows, *found, strict=True):
        bound = fraction * np.abs(x).max()
        band = optimize.LinearConstraint(Z.T / 40, x - bound, x + bound)
        general = optimize.minimize(
            lambda v: (v @ v, 2 * v),
            np.zeros(40),
            jac=True,
            constraints=band,
            method="SLSQP",
            tol=1e-13,
        )
        np.testing.assert_allclose(qp, general.x, atol=1e-5)
        parts = least_l1(gram, x, bound).x
        np.testing.assert_allclose(lp, Z @ (parts[:72] - parts[72:]), atol=1e-6)


def test_infeasibility_is_found_where_a_general_solver_finds_it():
    Z, x = zscore(X[:15]), np.cos(np.arange(72.0))
    _, (used,) = _direction.constrained_scores(
        _direction.qp_direction, Z.T.copy(), x[None], 0.01, _threads.Workers()
    )
    assert least_l1(Z.T @ Z / 15, x, used).status == 0
    assert least_l1(Z.T @ Z / 15, x, used - 0.025).status == 2
