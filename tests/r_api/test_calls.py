"""What installed R packages rely on, without R."""

import numpy as np

import hdcs
from hdcs import _r_api


def packed(values):
    return {"bytes": np.asarray(values, "<f8").tobytes("F"), "shape": list(np.shape(values))}


def test_a_fit_crosses_as_bytes_and_an_error_as_text():
    sim = hdcs.datasets.make_sparse_linear(40, 5)
    data = ["linear", packed(sim.data), packed(sim.target)]
    reply = _r_api.call("fit", [*data, {"lam": 0}, {}])["value"]["items"]
    coef = np.frombuffer(reply["facts"]["items"]["coef"]["bytes"])
    design = np.column_stack([np.ones(40), sim.data])
    np.testing.assert_allclose(coef, np.linalg.lstsq(design, sim.target)[0][1:])
    assert "lam must be" in _r_api.call("fit", [*data, {"lam": -1}, {}])["error"]
    assert _r_api.PROTOCOL == 1
