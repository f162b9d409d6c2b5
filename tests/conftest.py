import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import hdcs

# Test workers already fill the cores, and BLAS threads that wait for one spin.
threadpool_limits(1, "blas")
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _advice_is_tested_where_it_is_meant():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hdcs.HdcsWarning)
        warnings.simplefilter("error", hdcs.ConvergenceWarning)
        yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def wide():
    """60 labelled rows by 80 named features, and the response."""
    sim = hdcs.datasets.make_sparse_linear(60, 80, signal=2.0)
    X = pd.DataFrame(sim.data, index=np.arange(60) + 100).add_prefix("f")
    return X, pd.Series(sim.target, index=X.index)
