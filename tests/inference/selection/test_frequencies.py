"""Selection frequencies, against scikit-learn's lasso on the same halves."""

import numpy as np
import pytest
from scipy.stats import zscore
from sklearn.linear_model import lasso_path

import hdcs
from benchmarks.coverage import designs, selection
from hdcs.inference.selection._frequencies import _halves


def test_they_count_the_lassos_of_the_halves(wide):
    X, y = wide
    model, counts = hdcs.DebiasedRegression(lam=0.3).fit(X, y), np.zeros(80)
    for half in _halves(model._fitted(), 4):
        rows = zscore(X[half].to_numpy()), (y[half] - y[half].mean()).to_numpy()
        used = lasso_path(*rows, alphas=model.lam_path_, tol=1e-12, max_iter=10**5)[1] != 0
        counts += used[:, np.cumprod(used.sum(axis=0) <= 6).sum() - 1]
    found = model.selection_frequencies(4, 6)
    np.testing.assert_allclose(found.frequencies, counts / 8)
    assert found.false_selections(0.75) == pytest.approx((counts.sum() / 8) ** 2 / (80 * 0.5))
    assert found.stable(0.75) == list(X.columns[counts >= 6])


@pytest.mark.parametrize(
    "design",
    [{"family": family} for family in ("logistic", "poisson", "cox")]
    + [{"rows": rows} for rows in ("clusters", "weights", "series")]
    + [{"penalty": "mcp"}],
    ids=str,
)
def test_clear_effects_are_the_most_frequent(design):
    case = selection.draw(np.random.default_rng(0), n=300, p=60, size=0.8, effects=2, **design)
    model = designs.fit(case)
    found = model.selection_frequencies(10)
    assert set(found.table.index[:2]) == {f"x{j}" for j, size in case.truth.items() if size}
    assert found.false_selections(0.9) <= 1
    halves = _halves(model._fitted(), 10)
    assert len({half.tobytes() for half in halves}) > 15
    if "groups" in case.by_row:
        assert all(np.ptp(1 * half.reshape(-1, 5), axis=1).max() == 0 for half in halves)


def test_the_bound_holds_among_independent_features():
    rng, false, bounds = np.random.default_rng(0), [], []
    for _ in range(30):
        X = rng.standard_normal((80, 60))
        model = hdcs.DebiasedRegression(lam=0.05, cv=2).fit(X, X[:, 0] + rng.standard_normal(80))
        found = model.selection_frequencies(10)
        false.append(len(set(found.stable(0.6)) - {"x0"}))
        bounds.append(found.false_selections(0.6))
    assert 0 < np.mean(false) <= np.mean(bounds)


def test_kept_features_are_not_counted_and_the_plot_has_the_rest(wide):
    found = hdcs.DebiasedRegression(keep="f0").fit(*wide).selection_frequencies(5)
    assert "f0" not in found.frequencies and "of 79 features" in str(found)
    bars = [bar.get_width() for bar in found.plot(max_rows=4).patches]
    assert bars == list(found.frequencies.nlargest(4))
    with pytest.raises(ValueError, match=r"threshold must be above 0\.5"):
        found.stable(0.5)


@pytest.mark.parametrize("options", [{"lam": 0}, {"penalty": "elastic-net", "l1_ratio": 0}])
def test_a_fit_that_does_not_select_is_refused(wide, options):
    model = hdcs.DebiasedRegression(**options).fit(wide[0].iloc[:, :5], wide[1])
    with pytest.raises(ValueError, match="selects nothing"):
        model.selection_frequencies()
