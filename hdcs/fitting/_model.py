"""A penalised regression of the user's response on the user's features."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._copies import find_copies, warn_of_copies
from hdcs._inputs._features import Features
from hdcs._inputs._fixed_effects import FixedEffects
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import Table, densely, is_compact
from hdcs._inputs._training import Training
from hdcs._runtime import (
    Bools,
    DesignWarning,
    Floats,
    Ints,
    _memory,
    chunks,
    code,
    listing,
    warn,
    warn_of_constants,
)
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import constant_in_a_fold
from hdcs.fitting._tuned_fit import TunedFit, fit_penalised
from hdcs.solvers._paths import largest_strength
from hdcs.solvers.storage._blocks import Blocks
from hdcs.solvers.storage._kinds import store
from hdcs.solvers.storage._stored import Stored, by_strips, sum_of_strips


@dataclass(frozen=True)
class FittedRegression:
    """Everything that one call of ``fit`` learnt. ``fit`` is on the scale of ``sample``."""

    features: Features
    row_labels: pd.Index
    row_facts: dict[str, Any]
    columns: Columns
    sample: Sample
    options: FitOptions
    fit: TunedFit
    warnings: tuple[str, ...]
    fixed_effects: FixedEffects | None

    @cached_property
    def feature_sample(self) -> Sample:
        """``sample`` with one column for each feature, before any expansion."""
        return self.columns.unexpanded(self.sample)

    @cached_property
    def kept_columns(self) -> Bools:
        """The columns of the features that are not penalised."""
        kept = self.columns.columns_of(np.flatnonzero(self.fit.problem.factor == 0))
        return np.isin(np.arange(len(self.sample.Xt)), kept)

    @cached_property
    def extent(self) -> tuple[float, Ints, Floats, Floats]:
        """The farthest row's squared distance from the centre; the columns in the fit, and their
        ranges."""
        Xt, used = self.sample.Xt, np.flatnonzero(self.fit.coef)
        squares = sum_of_strips(Xt, lambda part: np.einsum("ji,ji->i", part, part))
        ranges = by_strips(
            Xt, lambda part: np.column_stack([part.min(axis=1), part.max(axis=1)]), used
        )
        return float(np.max(squares)), used, ranges[:, 0], ranges[:, 1]

    def loadings(self, rows: Table) -> Floats:
        """New rows as weights on the standardised coefficients."""
        return self.sample.scaling.apply(self.columns.expand(densely(rows.values)))

    def linear_predictor(self, rows: Table) -> Floats:
        """Each row's linear predictor, without any offset."""
        coef, _ = self.sample.original(self.fit.coef)
        used = np.flatnonzero(coef)
        values, mean = self.columns.expand(rows.values), self.sample.scaling.mean[used]
        level = self.sample.y_mean + self.fit.intercepts[self.fit.index]
        if isinstance(values, Blocks) and values.on_cluster:
            Xt = store(values[:, used], True).scaled(mean, np.ones(used.size))
            return np.asarray(level + Xt.combine(np.arange(used.size), coef[None, used])[0])
        parts = chunks(len(rows.rows), 1 + 2**22 // max(used.size, 1)) or [slice(0)]
        sums = [(densely(values[part][:, used]) - mean) @ coef[used] for part in parts]
        return level + np.concatenate(sums)

    def coef_path(self) -> Floats:
        """The standardised coefficients, one row for each strength."""
        return self.fit.path.solutions.dense(len(self.sample.Xt))

    def attributes(self) -> dict[str, Any]:
        """The estimator's public attributes, on the user's scale."""
        fit, spread, lam = self.fit, self.sample.y_spread, self.options.lam
        (coef, intercept), effects = self.sample.original(fit.coef), self.fixed_effects
        return {
            "coef_": coef,
            "intercept_": float(intercept + fit.intercepts[fit.index]),
            "lam_": lam if isinstance(lam, float) else fit.lam * spread,
            "lam_path_": fit.path.grid * spread,
            "cv_mean_": fit.path.error * spread**2 if fit.splits else None,
            "cv_se_": fit.path.error_se * spread**2 if fit.splits else None,
            **self.columns.attributes(coef, self.features.labels),
            **({} if effects is None else {"fixed_effects_": effects.given(coef)}),
        }

    def refuse_fixed_effects(self, what: str) -> None:
        """A new row's response depends on its level's effect, whose error no method allows for."""
        if self.fixed_effects is not None:
            raise ValueError(
                f"{what} are not available after absorb, which takes each level's own mean out of "
                f"the data. For rows of new levels, fit with {code('groups=')} and without absorb. "
                "For known levels, put the factor among the features and in keep."
            )


def _warn_if_empty(fit: TunedFit, options: FitOptions, spread: float) -> tuple[str, ...]:
    """Warn if the strengths that the user gave are all too high to let a feature in."""
    given = isinstance(options.lam, float) or (
        options.lam_grid is not None and options.lam != "scaled"
    )
    if not (
        given and options.l1_ratio >= 1e-3 and fit.problem.factor.any() and fit.problem.Xt.any()
    ):
        return ()
    top, lowest = largest_strength(fit.problem) * spread, fit.path.grid[-1] * spread
    if lowest < top:
        return ()
    name = f"lam={lowest:.4g}" if isinstance(options.lam, float) else "Every strength of lam_grid"
    message = (
        f"{name} is so high that no penalised feature is selected. The first enters below "
        f"lam={top:.4g}."
    )
    return (warn(message, DesignWarning),)


def fit_regression(
    data: Training, options: FitOptions, columns: Columns, **how: bool
) -> FittedRegression:
    """Standardise and fit, with one warning for all the constant columns."""
    features = data.features
    sample, hidden = options.loss.sample(
        columns.expand(data.table.values), data.y, options.fit_intercept, data.rows
    )
    if isinstance(sample.Xt, Stored):
        sample.Xt.threads = options.threads
    if columns.starts is not None:
        _memory.require(
            14.0 * sample.Xt.size,  # Each of ten folds keeps its own orthonormal copy.
            "Cross-validating the spline design",
            f"Lower n_basis or cv, or keep fewer features{code(' with hdcs.screen', '')}.",
        )
    fit = fit_penalised(sample, options, starts=columns.starts, **how)
    constant = columns.by_feature(1.0 * sample.scaling.live) == 0
    flat = constant_in_a_fold(sample.Xt, fit.splits, sample.centre)
    in_fold = (columns.by_feature(1.0 * ~flat) == 0) & ~constant
    warnings: tuple[str, ...] = ()
    if data.fixed_effects is not None and (swallowed := data.fixed_effects.swallowed).any():
        message = (
            f"Column(s) {listing(features.labels[swallowed])} do not vary within the levels of "
            "absorb, so the fixed effects hide their effects: each coefficient is 0 and its "
            f"interval infinite. To estimate them, fit with {code('groups=')} and without absorb."
        )
        warnings, constant = (warn(message, DesignWarning),), constant & ~swallowed
    if hidden.any():
        message = (
            f"Column(s) {listing(features.labels[hidden])} {options.loss.why_hidden}. So "
            "each coefficient is 0, and its interval infinite."
        )
        warnings, constant = (warn(message, DesignWarning),), constant & ~hidden
    warnings += warn_of_constants(features.labels[constant], features.labels[in_fold])
    if data.rows.clusters is None and data.rows.repeats is None and not data.rows.absorbed:
        values = sample.Xt.T if is_compact(data.table.values) else data.table.values
        warnings += warn_of_copies(find_copies(values, data.rows.outcomes(data.y)))
    warnings += fit.warnings + _warn_if_empty(fit, options, sample.y_spread)
    described = features, data.table.rows, data.facts(), columns
    return FittedRegression(*described, sample, options, fit, warnings, data.fixed_effects)
