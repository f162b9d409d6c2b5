"""Covariances: from each row's influence to a factor ``F``, with ``cov = FF'``, and its df.

An estimate's error is ``sum_i a_i epsilon_i``. Each function here takes the weights ``a``, one
row for each estimate, and the residuals that stand in for ``epsilon``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hdcs._typing import Floats


@dataclass(frozen=True)
class Residuals:
    """Residuals with their leverages, and the variance to use with its degrees of freedom."""

    values: Floats
    leverage: Floats
    variance: float
    df: float

    @property
    def inflation(self) -> float:
        """How far the residuals understate the noise: ``sqrt(n / df)`` for least squares."""
        return float(np.sqrt(self.variance / np.mean(self.values**2)))


Covariance = Callable[[Floats, Residuals], tuple[Floats, float]]


def _one_variance(weights: Floats, residuals: Residuals) -> tuple[Floats, float]:
    """``sigma^2 sum_i a_i^2``."""
    return weights * np.sqrt(residuals.variance), residuals.df


def _hc1(weights: Floats, residuals: Residuals) -> tuple[Floats, float]:
    """``sum_i a_i^2 r_i^2 n / df``, which has the nonrobust variance on average."""
    return weights * (np.abs(residuals.values) * residuals.inflation), residuals.df


def _by_leverage(power: float, weights: Floats, residuals: Residuals) -> tuple[Floats, float]:
    """``sum_i a_i^2 r_i^2 / (1 - h_i)^(2 power)``, with HC1's allowance for selection."""
    factor, df = _hc1(weights, residuals)
    rest = 1 - residuals.leverage
    return factor * (np.sqrt(rest.mean()) / np.maximum(rest, 1e-8) ** power), df


COVARIANCES: dict[str, Covariance] = {
    "nonrobust": _one_variance,
    "HC0": partial(_by_leverage, 0.0),
    "HC1": _hc1,
    "HC2": partial(_by_leverage, 0.5),
    "HC3": partial(_by_leverage, 1.0),
}
