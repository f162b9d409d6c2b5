"""Centred, orthonormal B-spline columns for each feature."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._scaling import Sample, standardise_columns
from hdcs._inputs._tables import Table
from hdcs._runtime import ExtrapolationWarning, Floats, Ints, _memory, listing, warn
from hdcs.fitting._columns import Columns
from hdcs.solvers.collinearity._duplicates import find_duplicates
from hdcs.solvers.least_squares._group_path import whitening

# A cubic spline on so few distinct values would interpolate them; such a feature enters linearly.
_FEW_VALUES = 5


@dataclass(frozen=True)
class Block:
    """One feature's columns, as functions of its standardised value. No spline means linear."""

    mean: float
    inverse: float
    low: float
    high: float
    spline: object = None
    width: int = 1

    @classmethod
    def learn(cls, x: Floats, n_basis: int, weights: Floats | None) -> "Block":
        from scipy.interpolate import BSpline

        (scaled,), scaling = standardise_columns(x[:, None], True, weights)
        linear = (scaling.mean[0], scaling.inverse[0], x.min(), x.max())
        distinct = np.unique(scaled)
        if distinct.size <= max(n_basis, _FEW_VALUES):
            return cls(*linear)
        degree, count = min(3, n_basis), n_basis + 1
        knots = np.pad(np.quantile(distinct, np.linspace(0, 1, count - degree + 1)), degree, "edge")
        raw = BSpline(knots, np.eye(count), degree)(scaled)
        # B-splines sum to one, so centring is a change of coefficients with a null direction.
        centring = np.eye(count) - np.average(raw, axis=0, weights=weights)
        root = np.sqrt((1.0 if weights is None else weights) / x.size)
        rotation = whitening((raw @ centring).T * root)
        rotation = rotation[rotation.any(axis=1)]
        rotation *= np.where(rotation @ np.sqrt(np.arange(count)) < 0, -1, 1)[:, None]
        return cls(*linear, BSpline(knots, centring @ rotation.T, degree), len(rotation))

    def __call__(self, x: Floats) -> Floats:
        if not callable(self.spline):
            return ((x - self.mean) * self.inverse)[:, None]
        return np.asarray(self.spline((np.clip(x, self.low, self.high) - self.mean) * self.inverse))


class Splines(Columns):
    """The blocks of all features, side by side."""

    starts: Ints

    def __init__(
        self, training: Floats, blocks: list[Block], n_basis: int, weights: Floats | None
    ) -> None:
        self.training, self.blocks, self.n_basis, self.weights = training, blocks, n_basis, weights
        self.starts = np.cumsum([0, *(block.width for block in blocks)])

    @classmethod
    def learn(cls, values: Floats, n_basis: int, weights: Floats | None = None) -> "Splines":
        blocks = [Block.learn(x, n_basis, weights) for x in values.T]
        return cls(values.copy(), blocks, n_basis, weights)

    def refined(self, features: list[int], budget: int) -> "Splines":
        """Up to twice as many columns for these features, within ``budget`` for them all."""
        curved = [j for j in features if self.blocks[j].width > 1]
        spare = max(budget - self.columns_of(features).size, 0) // max(len(curved), 1)
        blocks = list(self.blocks)
        for j in curved:
            x = self.training[:, j]
            count = min(self.n_basis + min(self.n_basis, spare), np.unique(x).size - 1)
            blocks[j] = Block.learn(x, count, self.weights)
        return Splines(self.training, blocks, self.n_basis, self.weights)

    def columns_of(self, features: Iterable[int]) -> Ints:
        spans = [np.arange(self.starts[j], self.starts[j + 1]) for j in features]
        return np.concatenate([np.zeros(0, np.int64), *spans])

    def twins(self, j: int) -> Ints:
        """The other features whose component could stand in for this one's.

        A line has the same shapes in any linear copy of its feature, and a curve in any copy
        that keeps or reverses its order.
        """
        values = self.training
        if self.blocks[j].spline is not None:
            values = pd.DataFrame(values).rank().to_numpy()
        first, _ = find_duplicates(standardise_columns(values, True)[0])
        return np.setdiff1d(np.flatnonzero(first == first[j]), [j])

    def default_grid(self, j: int) -> Floats:
        block = self.blocks[j]
        linear = block.spline is None
        return np.unique(self.training[:, j]) if linear else np.linspace(block.low, block.high, 50)

    def expand(self, values: Floats) -> Floats:
        size = f"The spline design, {len(values)} x {self.starts[-1]},"
        _memory.require(
            3.0 * len(values) * self.starts[-1], size, "Lower n_basis, or use fewer rows."
        )
        return np.hstack([block(x) for block, x in zip(self.blocks, values.T, strict=True)])

    def unexpanded(self, sample: Sample) -> Sample:
        Xt, scaling = standardise_columns(self.training, True, self.weights)
        return replace(sample, Xt=Xt, scaling=scaling, centre=True)

    def by_feature(self, sizes: Floats) -> Floats:
        return np.sqrt(np.add.reduceat(sizes**2, self.starts[:-1], axis=-1))

    def attributes(self, coef: Floats, labels: pd.Index) -> dict[str, Any]:
        sizes = pd.Series(self.by_feature(coef), index=labels, name="size")
        return {"n_basis_": self.n_basis, "component_sizes_": sizes}

    def check_range(self, table: Table, labels: pd.Index) -> tuple[str, ...]:
        return self.check_values(table.values, np.arange(len(labels)), labels)

    def check_values(self, values: Floats, features: Ints, labels: pd.Index) -> tuple[str, ...]:
        """Warn if ``values``, one column for each of ``features``, leave the training range."""
        low, high = np.array([(self.blocks[j].low, self.blocks[j].high) for j in features]).T
        outside = (values < low) | (values > high)
        if not outside.any():
            return ()
        message = (
            f"{outside.sum()} value(s) of {listing(labels[features[outside.any(axis=0)]])} lie "
            "outside the training range. There a spline keeps its value at the nearer end, and "
            "a linear term continues."
        )
        return (warn(message, ExtrapolationWarning),)
