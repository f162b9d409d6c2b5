"""A penalised regression of the user's response on the user's features."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcs._inputs import _memory
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import Table
from hdcs._typing import Floats
from hdcs._warnings import warn_of_constants
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import constant_in_a_fold
from hdcs.fitting._tuned_fit import TunedFit, fit_penalised


@dataclass(frozen=True)
class FittedRegression:
    """Everything that one call of ``fit`` learnt. ``fit`` is on the scale of ``sample``."""

    features: Features
    columns: Columns
    sample: Sample
    options: FitOptions
    fit: TunedFit
    warnings: tuple[str, ...]

    def loadings(self, rows: Table) -> Floats:
        """New rows as weights on the standardised coefficients."""
        return self.sample.scaling.apply(self.columns.expand(rows.values))

    def predict(self, rows: Table) -> Floats:
        """The mean response of each row."""
        coef, _ = self.sample.original(self.fit.coef)
        used = np.flatnonzero(coef)
        centred = self.columns.expand(rows.values)[:, used] - self.sample.scaling.mean[used]
        return self.options.family.mean(self.sample.y_mean + centred @ coef[used])

    def coef_path(self) -> Floats:
        """The standardised coefficients, one row for each level."""
        return self.fit.path.solutions.dense(len(self.sample.Xt))

    def attributes(self) -> dict[str, Any]:
        """The estimator's public attributes, on the user's scale."""
        fit, spread, lam = self.fit, self.sample.y_spread, self.options.lam
        coef, intercept = self.sample.original(fit.coef)
        return {
            "coef_": coef,
            "intercept_": float(intercept),
            "lam_": lam if isinstance(lam, float) else fit.lam * spread,
            "lam_path_": fit.path.grid * spread,
            "cv_mean_": fit.path.error * spread**2 if fit.splits else None,
            "cv_se_": fit.path.error_se * spread**2 if fit.splits else None,
            **self.columns.attributes(coef, self.features.labels),
        }


def fit_regression(
    table: Table, y: Floats, features: Features, options: FitOptions, columns: Columns, **how: bool
) -> FittedRegression:
    """Standardise and fit, with one warning for all the constant columns."""
    sample = Sample.of(columns.expand(table.values), y, options.fit_intercept)
    if columns.starts is not None:
        _memory.require(
            14.0 * sample.Xt.size,  # Each of ten folds keeps its own orthonormal copy.
            "Cross-validating the spline design",
            "Lower n_basis or cv, or keep fewer features with hdcs.screen.",
        )
    fit = fit_penalised(sample, options, starts=columns.starts, **how)
    constant = columns.by_feature(1.0 * sample.scaling.live) == 0
    flat = constant_in_a_fold(sample.Xt, fit.splits, sample.centre)
    in_fold = (columns.by_feature(1.0 * ~flat) == 0) & ~constant
    warnings = warn_of_constants(features.labels[constant], features.labels[in_fold])
    return FittedRegression(features, columns, sample, options, fit, warnings)
