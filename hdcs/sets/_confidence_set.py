"""What every confidence set can do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdcs._help._complete import documented_methods
from hdcs._inputs import _options
from hdcs._inputs._features import Features
from hdcs._inputs._tables import read_points
from hdcs._runtime import Floats, _memory
from hdcs.report import _plots
from hdcs.report._summary import Summary, percent
from hdcs.sets._bodies import Body, log_unit_ball

# Ends the guarantee of every set that uses the features. No fit can see whether it holds.
FIXED_COLUMNS = "The columns must have been chosen without y: screening on these rows voids this."


@dataclass(frozen=True)
class SetDescription:
    """What a set's summary says besides its size: the method, and what it guarantees."""

    method: str
    guarantee: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@documented_methods
class ConfidenceSet:
    """A convex set that holds the whole vector with probability at least ``1 - alpha``.

    Attributes
    ----------
    alpha : float
        The error rate.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(200, 5)
    >>> region = hdcs.UniformLasso().fit(sim.data, sim.target).confidence_set(0.01)
    >>> region.contains(sim.coef), region.contains(0 * sim.coef)
    (True, False)
    >>> region.bounds({"x0": 1, "x1": -1}).shape
    (1, 2)
    """

    _subject, _coordinate = "coefficients", "coefficient"

    def __init__(
        self,
        center: Floats,
        body: Body,
        labels: pd.Index,
        alpha: float,
        description: SetDescription,
    ) -> None:
        self._center = center
        self._body = body
        self._labels = labels
        self._description = description
        self.alpha = alpha

    @property
    def center(self) -> pd.Series:
        """The centre, under the user's labels."""
        return pd.Series(self._center, index=self._labels, name="center", copy=True)

    @cached_property
    def log_volume(self) -> float:
        """The natural logarithm of the volume."""
        return self._body.log_volume()

    @property
    def radius(self) -> float:
        """The Euclidean radius of the ball of equal volume."""
        size = self._center.size
        return float(np.exp((self.log_volume - log_unit_ball(size)) / size))

    @cached_property
    def diameter(self) -> float:
        """The largest Euclidean distance between two points of the set."""
        return self._body.diameter()

    def contains(self, v: Any) -> Any:
        """Say whether the set holds ``v``, which tests that value at the error rate ``alpha``.

        Parameters
        ----------
        v : array or Series
            A point, or a matrix with a point in each row. A Series is matched by its labels.

        Returns
        -------
        bool or array of bool
            The answer for each point.
        """
        inside = self._body.contains(read_points(v, "v", self._labels).values - self._center)
        return inside if np.ndim(v) == 2 else bool(inside[0])

    def bounds(self, L: Any = None) -> pd.DataFrame:
        """Give the range of the combinations ``L @ v`` over the points ``v`` of the set.

        All such ranges hold at once, however many there are and however they were chosen.

        Parameters
        ----------
        L : array, dict, Series or DataFrame
            A row of weights for each combination. A dict, Series or DataFrame may leave out its
            zeros. Without it, each coordinate's range is given.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``.
        """
        if L is None:
            rows, middle, half = self._labels, self._center, self._body.extents()
        else:
            table = read_points(L, "L", self._labels, sparse_ok=True)
            rows, middle = table.rows, table.values @ self._center
            half = self._body.support(table.values)
        return pd.DataFrame({"lower": middle - half, "upper": middle + half}, index=rows)

    def sample(self, k: int = 1, random_state: Any = 0) -> pd.DataFrame:
        """Draw points uniformly from the set.

        Parameters
        ----------
        k : int
            The number of points.

        Returns
        -------
        DataFrame
            A row for each point.
        """
        count, size = _options.whole("k", k, 0), self._center.size
        _memory.require(4.0 * count * size, f"Sampling {count} x {size}", "Draw fewer at a time.")
        points = self._center + self._body.sample(count, _options.generator(random_state))
        return pd.DataFrame(points, columns=self._labels, copy=False)

    def _findings(self) -> dict[str, Any]:
        """What a summary leads with."""
        return {}

    def _sizes(self) -> dict[str, Any]:
        return {"Radius": self.radius, "Diameter": self.diameter, "Log volume": self.log_volume}

    def summary(self) -> Summary:
        """Describe the method, the set's size and its guarantee.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        description = self._description
        title = (
            f"{percent(self.alpha)} confidence set for the {self._subject}: {description.method}"
        )
        facts = {**self._findings(), "Dimension": self._center.size, **self._sizes()}
        facts |= description.facts
        return Summary(title, facts, description.guarantee, warnings=description.warnings)

    def plot(self, coordinates: Any = None, L: Any = None, ax: Any = None) -> Any:
        """Plot the set's shadow on two coordinates, or on two combinations of them.

        Parameters
        ----------
        coordinates : pair of labels or positions
            The coordinates to draw; the first two if none are given.
        L : array or DataFrame
            Two rows of weights, in place of ``coordinates``.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on. Pass them on to overlay another set.
        """
        size = self._center.size
        if L is not None:
            table = read_points(L, "L", self._labels, sparse_ok=True)
            plane, names = table.values, [str(name) for name in table.rows]
        else:
            known = Features(self._labels, True, "the set")
            chosen = np.arange(size)[:2] if coordinates is None else known.locate(coordinates)
            plane = 1.0 * (np.arange(size) == chosen[:, None])
            names = [f"{self._coordinate} {label}" for label in self._labels[chosen]]
        label = f"{percent(self.alpha)} {self._description.method}"
        if len(plane) == 1:
            frame = self.bounds(plane).set_axis(names).assign(estimate=plane @ self._center)
            return _plots.forest(frame, None, label, ax)
        if len(plane) != 2:
            raise ValueError(f"A plot shows one or two directions; got {len(plane)}.")
        return _plots.region(self._outline(plane), plane @ self._center, names, label, ax)

    def _outline(self, plane: Floats) -> Floats:
        """The corners where neighbouring support lines of the shadow meet."""
        unit = np.maximum(self._body.support(plane), 1e-300)
        if np.isinf(unit).any():
            raise ValueError("The set is unbounded in these directions, so it has no outline.")
        angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        half = [self._body.support((normal / unit @ plane)[None])[0] for normal in normals[:180]]
        heights = np.tile(half, 2)
        lines = np.stack([normals, np.roll(normals, 1, axis=0)], axis=1)
        offsets = np.column_stack([heights, np.roll(heights, 1)])[..., None]
        return plane @ self._center + unit * np.linalg.solve(lines, offsets)[..., 0]

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()
