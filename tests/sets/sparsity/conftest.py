import pytest

import hdcs


@pytest.fixture
def sim():
    return hdcs.datasets.make_sparsity_prior(1, 400, 600, sparsities=(3, 100))
