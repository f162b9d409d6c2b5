"""Stepwise selection of large effects against a background of small ones."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hdcs._runtime import Bools, Floats, Ints
from hdcs.inference.covariance._joint import normal_scores
from hdcs.inference.discovery._background import Spectrum, plausible_thetas
from hdcs.solvers.storage._design import reciprocal

# A column of which less than this share is unexplained adds nothing to a model.
EXPLAINED = 1e-8
# Looking ahead stops once it has lost as much as this many worthless columns would cost.
_PATIENCE = 2


class Whitened:
    """The inner products ``x_j' V^-1 x_k`` for ``V = 1 + theta k``, a row at a time as needed."""

    def __init__(self, spectrum: Spectrum, theta: float) -> None:
        self.spectrum = spectrum
        self.theta = theta
        self.precision = 1 / (1 + theta * spectrum.values)
        self.lengths = spectrum.lengths(theta)
        self._rows: dict[int, Floats] = {}

    def rows(self, columns: Iterable[int]) -> list[Floats]:
        """Those that are not yet known take one pass over the design together."""
        columns, Xt = list(columns), self.spectrum.Xt
        if new := [j for j in columns if j not in self._rows]:
            found = Xt @ (Xt[new] * self.precision).T
            self._rows.update(zip(new, np.ascontiguousarray(found.T), strict=True))
        return [self._rows[j] for j in columns]

    def empty_model(self, y: Floats) -> "Partial":
        Xt, weighted = self.spectrum.Xt, y * self.precision
        return Partial(
            self, (), np.zeros((0, len(Xt))), Xt @ weighted, self.lengths, float(y @ weighted)
        )


@dataclass(frozen=True)
class Partial:
    """A least-squares model of ``columns``, and what it leaves of ``y`` and of every column.

    ``along`` holds each column's coordinates in the model's span, ``scores`` its inner product with
    the residual, and ``rest`` its squared length outside the span.
    """

    data: Whitened
    columns: tuple[int, ...]
    along: Floats
    scores: Floats
    rest: Floats
    rss: float

    def overlaps(self, j: int) -> Floats:
        """The inner products of what is left of column ``j`` with every column."""
        return np.asarray(self.data.rows([j])[0] - self.along[:, j] @ self.along)

    def plus(self, *columns: int) -> "Partial":
        """The model with these columns too. Each takes one Gram-Schmidt step."""
        model = self
        self.data.rows(columns)
        for j in columns:
            if model.rest[j] > 0:
                root = np.sqrt(model.rest[j])
                new, gain = model.overlaps(j) / root, model.scores[j] / root
                rest = model.rest - new**2
                model = replace(
                    model,
                    columns=(*model.columns, int(j)),
                    along=np.vstack([model.along, new]),
                    scores=model.scores - gain * new,
                    rest=np.where(rest > EXPLAINED * self.data.lengths, rest, 0.0),
                    rss=model.rss - gain**2,
                )
        return model

    @property
    def gains(self) -> Floats:
        """How far each column would lower the RSS: ``(x'r)^2 / |x outside the span|^2``."""
        return self.scores**2 * reciprocal(self.rest)

    @property
    def df(self) -> float:
        """The residual's degrees of freedom, once one more column is in."""
        return self.data.spectrum.dimension - len(self.columns) - 1

    @property
    def has_room(self) -> bool:
        """Selection may use up a third of the rows."""
        return 3 * len(self.columns) < self.data.spectrum.dimension

    def _normal_scores(self, gains: Floats) -> Floats:
        left = np.maximum(self.rss - gains, 1e-12 * gains + 1e-300)
        return normal_scores(np.sqrt(gains / left * max(self.df, 0)), max(self.df, 1))

    def z(self, gain: float) -> float:
        """The normal score of the t statistic of a column with this gain."""
        return float(self._normal_scores(np.asarray(gain)))

    def scan(self) -> Floats:
        """The `z` of every column, if it alone were added."""
        return self._normal_scores(self.gains)

    def forward(self, allowed: Bools, threshold: float) -> "Partial":
        """Add the best of the ``allowed`` columns while it passes."""
        model = self
        while model.has_room:
            gains = model.gains * allowed
            if model.z(gains.max()) <= threshold:
                break
            model = model.plus(int(np.argmax(gains)))
        return model


def _look_ahead(base: Partial, allowed: Bools, threshold: float) -> list[int]:
    """The first steps of forward selection with the greatest ``sum(z^2 - threshold^2)``.

    Among many large effects the first may not pass, since the others are still in the noise.
    """
    model, total, best, kept = base, 0.0, 0.0, len(base.columns)
    while (
        total > best - _PATIENCE * threshold**2 and model.has_room and (model.gains * allowed).any()
    ):
        gains = model.gains * allowed
        total += model.z(gains.max()) ** 2 - threshold**2
        model = model.plus(int(np.argmax(gains)))
        if total > best:
            best, kept = total, len(model.columns)
    return list(model.columns[len(base.columns) : kept])


def _revise(base: Partial, chosen: list[int], allowed: Bools, threshold: float) -> list[int]:
    """Give each chosen column's place to the best one given the others, or to none."""
    for j in list(chosen):
        chosen = [k for k in chosen if k != j]
        others = base.plus(*chosen)
        gains = others.gains * allowed
        if others.z(gains.max()) > threshold:
            chosen.append(j if gains[j] >= gains.max() * (1 - 1e-9) else int(np.argmax(gains)))
    return chosen


def large_effects(
    spectrum: Spectrum, y: Floats, fixed: Ints, allowed: Bools, threshold: float
) -> tuple[Partial, list[int]]:
    """The model of the ``fixed`` columns under REML's background, and the columns that stand out.

    Large effects inflate a background that is fitted without them, and can hide behind it. So the
    first selection has no background, and then the two are fitted in turn.
    """
    base = Whitened(spectrum, 0.0).empty_model(y).plus(*fixed)
    chosen = _look_ahead(base, allowed, threshold)
    for turn in range(6):
        grown = base.plus(*chosen).forward(allowed, threshold).columns[len(base.columns) :]
        before, chosen = chosen, _revise(base, list(grown), allowed, threshold)
        if turn and set(chosen) == set(before):
            break
        theta = plausible_thetas(spectrum, np.array([*base.columns, *chosen], int), y)[0]
        if theta != base.data.theta:
            base = Whitened(spectrum, theta).empty_model(y).plus(*fixed)
    return base, chosen
