"""The background of a design with too many rows and columns for any square matrix.

As in Loh and others, "Efficient Bayesian mixed-model analysis increases association power in large
cohorts", the kinship is only ever multiplied by a few vectors. Its log-determinants are those of
Han, Malioutov and Shin, "Large-scale log-determinant computation through stochastic Chebyshev
expansions".
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers, _memory, chunks, progress
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import THETAS, Likelihoods
from hdcs.inference.discovery._kinship import Kinship, Moments
from hdcs.inference.discovery._threshold import chained_tests
from hdcs.inference.discovery._whitened import Whitened, estimated_lengths, gram_schmidt
from hdcs.solvers.storage._design import reciprocal

# Probes of the lengths. The mean square of so many is under half its expectation once in 4000.
# A length is in doubt by that share of its estimated part, or by so many standard errors if less.
_PROBES, _DOUBT, _ERRORS = 64, 0.5, 4.0
# Probes of the log-determinant. They raise the variance of REML's theta by one part in so many.
_TRACES = 32
# The relative errors of the series: for the probes, for a column, and for REML's sums of squares.
_ROUGH, _FINE, _FINEST = 1e-2, 1e-4, 1e-7
# Columns that are solved for together. The fewer cost little more than one does.
_FEW, _BATCH = 16, 64
# No larger theta is tried once the log-likelihood has fallen this far, which is beyond any slack.
_FALLEN = 10.0
# A share of a squared length that is only rounding.
_NOTHING = 1e-10


def _variance(theta: float, power: float, values: Floats) -> Floats:
    return np.asarray((1 + theta * values) ** power)


def _log_variance(theta: float, values: Floats) -> Floats:
    return np.asarray(np.log1p(theta * values))


class Iterative:
    """A `Background` on the sample's own rows."""

    def __init__(self, sample: WorkingSample, small: Bools, dimension: float, seed: int) -> None:
        p, n = sample.Xt.shape
        _memory.require(
            1000.0 * n + 400.0 * p,
            f"The background of {p} features on {n} rows",
            "Keep fewer features, such as those of some chromosomes.",
        )
        rng = np.random.default_rng(seed)
        self.Xt, self.y, self.dimension = sample.Xt, sample.y, dimension
        self.kinship = kinship = Kinship.of(self.Xt, np.flatnonzero(small), dimension, rng)
        self._traces = Moments(kinship, rng.choice([-1.0, 1.0], (_TRACES, n)))
        self.probes = kinship.rest(rng.standard_normal((_PROBES, n))) / np.sqrt(_PROBES)
        both = self.Xt.products(np.vstack([self.probes, kinship.leading]).T, np.float32)
        self.probed, self.along_leading = np.hsplit(both, [_PROBES])

    def whitened(self, theta: float) -> Whitened:
        return _Solved(self, theta)

    def likelihoods(self, columns: Ints, y: Floats) -> Likelihoods:
        """A larger ``theta`` needs more products, so they are tried in rising order."""
        # In an orthonormal basis, rounding cannot swamp what the columns leave of each other.
        basis, upper = np.linalg.qr(np.vstack([self.Xt[columns], y]).T)
        moments = Moments(self.kinship, basis.T)
        grams, log_determinants, logs = [], [], []
        for theta in progress(THETAS, "REML"):
            log_variance = partial(_log_variance, theta)
            rest = np.trace(self._traces.of_rest(log_variance, _FINEST)) / _TRACES
            log_determinants.append(rest + log_variance(self.kinship.values).sum())
            grams.append(upper.T @ moments.of(partial(_variance, theta, -1), _FINEST) @ upper)
            last = columns, grams[-1][None], np.array(log_determinants[-1:]), self.dimension
            logs.append(Likelihoods(*last).logs()[0])
            if logs[-1] < max(logs) - _FALLEN:
                break
        return Likelihoods(columns, np.array(grams), np.array(log_determinants), self.dimension)


class _Solved(Whitened):
    """A column's length is exact within the span of those that have been solved for, and the probes
    estimate what is left. So the error is a share of that, however close a copy the column is."""

    frugal, rounding = True, 1e-7

    def __init__(self, background: Iterative, theta: float) -> None:
        Xt, kinship, leading = background.Xt, background.kinship, background.along_leading
        super().__init__(theta, background.dimension, Xt.shape[1] * 1.0 * Xt.any(axis=1))
        self._background = background
        self._powers = [partial(_variance, theta, power) for power in (-1, -0.5)]
        white, weighted = background.probed, leading * self._powers[1](kinship.values)
        if theta:
            probes = kinship.apply(self._powers[1:], background.probes, _ROUGH)[0]
            white = Xt.products(probes.T, np.float32)
        # Its rows have about the inner products of what is left of the whitened columns.
        self._sketch = np.hstack([white, weighted])
        squares = np.einsum("ij,ij->i", self._sketch, self._sketch)
        self._units = (self._sketch * np.sqrt(reciprocal(squares))[:, None]).astype(np.float32)
        if theta:
            self.lengths, self._errors = estimated_lengths(
                self.lengths, leading, self._powers[0](kinship.values), background.probed, white
            )
            self._scale = self.lengths * reciprocal(squares)
        self._along: list[Floats] = []
        self._explained = np.zeros(len(Xt))
        if theta:
            self.doubt = self._doubt(self.lengths)

    def _doubt(self, estimated: Floats) -> Floats:
        """To the first estimate's error is added that of the probes' chance correlation between a
        column's two parts."""
        variances = self._errors**2 + 4 * self._explained * estimated / _PROBES
        return np.asarray(
            np.minimum(_DOUBT * estimated, _ERRORS * np.sqrt(variances) + _ROUGH * estimated)
        )

    def _solve(self, vectors: Floats) -> list[Floats]:
        return self._background.kinship.apply(self._powers, vectors, _FINE)

    def _find_rows(self, columns: list[int]) -> Floats:
        Xt = self._background.Xt
        rows = np.empty((len(columns), len(Xt)))
        for part in chunks(len(columns), _BATCH):
            weighted, white = self._solve(Xt[columns[part]])
            rows[part] = (Xt @ weighted.T).T
            if self.theta:
                self._columns.update(zip(columns[part], white, strict=True))
        if self.theta:
            self._revise_lengths(columns, rows)
        return rows

    def _revise_lengths(self, columns: list[int], rows: Floats) -> None:
        """Take the span of these columns out of the sketch, and count it exactly."""
        own, left = rows[np.arange(len(columns)), columns], rows.copy()
        for along in self._along:
            left -= along[:, columns].T @ along
        kept, lower = gram_schmidt(left[:, columns], _NOTHING * own)
        steps = np.linalg.inv(lower)
        along, taken = steps @ left[kept], steps @ self._sketch[columns][kept]
        self._along.append(along)
        self._sketch -= along.T @ taken
        self._explained += np.einsum("ij,ij->j", along, along)
        estimated = self._scale * np.einsum("ij,ij->i", self._sketch, self._sketch)
        doubtful = (self.doubt > 0) & (estimated > _NOTHING * self.lengths)
        doubtful[columns] = False
        self.lengths = np.where(
            self.doubt > 0, self._explained + estimated * doubtful, self.lengths
        )
        self.lengths[columns], self.doubt = own, self._doubt(estimated) * doubtful

    def _find_columns(self, columns: list[int]) -> Floats:
        if not self.theta:
            return np.asarray(self._background.Xt[columns])
        self.rows(columns)
        return np.array([self._columns[j] for j in columns])

    @cached_property
    def _solved_response(self) -> list[Floats]:
        return [solved[0] for solved in self._solve(self._background.y[None])]

    def scores(self, y: Floats) -> tuple[Floats, float]:
        assert y is self._background.y
        weighted = self._solved_response[0]
        return self._background.Xt @ weighted, float(y @ weighted)

    @property
    def response(self) -> Floats:
        return self._solved_response[1]

    def expect(self, columns: Ints, passing: int) -> None:
        self._expect_apart(self._background.Xt, columns, min(max(passing, _FEW), _BATCH))

    def tests(self, candidates: Bools, seed: int, workers: Workers) -> Callable[[float], float]:
        """Each draw of the null would cost a solve, so a bound takes their place."""
        units = self._units[candidates]
        return partial(chained_tests, np.einsum("ij,ij->i", units[1:], units[:-1], dtype=float))
