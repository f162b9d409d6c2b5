"""One data set as it is written, with what is needed to read its results on a common scale."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from benchmarks import grid

STUDIED = ["x0", "x1", "x2"]


@dataclass(frozen=True)
class Data:
    """``units`` holds how many of each column's present units make one of its first ones, and
    ``origin`` what was then added. ``y_units`` and ``y_origin`` are the same for the response.

    ``flipped`` says that the other class is the event. ``ignored`` lists the answers that must
    change, and ``close`` those that may move by a fraction of their uncertainty.
    """

    cell: dict
    options: dict
    X: pd.DataFrame
    y: np.ndarray
    by_row: dict
    folds: np.ndarray
    new: pd.DataFrame
    new_offset: float | None = None
    units: dict = field(default_factory=dict)
    origin: dict = field(default_factory=dict)
    y_units: float = 1.0
    y_origin: float = 0.0
    flipped: bool = False
    ignored: tuple = ()
    close: tuple = ()

    @classmethod
    def draw(cls, cell, rng):
        X, y, by_row = grid.draw(cell, rng)
        folds = np.arange(len(y)) * 3 // len(y)
        if cell["dependence"] != "time":
            folds = by_row.get("groups", np.arange(len(y))) % 3
        return cls(cell, grid.options(cell), X, y, by_row, folds, X[4:7])

    @property
    def response(self):
        """Its columns in a frame."""
        return {"y": self.y} if self.y.ndim == 1 else {"y": self.y[:, 0], "status": self.y[:, 1]}

    def rows(self, places):
        by_row = {name: values[places] for name, values in self.by_row.items()}
        X = self.X.iloc[places].reset_index(drop=True)
        return replace(self, X=X, y=self.y[places], by_row=by_row, folds=self.folds[places])

    def columns(self, change):
        return replace(self, X=change(self.X), new=change(self.new))

    def with_rows(self, **by_row):
        """With these arguments of fit; None removes one."""
        merged = self.by_row | by_row
        return replace(self, by_row={k: v for k, v in merged.items() if v is not None})

    def with_options(self, **options):
        return replace(self, options=self.options | options)

    def first_units(self, kind, values):
        """An answer as it would be for the data as they were first written."""
        values, model = np.asarray(values, float), self.cell["model"]
        sign = -1 if self.flipped else 1
        if kind == "response":
            flip = self.flipped and model == "logistic"
            values = (
                np.sort(1 - values if flip else values, axis=-1)
                if values.ndim > 1
                else (1 - values if flip else values)
            )
            return (values - self.y_origin) / self.y_units
        slope = sign / (1.0 if model in grid.LIKELIHOODS else self.y_units)
        if kind == "slopes":
            units = np.array([self.units.get(name, 1.0) for name in STUDIED[: len(values)]])
            return np.sort((values.T * units * slope).T.reshape(len(values), -1), axis=1)
        if kind == "contrast":
            return np.sort(values * slope, axis=-1)
        return values[:, ::sign] if kind == "sets" else values
