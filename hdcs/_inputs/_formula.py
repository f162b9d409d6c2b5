"""Build a design from a formula, and rebuild it for new rows."""

import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hdcs._inputs._tables import as_pandas, reject_decimal_commas
from hdcs._warnings import listing


def _frame(data: Any) -> pd.DataFrame:
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if not isinstance(data, pd.DataFrame | dict):
        raise ValueError(f"A formula needs a data frame; got {type(data).__name__}.")
    return pd.DataFrame(data)


def _require_complete(frame: pd.DataFrame, spec: Any) -> None:
    used = frame[[name for name in frame.columns if name in spec.required_variables]]
    for name, column in used.items():
        if count := column.isna().sum():
            raise ValueError(
                f"The data has {count} NaN (missing) value(s) in column {name!r}. "
                "Drop or impute them first."
            )
        reject_decimal_commas(column, f"Column {name!r}")


def _without_intercept(matrix: Any, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore").set_axis(index)


@dataclass(frozen=True)
class Formula:
    """A formula with the encodings that it learnt from the training data."""

    text: str
    spec: Any
    intercept: bool

    def design(self, data: Any) -> pd.DataFrame:
        from formulaic.errors import DataMismatchWarning

        frame = _frame(data)
        if missing := sorted(map(str, self.spec.required_variables - set(frame.columns))):
            raise ValueError(f"The new data lacks the column(s) {listing(missing)}.")
        _require_complete(frame, self.spec)
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = self.spec.get_model_matrix(frame.reset_index(drop=True))
            except Exception as error:
                raise ValueError(f"The new data does not fit {self.text!r}: {error}") from error
        return _without_intercept(matrix, frame.index)


def read_formula(text: str, data: Any) -> tuple[Formula, pd.DataFrame, pd.DataFrame]:
    """The formula, its design without the intercept column, and its response."""
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    frame = _frame(data)
    try:
        matrices = model_matrix(text, frame.reset_index(drop=True), na_action="ignore", context={})
    except FormulaicError as error:
        raise ValueError(f"Cannot apply the formula {text!r}: {error}") from error
    if not hasattr(matrices, "lhs"):
        raise ValueError(f"The formula {text!r} needs a response, as in 'y ~ a + b'.")
    for side in (matrices.lhs, matrices.rhs):
        _require_complete(frame, side.model_spec)
    formula = Formula(text, matrices.rhs.model_spec, "Intercept" in matrices.rhs.columns)
    X, y = (_without_intercept(side, frame.index) for side in (matrices.rhs, matrices.lhs))
    return formula, X, y
