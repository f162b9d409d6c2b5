import numpy as np

from hdcs.solvers.collinearity import _neighbours


def test_too_many_columns_are_paired_only_with_their_neighbours(monkeypatch):
    Xt = np.random.default_rng(0).choice([-1.0, 1.0], (60, 200))
    Xt[[3, 50], :180] = Xt[[5, 20], :180]
    assert _neighbours.close_pairs(Xt).first.tolist() == [3, 5, 20, 50]
    monkeypatch.setattr(_neighbours, "_WORK", 0)
    assert _neighbours.close_pairs(Xt).second.tolist() == [5, 3]
