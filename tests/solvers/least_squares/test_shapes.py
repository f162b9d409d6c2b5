"""The routes for tall problems and large faces give what the plain one does."""

import numpy as np
import pytest
from scipy.stats import zscore

import hdcs
from hdcs.inference.debiasing import _least_squares, _published
from hdcs.solvers.least_squares import _dense_path, _large_face
from hdcs.solvers.problem import _problem


def path(X, y, weights=None, **options):
    model = hdcs.PenalizedRegression(cv=3, early_stop=False, **options).fit(
        X, y, sample_weight=weights
    )
    return np.column_stack([model.cv_mean_, model.cv_se_, model.intercept_path_, model.coef_path_])


def draw(seed, n, p):
    rng = np.random.default_rng(seed)
    X = hdcs.datasets.make_sparse_linear(n, p, correlation=0.8, random_state=rng).data + 3
    return X, X @ rng.standard_normal(p) / 5 + rng.standard_normal(n), rng.uniform(0.3, 3, n)


OPTIONS = [{}, {"fit_intercept": False}, {"standardize": False}]


@pytest.mark.parametrize(
    "options", [*OPTIONS, {"penalty": "mcp"}, {"penalty": "post-lasso"}], ids=str
)
@pytest.mark.parametrize("noise", [1.0, 1e-5])
def test_gram_matrices_stand_in_for_the_rows(monkeypatch, options, noise):
    X, y, weights = draw(0, 200, 12)
    X[:, 3], X[:, 4], X[:, 5] = (
        2.0,
        np.arange(200) == 7,
        X[:, 5] + 1e6 * (np.arange(200) == 9) * (noise < 1),
    )
    y = X[:, 0] + noise * y
    expected = path(X, y, weights, **options)
    monkeypatch.setattr(_problem, "is_tall", lambda p, n: True)
    np.testing.assert_allclose(path(X, y, weights, **options), expected, 1e-6, 1e-9)


@pytest.fixture
def steps(monkeypatch):
    """Whether each step on a large face was reached, once small faces count as large."""
    reached, advance = [], _large_face.LargeFace.advance

    def spy(face, lams):
        reached.append((coefs := advance(face, lams)) is not None)
        return coefs

    monkeypatch.setattr(_large_face.LargeFace, "advance", spy)
    monkeypatch.setattr(_dense_path, "_LARGE", 3)
    return reached


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("p", [60, 300])
def test_a_large_face_follows_the_same_path(monkeypatch, steps, options, p):
    X, y, weights = draw(p, 90, p)
    options = {**options, "penalty_factor": np.resize([0, 2, 1, 1, 1] + [1] * 40, p)}
    expected = path(X, y, weights, **options)
    monkeypatch.setattr(_dense_path, "_LONG", 0)
    np.testing.assert_allclose(path(X, y, weights, **options), expected, 1e-6, 1e-7)
    assert len(steps) > 20 and np.mean(steps) > 0.9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rounds", [1, 30])
def test_degenerate_faces_meet_the_kkt_conditions(monkeypatch, steps, seed, rounds):
    rng = np.random.default_rng(seed)
    X = (
        np.cumsum(rng.random((60, 150)) < 0.03, axis=1) % 2
        + np.cumsum(rng.random((60, 150)) < 0.02, axis=1) % 2
    )
    X = zscore(np.unique(X[:, X.std(axis=0) > 0], axis=1))
    y = X @ rng.standard_normal(X.shape[1]) + rng.standard_normal(60)
    monkeypatch.setattr(_dense_path, "_LONG", 0)
    monkeypatch.setattr(
        _large_face, "_MOST_ROUNDS", rounds
    )  # With one, the plain route takes over.
    model = hdcs.PenalizedRegression(cv=3, early_stop=False).fit(X, y)
    coefs, lams = model.coef_path_, model.lam_path_[:, None]
    grad = (y - y.mean() - coefs @ X.T) @ X / 60
    assert np.where(coefs == 0, abs(grad) - lams, abs(grad - np.sign(coefs) * lams)).max() < 1e-8
    assert any(steps)


def test_least_squares_in_pieces_is_the_same(monkeypatch):
    X, y, _ = draw(0, 400, 6)
    X[:, 2] = X[:, 0] - X[:, 1]
    expected = hdcs.DebiasedRegression(cov_type="HC3").fit(X, y).infer_coef().summary_frame()
    monkeypatch.setattr(_least_squares, "_LONG", 0)
    np.testing.assert_allclose(
        hdcs.DebiasedRegression(cov_type="HC3").fit(X, y).infer_coef().summary_frame(), expected
    )


@pytest.mark.parametrize("direction", ["qp", "lp"])
def test_a_tall_designs_directions_need_only_its_gram_matrix(monkeypatch, direction):
    X, y, weights = draw(0, 400, 6)
    X[:, 2], X[:, 3] = X[:, 0] - X[:, 1], 1.0
    model = hdcs.DebiasedRegression(lam=0.2, lam_prime=0.1, direction=direction).fit(
        X, y, sample_weight=weights
    )
    expected = model.prediction_interval(X[:5])
    monkeypatch.setattr(_published, "is_tall", lambda p, n: True)
    np.testing.assert_allclose(model.prediction_interval(X[:5]), expected, 1e-6)
