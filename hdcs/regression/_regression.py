"""What every regression estimator shares: fitting, prediction, formulas and the path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin, clone

from hdcs._inputs import _memory
from hdcs._inputs._estimator import Estimator
from hdcs._inputs._features import Features
from hdcs._inputs._formula import Formula, read_formula
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import Table, read_training
from hdcs._typing import Floats, Ints
from hdcs._warnings import warn_of_constants
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import constant_in_a_fold
from hdcs.fitting._tuned_fit import TunedFit, fit_penalised
from hdcs.report import _plots


class Columns:
    """How features become the columns that are fitted. Here, each is its own column."""

    starts: Ints | None = None

    def expand(self, values: Floats) -> Floats:
        return values

    def by_feature(self, sizes: Floats) -> Floats:
        """One number for each feature, from one for each column (along the last axis)."""
        return sizes

    def check_range(self, table: Table, labels: pd.Index) -> tuple[str, ...]:
        """Warn of new values that the columns are not defined for."""
        return ()


@dataclass(frozen=True)
class FittedRegression:
    """Everything that one call of ``fit`` learnt."""

    features: Features
    columns: Columns
    sample: Sample
    options: FitOptions
    fit: TunedFit
    warnings: tuple[str, ...]


class _OnClassOrInstance:
    """Binds a method to an unfitted copy of the instance, or to a default one of the class."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: type) -> Callable[..., Any]:
        def bound(formula: str, data: Any, **options: Any) -> Any:
            model = owner() if instance is None else clone(instance)
            return self._method(model, formula, data, **options)

        bound.__doc__, bound.__name__ = self.__doc__, self._method.__name__
        return bound


class PathEstimator(RegressorMixin, Estimator):
    """A penalised regression, tuned along a path."""

    _state: FittedRegression
    _formula: tuple[Formula, pd.DataFrame, pd.DataFrame] | None = None

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Fit to ``X`` (rows by features) and ``y``; a model from a formula needs neither."""
        formula = self._formula if X is None and y is None else None
        if formula is not None:
            _, X, y = formula
        table, response = read_training(X, y)
        features = Features.of(table, self)
        self._fit(table, response, features, FitOptions.read(self.get_params(deep=False), features))
        self._formula = formula
        self._remember(features)
        return self

    def _fit(self, table: Table, y: Floats, features: Features, options: FitOptions) -> None:
        self._adopt(fit_columns(table, y, features, options, Columns()))

    def _adopt(self, state: FittedRegression) -> None:
        self._state = state
        coef, intercept = state.sample.original(state.fit.coef)
        self.coef_, self.intercept_ = coef, float(intercept)
        path, spread = state.fit.path, state.sample.y_spread
        self.lam_ = (
            state.options.lam if isinstance(state.options.lam, float) else state.fit.lam * spread
        )
        self.lam_path_ = path.grid * spread
        self.cv_mean_ = path.error * spread**2 if state.fit.splits else None
        self.cv_se_ = path.error_se * spread**2 if state.fit.splits else None

    @_OnClassOrInstance
    def from_formula(self, formula: str, data: Any, **options: Any) -> Self:
        """Fit ``formula`` (as in ``"y ~ a + C(b)"`` or ``"y ~ ."``) to a data frame.

        Returns a fitted model with the constructor's ``options``. Its methods take new rows as
        data frames like ``data``, and encode them as the training rows were encoded.
        """
        parsed, X, y = read_formula(formula, data)
        self.set_params(**options)
        self.set_params(fit_intercept=parsed.intercept and self.get_params()["fit_intercept"])
        self._formula = (parsed, X, y)
        return self.fit()

    def _new_rows(self, X: Any, *, lone_row: bool = True) -> tuple[Table, tuple[str, ...]]:
        """The rows with their features in training order, and any warning about them."""
        features = self._fitted_features()
        if self._formula is not None:
            X = self._formula[0].design(X)
        table = features.read_rows(X, lone_row=lone_row)
        return table, self._state.columns.check_range(table, features.labels)

    def _loadings(self, table: Table) -> Floats:
        return self._state.sample.scaling.apply(self._state.columns.expand(table.values))

    def predict(self, X: Any) -> Floats:
        """The penalised fit's prediction for each row of ``X``."""
        table, _ = self._new_rows(X, lone_row=False)
        used = np.flatnonzero(self.coef_)
        centred = self._state.columns.expand(table.values)[:, used]
        centred -= self._state.sample.scaling.mean[used]
        return self._state.sample.y_mean + centred @ self.coef_[used]

    def _path_on_user_scale(self) -> tuple[Floats, Floats]:
        self._fitted_features()
        return self._state.sample.original(self._state.fit.path.solutions.dense(self.coef_.size))

    @property
    def coef_path_(self) -> Floats:
        """The coefficients, one row for each level of ``lam_path_``."""
        return self._path_on_user_scale()[0]

    @property
    def intercept_path_(self) -> Floats:
        """The intercept at each level of ``lam_path_``."""
        return self._path_on_user_scale()[1]

    def plot_cv(self, ax: Any = None) -> Any:
        """Plot the cross-validated error against ``lam``; returns the matplotlib axes."""
        self._fitted_features()
        if self.cv_mean_ is None or self.cv_se_ is None:
            raise ValueError("This fit used no cross-validation. Fit with lam='cv' or lam='1se'.")
        return _plots.cv_curve(self.lam_path_, self.cv_mean_, self.cv_se_, self.lam_, ax)

    def plot_path(self, ax: Any = None) -> Any:
        """Plot each feature's effect against ``lam``; returns the matplotlib axes."""
        labels, state = self._fitted_features().labels, self._state
        coefs = state.fit.path.solutions.dense(self.coef_.size) * state.sample.y_spread
        sizes = pd.DataFrame(state.columns.by_feature(coefs), columns=labels)
        plain = state.columns.starts is None
        ylabel = "coefficient per s.d. of the feature" if plain else "s.d. of the component"
        return _plots.path(self.lam_path_, sizes, state.fit.index, ylabel, ax)


def fit_columns(
    table: Table, y: Floats, features: Features, options: FitOptions, columns: Columns, **how: bool
) -> FittedRegression:
    """Standardise and fit, with one warning for all the constant columns."""
    sample = Sample.of(columns.expand(table.values), y, options.fit_intercept)
    if columns.starts is not None:
        _memory.require(
            14.0 * sample.Xt.size,
            "Cross-validating the spline design",
            "Lower n_basis or cv, or keep fewer features with hdcs.screen.",
        )
    fit = fit_penalised(sample, options, starts=columns.starts, **how)
    constant = columns.by_feature(1.0 * sample.scaling.live) == 0
    flat = constant_in_a_fold(sample.Xt, fit.splits, sample.centre)
    in_fold = (columns.by_feature(1.0 * ~flat) == 0) & ~constant
    warnings = warn_of_constants(features.labels[constant], features.labels[in_fold])
    return FittedRegression(features, columns, sample, options, fit, warnings)
