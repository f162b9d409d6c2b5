"""Nested cross-validation: each fold's model is selected and tuned without its held-out rows."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs._inputs._training import Training
from hdcs._runtime import CoverageWarning, DesignWarning, Floats, Ints, code, progress
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._folds import read_splits, require_partition
from hdcs.inference.models import Measure, Scoring
from hdcs.validation._intervals import Evidence, Units, tabulate_calibration
from hdcs.validation._measures import plainly
from hdcs.validation._result import Validation

# At this strength, only the unpenalised features are fitted.
_PROHIBITIVE = 1e100


def _read(model: Any, X: Any, y: Any, by_row: dict[str, Any]) -> tuple[Any, Training, FitOptions]:
    if not hasattr(model, "_read_data"):
        raise TypeError(
            f"validate takes one of hdcs's regressions; got {type(model).__name__}. For a "
            "Pipeline, scikit-learn's cross_validate repeats every step."
        )
    if by_row.get("absorb") is not None or "absorb" in getattr(model._formula, "by_row", ()):
        raise ValueError(
            "After absorb, a new level's effect is unknown, so there are no predictions to "
            f"validate. Give the levels as {code('groups=')}, or make the factor a feature."
        )
    if X is None and model._formula is None:
        raise ValueError("validate needs X and y, unless the model came from from_formula.")
    data, options, _ = (twin := clone(model))._read_data(X, y, by_row)
    if data.rows.crossed is not None:
        raise ValueError(
            "No folds keep two-way clusters apart. Give the factor whose levels would be new, such "
            f"as the units of a panel, as {code('groups=')}."
        )
    return twin, data, options


def _predictions(
    model: Any, data: Training, options: FitOptions, scoring: Scoring, trains: list[Ints]
) -> Floats:
    """Those of a fit to each set of rows. What the fits would warn of, the model's own does."""
    found = []
    for k, train in enumerate(progress(trains, "validating")):
        try:
            with warnings.catch_warnings():
                for category in (CoverageWarning, DesignWarning):
                    warnings.simplefilter("ignore", category)
                fitted = model._learn(data.take(train), options.for_rows(train, data.y.size))
                found.append(scoring.predict(fitted, train))
        except ValueError as error:
            if k == 0:
                raise
            raise ValueError(
                f"The fit to a fold's {train.size} training rows failed. {error}"
            ) from None
    return np.array(found)


def _evidence(scoring: Scoring, predictions: Floats, folds: Ints) -> dict[str, Evidence]:
    """The first predictions are those of the model of all the rows."""
    whole, *models = (scoring.measures(own, folds) for own in predictions)
    return {
        name: Evidence(
            measure, np.array([own[name].influence for own in models]), whole[name].influence
        )
        for name, measure in scoring.measures(_held_out(predictions, folds), folds).items()
    }


def _held_out(predictions: Floats, folds: Ints) -> Floats:
    return np.asarray(predictions[1 + folds, ..., np.arange(folds.size)].T)


def _difference(one: Evidence, other: Evidence) -> Evidence:
    first, second = one.held_out, other.held_out
    gain = Measure(first.estimate - second.estimate, first.influence - second.influence, plainly)
    return Evidence(gain, one.models - other.models, one.whole - other.whole)


@documented
def validate(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    times: Any = None,
    cv: Any = 10,
    alpha: float = 0.05,
    random_state: Any = 0,
    **by_row: Any,
) -> Validation:
    """Estimate how well a model predicts new rows, by nested cross-validation.

    Each fold's rows are predicted by a model that was selected and tuned without them. A model's
    ``score`` on its own training rows is far too kind. What you chose by looking at all the data,
    such as a screen of the features or a number for ``lam``, is not repeated, and still flatters.

    Parameters
    ----------
    model : estimator
        One of hdcs's regressions, fitted or not. It is left as it is.
    X : array or DataFrame
        The data, as for the model's ``fit``. A model from ``from_formula`` has its own.
    y : array, Series or DataFrame
        The response, as for the model's ``fit``.
    times : array or float
        For a Cox model, the times of the Brier score and the calibration plot. If none is given it
        is the median time of the events.
    cv : int, splitter or array
        The outer folds: their number, a scikit-learn splitter, or each row's fold. They keep
        clusters whole. The inner ones are the model's own.
    random_state : int, Generator or None
        The seed of the outer folds.
    **by_row : dict
        The rows' ``sample_weight``, ``groups``, ``strata``, ``offset`` or ``trials``, as for
        ``fit``.

    Returns
    -------
    Validation
        Concordance or the AUC, the Brier score and the calibration slope; for least squares, R²
        and the error in place of the first two. Each has an interval, and so has the gain over the
        features in ``keep`` alone.

    Examples
    --------
    >>> import hdcs
    >>> pbc = hdcs.datasets.load_pbc().data
    >>> formula = "Surv(time, status == 2) ~ age + bili + albumin + edema"
    >>> model = hdcs.DebiasedCoxRegression.from_formula(formula, pbc, keep="age", cv=3)
    >>> found = hdcs.validate(model, times=1825)
    >>> bool(found.gain.loc["concordance", "lower"] > 0)
    True
    """
    alpha, (twin, data, options) = _options.error_rate(alpha), _read(model, X, y, by_row)
    scoring, n = twin._family.scoring(data, times), data.y.size
    sample = Sample.unscaled(data.table.values, data.y, True, scoring.rows)
    outer = replace(options, cv=cv).for_rows(data.kept, data.total).cv if n < data.total else cv
    splits = read_splits(outer, sample, random_state, scoring.marks)
    require_partition(splits, scoring.rows, "validate")
    if len(splits) < 3:
        raise ValueError(f"validate needs at least 3 folds, and so 3 clusters; got {len(splits)}.")
    folds, trained = np.empty(n, int), np.array([1.0 * train for train, _ in splits])
    for k, (_, test) in enumerate(splits):
        folds[test] = k
    trains, units = [np.arange(n), *map(np.flatnonzero, trained)], Units.of(scoring.rows, folds)

    def tabulated(evidence: dict[str, Evidence]) -> pd.DataFrame:
        rows = [own.interval(units, trained, alpha) for own in evidence.values()]
        return pd.DataFrame(rows, pd.Index(list(evidence), name="measure"))

    predictions = _predictions(twin, data, options, scoring, trains)
    evidence, gain, factors = _evidence(scoring, predictions, folds), None, options.penalty_factor
    if factors is not None and 0 < np.count_nonzero(factors) < factors.size:
        only_kept = replace(options, lam=_PROHIBITIVE, lam_grid=None)
        kept = _evidence(scoring, _predictions(twin, data, only_kept, scoring, trains), folds)
        kept = {name: own for name, own in kept.items() if own.held_out.compares}
        gain = tabulated({name: _difference(evidence[name], own) for name, own in kept.items()})
        gain["kept"] = [own.held_out.estimate for own in kept.values()]
    calibration = tabulate_calibration(
        scoring.outcomes(_held_out(predictions, folds)), units, alpha
    )
    facts = {**data.facts(), "Features": len(data.features.labels), "Folds": len(splits)}
    return Validation(tabulated(evidence), gain, calibration, alpha, facts, scoring.notes)
