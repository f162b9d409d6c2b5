"""What the causal estimators share: columns with roles, formulas, and their results' words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from hdcs._inputs import _options
from hdcs._inputs._encoding import bare_columns
from hdcs._inputs._formula import read_formula
from hdcs._inputs._labels import as_factors
from hdcs._inputs._schema import read_frame
from hdcs._inputs._tables import as_pandas, read_table, read_training
from hdcs._inputs._terms import callers_names, parse_terms
from hdcs._inputs._training import Training, read_rows, with_absorbed
from hdcs._runtime import DesignWarning, Floats, Ints, listing, warn
from hdcs.inference._description import Description
from hdcs.inference._estimates import Estimates
from hdcs.inference.covariance._law import Law

_CAUSES = ("treatment", "endogenous")


@dataclass(frozen=True)
class Roles:
    """The data, with the positions of each role's columns. The other columns are the controls."""

    data: Training
    places: dict[str, Ints]

    @property
    def controls(self) -> Ints:
        taken = np.concatenate(list(self.places.values()))
        return np.setdiff1d(np.arange(len(self.data.features.labels)), taken)

    def names(self, columns: Ints) -> pd.Index:
        return self.data.features.labels[columns]

    def kept(self, keep: Any) -> Ints:
        if isinstance(keep, np.ndarray) and keep.dtype == bool:  # A mask of the columns of X.
            keep = np.flatnonzero(keep)
        return np.zeros(0, np.int64) if keep is None else self.data.features.locate(keep)

    def without_copies(self) -> "Roles":
        """A control that is one of the other columns, in any units, would explain it away. One of
        several instruments can be spared, and counts as that control."""
        X, controls, places = self.data.table.values, self.controls, dict(self.places)
        centred = X - X.mean(axis=0)
        lengths = np.linalg.norm(centred, axis=0) * (np.ptp(X, axis=0) > 0)
        y = self.data.y - self.data.y.mean()
        leaks = (np.abs(y @ centred) > (1 - 1e-10) * np.linalg.norm(y) * lengths) & (lengths > 0)
        if (leaks := controls[leaks[controls]]).size:
            raise ValueError(f"The control {listing(self.names(leaks))} is the response itself.")
        for role, own in self.places.items():
            products, most = np.abs(centred[:, own].T @ centred), np.outer(lengths[own], lengths)
            same = ((products > (1 - 1e-10) * most) & (most > 0))[:, controls]
            if (copied := same.any(axis=1)).any():
                cause = (
                    f"{listing(self.names(own[copied]))}, given as {role}, is among the controls "
                    f"too, as {listing(self.names(controls[same.any(axis=0)]))}."
                )
                if role != "instruments" or copied.all():
                    raise ValueError(f"{cause} Leave it out of them.")
                warn(f"{cause} It counts only as a control.", DesignWarning)
                places[role] = own[~copied]
        return replace(self, places=places)


def _are_names(given: Any, n: int) -> bool:
    listed = isinstance(given, list | tuple | pd.Index) and len(given) != n
    return isinstance(given, str) or (listed and all(isinstance(own, str) for own in given))


def _warn_of_text(column: pd.Series, role: str) -> None:
    """In the alphabet, "placebo" comes after "drug", and "untreated" after "treated"."""
    is_text = column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype)
    if role == "treatment" and is_text and len(labels := sorted(column.dropna().unique())) == 2:
        message = (
            f"The treatment is text, so {labels[1]!r} counts as treated because it sorts after "
            f"{labels[0]!r}. To say which is, compare the column with that label."
        )
        warn(message, DesignWarning)


def _as_numbers(column: pd.Series) -> pd.Series:
    """Two labels become 0 and 1, under a name that says which is 1: the later of them."""
    if column.dtype.kind != "O" or column.nunique() != 2 or column.isna().any():
        return column
    later = column.astype("category").cat.remove_unused_categories().cat.categories[1]
    return (column == later).rename(f"{column.name}[T.{later}]")


def _joined(X: Any, n: int, given: Mapping[str, Any]) -> tuple[Any, dict[str, list[Any]]]:
    """One frame with every role's columns, and their names."""
    indexed = isinstance(X := as_pandas(X), pd.DataFrame)
    if not indexed:
        table = read_table(np.empty((n, 0)) if X is None else X)
        X = pd.DataFrame(table.values, columns=table.columns)
    parts, names = [X], {}
    for role, own in given.items():
        if _are_names(own, len(X)):
            names[role] = [own] if isinstance(own, str) else list(own)
            if lacking := [name for name in names[role] if name not in X]:
                raise ValueError(f"X lacks the column(s) {listing(lacking)}, given as {role}.")
            continue
        frame = as_factors(own, len(X), X.index if indexed else None, role).set_axis(X.index)
        if not all(isinstance(name, str) for name in frame.columns) or frame.columns.has_duplicates:
            stem = role.replace("instruments", "instrument")
            numbered = [f"{stem}{k}" for k in range(frame.shape[1])]
            frame.columns = numbered if len(numbered) > 1 else [stem]
        if len(twice := frame.columns.intersection(X.columns)):
            raise ValueError(
                f"{listing(twice)}, given as {role}, is among the controls too. Leave it out of X, "
                "or give its name in place of its values."
            )
        parts.append(frame)
        names[role] = list(frame.columns)
    whole = pd.concat(parts, axis=1)
    for role, own in names.items():
        for k, name in enumerate(own if whole.columns.is_unique else ()):
            _warn_of_text(whole[name], role)
            whole[name] = column = _as_numbers(whole[name])
            whole, own[k] = whole.rename(columns={name: column.name}), column.name
    return whole, names


class CausalEstimator(BaseEstimator):
    """Its ``_learn`` takes `Roles`."""

    _frame: pd.DataFrame | None
    _roles: Roles

    def _store(self, arguments: dict[str, Any]) -> None:
        self.__dict__.update({name: arguments[name] for name in self._get_param_names()})

    def _learn(self, roles: Roles) -> None:
        raise NotImplementedError

    def _read(
        self, X: Any, y: Any, given: Mapping[str, Any], absorb: Any = None, **by_row: Any
    ) -> Roles:
        if y is None:
            raise ValueError("Fitting requires y to be passed, but the target y is None.")
        whole, names = _joined(X, len(y), given)
        every = pd.Index([name for own in names.values() for name in own])
        if every.has_duplicates:
            raise ValueError(f"{listing(every[every.duplicated()])} is given in two roles.")
        if not isinstance(as_pandas(X), pd.DataFrame) and isinstance(y, pd.Series):
            y = y.to_numpy()
        table, response = read_training(whole, y)
        table = replace(table, indexed=isinstance(X, pd.DataFrame))
        data = read_rows(self, table, response, **by_row)
        data = data if absorb is None else with_absorbed(data, table, absorb)
        places = {role: table.columns.get_indexer(own) for role, own in names.items()}
        return Roles(data, places)

    def _fit_roles(self, roles: Roles, frame: Any) -> Self:
        self._learn(roles := roles.without_copies())
        self._roles, self._frame = roles, frame if isinstance(frame, pd.DataFrame) else None
        return self

    def _fit_formula(
        self, formula: str, data: Any, missing: str, given: Mapping[str, Any], **by_row: Any
    ) -> Self:
        """Each role's terms join the formula, so that all are encoded together."""
        frame, caller = read_frame(data), callers_names()
        parse_terms(formula, frame.columns, caller, ())
        left, texts = formula.partition("~")[0], {}
        for role, own in given.items():
            if not _are_names(own, -1):
                raise ValueError(f"In from_formula, {role} must name columns or terms of the data.")
            each = [own] if isinstance(own, str) else own
            texts[role] = " + ".join(f"`{term}`" if term in frame else term for term in each)
        parts = {
            role: parse_terms(f"{left} ~ {text}", frame.columns, caller, ())
            for role, text in texts.items()
        }
        used = {name for part in parts.values() for name in part.uses(*part.rhs)}
        by_row = {name: own for name, own in by_row.items() if own is not None}
        text = " + ".join([formula, *texts.values()])
        fit = read_formula(text, data, missing, caller, by_row, False, reserved=used)
        if fit.terms.offsets or not fit.encoding.has_intercept:
            raise ValueError(f"{type(self).__name__} always has an intercept, and no offset.")
        terms, controls = (
            fit.encoding.by_term(fit.X.columns),
            parse_terms(formula, frame.columns, caller, used),
        )
        names = {}
        for role, part in parts.items():
            own = [term for term in part.rhs if term.degree]
            # An instrument may be a function of a control, as at a threshold.
            inside = [
                term
                for term in own
                for other in controls.rhs
                if term == other
                or (role in _CAUSES and set(part.uses(term)) <= set(controls.uses(other)))
            ]
            if inside:
                raise ValueError(
                    f"{listing(part.restore(inside[:1]))}, given as {role}, is among the controls "
                    "too, alone or within a term. Leave it out of the formula."
                )
            for name in bare_columns(part, part.rhs):
                _warn_of_text(frame[name], role)
            factors = [frozenset(factor.expr for factor in term.factors) for term in own]
            places = [
                j for term in terms.values() if term.factors in factors for j in term.positions
            ]
            names[role] = list(fit.X.columns[places])
        roles = self._read(fit.X, fit.y, names, **fit.kept_rows({}))
        roles = replace(roles, data=fit.described(roles.data))
        return self._fit_roles(roles, frame)

    def _fitted_roles(self) -> Roles:
        check_is_fitted(self, "_roles")
        return self._roles

    def _generator(self) -> np.random.Generator:
        return _options.generator(self.random_state)


def as_estimates(labels: pd.Index, law: Law, description: Description) -> Estimates:
    """These have neither a penalised counterpart nor a bound on their bias."""
    none: Floats = np.full(len(labels), np.nan)
    return Estimates(labels, law, none, none, replace(description, penalised=False, exact=True))
