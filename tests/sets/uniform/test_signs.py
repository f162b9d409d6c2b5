import numpy as np
import pytest

from hdcs.sets.uniform import _signs


@pytest.mark.parametrize("seed", range(5))
def test_the_sign_maximum_is_exact_and_its_bound_is_above(seed):
    A = np.random.default_rng(seed).standard_normal((11, 14))
    signs = np.array(np.meshgrid(*[[-1, 1]] * 11)).reshape(11, -1).T
    largest = np.sum((signs @ A) ** 2, axis=1).max()
    assert _signs.largest_form(A @ A.T) == (pytest.approx(largest), True)
    assert largest <= _signs._certified_bound(A @ A.T) <= np.pi / 2 * largest
