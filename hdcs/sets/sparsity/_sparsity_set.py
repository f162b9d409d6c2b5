"""The sparsity-adaptive ball, as the user gets it."""

import numpy as np
import pandas as pd

from hdcs._runtime import Floats, Ints
from hdcs.sets._bodies import Body, Spheroid
from hdcs.sets._confidence_set import ConfidenceSet
from hdcs.sets.sparsity._sparsity_test import SparsityTest
from hdcs.sets.sparsity._stretched_ball import StretchedBall


class SparsitySet(ConfidenceSet):
    """A `ConfidenceSet` from `SparsityAdaptiveBall`.

    Attributes
    ----------
    sparsity : int
        The smallest sparsity that passed; if none did, the largest. Without sigma it describes only
        the fit: see ``test.testable``.
    prediction_radius : float
        The bound on the RMS of ``x @ (center - beta)``, in the units of ``y``. It is over new
        rows ``x``, or over ``held_out`` for ``norm="design"``. Correlation does not affect it.
    held_out : array of int
        The positions of the rows that measured the fit's error.
    test : SparsityTest
        Both tests: of the smaller of a pair of sparsities, or else of ``sparsity``.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparsity_prior(2, 400, 1000, sparsities=(5, 200))
    >>> model = hdcs.SparsityAdaptiveBall((5, 200), sigma=1).fit(sim.data, sim.target)
    >>> ball = model.confidence_set()
    >>> ball.sparsity, ball.test.residual.rejected
    (200, True)
    """

    sparsity: int
    test: SparsityTest
    prediction_radius: float
    held_out: Ints

    def least_contrast(self) -> pd.Series:
        """Find the point of the ball whose entries vary least (Section 6.2 of Carpentier).

        Returns
        -------
        Series
            The point of least standard deviation. For an image, it shows what is certainly
            there.
        """
        if isinstance(self._body, StretchedBall):
            point = self._body.least_contrast(self._center)
            return pd.Series(point, index=self._labels, name="least_contrast")
        if not isinstance(self._body, Spheroid):
            raise ValueError("least_contrast needs the ball of norm='euclidean'.")
        contrast = self._center - self._center.mean()
        share = self._body.outside / max(float(np.linalg.norm(contrast)), self._body.outside)
        return pd.Series(self._center - share * contrast, index=self._labels, name="least_contrast")


def scaled_ball(radius: float, column_size: Floats, p: int) -> Body:
    """The ball of ``radius`` for the scaled columns, in the coefficients' own units."""
    if column_size.size > 1:
        return StretchedBall(radius, 1 / column_size)
    return Spheroid.ball(p, radius / float(column_size.flat[0]))
