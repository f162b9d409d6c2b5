"""Each column's kind and levels, recorded at fit time. New rows conform to them, or fail."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from hdcs._inputs._tables import as_pandas, reject_decimal_commas
from hdcs._runtime import DesignWarning, drop_or_impute, listing, warn

# What people type for a missing number, in lower case.
_MISSING_MARKS = {"", "?", ".", "..", "-", "--", "*"}
_MISSING_MARKS |= {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "missing"}
# Text with at least this many distinct numbers in it is not taken for a list of codes.
_MANY_NUMBERS = 6
# Codes, such as those of chromosomes, are seldom more than this.
_MOST_CODES = 30


def read_frame(data: Any) -> pd.DataFrame:
    """A frame whose columns have text for names. A Series, or a dict of scalars, is one row."""
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        data = data.to_frame().T
    elif isinstance(data, dict):
        data = pd.DataFrame(data if any(map(types.is_list_like, data.values())) else [data])
    elif not isinstance(data, pd.DataFrame):
        raise ValueError(f"A formula needs a data frame; got {type(data).__name__}.")
    return data.set_axis([str(name) for name in data.columns], axis=1)


def pick(frame: pd.DataFrame, names: Sequence[str], what: str) -> pd.DataFrame:
    if lacking := [name for name in names if name not in frame.columns]:
        raise ValueError(f"{what} lacks the column(s) {listing(lacking)}.")
    frame = frame[list(names)]
    if frame.columns.has_duplicates:
        repeated = listing(frame.columns[frame.columns.duplicated()].unique())
        raise ValueError(f"{what} has more than one column named {repeated}. Rename them.")
    return frame


def require_complete(frame: pd.DataFrame, advice: str = "") -> None:
    for name, count in frame.isna().sum().items():
        if count:
            raise ValueError(
                f"The data has {count} NaN (missing) value(s) in column {name!r}. "
                f"{drop_or_impute(advice)}."
            )


def _plain(column: pd.Series) -> pd.Series:
    """A column without missing values, in a NumPy type or as a category."""
    if isinstance(column.dtype, pd.ArrowDtype):
        converted = column.array.__arrow_array__().to_pandas(date_as_object=False)
        column = converted.set_axis(column.index)
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype(object)
    if hasattr(column.dtype, "numpy_dtype"):
        column = column.astype(column.dtype.numpy_dtype)
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if types.is_integer_dtype(column.dtype):  # A product of small integers would overflow.
        return column.astype(np.int64 if np.can_cast(column.dtype, np.int64) else float)
    # Whole numbers held as objects are a way to mark a category; fractions are not.
    kinds = ("floating", "mixed-integer-float", "decimal")
    fractions = column.dtype == object and types.infer_dtype(column) in kinds
    return column.astype(float) if fractions else column


def _as_number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if np.isfinite(number) else None


def reject_misread_numbers(column: pd.Series, name: str, as_category: str = "") -> None:
    """Refuse text that is really numbers, which would become one dummy for each value."""
    if column.dtype != object:
        return
    reject_decimal_commas(column, f"Column {name!r}")
    counts = column.value_counts(sort=False)
    numbers = pd.Series([_as_number(value) for value in counts.index], dtype=float)
    others, found = counts.index[numbers.isna()], numbers.dropna()
    as_category = as_category or f"write C({name})"
    if (kind := types.infer_dtype(column)) == "integer" and found.size > _MOST_CODES:
        message = (
            f"Column {name!r} holds whole numbers as objects, so it is read as a category with "
            f"{found.size} levels. Convert it with pd.to_numeric, or {as_category} to confirm that."
        )
        warn(message, DesignWarning)
    if kind in ("integer", "boolean") or found.size < 2:
        return
    marked = len(others) > 0 and all(str(x).strip().lower() in _MISSING_MARKS for x in others)
    mostly = counts.to_numpy()[numbers.notna()].sum() >= 0.8 * len(column)
    # Codes such as chromosomes are whole, and few. Measurements are fractions, or many.
    measured = (found % 1 != 0).any() or (len(others) > 0 and found.size > _MOST_CODES)
    if not (marked or (mostly and measured and found.size >= _MANY_NUMBERS)):
        return
    cause = "its numbers are in quotes"
    if len(others):
        cause = f"row {listing(column.index[column == others[0]][:1])} holds {others[0]!r}"
    message = (
        f"Column {name!r} looks numeric, but is text: {cause}. Convert it with "
        f"pd.to_numeric(..., errors='coerce'), or {as_category} if it is a category."
    )
    if found.size >= _MANY_NUMBERS:
        raise ValueError(message)
    warn(message, DesignWarning)


def warn_of_spellings(column: pd.Series, name: str) -> None:
    """Name the levels that differ only in case or in spaces. Genotypes such as Aa and aa may."""
    if column.dtype.kind != "O":
        return
    spellings: dict[str, list[str]] = {}
    for level in column.dropna().unique():
        if isinstance(level, str) and not re.fullmatch(r"(?i)([a-z])/?\1", level):
            spellings.setdefault(" ".join(level.split()).casefold(), []).append(level)
    if alike := [" and ".join(map(repr, own)) for own in spellings.values() if len(own) > 1]:
        message = (
            f"Column {name!r} has levels that differ only in case or spaces, and they count as "
            f"different ones: {'; '.join(alike[:3])}. If they are the same, spell them alike."
        )
        warn(message, DesignWarning)


def read_column(column: pd.Series, name: str, as_category: str = "") -> pd.Series:
    """A column without missing values that is to be a feature: numbers, or levels. ``as_category``
    says how the user marks a category, if not as in a formula."""
    column = _plain(column)
    reject_misread_numbers(column, name, as_category)
    dated = types.infer_dtype(column).startswith(("date", "time", "period"))
    if dated or not (column.dtype.kind in "biuf" or column.dtype in (object, "category")):
        raise ValueError(
            f"Column {name!r} is of type {'date' if column.dtype == object else column.dtype}. "
            "Turn it into a number, such as days since a start, or "
            f"{as_category or f'write C({name})'} for one level for each value."
        )
    return column


def matching_level(value: Any, levels: pd.Index) -> Any:
    """The level that ``value`` spells, as 2 does "02" after a trip through a file; else itself."""
    if isinstance(value, bool | np.bool_):
        same = [level for level in levels if str(level).lower() == str(value).lower()]
    elif isinstance(value, Number):
        same = [level for level in levels if _as_number(level) == value]
    else:
        same = [level for level in levels if str(level) == str(value)] or [
            level for level in levels if isinstance(level, Number) and level == _as_number(value)
        ]
    return same[0] if len(same) == 1 else value


@dataclass(frozen=True)
class ColumnKind:
    """The type of a training column, with its levels if it is text or a category."""

    name: str
    dtype: Any
    levels: pd.Index | None

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "ColumnKind":
        levels = pd.Index(column.unique(), dtype=object) if column.dtype == object else None
        return cls(name, column.dtype, getattr(column.dtype, "categories", levels))

    def _as_levels(self, column: pd.Series, levels: pd.Index) -> pd.Series:
        codes, distinct = pd.factorize(column.astype(object))
        known = set(levels)
        matched = [v if v in known else matching_level(v, levels) for v in distinct]
        values = pd.Series(matched, dtype=object).iloc[codes].set_axis(column.index)
        if self.dtype == object:
            return values
        # An unseen value is kept, so that the term that cannot encode it can name it.
        unseen = [value for value in dict.fromkeys(matched) if value not in known]
        categories = levels.append(pd.Index(unseen, dtype=object)) if unseen else levels
        places = categories.astype(object).get_indexer(pd.Index(matched, dtype=object))[codes]
        return pd.Series(
            pd.Categorical.from_codes(places, categories, self.dtype.ordered), column.index
        )

    def _as_numbers(self, column: pd.Series) -> pd.Series:
        if not types.is_numeric_dtype(column.dtype):
            reject_decimal_commas(column, f"Column {self.name!r}")
            words = {"true": 1, "false": 0} if self.dtype == bool else {}
            numbers = [_as_number(words.get(str(cell).lower(), cell)) for cell in column]
            if None in numbers:
                at = numbers.index(None)
                raise ValueError(
                    f"Column {self.name!r} was numeric at fit time, but row "
                    f"{listing(column.index[[at]])} of the new data holds {column.iloc[at]!r}."
                )
            column = pd.Series(numbers, column.index, dtype=float)
        with np.errstate(invalid="ignore", over="ignore"):
            cast = column.astype(self.dtype if np.isfinite(column).all() else float)
        return cast if self.dtype.kind in "bi" and (cast == column).all() else column.astype(float)

    def conform(self, column: pd.Series) -> pd.Series:
        column = _plain(column)
        if self.levels is not None:
            return self._as_levels(column, self.levels)
        if types.is_numeric_dtype(self.dtype):
            return self._as_numbers(column)
        try:
            if types.is_numeric_dtype(column.dtype):
                raise TypeError("it holds numbers")
            return column.astype(self.dtype)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {self.name!r} was of type {self.dtype} at fit time, and cannot be read "
                f"so in the new data: {error}"
            ) from None


def learn_schema(frame: pd.DataFrame) -> tuple[dict[str, pd.Series], dict[str, ColumnKind]]:
    """The training columns in plain types, and their kinds."""
    columns = {name: _plain(column) for name, column in frame.items()}
    return columns, {name: ColumnKind.of(name, column) for name, column in columns.items()}
