"""The background of a wide design that stays in its own storage: only ``n x n`` arrays are made."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, Floats, Ints, Workers, _memory, chunks
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import THETAS, Diagonal, Spectrum, spanning
from hdcs.inference.discovery._whitened import Whitened, estimated_lengths
from hdcs.solvers.storage._stored import Stored
from hdcs.solvers.storage._transformed import Rotated

# Columns that are made dense together, and rows of the kinship in one matrix product.
_STRIP, _ROWS = 1024, 512
# Eigenvectors that are treated exactly, rows in one pass, and columns that are rotated together.
_LEADING, _BATCH, _FEW = 32, 8, 256
# Every length is measured if that takes fewer multiplications than this.
_MEASURED = 1e11
# Otherwise so many probes estimate them, and each is in doubt by so many standard errors.
_PROBES, _ERRORS = 64, 6.0
# A column is measured once one that is fetched explains this share of it.
_SHARED = 0.05


def _upper_blocks(strip: Floats, _: Ints) -> Floats:
    """The blocks of ``strip.T @ strip`` that reach its upper triangle, end to end."""
    n = strip.shape[1]
    blocks = chunks(n, _ROWS)
    ends = np.cumsum([(rows.stop - rows.start) * (n - rows.start) for rows in blocks])
    out = np.empty(ends[-1], strip.dtype)
    for rows, block in zip(blocks, np.split(out, ends[:-1]), strict=True):
        np.matmul(strip[:, rows].T, strip[:, rows.start :], block.reshape(-1, n - rows.start))
    return out


def _kinship(Xt: Stored, small: Bools) -> Floats:
    """The upper triangle of ``XX'``, for the ``small`` columns.

    Each strip's share is computed in single precision. That is ample for a model of the background,
    and the basis that comes from it is orthonormal all the same.
    """
    n = Xt.shape[1]
    left = Xt.total(_upper_blocks, np.flatnonzero(small), 4 * _STRIP, np.float32, "kinship")
    kinship = np.zeros((n, n))
    for rows in chunks(n, _ROWS):
        block = kinship[rows, rows.start :]
        block[:], left = left[: block.size].reshape(block.shape), left[block.size :]
    return kinship


def _losses(
    leading: Floats, single: Floats, shares: tuple[Floats, Floats], columns: Floats, _: Ints
) -> Floats:
    """``x' (I - V^-1) x`` for each column and ``theta``.

    The leading directions can hold most of a column, so they are taken out exactly. The rest is
    rotated in single precision, whose errors average out over its many small parts.
    """
    along = columns @ leading.T
    rest = np.square((columns - along @ leading).astype(np.float32) @ single.T, dtype=float)
    return np.asarray(along**2 @ shares[0] + rest @ shares[1])


def _contenders(
    noise: Floats, least: Floats, most: Floats, columns: Floats, places: Ints
) -> tuple[Ints, Ints, Floats]:
    """The column, the draw and the size of each score that could be its draw's largest z value,
    when the roots of the lengths lie between ``least`` and ``most``."""
    sizes = np.abs(columns @ noise)
    sure = (sizes / most[places, None]).max(axis=0)
    own, draws = np.nonzero(sizes / least[places, None] >= sure)
    return places[own], draws, sizes[own, draws]


@dataclass(frozen=True)
class StoredSpectrum(Spectrum):
    """``Xt`` is `Rotated`."""

    seed: int
    _known: dict[int, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of_stored(cls, sample: WorkingSample, small: Bools, seed: int) -> "StoredSpectrum":
        p, n = sample.Xt.shape
        _memory.require(
            4.5 * n * n + 300.0 * p,
            f"The kinship of {n} rows",
            "Use fewer rows, such as one cohort at a time.",
        )
        values, vectors = linalg.eigh(
            _kinship(sample.Xt, small).T, overwrite_a=True, check_finite=False, driver="evd"
        )
        first = np.count_nonzero(values <= 1e-7 * values[-1])
        basis, values, dimension = spanning(sample, small, values[first:], vectors.T[first:])
        return cls(basis, values, Rotated(sample.Xt, basis), basis @ sample.y, dimension, seed)

    def whitened(self, theta: float) -> Whitened:
        return _Measured(self, theta)

    @cached_property
    def single(self) -> Floats:
        return np.asarray(self.basis, np.float32)

    @cached_property
    def leading(self) -> Ints:
        return np.argsort(-self.values)[:_LEADING]

    def losses(self, columns: Ints, theta: float) -> Floats:
        """One rotation of a column gives its `_losses` for every ``theta``."""
        known, place = self._known, int(np.argmin(np.abs(THETAS - theta)))
        if new := [j for j in columns.tolist() if j not in known]:
            shares = 1 - 1 / (1 + np.outer(self.values, THETAS))
            of_strip = partial(
                _losses, self.basis[self.leading], self.single, (shares[self.leading], shares)
            )
            source, places = self.Xt.source, np.array(new)
            if places.size <= _FEW:  # It is less to fetch them than to send the basis.
                found = [of_strip(source[places], places)]
            else:
                found = source.map(of_strip, places, _FEW, label="background")
            known.update(zip(new, np.vstack(found), strict=True))
        return np.array([known[j][place] for j in columns.tolist()])

    @cached_property
    def probed(self) -> tuple[Floats, Floats, Floats]:
        """Probes without a leading part; and the columns' products with them, and with the leading
        directions."""
        probes = np.random.default_rng([self.seed, 1]).standard_normal((self.values.size, _PROBES))
        probes[self.leading] = 0.0
        vectors = np.hstack([self.basis.T @ probes, self.basis[self.leading].T])
        plain, leading = np.hsplit(self.Xt.source.products(vectors, np.float32), [_PROBES])
        return probes, plain, leading


class _Measured(Diagonal):
    """To rotate every column would take most of the time. So probes estimate the lengths, and a
    column is rotated if its length could change a result."""

    spectrum: StoredSpectrum
    rounding = 1e-8

    def __init__(self, spectrum: StoredSpectrum, theta: float) -> None:
        self._source = source = spectrum.Xt.source
        p, n = source.shape
        self._plain = n * 1.0 * source.any(axis=1)
        super().__init__(spectrum, theta, self._plain.copy())
        if theta and n * n * p <= _MEASURED:
            self.lengths -= spectrum.losses(np.arange(p), theta)
        elif theta:
            self._estimate()

    def _estimate(self) -> None:
        probes, plain, leading = self.spectrum.probed
        white = self.spectrum.Xt.products(probes * np.sqrt(self.precision)[:, None], np.float32)
        precision, rounding = self.precision[self.spectrum.leading], 1e-5 * self._plain
        self.lengths, errors = estimated_lengths(self._plain, leading, precision, plain, white)
        self.doubt = np.minimum(_ERRORS * errors + rounding, 0.9 * self.lengths)

    def settle(self, columns: Ints) -> None:
        columns = columns[self.doubt[columns] > 0]
        self.lengths[columns] = self._plain[columns] - self.spectrum.losses(columns, self.theta)
        self.doubt[columns] = 0.0

    def _find_rows(self, columns: list[int]) -> Floats:
        """What a model leaves of a near copy is a small difference, so its length must be exact."""
        rows = super()._find_rows(columns)
        near = rows**2 > _SHARED * np.outer(self.lengths[columns], self.lengths)
        self.settle(np.union1d(columns, np.flatnonzero(near.any(axis=0))))
        return rows

    def expect(self, columns: Ints, passing: int) -> None:
        self.settle(columns[:passing])
        self._expect_apart(self._source, columns, _BATCH)

    def _largest(self, places: Ints, noise: Floats, workers: Workers) -> Floats:
        least, most = (np.sqrt(self.lengths + sign * self.doubt) for sign in (-1, 1))
        bounds = least.astype(np.float32), most.astype(np.float32)
        of_strip = partial(_contenders, self.spectrum.single.T @ noise, *bounds)
        found = self._source.map(of_strip, places, _STRIP, np.float32, "threshold")
        columns, draws, sizes = map(np.concatenate, zip(*found, strict=True))

        def largest(roots: Floats) -> Floats:
            out = np.zeros(noise.shape[1])
            np.maximum.at(out, draws, sizes / roots[columns])
            return out

        self.settle(np.unique(columns[sizes / least[columns] >= largest(most)[draws]]))
        return largest(np.sqrt(self.lengths))
