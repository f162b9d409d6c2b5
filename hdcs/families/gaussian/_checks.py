"""Whether the noise of a linear model is the same in every row."""

import numpy as np
import pandas as pd
from scipy import special

from hdcs._runtime import Floats, listing
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks import _statistics
from hdcs.inference.checks._diagnosis import CLEAR, HARMFUL
from hdcs.inference.covariance._joint import tail
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.models import DebiasedModel, Finding


def unequal_variance(model: DebiasedModel) -> Finding:
    """Half the error rate goes to the prediction and the strongest features, half to the rest."""
    residuals, labels, fitted = model.debiaser.residuals, model.features.labels, model.fit.fitted
    scores = _statistics.SizeScores(_statistics.studentised(residuals), residuals.repeats)
    sizes, leading = _statistics.noise_drivers(model, scores), _statistics.strongest_features(model)
    middle, width = np.average(fitted, weights=residuals.repeats), model.feature_sample.width
    trend = np.abs(scores.against(np.array([fitted, np.abs(fitted - middle)]))).max()
    counts = np.where(np.isin(np.arange(sizes.size), leading), leading.size + 1, width)
    j = int(np.argmin(counts * tail(sizes, np.inf)))
    by_feature = Finding(
        sizes[j], _statistics.bonferroni(sizes[j], 4 * counts[j]), listing(labels[[j]])
    )
    by_trend = Finding(
        trend, _statistics.bonferroni(trend, 4 * (leading.size + 1)), "the prediction"
    )
    return min(by_trend, by_feature, key=lambda finding: finding.pvalue)


def unequal_noise(
    model: DebiasedModel, residuals: Residuals, labels: pd.Index, weights: Floats
) -> tuple[str, ...]:
    """A line for the estimates that rest on noisier rows than the others, or on one outlier."""
    t, shares = _statistics.studentised(residuals), weights**2
    shares /= np.maximum(shares.sum(axis=1), 1e-300)[:, None]
    sizes = _statistics.SizeScores(t, residuals.repeats).against(
        np.sqrt(shares / residuals.repeats)
    )
    harmed = (sizes > -special.ndtri(CLEAR / len(labels))) & (shares @ t**2 > HARMFUL)
    lines = advice.too_short(
        labels[harmed], "The noise is unequal between rows", advice.FOR_VARIANCE
    )
    if (outlier := _statistics.influential_rows(residuals, model.row_labels)).pvalue < CLEAR:
        harmed = ~harmed & ((shares * t**2).max(axis=1) > 1)
        cause = f"One outlier, {outlier.where}, weighs heavily"
        lines += advice.too_short(labels[harmed], cause, advice.FOR_VARIANCE)
    return lines
