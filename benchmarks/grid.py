"""The grid that hdcs promises, as one table. Tests and benchmarks enumerate it from here.

A new family or option joins all of them by one line in `GRID`, and one in `is_supported` if it
cannot be combined with everything.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

import hdcs

# Each value of an axis, with what it asks of the estimator or of the data.
GRID = {
    "model": {
        "linear": hdcs.DebiasedRegression,
        "logistic": hdcs.DebiasedLogisticRegression,
        "poisson": hdcs.DebiasedPoissonRegression,
        "cox": hdcs.DebiasedCoxRegression,
        "additive": hdcs.SparseAdditiveRegression,
        "penalized": hdcs.PenalizedRegression,
        "naive": hdcs.baselines.NaivePostLasso,
    },
    "penalty": {
        "lasso": {},
        "scad": {"penalty": "scad"},
        "mcp": {"penalty": "mcp"},
        "elastic-net": {"penalty": "elastic-net"},
        "ridge": {"penalty": "elastic-net", "l1_ratio": 0.0},
        "post-lasso": {"penalty": "post-lasso"},
        "dantzig": {"penalty": "dantzig"},
        "none": {"lam": 0},
    },
    "weights": {
        "none": {},
        "precision": {"weight_type": "precision"},
        "frequency": {"weight_type": "frequency"},
        "sampling": {"weight_type": "sampling"},
    },
    "dependence": {
        "independent": {},
        "unequal": {"cov_type": "HC3"},
        "clusters": {},
        "fixed effects": {},
        "time": {"cov_type": "HAC"},
    },
    "scaling": {
        "usual": {},
        "no intercept": {"fit_intercept": False},
        "own units": {"standardize": False},
    },
    "storage": {
        "dense": np.float64,
        "sparse": np.float64,
        "float32": np.float32,
        "int8": np.int8,
        "dask": np.float64,  # On the workers of a running client.
    },
    # Rows, columns and effects. Each shape lies just past a threshold that picks a route.
    "shape": {
        "narrow": (150, 3, 2),  # Ten events a feature: maximum likelihood.
        "few events": (90, 9, 2),  # Four events a feature: Firth's correction.
        "half": (64, 32, 2),  # The widest least squares.
        "over half": (64, 33, 2),
        "square": (60, 60, 2),  # The widest design whose grid of penalties is the long one.
        "wide": (70, 130, 3),
        "replicated": (160, 50, 2),  # Four copies of each of 40 rows.
        "long": (20_000, 20, 3),  # Gram matrices; and sums that are long enough to show rounding.
        "many effects": (620, 330, 90),  # The large face.
    },
    "entry": {"arrays": None, "formula": None, "R": None},
}
# The sizes at which speed is measured: rows, columns, effects, and the share of entries that are
# not 0.
TIMED_SHAPES = {
    "wide": (200, 800, 10, 1.0),
    "tall": (30_000, 150, 15, 1.0),
    "many effects": (1000, 3000, 60, 1.0),
    "sparse": (5000, 20_000, 200, 0.003),
}
LIKELIHOODS = ("logistic", "poisson", "cox")


def is_supported(cell):
    """Whether hdcs offers this combination. Axes that are not yet chosen may be left out."""

    def has(axis, *values):
        return cell.get(axis) in values

    def lacks(axis, *values):
        return axis in cell and cell[axis] not in values

    refused = [
        has("model", *LIKELIHOODS) and has("penalty", "post-lasso", "dantzig"),
        has("model", "additive") and has("penalty", "elastic-net", "ridge", "dantzig"),
        has("model", "additive") and has("scaling", "own units"),
        has("model", "cox") and (has("scaling", "no intercept") or has("dependence", "time")),
        has("model", "naive") and lacks("penalty", "lasso", "none"),
        has("model", "naive", "penalized") and has("dependence", "unequal", "time"),
        has("model", "naive", "penalized") and has("entry", "R"),
        has("dependence", "fixed effects") and has("model", *LIKELIHOODS, "additive"),
        has("dependence", "fixed effects") and has("scaling", "no intercept"),
        has("weights", "frequency") and has("dependence", "time"),
        has("penalty", "none") and lacks("shape", "narrow", "few events", "long"),
        has("storage", "sparse", "dask") and has("entry", "formula"),
        lacks("storage", "dense") and has("entry", "R"),
    ]
    return not any(refused)


def _pairs(cell):
    return set(combinations(sorted(cell.items()), 2))


def _random_cell(axes, allowed, rng, start):
    """A cell that extends ``start``; None if the choices so far cannot be completed."""
    cell = dict(start)
    for axis in rng.permutation([axis for axis in axes if axis not in cell]).tolist():
        choices = [value for value in axes[axis] if allowed(cell | {axis: value})]
        if not choices:
            return None
        cell[axis] = choices[rng.integers(len(choices))]
    return {axis: cell[axis] for axis in axes}


def all_pairs(axes, allowed=is_supported, seed=0):
    """Cells among which every allowed pair of values occurs, chosen greedily."""
    rng, cells = np.random.default_rng(seed), []
    values = [(axis, value) for axis in sorted(axes) for value in axes[axis]]
    left = {(a, b) for a, b in combinations(values, 2) if a[0] != b[0] and allowed(dict([a, b]))}
    for pair in rng.permutation(len(ordered := sorted(left))):
        if ordered[pair] in left:
            drawn = (_random_cell(axes, allowed, rng, ordered[pair]) for _ in range(40))
            if found := [cell for cell in drawn if cell]:
                cells.append(max(found, key=lambda cell: len(_pairs(cell) & left)))
                left -= _pairs(cells[-1])
    return cells


def options(cell):
    """The estimator's arguments."""
    axes = ("penalty", "weights", "dependence", "scaling")
    found = {key: value for axis in axes for key, value in GRID[axis][cell[axis]].items()}
    return (
        found | {"cov_type": "robust"} if cell["model"] == "cox" and "cov_type" in found else found
    )


def draw(cell, rng):
    """A frame that the cell's storage holds exactly, its response, and the arguments of fit."""
    n, p, effects = GRID["shape"][cell["shape"]]
    distinct = n // 4 if cell["shape"] == "replicated" else n
    if cell["storage"] == "int8":
        X = 1.0 * rng.binomial(2, 0.4, (distinct, p))
    else:
        X = np.round(1024 * rng.standard_normal((distinct, p))) / 1024
        X[:, 3:] *= rng.random((distinct, p - 3)) < (0.15 if cell["storage"] == "sparse" else 1)
    X = np.resize(X, (n, p))
    signal = (X - X.mean(axis=0))[:, :effects] @ (-1.0) ** np.arange(effects) / (effects / 2) ** 0.5
    by_row = {}
    if cell["weights"] != "none":
        whole = cell["weights"] == "frequency" or cell["model"] == "logistic"
        by_row["sample_weight"] = 1.0 * rng.integers(1, 4, n) if whole else rng.uniform(0.5, 2, n)
    noise = rng.standard_normal(n)
    if cell["dependence"] == "clusters":
        by_row["groups"] = np.arange(n) // max(4, n // 200)
        noise = 0.8 * noise + 0.6 * rng.standard_normal(n)[by_row["groups"]]
    if cell["dependence"] == "fixed effects":
        by_row["absorb"] = np.arange(n) // max(8, n // 200)
        noise = noise + rng.standard_normal(n)[by_row["absorb"]]
    if cell["model"] == "logistic":
        y = 1.0 * (rng.random(n) < expit(signal + 0.3 * noise))
    elif cell["model"] == "poisson":
        y = 1.0 * rng.poisson(np.exp(0.4 * signal + 0.2 * noise))
    elif cell["model"] == "cox":  # Many of these times are tied.
        times = np.ceil(20 * rng.exponential(np.exp(-0.7 * signal - 0.3 * noise)))
        y = np.column_stack([times, rng.random(n) < 0.6])
    else:
        y = signal + noise
    return pd.DataFrame(X).add_prefix("x"), y, by_row


def stored(frame, storage):
    """The frame in this storage, or in a wider type of its kind where its values need one."""
    if storage == "sparse":
        return sparse.csr_array(frame.to_numpy())
    if storage == "dask":
        import dask.array

        return dask.array.from_array(frame.to_numpy(), (len(frame) // 2 + 1, 29))
    for kind in (GRID["storage"][storage], np.int32, np.float64):
        if (frame.astype(kind) == frame).all(axis=None):
            return frame.astype(kind)
    raise ValueError("The frame has missing values.")
