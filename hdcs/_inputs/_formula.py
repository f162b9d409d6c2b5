"""Build a design from a formula, and rebuild it for new rows."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options, _schema
from hdcs._inputs._alleles import alleles_of, match_alleles
from hdcs._inputs._encoding import Encoding, bare_columns, follow_up_of, labels_of, learn_encoding
from hdcs._inputs._labels import as_factors, require_same_rows
from hdcs._inputs._row_structure import read_by_row
from hdcs._inputs._tables import as_pandas
from hdcs._inputs._terms import Terms, parse_terms
from hdcs._inputs._training import Training
from hdcs._runtime import DesignWarning, Ints, listing, warn

_DROP_ADVICE = ", or pass missing='drop'"
# The arguments that may have several columns.
_FACTORS = ("groups", "absorb", "strata")


@dataclass(frozen=True)
class FormulaFit:
    """A formula with the design, the response and the encodings that it got from one frame.

    ``kept`` holds the positions of the design's rows among the frame's ``total``. ``by_row`` holds
    the weights and groups of all those rows, and ``named`` the columns that any came from.
    ``cloned`` marks the formula of a clone, which is there to be applied to other frames.
    """

    terms: Terms
    missing: str
    kinds: dict[str, _schema.ColumnKind]
    encoding: Encoding
    X: pd.DataFrame
    y: Any  # A Series, or the frame of Surv().
    kept: Ints
    total: int
    by_row: Mapping[str, Any] = field(default_factory=dict)
    named: Mapping[str, list[str]] = field(default_factory=dict)
    cloned: bool = False
    of_classes: bool = False
    alleles: str | None = None

    def design(self, data: Any) -> pd.DataFrame:
        """New rows, encoded as the training rows were. The columns include any offsets."""
        needed = self.terms.uses(*self.terms.rhs)
        if isinstance(data, pd.Series) and needed == [data.name] and data.name not in data.index:
            data = data.to_frame()
        frame = _schema.pick(_schema.read_frame(data), needed, "The new data")
        frame = match_alleles(frame, self.alleles, needed)
        _schema.require_complete(frame)
        if frame.empty:
            return self.X[:0]
        columns = {name: self.kinds[name].conform(column) for name, column in frame.items()}
        design = self.encoding.apply(self.terms.aliased(columns)).set_axis(frame.index)
        if self.encoding.unrepeatable and not np.array_equal(design, self.X):
            raise ValueError(
                f"{listing(self.encoding.unrepeatable)} in the formula depends on all the rows, "
                "so new rows would be encoded differently. Use center(), scale() or fixed "
                "numbers, or compute the column beforehand."
            )
        return design

    def kept_rows(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The weights, groups and their like, for the rows of the design."""
        by_row = {**self.by_row, **overrides}
        for name, values in by_row.items():
            if isinstance(values, str):
                raise ValueError(f"To take {name} from a column, pass its name to from_formula.")
            if name in _FACTORS and self.total > self.kept.size:
                short = np.ndim(values) == 1 and len(values) == self.kept.size
                values = values if short else as_factors(values, self.total, None, name)
                by_row[name] = values if short else values.iloc[self.kept].set_axis(self.X.index)
            elif np.ndim(values) and len(values) == self.total > self.kept.size:
                values = as_pandas(values)
                by_row[name] = getattr(values, "iloc", np.asarray(values))[self.kept]
        return by_row

    def training(self, owner: Any, overrides: Mapping[str, Any]) -> Training:
        by_row = self.kept_rows(overrides)
        if self.terms.offsets:
            own = self.X[self.terms.offsets].sum(axis=1, skipna=False)
            more = by_row.get("offset", 0)
            by_row["offset"] = own + read_by_row(more, own.size, own.index, "offset")
        X = self.X.drop(columns=self.terms.offsets)
        return self.described(owner._family.read(owner, X, self.y, **by_row))

    def described(self, data: Training) -> Training:
        """The data that were read from the design, with its terms and the rows that it left out."""
        return replace(
            data,
            features=replace(data.features, terms=self.encoding.by_term(data.features.labels)),
            kept=self.kept[data.kept],
            total=self.total,
            incomplete=self.total - self.kept.size,
        )

    def refit(
        self, X: Any, y: Any, overrides: Mapping[str, Any], read_y: Callable[..., Any]
    ) -> "FormulaFit | None":
        """The formula on the data given to ``fit``; None if that is a design in its own right.
        ``read_y`` is the family's `formula_response`."""
        response = self.terms.uses(*self.terms.lhs)
        is_frame = isinstance(as_pandas(X), pd.DataFrame)
        frame = _schema.read_frame(X) if is_frame else pd.DataFrame()
        has_response = set(response) <= set(frame.columns)
        if not (
            set(self.terms.uses(*self.terms.rhs)) <= set(frame.columns)
            and (has_response or self.cloned)
        ):
            if self.cloned:
                message = f"X lacks the columns of {self.terms.text!r}, so it is fitted as it is."
                warn(message, DesignWarning)
            return None
        given = None if y is None else read_y(y, frame, self.of_classes)
        if given is not None and not has_response:
            if self.terms.is_survival:
                raise ValueError(f"X must hold the columns of Surv() in {self.terms.text!r} too.")
            frame = frame.assign(**{response[0]: given})
        terms = self.terms
        if unnamed := self.by_row.keys() - self.named.keys() - overrides.keys():
            raise ValueError(
                f"{listing(sorted(unnamed))} was a vector for the first frame's rows. Pass it to "
                "fit as well, or give from_formula a column's name."
            )
        by_row = {**self.named, **overrides}
        reserved = {name for names in self.named.values() for name in names}
        among = [name for name in terms.columns if name not in reserved or name in self.kinds]
        again = read_formula(
            terms.text, frame, self.missing, terms.context, by_row, self.of_classes, among
        )
        same = np.array_equal if self.of_classes else partial(np.allclose, rtol=1e-9, atol=0)
        if given is not None and not same(
            read_y(again.y, again.X, False) if terms.is_survival else again.y, given[again.kept]
        ):
            raise ValueError(
                f"y is not the left side of {self.terms.text!r}, which the model predicts. Pass "
                "that as y, or call from_formula with another formula."
            )
        return replace(again, cloned=self.cloned)


def _check_columns(terms: Terms, columns: dict[str, pd.Series], rows: int) -> None:
    """Refuse what would be encoded wrongly, or fail obscurely."""
    for name in bare_columns(terms, terms.lhs) + bare_columns(terms, terms.rhs):
        _schema.read_column(columns[name], name)
    for name, column in columns.items():
        _schema.warn_of_spellings(column, name)
    for name, value in terms.borrowed.items():
        if np.ndim(value) and len(value) == rows:
            raise ValueError(
                f"{name!r} in the formula is a variable with an entry for each row, so new rows "
                "could not have their own. Make it a column of the data."
            )


def _response(terms: Terms, frame: pd.DataFrame) -> pd.Series:
    encoding, design = learn_encoding(terms, terms.lhs, frame)
    if encoding.levels or design.shape[1] != 1:
        found = f"{design.shape[1]} columns"
        for levels in encoding.levels.values():
            found = f"a category with the levels {listing(levels)}"
        raise ValueError(
            f"The response of {terms.text!r} must be one numeric column; it is {found}."
        )
    return design.iloc[:, 0]


def _encode(
    terms: Terms, missing: str, frame: pd.DataFrame, kept: Ints, of_classes: bool
) -> FormulaFit:
    if kept.size == 0:
        raise ValueError(f"No row has all the columns of {terms.text!r}.")
    columns, kinds = _schema.learn_schema(frame.iloc[kept])
    _check_columns(terms, columns, len(frame))
    aliased, index = terms.aliased(columns), frame.index[kept]
    try:
        read: Any = follow_up_of if terms.is_survival else labels_of if of_classes else _response
        y = read(terms, aliased)
        encoding, X = learn_encoding(terms, terms.rhs, aliased)
    except ValueError:
        for name, column in columns.items():  # Numbers read as text are the likeliest cause.
            _schema.reject_misread_numbers(column, name)
        raise
    return FormulaFit(
        terms, missing, kinds, encoding, X.set_axis(index), y.set_axis(index), kept, len(frame)
    )


def _require_order_kept(
    fit: FormulaFit, frame: pd.DataFrame, by_row: Mapping[str, Any], of_classes: bool
) -> None:
    """A term such as ``lag(x)`` reads the neighbouring row. That must not be another unit's, or lie
    beyond a row that was left out. Such a term is found by encoding the rows in another order."""
    ids = [as_factors(by_row[key], len(frame), None, key) for key in _FACTORS if key in by_row]
    terms, has_gaps = fit.terms, np.ptp(fit.kept) >= fit.kept.size
    if not (ids or has_gaps):
        return
    if not fit.encoding.unrepeatable:
        plain = terms.is_survival or bare_columns(terms, terms.lhs)
        response = (
            terms.aliased(_schema.learn_schema(frame.iloc[fit.kept])[0]) if not plain else None
        )
        if response is None or not learn_encoding(terms, terms.lhs, response)[0].unrepeatable:
            return

    def moved(units: Ints) -> list[str]:
        """The columns that change when whole units are put in a random order."""
        ranks = np.random.default_rng(0).permutation(units.max() + 1)[units]
        if (np.diff(ranks) >= 0).all():
            ranks = -ranks
        order = np.argsort(ranks, kind="stable")
        again = _encode(terms, fit.missing, frame, fit.kept[order], of_classes)
        old, new = (
            pd.concat([own.y, own.X], axis=1).select_dtypes("number") for own in (fit, again)
        )
        same = np.isclose(old.iloc[order], new, 1e-6, 1e-9, equal_nan=True).all(axis=0)
        return list(old.columns[~same])

    if has_gaps and (changed := moved(np.arange(fit.kept.size))):
        raise ValueError(
            f"{listing(changed)} depends on the order of the rows, and would reach across those "
            "that are left out for missing values. Compute the column beforehand."
        )
    factors = [pd.factorize(own.iloc[fit.kept])[0] for table in ids for _, own in table.items()]
    if factors and all(changes := [moved(units) for units in factors]):
        raise ValueError(
            f"{listing(changes[0])} depends on the order of the rows, and would reach from one "
            "unit into the next. Write it within units, as in {x.groupby(firm).shift()}, or "
            "compute the column beforehand."
        )


def column_names(values: Any, frame: pd.DataFrame) -> list[str] | None:
    """The columns that an argument names: ``"a"``, ``"a + b"`` or ``["a", "b"]``. None if it holds
    the values themselves."""
    if isinstance(values, str):
        return [values] if values in frame else [name.strip() for name in values.split("+")]
    if isinstance(values, list | tuple) and values and all(isinstance(v, str) for v in values):
        are_labels = len(values) == len(frame) and not set(values) <= set(frame.columns)
        return None if are_labels else list(values)
    return None


def named_columns(frame: pd.DataFrame, names: list[str], what: str) -> Any:
    chosen = _schema.pick(frame, list(dict.fromkeys(names)), what)
    return chosen.iloc[:, 0] if chosen.shape[1] == 1 else chosen


def read_formula(
    text: str,
    data: Any,
    missing: str,
    caller: Mapping[str, Any],
    by_row: Mapping[str, Any],
    of_classes: bool,
    among: Collection[str] | None = None,
    reserved: Collection[str] = (),
) -> FormulaFit:
    """``caller`` holds the user's own names, and ``by_row`` any weights and groups, as vectors or
    as names of columns. The response may be labels if it is ``of_classes``. ``.`` stands for the
    other columns, or for those ``among``, but not for the ``reserved`` ones."""
    drop = _options.choice("missing", missing, ("raise", "drop")) == "drop"
    frame = _schema.read_frame(data)
    named = {key: names for key, given in by_row.items() if (names := column_names(given, frame))}
    by_row = {**by_row, **{key: named_columns(frame, named[key], "The data") for key in named}}
    reserved = {*reserved, *(name for names in named.values() for name in names)}
    terms = parse_terms(text, frame.columns if among is None else among, caller, reserved)
    frame = _schema.pick(frame, terms.uses(*terms.lhs, *terms.rhs), "The data")
    if not drop:
        _schema.require_complete(frame, _DROP_ADVICE)
    complete = frame.notna().all(axis=1).to_numpy()
    for key, values in by_row.items():
        require_same_rows(values, frame.index, key)
        if drop and key in _FACTORS:
            factors = as_factors(values, len(frame), frame.index, key)
            complete = complete & factors.notna().all(axis=1).to_numpy()
        elif drop and np.shape(values) == complete.shape:
            complete = complete & np.asarray(pd.notna(as_pandas(values)))
    fit = _encode(terms, missing, frame, np.flatnonzero(complete), of_classes)
    _require_order_kept(fit, frame, by_row, of_classes)
    defined = (fit.X.notna().all(axis=1) & pd.DataFrame(fit.y).notna().all(axis=1)).to_numpy()
    if drop and not defined.all():  # A transform made NaN of some values.
        if fit.encoding.unrepeatable:
            fit = replace(fit, X=fit.X[defined], y=fit.y[defined], kept=fit.kept[defined])
        else:
            fit = _encode(terms, missing, frame, fit.kept[defined], of_classes)
    return replace(fit, by_row=by_row, named=named, of_classes=of_classes, alleles=alleles_of(data))
