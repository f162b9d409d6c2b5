"""Adaptive prediction intervals beside those of one width, overall and where they do worst."""

import logging

import numpy as np
import pandas as pd

import hdcs
from benchmarks.coverage.intervals import real
from hdcs import datasets
from hdcs.datasets._simulated import toeplitz_rows
from hdcs.studies._runner import average, score

DATA = (
    "boston",
    "mice",
    "riboflavin",
    "noise by mean",
    "noise by x0",
    "skewed noise",
    "constant noise",
)


def draw(rng, data):
    """Shuffled rows, how many of them train, and what to sort the others into fifths by."""
    if data in ("boston", "mice", "riboflavin"):
        if data == "boston":
            boston = datasets.load_boston(400, random_state=rng)
            X, y = boston.data.to_numpy(), boston.target.to_numpy()
        else:
            X, y = real(data)
            X = X[:, rng.choice(X.shape[1], 1000, replace=False)] if data == "mice" else X
        order = rng.permutation(len(y))[:800]
        return X[order], y[order], 55 if data == "riboflavin" else 300, None
    X = toeplitz_rows(800, 400, 0.5, rng)
    mean = X[:, [0, 10, 20]].sum(axis=1)
    size = {"noise by mean": np.exp(0.35 * mean), "noise by x0": 0.3 + np.abs(X[:, 0])}.get(data)
    noise = rng.exponential(size=800) - 1 if data == "skewed noise" else rng.standard_normal(800)
    return X, mean + noise * (1 if size is None else size), 300, size


def _quantile_regression(X, y, new):
    """MAPIE's conformalised quantile regression, around gradient boosting, on a 2:1 split."""
    from mapie.regression import ConformalizedQuantileRegressor
    from sklearn.ensemble import HistGradientBoostingRegressor

    logging.disable(logging.INFO)  # It reports every crossed pair of quantiles.
    cut = 2 * len(y) // 3
    boosting = HistGradientBoostingRegressor(loss="quantile", max_iter=50, max_bins=32, max_depth=3)
    model = ConformalizedQuantileRegressor(boosting, confidence_level=0.95)
    centre, bounds = (
        model.fit(X[:cut], y[:cut]).conformalize(X[cut:], y[cut:]).predict_interval(new)
    )
    return pd.DataFrame({"prediction": centre, "lower": bounds[:, 0, 0], "upper": bounds[:, 1, 0]})


def one_split(rng, data, peer=False):
    X, y, n, size = draw(rng, data)
    model = hdcs.DebiasedRegression(n_jobs=1).fit(X[:n], y[:n])
    intervals = {m: model.prediction_interval(X[n:], method=m) for m in ("debiased", "adaptive")}
    if peer:
        intervals["MAPIE"] = _quantile_regression(X[:n], y[:n], X[n:])
    fifths = pd.qcut(
        pd.Series(model.predict(X[n:]) if size is None else size[n:]).rank(method="first"),
        5,
        labels=False,
    )
    return [
        {
            "method": method,
            **score(interval, y[n:]),
            "below": np.mean(y[n:] < interval["lower"]),
            "above": np.mean(y[n:] > interval["upper"]),
            **{
                f"fifth {k}": score(interval[fifths == k], y[n:][fifths == k])["coverage"]
                for k in range(5)
            },
        }
        for method, interval in intervals.items()
    ]


def adaptive(runner, replicates, data=DATA, **peer):
    rows = runner.run("adaptive", one_split, [{"data": name, **peer} for name in data], replicates)
    fifths = [f"fifth {k}" for k in range(5)]
    table = average(rows, ["data", "method"], ["coverage", "length", "below", "above", *fifths])
    table["worst fifth"] = table[fifths].min(axis=1)
    return table.loc[:, ~table.columns.str.match("fifth|below_se|above_se")]


def against_mapie(runner, replicates):
    """It needs ``pip install mapie``."""
    return adaptive(runner, replicates, ("boston", "noise by mean", "constant noise"), peer=True)
