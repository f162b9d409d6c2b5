"""Coverage when rows are clustered, in time order or unequally noisy; the checks' power."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

import hdcs
from hdcs import datasets
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average, score

P = 300
COEF = 1.0 * np.isin(np.arange(P), [0, 10, 20])
OTHERS = [10, 20, 1, 5, 30]


def autoregressive(rng, shape, phi=0.8):
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], shocks, axis=0)


def clustered(rng, sizes, treated):
    """Half the variance of the columns and of the noise is by cluster; x0 marks some clusters."""
    groups, count = np.repeat(np.arange(len(sizes)), sizes), len(sizes)
    X = (
        toeplitz_rows(count, P, 0.5, rng)[groups] + toeplitz_rows(groups.size, P, 0.5, rng)
    ) / 2**0.5
    X[:, 0] = np.isin(groups, rng.permutation(count)[:treated])
    noise = (rng.standard_normal(count)[groups] + rng.standard_normal(groups.size)) / 2**0.5
    return X, noise, groups


def draw(rng, design):
    """The features, the noise, the estimator's options and those of its fit."""
    if design in ("A", "B", "random slopes", "unequal clusters"):
        sizes = (
            [60, 45, 30, 20, 15, *[10] * 5, *[4] * 20]
            if design == "unequal clusters"
            else [10] * 30
        )
        X, noise, groups = clustered(rng, sizes, 5 if design == "B" else 15)
        if design == "random slopes":
            noise = noise + 0.7 * np.sum(
                rng.standard_normal((30, 2))[groups] * X[:, [0, 10]], axis=1
            )
        return X, noise, {}, {"groups": groups}
    if design in ("C", "moving average"):
        X, noise = autoregressive(rng, (200, P)), autoregressive(rng, 200)
        if design == "moving average":
            noise = np.convolve(rng.standard_normal(205), np.ones(6) / 6**0.5, "valid")
        return X, noise, {"cov_type": "HAC"}, {}
    X = toeplitz_rows(150, P, 0.5, rng)
    if design == "D":
        return X, X[:, 0] * rng.standard_normal(150), {"cov_type": "HC3"}, {}
    if design == "precision weights":
        weights = np.exp(rng.standard_normal(150))
        return X, rng.standard_normal(150) / np.sqrt(weights), {}, {"sample_weight": weights}
    if design == "sampling weights":
        weights = np.exp(0.7 * rng.standard_normal(150))
        return X, rng.standard_normal(150), {"weight_type": "sampling"}, {"sample_weight": weights}
    noise = rng.standard_t(3, 150) if design == "heavy tails" else rng.standard_normal(150)
    return X, noise, {}, {}


DESIGNS = (
    "A",
    "B",
    "C",
    "D",
    "random slopes",
    "unequal clusters",
    "moving average",
    "precision weights",
    "sampling weights",
)


def _coefficients(rng, design):
    X, noise, options, by_row = draw(rng, design)
    model = hdcs.DebiasedRegression(n_jobs=1, **options).fit(X, X @ COEF + noise, **by_row)
    estimates = model.infer_coef([0, *OTHERS])
    interval, truth = estimates.conf_int(), COEF[[0, *OTHERS]]
    parts = {"x0": slice(1), "x10, x20": slice(1, 3), "zeros": slice(3, None)}
    rows = [{"target": name, **score(interval[part], truth[part])} for name, part in parts.items()]
    rows.append({"target": "joint test", "coverage": estimates.joint_test(truth).pvalue > 0.05})
    new, fresh, _, by_row = draw(rng, design)
    weights = by_row["sample_weight"] if design == "precision weights" else None
    intervals = model.prediction_interval(
        new[::5], sample_weight=None if weights is None else weights[::5]
    )
    return [*rows, {"target": "new response", **score(intervals, (new @ COEF + fresh)[::5])}]


def dependent(runner, replicates, designs=DESIGNS):
    rows = runner.run("dependent", _coefficients, [{"design": d} for d in designs], replicates)
    return average(rows, ["design", "target"], ["coverage", "length"])


def _flags(rng, design):
    X, noise, _, _ = draw(rng, design)
    model = hdcs.DebiasedRegression(n_jobs=1).fit(X, X @ COEF + noise)
    flagged, estimates = model.diagnose()["flagged"], model.infer_coef(0)
    said = any("too short" in line for line in estimates.summary().warnings)
    return [{**flagged, "any": flagged.any(), "summary": said, **score(estimates.conf_int(), 1.0)}]


def checks(runner, replicates, designs=("sound", "heavy tails", "A", "C", "D")):
    """How often each check flags a fit that was told nothing, and how well that fit covers x0."""
    rows = runner.run("checks", _flags, [{"design": d} for d in designs], replicates)
    table = average(rows, ["design"], list(rows.columns[2:]))
    return table.loc[:, ~table.columns.str.endswith("_se")]


@cache
def _mice():
    mice = datasets.load_mice(download=False)
    return (
        mice.data.to_numpy()[:, ::20],
        mice.target.to_numpy(),
        mice.phenotypes["cage"].cat.codes.to_numpy(),
    )


def _placebos(rng, count=5):
    X, y, cages = _mice()
    placebos = 1.0 * (rng.random((cages.max() + 1, count)) < 0.5)[cages]
    X = np.column_stack([placebos, X])
    rows = []
    for name, groups in (("ignored", None), ("groups", cages)):
        model = hdcs.DebiasedRegression(cv=5, n_jobs=1).fit(X, y, groups=groups)
        rows.append({"cages": name, **score(model.infer_coef(range(count)).conf_int(), 0.0)})
    return rows


def placebos(runner, replicates):
    """Treatments that do nothing, assigned by cage, beside the mice's real BMI."""
    return average(
        runner.run("placebos", _placebos, [{}], replicates), ["cages"], ["coverage", "length"]
    )
