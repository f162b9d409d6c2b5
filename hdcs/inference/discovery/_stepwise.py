"""Stepwise selection of large effects against a background of small ones."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from hdcs._runtime import Bools, Floats, Ints, progress
from hdcs.inference.covariance._joint import normal_scores
from hdcs.inference.discovery._background import Background
from hdcs.inference.discovery._whitened import Whitened, gram_schmidt
from hdcs.solvers.storage._design import reciprocal

# A column of which less than this share is unexplained adds nothing to a model.
EXPLAINED = 1e-8
# Looking ahead stops once it has lost as much as this many worthless columns would cost.
_PATIENCE = 2
# No more columns than this are in view as the next to be selected.
_IN_VIEW = 256


@dataclass(frozen=True)
class Partial:
    """A least-squares model of ``columns``, and what it leaves of ``y`` and of every column.

    ``along`` holds each column's coordinates in the model's span, ``explained`` their sum of
    squares, and ``scores`` its inner product with the residual. ``fitted`` holds the coordinates of
    ``y``.
    """

    data: Whitened
    columns: tuple[int, ...]
    along: Floats
    fitted: Floats
    explained: Floats
    scores: Floats
    rss: float

    @classmethod
    def empty(cls, data: Whitened, y: Floats) -> "Partial":
        p = data.lengths.size
        return cls(data, (), np.zeros((0, p)), np.zeros(0), np.zeros(p), *data.scores(y))

    @property
    def rest(self) -> Floats:
        """Each column's squared length outside the span. It follows the lengths as they become
        exact."""
        rest = self.data.lengths - self.explained
        rest[list(self.columns)] = 0.0
        return np.where(rest > EXPLAINED * self.data.lengths, rest, 0.0)

    @property
    def least_rest(self) -> Floats:
        """What that could turn out to be."""
        rest = self.rest
        return np.maximum(rest - self.data.doubt, EXPLAINED * rest)

    def overlaps(self, j: int) -> Floats:
        """The inner products of what is left of column ``j`` with every column."""
        return np.asarray(self.data.rows([j])[0] - self.along[:, j] @ self.along)

    def plus(self, *columns: int) -> "Partial":
        """The model with these columns too, by one block of Gram-Schmidt steps."""
        if not columns:
            return self
        new = np.array(list(dict.fromkeys(columns)))
        overlaps = np.array(self.data.rows(new))
        overlaps -= self.along[:, new].T @ self.along
        gram = overlaps[:, new]
        np.fill_diagonal(gram, self.rest[new])
        kept, lower = gram_schmidt(gram, EXPLAINED * self.data.lengths[new])
        steps = np.linalg.inv(lower)
        along, gains = steps @ overlaps[kept], steps @ self.scores[new[kept]]
        return replace(
            self,
            columns=(*self.columns, *new[kept].tolist()),
            along=np.vstack([self.along, along]),
            fitted=np.append(self.fitted, gains),
            explained=self.explained + np.einsum("ij,ij->j", along, along),
            scores=self.scores - gains @ along,
            rss=self.rss - gains @ gains,
        )

    def minus(self, *columns: int) -> "Partial":
        """The model without these columns. For each, a reflection makes the direction that it alone
        adds the last one, which is dropped."""
        model = self
        for j in (j for j in columns if j in self.columns):
            own = np.array(model.columns)
            direction = np.linalg.solve(model.along[:, own].T, 1.0 * (own == j))
            direction /= np.linalg.norm(direction) * np.copysign(1.0, direction[-1])
            lost, gain = direction @ model.along, direction @ model.fitted
            shares = direction[:-1] / (1 + direction[-1])
            along = np.outer(-shares, lost + model.along[-1])
            along += model.along[:-1]
            model = replace(
                model,
                columns=tuple(own[own != j].tolist()),
                along=along,
                fitted=model.fitted[:-1] - shares * (gain + model.fitted[-1]),
                explained=model.explained - lost**2,
                scores=model.scores + gain * lost,
                rss=model.rss + gain**2,
            )
        return model

    def outside(self, j: int) -> Floats:
        """What the model leaves of column ``j`` and of the response, on the whitened rows."""
        columns = self.data.columns([*self.columns, j])
        span, both = columns[:-1], np.array([columns[-1], self.data.response])
        root = self.along[:, list(self.columns)]
        coefs = np.linalg.solve(root, np.linalg.solve(root.T, span @ both.T))
        return np.asarray(both - coefs.T @ span)

    @property
    def gains(self) -> Floats:
        """How far each column would lower the RSS: ``(x'r)^2 / |x outside the span|^2``."""
        return self.scores**2 * reciprocal(self.rest)

    @property
    def _hopes(self) -> Floats:
        return self.scores**2 * reciprocal(self.least_rest)

    @property
    def df(self) -> float:
        """The residual's degrees of freedom, once one more column is in."""
        return self.data.dimension - len(self.columns) - 1

    @property
    def has_room(self) -> bool:
        """Selection may use up a third of the rows."""
        return 3 * len(self.columns) < self.data.dimension

    def left(self, gains: Floats) -> Floats:
        """The RSS after these gains. Without noise it stops at rounding, which is no evidence."""
        total = self.rss + self.fitted @ self.fitted
        return np.maximum(self.rss - gains, self.data.rounding * total + 1e-300)

    def _normal_scores(self, gains: Floats) -> Floats:
        return normal_scores(np.sqrt(gains / self.left(gains) * max(self.df, 0)), max(self.df, 1))

    def z(self, gain: float) -> float:
        """The normal score of the t statistic of a column with this gain."""
        return float(self._normal_scores(np.asarray(gain)))

    def scan(self, hopeful: bool = False) -> Floats:
        """The `z` of every column, if it alone were added; or the most that it could be."""
        return self._normal_scores(self._hopes if hopeful else self.gains)

    def best(self, allowed: Bools, threshold: float) -> int | None:
        """The allowed column with the greatest gain, if it passes. Any column that could be the
        best is fetched, until the best is known exactly."""
        while True:
            hopes = self._hopes * allowed
            j = int(np.argmax(hopes))
            if hopes[j] == 0 or self.z(hopes[j]) <= threshold:
                return None
            if self.data.knows(j):
                return j
            near = np.argpartition(-hopes, min(_IN_VIEW, hopes.size - 1))[:_IN_VIEW]
            near = near[np.argsort(-hopes[near], kind="stable")]
            near = np.append(j, near[(hopes[near] > 0) & (near != j)])
            self.data.expect(near, int(np.sum(self._normal_scores(hopes[near]) > threshold)))

    def forward(self, allowed: Bools, threshold: float) -> "Partial":
        """Add the best of the ``allowed`` columns while it passes."""
        model = self
        while model.has_room and (j := model.best(allowed, threshold)) is not None:
            model = model.plus(j)
        return model


def _look_ahead(base: Partial, allowed: Bools, threshold: float) -> list[int]:
    """The first steps of forward selection with the greatest ``sum(z^2 - threshold^2)``.

    Among many large effects the first may not pass, since the others are still in the noise.
    """
    model, total, best, kept = base, 0.0, 0.0, len(base.columns)
    for _ in progress(count(), "selection"):
        if total <= best - _PATIENCE * threshold**2 or not model.has_room:
            break
        if (j := model.best(allowed, -np.inf)) is None:
            break
        total += model.z(model.gains[j]) ** 2 - threshold**2
        model = model.plus(j)
        if total > best:
            best, kept = total, len(model.columns)
    return list(model.columns[len(base.columns) : kept])


def _revise(model: Partial, fixed: int, allowed: Bools, threshold: float) -> list[int]:
    """Give the place of each column after the ``fixed`` first to the best one given the others, or
    to none."""
    for j in progress(model.columns[fixed:], "revision"):
        model = model.minus(j)
        if (best := model.best(allowed, threshold)) is not None:
            gains = model.gains
            model = model.plus(j if gains[j] >= gains[best] * (1 - 1e-9) else best)
    return list(model.columns[fixed:])


def large_effects(
    background: Background, y: Floats, fixed: Ints, allowed: Bools, threshold: float
) -> tuple[Partial, list[int]]:
    """The model of the ``fixed`` columns under REML's background, and the columns that stand out.

    Large effects inflate a background that is fitted without them, and can hide behind it. So the
    first selection has no background, and then the two are fitted in turn.
    """
    base = Partial.empty(background.whitened(0.0), y).plus(*fixed)
    chosen = _look_ahead(base, allowed, threshold)
    for turn in range(6):
        grown = base.plus(*chosen).forward(allowed, threshold)
        before, chosen = chosen, _revise(grown, len(base.columns), allowed, threshold)
        if turn and set(chosen) == set(before):
            break
        theta = background.likelihoods(np.array([*base.columns, *chosen], int), y).plausible()[0]
        if theta != base.data.theta:
            base = Partial.empty(background.whitened(theta), y).plus(*fixed)
    return base, chosen
