"""How a family judges predictions of held-out rows."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Bools, Floats, Ints
from hdcs.fitting._model import FittedRegression


class Measure(NamedTuple):
    """The estimate's error is about the sum of the rows' ``influence``. ``ends`` gives an interval
    from the estimate and a half length, on a scale that suits it. It ``compares`` if a difference
    between two models means something."""

    estimate: float
    influence: Floats
    ends: Callable[[float, float], tuple[float, float]]
    compares: bool = True


class Outcomes(NamedTuple):
    """What calibration compares: the ``observed`` should average the ``predicted``."""

    predicted: Floats
    observed: Floats
    weights: Floats


class Scoring(Protocol):
    """That of one data set. The folds keep the clusters of ``rows`` whole, and share out any
    ``marks`` evenly. ``notes`` explain the measures."""

    rows: RowStructure
    marks: Bools | None
    notes: tuple[str, ...]

    def predict(self, model: FittedRegression, train: Ints) -> Floats:
        """For all the rows, along the last axis, from a fit to those of ``train``."""

    def measures(self, predictions: Floats, folds: Ints) -> dict[str, Measure]:
        """Rows are compared only within a fold, since each fold's model has a level of its own."""

    def outcomes(self, predictions: Floats) -> dict[str, Outcomes]:
        """Under a name for each curve of the calibration plot."""
