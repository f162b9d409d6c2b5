import pytest

import hdcs


@pytest.fixture
def sim():
    return hdcs.datasets.make_stein_design(60, 100, n_nonzero=3, signal=3.0)
