import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import hdcs
from tests.support import assert_rate

X = hdcs.datasets.make_sparse_linear(40, 6, correlation=0.0).data


@pytest.mark.parametrize(
    ("model", "targets"),
    [
        (hdcs.PenalizedRegression(cv=np.arange(40) % 3), 4),
        (hdcs.SparseAdditiveRegression(3, cv=3), 4),
        (hdcs.TwoStepStein(2.0, cv=3), 1),
        (hdcs.baselines.ChiSquareBall(2.0), 1),
        (hdcs.UniformLasso(), 3),
        (hdcs.SparsityAdaptiveBall(), 1),
    ],
    ids=str,
)
@pytest.mark.long
def test_audit_takes_every_estimator(model, targets):
    result = hdcs.audit(model, X, replicates=25, n_jobs=1)
    assert len(result.table) == targets and not hasattr(model, "n_features_in_")
    assert (result.table["coverage"] > 0.8).all() and (result.table["length"] > 0).all()
    np.testing.assert_array_equal(result.plot().lines[0].get_xdata(), result.table["coverage"])


@pytest.mark.long
def test_audit_measures_known_rates():
    ball = hdcs.baselines.ChiSquareBall(1.0)
    exact = hdcs.audit(ball, X, coef="dense", alpha=0.2, replicates=700, n_jobs=1)
    coverage, error, *_ = exact.table.iloc[0]
    assert error == pytest.approx(np.sqrt(0.16 / 600), rel=0.15) and abs(coverage - 0.8) < 3 * error
    wrong = hdcs.audit(ball, X, sigma=1.3, replicates=50, n_jobs=1)
    assert wrong.summary().warnings == ("Coverage falls short for: mean vector.",)
    options = {"coef": {"x0": 2.0}, "replicates": 150, "n_jobs": 1}
    rates = {
        noise: hdcs.audit(hdcs.DebiasedRegression(lam=0, cv=2), X, noise=noise, **options).table[
            "coverage"
        ]
        for noise in ("heavy-tailed", "heteroskedastic")
    }
    assert (
        rates["heteroskedastic"]["non-zero coefficients"]
        < 0.89
        < rates["heavy-tailed"]["non-zero coefficients"]
    )
    with pytest.raises(ValueError, match="'gaussian', 'heavy-tailed'"):
        hdcs.audit(ball, X, noise="t")


def test_an_audit_of_an_operator_resumes(tmp_path):
    def run(scale, count):
        operator = LinearOperator(X.shape, lambda v: scale * X @ v, lambda r: scale * r @ X)
        options = {"replicates": count, "n_jobs": 1, "checkpoint": tmp_path / "audit.jsonl"}
        return hdcs.audit(hdcs.SparsityAdaptiveBall(), operator, **options).table

    first = run(1, 2)
    assert not run(1, 4).equals(first) and run(1, 2).equals(first)
    with pytest.raises(ValueError, match="not a checkpoint of this study"):
        run(2, 2)


def coverage(model, design, target, replicates=70, **options):
    table = hdcs.audit(model, design, replicates=replicates, n_jobs=1, **options).table
    return table.loc[target, "coverage"]


@pytest.mark.long
def test_audit_simulates_clusters_and_serial_correlation():
    groups, model = np.arange(120) // 6, hdcs.DebiasedRegression(lam=0, cv=2)
    design = hdcs.datasets.make_sparse_linear(20, 3).data[groups]
    aware, unaware = (
        coverage(model, design, "non-zero coefficients", groups=groups, use_groups=use)
        for use in (True, False)
    )
    assert unaware < 0.8
    assert_rate(aware, 140)
    waves = np.sin(np.outer(np.arange(300), [0.07, 0.11, 0.17]))
    aware, unaware = (
        coverage(
            hdcs.DebiasedRegression(lam=0, cv=2, cov_type=kind),
            waves,
            "non-zero coefficients",
            serial_correlation=0.6,
        )
        for kind in ("HAC", "nonrobust")
    )
    assert unaware < 0.8
    assert_rate(aware, 140)


@pytest.mark.long
def test_audit_starts_from_the_users_fit_and_adds_placebos():
    sim, groups = hdcs.datasets.make_sparse_linear(200, 4, n_nonzero=1), np.arange(200) // 10
    y = sim.mean + (sim.target - sim.mean) * sim.data[:, 0] ** 2 / 3
    plain, robust = (
        coverage(
            hdcs.DebiasedRegression(lam=0, cv=2, cov_type=kind),
            sim.data[:, :1],
            "non-zero coefficients",
            y=y,
        )
        for kind in ("nonrobust", "HC3")
    )
    assert plain < 0.8
    assert_rate(robust, 70)
    y = sim.target + np.random.default_rng(0).standard_normal(20)[groups]
    options = {"y": y, "placebos": 2, "groups": groups}
    model = hdcs.DebiasedRegression(lam=0, cv=2)
    assert coverage(model, sim.data, "placebos", use_groups=False, **options) < 0.8
    assert_rate(coverage(model, sim.data, "placebos", **options), 140)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (hdcs.UniformLasso(), {"groups": np.arange(40) // 4}, "use_groups=False"),
        (hdcs.DebiasedRegression(), {"placebos": 1}, "need y"),
        (hdcs.DebiasedRegression(), {"y": X[:, 0], "coef": "dense"}, "data's own"),
        (hdcs.DebiasedRegression(), {"serial_correlation": 1}, "below 1"),
    ],
)
def test_audit_refuses_what_it_cannot_simulate(model, options, message):
    with pytest.raises(ValueError, match=message):
        hdcs.audit(model, X, **options)
