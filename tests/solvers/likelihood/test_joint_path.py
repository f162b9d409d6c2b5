"""The folds of a long stored design, solved together, against KKT and the dense route."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hdcs
from hdcs._inputs import _tables
from hdcs.fitting import _cross_validation
from hdcs.solvers import _paths
from hdcs.solvers.likelihood import _joint_path, _joint_steps

N, P = 700, 400
MEANS = {"linear": lambda eta: eta, "logistic": expit, "poisson": np.exp}
MODELS = {
    "linear": hdcs.PenalizedRegression,
    "logistic": hdcs.DebiasedLogisticRegression,
    "poisson": hdcs.DebiasedPoissonRegression,
}


def draw(family, seed=0):
    """Runs of variants in tight linkage, some of them rare, and a covariate far from zero."""
    rng, ranks = np.random.default_rng(seed), np.empty((P, 2, N))
    for j in range(P):
        kept = (rng.random((2, N)) < 0.99) & (j % 20 > 0)
        ranks[j] = np.where(kept, ranks[j - 1], rng.random((2, N)))
    frequencies = np.repeat(np.geomspace(0.5, 0.01, P // 20), 20)[:, None, None]
    X = pd.DataFrame((ranks < frequencies).sum(axis=1).T.astype("int8")).add_prefix("x")
    X["age"] = rng.normal(1e4, 1, N)
    eta = 0.5 * (X["x5"] - X["x50"] + X["x130"] + X["age"] - 1e4).to_numpy()
    noisy = {"linear": rng.normal, "logistic": lambda m: rng.random(N) < m, "poisson": rng.poisson}
    return X, 1.0 * noisy[family](MEANS[family](eta))


def by_fold(fit):
    trains = [np.ones(N, bool), *(train for train, _ in fit.splits)]
    return zip(trains, [fit.path.solutions, *fit.path.fold_solutions], strict=True)


def own_rows(model):
    fit = model._fitted().fit
    return [own.predict(fit.problem.Xt)[:, train] for train, own in by_fold(fit)]


@pytest.fixture
def jointly(monkeypatch):
    """Call it to take the joint route from then on, with no other to fall back on."""

    def switch():
        monkeypatch.setattr(_tables, "LARGE", 0)
        monkeypatch.setattr(_joint_path, "_ROWS", 0)
        monkeypatch.setattr(_paths, "_route", lambda *_: pytest.fail("The joint route gave up."))

    return switch


@pytest.mark.filterwarnings("ignore::hdcs.DesignWarning")
@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize(
    "options",
    [{}, {"keep": "age", "standardize": False}, {"penalty": "elastic-net", "weighted": True}],
    ids=["lasso", "covariate", "weighted net"],
)
def test_the_paths_are_those_of_the_dense_copy(jointly, family, options):
    (X, y), options = draw(family), dict(options)
    weights = 1.0 + np.arange(N) % 3 if options.pop("weighted", False) else None
    dense = MODELS[family](cv=4, **options).fit(X, y, sample_weight=weights)
    jointly()
    stored = MODELS[family](cv=4, **options).fit(X, y, sample_weight=weights)
    np.testing.assert_allclose(stored.lam_path_, dense.lam_path_, 1e-8)
    # Columns that are equal in a fold may differ on its held-out rows, and either may be taken. So
    # the fits are compared on their own rows.
    for ours, theirs in zip(own_rows(stored), own_rows(dense), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)
    np.testing.assert_allclose(stored.predict(X), dense.predict(X), 1e-5, 1e-6)


@pytest.mark.filterwarnings("ignore::hdcs.DesignWarning")
@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("centre", [True, False])
def test_every_fold_meets_the_kkt_conditions(jointly, family, centre):
    jointly()
    X, y = draw(family, 1)
    X["age"] -= 1e4
    fit = MODELS[family](cv=3, fit_intercept=centre).fit(X, y)._fitted().fit
    Xt, y, path = np.asarray(fit.problem.Xt), fit.problem.y, fit.path
    for train, own in by_fold(fit):
        A, coefs = Xt[:, train], own.dense(len(Xt))
        spread = A.std(axis=1) if centre else np.sqrt(np.mean(A**2, axis=1))
        left = y[train] - MEANS[family](coefs @ A + own.intercepts[:, None])
        grads = (left @ A.T / train.sum() / np.maximum(spread, 1e-6)) * (spread > 1e-6)
        lams = path.grid[:, None]
        off = np.where(coefs != 0, np.abs(grads - lams * np.sign(coefs)), np.abs(grads) - lams)
        assert off.max() < (5e-9 if train.all() else 3e-7) and np.count_nonzero(coefs[-1]) > 20


def test_of_equal_columns_the_first_is_taken_unless_another_is_kept(jointly):
    jointly()
    X, y = draw("linear")
    X["x5"], X["x399"] = (own := X["x5"].sample(frac=1, random_state=0).to_numpy()), 2 - own
    for keep, taken, other in [(None, 5, 399), ("x399", 399, 5)]:
        coef = hdcs.PenalizedRegression(lam=0.05, keep=keep).fit(X, y + own).coef_
        assert abs(coef[taken]) > 0.5 and coef[other] == 0


def test_the_general_route_goes_on_where_the_steps_give_up(monkeypatch):
    X, y = draw("logistic")
    monkeypatch.setattr(_tables, "LARGE", 0)
    expected = hdcs.DebiasedLogisticRegression(cv=3).fit(X, y)
    monkeypatch.setattr(_joint_path, "_ROWS", 0)
    monkeypatch.setattr(_joint_steps, "_STEPS", 7)
    monkeypatch.setattr(_joint_steps, "_MOST_ROUNDS", 1)
    found = hdcs.DebiasedLogisticRegression(cv=3).fit(X, y)
    count = min(found.cv_mean_.size, expected.cv_mean_.size)
    np.testing.assert_allclose(found.cv_mean_[:count], expected.cv_mean_[:count], 1e-3)
    assert found.lam_ == pytest.approx(expected.lam_)


def test_a_crowded_path_stops_sooner_at_the_same_fit(jointly, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (N, P)).astype("int8")
    y = X[:, :5].sum(axis=1) + rng.standard_normal(N)
    dense = hdcs.PenalizedRegression().fit(X, y)
    jointly()
    whole = hdcs.PenalizedRegression(n_jobs=1).fit(X, y)
    np.testing.assert_allclose(whole.cv_mean_, dense.cv_mean_, 1e-6)
    monkeypatch.setattr(_cross_validation, "_CROWDED", 20)
    short = hdcs.PenalizedRegression(n_jobs=2).fit(X, y)
    assert short.lam_path_.size < whole.lam_path_.size and short.lam_ == whole.lam_
    np.testing.assert_array_equal(short.coef_, whole.coef_)
