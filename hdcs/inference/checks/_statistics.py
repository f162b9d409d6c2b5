"""Checks of the assumptions behind the standard errors. Each gives a statistic and a p-value."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hdcs._inputs._scaling import Scaling
from hdcs._runtime import Floats, Ints, listing
from hdcs.fitting._model import FittedRegression
from hdcs.inference.covariance._dependence import Autoregression, clustered_squares
from hdcs.inference.covariance._joint import tail
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._pilot import prune
from hdcs.inference.debiasing._scores import Basis
from hdcs.inference.models import NO_FINDING, DebiasedModel, Finding
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._stored import by_strips

# The mean's bend and the noise's size are sought along this many of the strongest features.
_STRONGEST = 10


def studentised(residuals: Residuals) -> Floats:
    """Residuals of about unit variance, one for each row."""
    own = residuals.repeats * np.maximum(1 - residuals.leverage, 1e-8)
    values = residuals.values / np.sqrt(own)
    return values / (np.sqrt(np.average(values**2, weights=residuals.repeats)) or 1.0)


class SizeScores:
    """The ranks of the residuals' sizes, so that heavy tails do not count. A row stands for as many
    observations as it ``repeats``."""

    def __init__(self, residuals: Floats, repeats: Floats | None = None) -> None:
        repeats = np.ones(residuals.size) if repeats is None else repeats
        ties = np.unique(np.abs(residuals).round(9), return_inverse=True)[1]
        sizes, self._count = np.bincount(ties, repeats), repeats.sum()
        ranks = (np.cumsum(sizes) - sizes / 2 - self._count / 2)[ties]
        self._scores = repeats * ranks / (np.sqrt(repeats @ ranks**2) or 1.0)
        self._shares = repeats / self._count

    def against(self, rows: Floats) -> Floats:
        """For each of ``rows``, ``sqrt(n - 1)`` times its correlation with the ranks: a z value."""
        spread = np.sqrt((rows - (rows @ self._shares)[:, None]) ** 2 @ self._shares).round(12)
        return np.asarray(rows @ self._scores * reciprocal(spread) * np.sqrt(1 - 1 / self._count))


def bonferroni(size: float, count: int) -> float:
    return min(count * float(tail(np.array(size), np.inf)), 1.0)


def noise_drivers(model: FittedRegression, scores: SizeScores, rows: Ints | None = None) -> Floats:
    """For each feature, the larger z value of its own and its absolute value's, with ``scores``.
    Those are for all rows, or for the given ``rows``."""

    def larger(strip: Floats) -> Floats:
        x = strip if rows is None else strip[:, rows]
        return np.asarray(np.abs([scores.against(x), scores.against(np.abs(x))]).max(0))

    return np.asarray(by_strips(model.feature_sample.Xt, larger))


def strongest_features(model: FittedRegression) -> Ints:
    sizes = np.abs(model.columns.by_feature(model.fit.coef))
    return np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _STRONGEST)]


def unabsorbed(method: Basis) -> Residuals:
    """The residuals, without the pilot's features that only mimic correlated noise.

    The pilot is pruned after AR(1) filters of rising strength, at a price of ``2 log p`` for each
    column. If a filter wins on likelihood and price together, its features are refitted.
    """
    sample, columns = method.sample, getattr(method, "support", np.zeros(0, int))
    if columns.size == 0 or sample.rows.dependent or sample.rows.cells is not None:
        return method.residuals
    price, places, scores = 2 * np.log(sample.width), np.arange(columns.size), []
    for phi in (0.0, 0.3, 0.6):
        A, y = (Autoregression(phi).whiten(part) for part in (sample.Xt[columns], sample.y))
        kept = prune(A, y, places, places, places[:0], sample.count, price)
        rest = y - np.linalg.lstsq(A[kept].T, y, rcond=None)[0] @ A[kept]
        scores.append((y.size * np.log(rest @ rest + 1e-300) + price * kept.size, phi, kept))
    _, phi, kept = min(scores, key=lambda score: score[0])
    return LeastSquares(sample, columns[kept]).residuals if phi else method.residuals


def has_an_order(residuals: Residuals, y: Floats) -> bool:
    """Rows that are sorted by ``y``, as cases and controls often are, have no order of their own to
    test. Nor do those of a table with a row for each outcome, or a Cox model's contrasts."""
    if residuals.rows.timing is not None:
        return False
    in_a_table = residuals.rows.cells is not None and residuals.rows.trials is None
    return not (in_a_table or (np.diff(y) >= 0).all() or (np.diff(y) <= 0).all())


def serial_correlation(residuals: Residuals, y: Floats) -> Finding:
    """The lag-one autocorrelation, against a variance that allows for unequal noise.

    Neighbours in one cluster are left out, since their correlation is allowed for.
    """
    if not has_an_order(residuals, y):
        return NO_FINDING
    residuals = residuals.merged
    r, U, pairs = residuals.values, residuals.basis, np.ones(residuals.values.size - 1, bool)
    for clusters in residuals.rows.clusterings:
        pairs &= np.diff(clusters) != 0
    # Projection alone gives neighbours the covariance -sigma^2 H[t, t + 1].
    shared = np.einsum("ij,ij->i", U[1:], U[:-1])
    weights = np.ones(r.size) if residuals.rows.weights is None else residuals.rows.weights
    for levels in residuals.rows.absorbed:
        own = weights / np.bincount(levels, weights)[levels]
        shared += np.sqrt(own[1:] * own[:-1]) * (np.diff(levels) == 0)
    products = (r[1:] * r[:-1] + shared * (r @ r) / min(residuals.df, r.size))[pairs]
    if not products.any():
        return NO_FINDING
    size = products.sum() / np.linalg.norm(products)
    return Finding(float(products.mean() / np.mean(r**2)), bonferroni(size, 1))


def influential_rows(residuals: Residuals, labels: pd.Index) -> Finding:
    """Cook's distance. A row counts if it is above 0.5, and its residual is an outlier too."""
    h, t = np.minimum(residuals.leverage, 1 - 1e-8), studentised(residuals)
    distance = t**2 * h / (1 - h) / max(residuals.rank, 1)
    i, df = int(np.argmax(distance)), min(residuals.df, residuals.count)
    left_out = t[i] * np.sqrt(max(df - 1, 1) / max(df - t[i] ** 2, 1e-8))
    pvalue = min(residuals.count * float(tail(left_out, max(df - 1, 1))), 1.0)
    return Finding(
        float(distance[i]), pvalue if distance[i] > 0.5 else 1.0, f"row {listing(labels[[i]])}"
    )


def bent_mean(model: DebiasedModel) -> Finding:
    """Tests of the squares of the prediction and the strongest features, robust to unequal
    noise. An additive model already bends along each feature."""
    leading = strongest_features(model) if model.columns.starts is None else np.zeros(0, int)
    # The prediction is taken without its intercept, which depends on the origin of an offset.
    prediction = model.fit.chosen._replace(intercepts=np.zeros(1)).predict(model.sample.Xt)[0]
    lines = np.vstack([prediction.round(12), model.feature_sample.Xt[leading]])
    residuals = model.debiaser.residuals
    sizes = np.abs(added_scores(residuals, unexplained(residuals, as_working(model, lines**2))))
    k = int(np.argmax(sizes))
    where = listing(model.features.labels[leading[[k - 1]]]) if k else "the prediction"
    return Finding(float(sizes[k]), bonferroni(sizes[k], len(lines)), where)


def as_working(model: DebiasedModel, columns: Floats) -> Floats:
    """New columns, weighted and whitened as the model's own are."""
    unscaled = Scaling(*np.ones((2, len(columns))))
    return np.asarray(
        model.problem.whitened(replace(model.sample, Xt=columns, scaling=unscaled)).Xt
    )


def unexplained(residuals: Residuals, columns: Floats) -> Floats:
    """What the fit does not explain of each column, at length 1; zeros if that is nothing."""
    rest = residuals.outside(residuals.rows.within(columns))
    lengths = np.linalg.norm(rest, axis=1)
    return np.asarray(
        rest * reciprocal(lengths * (lengths > 1e-6 * np.linalg.norm(columns, axis=1)))[:, None]
    )


def added_scores(residuals: Residuals, rest: Floats) -> Floats:
    """The robust z value that each of these `unexplained` columns would have in the fit."""
    slopes = rest @ residuals.values
    # HC3 errors of each column's own slope: with its effect left in, they would hide it.
    leverage = residuals.leverage + rest**2 / residuals.repeats
    scores = rest * (residuals.values - slopes[:, None] * rest) / np.maximum(1 - leverage, 1e-8)
    if residuals.rows.clusters is None:
        variances = scores**2 @ (1 / residuals.repeats)
    else:
        variances = clustered_squares(scores, residuals.rows)
    # A few rows make a column's robust error noisy, so it may not fall under the usual one.
    errors = np.sqrt(np.maximum(variances, residuals.variance))
    return np.asarray(slopes / errors)
