"""The confidence set for the mean vector, joined from those of the blocks."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from hdcs._help._complete import documented_methods
from hdcs._inputs import _options
from hdcs._inputs._tables import read_points
from hdcs._runtime import CoverageWarning, DesignWarning, Ints, warn
from hdcs.sets._confidence_set import ConfidenceSet, SetDescription
from hdcs.sets.stein._blocks import BlockSet
from hdcs.sets.stein._product import Product


@documented_methods
class MeanSet(ConfidenceSet):
    """A `ConfidenceSet` for the mean of every row.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(200)
    >>> region = hdcs.TwoStepStein().fit(sim.data, sim.target).confidence_set()
    >>> region.contains(sim.mean), region.rms_radius < 0.7, region.signal_lower_bound() > 0
    (True, True, True)
    """

    _subject, _coordinate = "mean", "mean of row"
    _body: Product
    _strong: list[pd.Index]
    _centred: bool
    _spread: float  # The length of the response, about its mean if `_centred`.

    @property
    def parts(self) -> pd.DataFrame:
        """For each half of the rows (one, if ``selection`` was given): the number of ``rows``, the
        ``rank`` of the strong subspace, both radii, and the ``strong`` features."""
        return pd.DataFrame(
            {
                "rows": part.basis.shape[1],
                "rank": len(part.basis),
                "strong_radius": part.inside,
                "weak_radius": part.outside,
                "strong": list(strong),
            }
            for part, strong in zip(self._body.parts, self._strong, strict=True)
        )

    @property
    def rms_radius(self) -> float:
        """``radius / sqrt(n)``: the geometric mean of the set's radii, in the units of ``y``.

        It compares volumes. It does not bound the centre's error; `rms_bound` does.
        """
        return self.radius / self._center.size**0.5

    @property
    def rms_bound(self) -> float:
        """An upper confidence bound on the RMS over the rows of ``center - mean``."""
        return self.diameter / 2 / self._center.size**0.5

    @property
    def signal_share(self) -> float:
        """`signal_lower_bound` as a share of the same length of the response.

        With an intercept, the true means' standard deviation is at least this share of that of
        ``y``. Its square is on the scale of R-squared.
        """
        return self.signal_lower_bound() / self._spread if self._spread else 0.0

    def _findings(self) -> dict[str, Any]:
        share, rms = self.signal_share, self._spread / self._center.size**0.5
        spread = f"the response's {'spread' if self._centred else 'size'}"
        signal = f"at least {int(100 * share)}% of {spread} (RMS {share * rms:.4g} of {rms:.4g})"
        return {
            "Signal": signal if share else "none shown: a mean without any signal lies in the set",
            "RMS error of centre": f"at most {self.rms_bound:.4g}",
        }

    def _sizes(self) -> dict[str, Any]:
        return super()._sizes() | {"RMS radius": self.rms_radius}

    def distance(self, v: Any) -> float:
        """Measure how far ``v`` lies from the set.

        Parameters
        ----------
        v : array or Series
            A mean for every row.

        Returns
        -------
        float
            The Euclidean distance, which is a lower confidence bound on ``||mean - v||``.
        """
        points = read_points(v, "v", self._labels).values
        if len(points) != 1:
            raise ValueError(f"v must be one vector; got {len(points)} rows.")
        return self._body.distance(points[0] - self._center)

    def signal_lower_bound(self, max_eigenvalue: float | None = None) -> float:
        """Give a lower confidence bound on the size of the signal.

        Parameters
        ----------
        max_eigenvalue : float
            An upper bound on the (sparse) eigenvalues of ``X'X / n``.

        Returns
        -------
        float
            A bound on ``||X beta||``, about its mean if there is an intercept. Given
            ``max_eigenvalue``, it bounds ``||beta||`` instead.
        """
        bound = self._body.distance(self._center)
        if self._centred:
            middle, n = self._center.mean(), self._center.size
            step = self.diameter / np.sqrt(n) + self._center.std()
            bound = optimize.minimize_scalar(
                lambda t: self._body.distance(self._center - middle - t * step),
                bounds=(-1, 1),
                options={"xatol": 1e-9},
            ).fun
        if max_eigenvalue is not None:
            bound /= np.sqrt(self._center.size * _options.number("max_eigenvalue", max_eigenvalue))
        return float(bound)


def join_blocks(
    sets: list[BlockSet],
    places: list[Ints],
    rows: pd.Index,
    features: pd.Index,
    alpha: float,
    description: SetDescription,
) -> MeanSet:
    """The product of the blocks' sets, each at its ``places`` among the ``rows``."""
    body = Product([own.body for own in sets], places)
    for message in dict.fromkeys(text for own in sets for text in own.warnings):
        warnings = (*description.warnings, warn(message, CoverageWarning))
        description = replace(description, warnings=warnings)
    if any(part.diameter() == 0 for part in body.parts):
        message = "The set has no width: the residuals are smaller than sigma allows. Check sigma."
        warnings = (*description.warnings, warn(message, DesignWarning))
        description = replace(description, warnings=warnings)
    if any(len(part.basis) for part in body.parts):
        sizes = " and ".join(str(own.strong.size) for own in sets)
        description = replace(description, facts={**description.facts, "Strong features": sizes})
    result = MeanSet(body.join([own.center for own in sets]), body, rows, alpha, description)
    result._strong = [features[own.strong] for own in sets]
    return result
