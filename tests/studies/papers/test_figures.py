"""The figures show what they claim, and the Stein study loses nothing by sharing work."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import hdcs
from hdcs._runtime._threads import serial_blas
from hdcs.sets.stein import _oracles
from hdcs.solvers._paths import native_path
from hdcs.solvers.problem._problem import Problem
from hdcs.studies._runner import Runner
from hdcs.studies.papers import _sparsity, _stein, _stein_figures, _uniform_lasso


@pytest.fixture(autouse=True)
def one_thread():
    with serial_blas:
        yield


def test_the_condition_figure_has_the_corners_of_its_set():
    (ax,) = _uniform_lasso._condition_figure().axes
    corners = ax.patches[0].get_xy()[:-1]
    assert sorted(corners.round(9).tolist()) == [[0, 0], [0, 1.25], [0.5, 0], [1.5, 2]]


def test_the_four_ellipses_touch_the_hull_from_inside():
    parts, whole = _uniform_lasso._hull_figure().axes
    curves = [line.get_xydata() for line in parts.lines if len(line.get_xydata()) > 1]
    assert len(curves) == 5
    hull = _uniform_lasso.example(-0.5).confidence_set(shape="hull")
    centre = hull.center.to_numpy()
    for curve in curves[1:]:
        assert hull.contains(centre + 0.999 * (curve - centre)).all()
        assert not hull.contains(centre + 1.001 * (curve - centre)).all()
    lines = [*parts.lines, *whole.lines, *_uniform_lasso._ellipses_figure().axes[0].lines]
    named = {(line.get_label(), line.get_color()) for line in lines if "%" in line.get_label()}
    assert len(named) == len(dict(named)) == len(set(dict(named).values())) == 3


def test_the_priors_fall_off_at_their_sparsities():
    curves = [line.get_ydata() for line in _sparsity.prior_figure(1, 0).axes[0].lines[:3]]
    assert all((np.diff(curve) <= 0).all() for curve in curves)
    assert curves[1][500] > 0.1 > 1e-3 > curves[0][5]
    assert curves[0][5:].sum() == pytest.approx(5 * np.log(10000) / 1000, rel=0.1)
    assert curves[2][5:].sum() > 30 * curves[0][5:].sum()


@pytest.mark.parametrize("centre", [False, True])
def test_lassos_on_a_shared_gram_matrix_are_those_of_the_path(centre):
    rng = np.random.default_rng(0)
    Xt = rng.standard_normal((60, 30))
    Xt -= Xt.mean(axis=1, keepdims=True) * centre
    Xt[7] = 0
    responses = 2 + rng.uniform(-2, 2, (20, 3)) @ Xt[:3] + rng.standard_normal((20, 30))
    problem = Problem(Xt, responses[0], centre, "lasso", np.inf, np.ones(60))
    for lam, keep in ((0.05, 60), (0.3, 2), (50.0, 60)):
        shared, alone = (
            _oracles._lasso_means(path, problem, responses, lam, keep)
            for path in (native_path, lambda *arguments: native_path(*arguments))
        )
        np.testing.assert_allclose(shared, alone, atol=1e-7)


@pytest.mark.parametrize("lam", ["val", "1se"])
def test_shared_work_gives_each_estimator_its_own_numbers(lam):
    methods = "stein_volume,calibrated,sigma_free,adaptive,lasso_volume,lasso_diameter"
    rng = np.random.default_rng(3)
    rows = _stein.stein_replicate(rng, "toeplitz", "uniform", lam, 1.0, 10, methods)
    rng = np.random.default_rng(3)
    sim = hdcs.datasets.make_stein_design(random_state=rng)
    fit = {"lam": "theoretical" if lam == "val" else lam, "cv": 5, "fit_intercept": False}
    fit |= {"n_jobs": 1, "random_state": int(rng.integers(2**31))}
    models = [
        hdcs.TwoStepStein(1.0, recipe="paper", **fit),
        hdcs.TwoStepStein(1.0, **fit),
        hdcs.TwoStepStein(**fit | {"lam": "cv"}),
        hdcs.baselines.AdaptiveBall(1.0, **fit),
        hdcs.baselines.TwoStepLasso(1.0, sparsity=10, **fit),
        hdcs.baselines.TwoStepLasso(1.0, sparsity=10, criterion="diameter", **fit),
    ]
    for row, model in zip(rows, models, strict=True):
        region = model.fit(sim.data, sim.target, sim.selection).confidence_set()
        assert row["radius"] == pytest.approx(region.rms_radius, rel=1e-9)


def test_dense_signals_keep_no_feature_once_they_are_strong():
    def median_rank(b, empty_set):
        setting = "equicorrelated", "uniform", "1se", b, 100, "stein_volume", empty_set
        rows = [_stein.stein_replicate(np.random.default_rng(i), *setting)[0] for i in range(3)]
        return np.median([row["rank"] for row in rows])

    assert median_rank(5.0, True) == 0
    assert median_rank(5.0, False) > 0
    assert median_rank(0.5, True) > 0


@pytest.fixture
def cheap_replicates(monkeypatch):
    """Each method's radius is its name's length."""

    def replicate(rng, methods, **setting):
        return [
            {"method": name, "coverage": rng.random() < 0.9, "radius": len(name), "rank": 0}
            for name in methods.split(",")
        ]

    monkeypatch.setattr(_stein, "stein_replicate", replicate)


def test_a_checkpoint_fills_round_by_round(cheap_replicates, tmp_path):
    path = tmp_path / "stein.jsonl"
    _stein.stein_dense(Runner(1, checkpoint=path), 12, True)
    numbers = [json.loads(json.loads(line)[0])[1] for line in path.read_text().splitlines()[1:]]
    rounds = [number // 5 for number in numbers]
    assert rounds == sorted(rounds)
    assert len(numbers) == 4 * 12


def test_a_method_has_one_colour_in_every_figure(cheap_replicates):
    figures, seen = _stein.stein(Runner(1), 2, True).figures, set()
    for name in ("figure1", "figure2", "figure4"):
        bars = figures[name].axes[0].containers
        seen |= {(bar.get_label(), to_hex(bar.lines[0].get_color())) for bar in bars}
    for name in ("figure3", "figure5"):
        ax = figures[name].axes[0]
        boxes = zip(ax.get_xticklabels(), ax.patches, strict=True)
        seen |= {(label.get_text(), to_hex(box.get_edgecolor())) for label, box in boxes}
    assert seen == set(_stein_figures.STYLES.values())
    assert len({colour for _, colour in seen}) == len(seen)


@pytest.mark.parametrize(("radius", "verdict"), [(0.4, "reverses"), (0.6, "keeps")])
def test_the_note_on_the_oracle_follows_the_table(radius, verdict):
    table = pd.DataFrame({"method": ["oracle", "stein_volume"], "radius": [radius, 0.5]})
    table = table.assign(scenario="uniform", design="toeplitz", lam="cv", b=1.0, coverage=0.95)
    assert verdict in _stein.oracle_note(table, "cv")
