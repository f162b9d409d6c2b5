"""What a search needs of the background: inner products under one covariance ``V = 1 + theta K``.

Each way to hold ``K`` has a subclass. Some only estimate ``x' V^-1 x`` at first, and make it exact
for the columns that could decide something.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, Workers, chunks
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._stored import Stored

# Promising columns are fetched together if their correlations are below this.
_APART = 0.5


def _remembered(
    known: dict[int, Floats], columns: Iterable[int], find: Callable[[list[int]], Floats]
) -> list[Floats]:
    columns = [int(j) for j in columns]
    if new := [j for j in dict.fromkeys(columns) if j not in known]:
        known.update(zip(new, np.ascontiguousarray(find(new)), strict=True))
    return [known[j] for j in columns]


class Whitened(ABC):
    """``lengths`` are the ``x' V^-1 x``, and ``doubt`` is how far each may be too large. The noise
    has ``dimension`` directions."""

    # Whether an exact length costs so much that only a decision is worth it, and not a digit.
    frugal = False
    # A residual sum of squares below this share of the total is only rounding.
    rounding = 1e-12

    def __init__(self, theta: float, dimension: float, lengths: Floats) -> None:
        self.theta, self.dimension = theta, dimension
        self.lengths, self.doubt = lengths, np.zeros(lengths.size)
        self._rows: dict[int, Floats] = {}
        self._columns: dict[int, Floats] = {}

    @abstractmethod
    def _find_rows(self, columns: list[int]) -> Floats: ...

    @abstractmethod
    def _find_columns(self, columns: list[int]) -> Floats: ...

    @abstractmethod
    def scores(self, y: Floats) -> tuple[Floats, float]:
        """``X' V^-1 y`` and ``y' V^-1 y``."""

    @property
    @abstractmethod
    def response(self) -> Floats:
        """``V^-1/2 y``, on the sample's rows."""

    @abstractmethod
    def tests(self, candidates: Bools, seed: int, workers: Workers) -> Callable[[float], float]:
        """For each error rate, how many independent tests would have the scan's threshold."""

    def rows(self, columns: Iterable[int]) -> list[Floats]:
        """Each one's ``x' V^-1 X``, and then its length is exact. Those that are not yet known
        share their passes over the design."""
        return _remembered(self._rows, columns, self._find_rows)

    def columns(self, columns: Iterable[int]) -> Floats:
        """Each one's ``V^-1/2 x``, on the sample's rows. The symmetric root moves each row as
        little as any root can, so that a sandwich still knows which rows are kin."""
        return np.array(_remembered(self._columns, columns, self._find_columns))

    def knows(self, j: int) -> bool:
        return j in self._rows

    def settle(self, columns: Ints) -> None:
        """Make these lengths exact."""
        self.rows(columns[self.doubt[columns] > 0])

    def expect(self, columns: Ints, passing: int) -> None:
        """Fetch the first one's row. The others may be wanted next: the best come first, and so
        many could pass now."""
        self.rows(columns[:1])

    def _expect_apart(self, Xt: Stored, columns: Ints, most: int) -> None:
        """`expect`, where a pass serves several rows. Of correlated columns only one is likely to
        be wanted."""
        close = np.abs(Xt.gram(columns, precision=np.float32)) > _APART * Xt.shape[1]
        taken = np.zeros(columns.size, bool)
        for k in range(columns.size):
            taken[k] = not close[k, taken].any()
        self.rows([j for j in columns[taken] if not self.knows(j)][:most])


def estimated_lengths(
    whole: Floats, leading: Floats, precision: Floats, plain: Floats, white: Floats
) -> tuple[Floats, Floats]:
    """Estimates of each ``x' V^-1 x``, and their standard errors, where ``whole`` is ``x'x``.

    The parts along some ``leading`` eigenvectors, which have this ``precision``, are exact. The
    rest shrinks as its products with some Gaussian probes do, from ``plain`` to ``white``. Those
    move together, so most of their noise cancels.
    """
    lengths, errors = np.empty((2, whole.size))
    for part in chunks(whole.size, 4096):
        along, before, after = leading[part] ** 2, plain[part] ** 2, white[part] ** 2
        rest, inverse = np.maximum(whole[part] - along.sum(axis=1), 0.0), reciprocal(before.sum(1))
        ratios = after.sum(axis=1) * inverse
        lengths[part] = along @ precision + rest * ratios
        errors[part] = rest * inverse * np.linalg.norm(after - ratios[:, None] * before, axis=1)
    return lengths, errors


def gram_schmidt(gram: Floats, floors: Floats) -> tuple[Ints, Floats]:
    """The vectors that, in turn, have a squared length above their floor outside the span of those
    before; and the lower Cholesky factor of their Gram matrix."""
    lower, kept = np.zeros(gram.shape), np.zeros(len(gram), bool)
    for k in range(len(gram)):
        left = gram[k, k:] - lower[k:, :k] @ lower[k, :k]
        if left[0] > floors[k]:
            lower[k:, k], kept[k] = left / np.sqrt(left[0]), True
    return np.flatnonzero(kept), lower[np.ix_(kept, kept)]
