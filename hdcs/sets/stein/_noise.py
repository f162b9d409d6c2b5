"""What a range for sigma, or an independent estimate of it, says about the noise's length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from hdcs._inputs import _options
from hdcs._runtime import chi2_upper
from hdcs.sets._quantiles import f_upper


@dataclass(frozen=True)
class SigmaRange:
    """Sigma lies between ``low``, which may be 0, and ``high``, which may be infinite."""

    low: float
    high: float

    def squared_lengths(self, n: int, alpha: float) -> tuple[float, float]:
        """Limits that the squared length of ``n`` errors leaves with probability ``alpha``."""
        tail = alpha / ((self.low > 0) + (self.high < np.inf))
        return self.low**2 * chi2_upper(1 - tail, n), self.high**2 * chi2_upper(tail, n)

    @property
    def assumption(self) -> str:
        return "a sigma in the given range"

    def __str__(self) -> str:
        return f"{self.low:.4g} to {self.high:.4g}"


@dataclass(frozen=True)
class SigmaEstimate:
    """``df value^2 / sigma^2`` is chi-square on ``df`` degrees of freedom."""

    value: float
    df: float

    def squared_lengths(self, n: int, alpha: float) -> tuple[float, float]:
        """As for `SigmaRange`, with the probability taken over the estimate too."""
        usual = n * self.value**2
        return usual / f_upper(alpha / 2, self.df, n), usual * f_upper(alpha / 2, n, self.df)

    @property
    def assumption(self) -> str:
        return "the variance of the independent data that estimated sigma"

    def __str__(self) -> str:
        return f"{self.value:.4g}, estimated on {self.df:g} degrees of freedom"


PartlyKnown = SigmaRange | SigmaEstimate


def _read_range(sigma: Any) -> SigmaRange | float:
    ends = [] if isinstance(sigma, dict | set) else list(sigma)
    if len(ends) == 2 and all(map(_options.is_number, ends)):
        low, high = map(float, ends)
        if (low, high) == (0, np.inf):
            raise ValueError("A range from 0 to infinity says nothing about sigma. Leave it out.")
        if 0 <= low <= high and low < np.inf and high > 0:
            return SigmaRange(low, high) if low < high else low
    raise ValueError(
        "A range for sigma must be two numbers (low, high), with 0 <= low <= high and high above "
        f"0; got {sigma!r}."
    )


def read_noise(sigma: Any, sigma_df: Any) -> PartlyKnown | float | None:
    """A range without width, or an estimate on infinite degrees of freedom, is sigma itself."""
    if sigma_df is None:
        return _read_range(sigma) if is_list_like(sigma) else _options.noise_sd(sigma)
    if not _options.is_number(sigma):
        raise ValueError(
            "sigma_df is the degrees of freedom of an independent estimate, so sigma must be that "
            f"estimate: one number; got {sigma!r}."
        )
    value = _options.number("sigma", sigma)
    if _options.is_number(sigma_df) and sigma_df == np.inf:
        return value
    return SigmaEstimate(value, _options.number("sigma_df", sigma_df, 1, closed=True))
