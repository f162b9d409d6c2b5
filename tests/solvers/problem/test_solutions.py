import numpy as np
import pytest

from hdcs.solvers.problem._problem import BLOCK, Solutions, in_stages, stack


@pytest.mark.parametrize("reached", [1, BLOCK, BLOCK + 3, 2 * BLOCK, 30])
def test_a_path_in_stages_is_the_whole_path_as_far_as_it_is_solved(reached):
    grid = np.arange(30.0, 0, -1)
    expected = np.tril(np.outer(grid, np.arange(1, 31)))

    def solve(lams):
        count = min(lams.size, reached)
        return Solutions(np.arange(30), expected[:count], lams[:count])

    path = stack(list(in_stages(solve, grid, 2)))
    np.testing.assert_array_equal(path.dense(30), expected[:reached])
    np.testing.assert_array_equal(path.intercepts, grid[:reached])
