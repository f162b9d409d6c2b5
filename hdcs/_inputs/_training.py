"""The checked data of one regression."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from hdcs._inputs._classes import are_proportions, read_classes, read_successes
from hdcs._inputs._features import Features
from hdcs._inputs._fixed_effects import FixedEffects, absorb_effects
from hdcs._inputs._row_structure import RowStructure, read_labels, read_structure
from hdcs._inputs._survival import read_survival
from hdcs._inputs._tables import Table, read_design, read_training, require_varying
from hdcs._runtime._typing import Floats, Ints
from hdcs._runtime._warnings import listing
from hdcs._runtime._wording import code, counted


@dataclass(frozen=True)
class Training:
    """``kept`` holds the positions of these rows among the ``total`` that the user gave. Of the
    others, a formula left out ``incomplete`` for missing values, and the rest have no weight.

    ``classes`` holds the labels that ``y`` codes as 0 and 1, if it has any. With ``trials``, ``y``
    is each row's share of successes. With ``fixed_effects``, the table and ``y`` have lost them.
    """

    table: Table
    y: Floats
    features: Features
    rows: RowStructure
    kept: Ints
    total: int
    incomplete: int = 0
    classes: Any = None
    trials: Floats | None = None
    fixed_effects: FixedEffects | None = None
    strata: pd.Index | None = None  # The labels that the rows' strata code.

    def facts(self) -> dict[str, Any]:
        """What a summary says of the rows."""
        empty = "a weight of 0" if self.trials is None else "no trials or no weight"
        causes = {
            "missing values": self.incomplete,
            empty: self.total - self.incomplete - self.y.size,
        }
        dropped = "; ".join(f"{count}, for {cause}" for cause, count in causes.items() if count)
        return {
            "Rows": self.y.size,
            **({"Rows dropped": dropped} if dropped else {}),
            **({"Imputed": self.table.imputed} if self.table.imputed else {}),
            **self.rows.facts(),
            **self._event(),
        }

    def _event(self) -> dict[str, str]:
        if self.rows.times is not None:
            return {
                "Events": f"{self.y.sum():.0f}; {1 - self.y.mean():.0%} of the rows are censored"
            }
        if self.trials is not None:
            return {
                "Event": f"{self.y @ self.trials:.10g} successes in {self.trials.sum():.10g} trials"
            }
        if self.classes is None:
            return {}
        event, other = (listing([label]) for label in self.classes[::-1].tolist())
        weights = self.rows.weights
        mass = "" if weights is None else f" of total weight {self.y @ weights:.6g}"
        return {"Event": f"{event}, in {self.y.sum():.0f} rows{mass}, against {other}"}


def _require_absorbable(params: dict[str, Any]) -> None:
    if not params["fit_intercept"]:
        raise ValueError(
            "absorb fits an intercept for each level, so the model must have an intercept."
        )
    if params.get("recipe") == "paper" or "n_basis" in params:
        raise ValueError(
            "absorb is for the linear model with recipe='calibrated'. For curves, put spline terms "
            "in its formula."
        )
    if params.get("cov_type") == "HAC":
        raise ValueError(
            f"cov_type='HAC' is for one series. For a panel, give its units as {code('groups=')} "
            "too: any correlation within a unit is then allowed for."
        )


def _read_follow_up(owner: Any, X: Any, y: Any, weights: Any, groups: Any, strata: Any) -> Training:
    table = read_design(X, 3, owner._keeps_storage())
    total, labels = len(table.rows), table.rows if table.indexed else None
    times, events = read_survival(y, total, labels)
    rows, kept = read_structure(table, weights, groups, None, owner.get_params(deep=False))
    if (count := int(events[kept].sum())) < 2:
        raise ValueError(
            f"y has {counted(count, 'event')}, and at least 2 are needed. An event is 1, and a "
            "censored time 0."
        )
    codes, levels = (None, None)
    if strata is not None:
        codes, levels = pd.factorize(read_labels(strata, total, labels, "strata")[kept])
    if kept.size < total:
        table = replace(table, values=table.values[kept], rows=table.rows[kept])
    rows = replace(rows, times=times[kept], strata=codes)
    return Training(
        table, events[kept], Features.of(table, owner), rows, kept, total, strata=levels
    )


def read_regression(
    owner: Any,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    groups: Any = None,
    offset: Any = None,
    trials: Any = None,
    absorb: Any = None,
    strata: Any = None,
) -> Training:
    if owner._takes_times:
        return _read_follow_up(owner, X, y, sample_weight, groups, strata)
    params, compact, classes = owner.get_params(deep=False), owner._keeps_storage(), None
    if absorb is not None:
        _require_absorbable(params)
        compact = False
    binomial = is_classifier(owner) and y is not None
    weighted = sample_weight is not None and params.get("weight_type") != "sampling"
    if binomial and trials is None and weighted and are_proportions(y):
        sample_weight, trials = None, sample_weight  # As in glm.
    if trials is None:
        if binomial:
            y, classes = read_classes(y, params["event"])
        table, response = read_training(X, y, compact=compact)
    else:
        if params["event"] is not None:
            raise ValueError("With trials, y counts the events, so event must be left out.")
        table, classes = read_design(X, 2, compact), np.array([0, 1])
        response, trials = read_successes(y, trials, table)
    rows, kept = read_structure(table, sample_weight, groups, offset, params, trials)
    total, fixed_effects = response.size, None
    if absorb is not None:
        absorb = read_labels(absorb, total, table.rows if table.indexed else None, "absorb")[kept]
    if kept.size < total:
        table = replace(table, values=table.values[kept], rows=table.rows[kept])
        response, trials = response[kept], None if trials is None else trials[kept]
    if classes is None:
        require_varying(response)
    elif not 0 < response.mean() < 1:
        raise ValueError(
            f"The rows of positive {code('sample_weight')} hold one class, and two are needed."
            if trials is None
            else "Every trial has the same outcome, and both successes and failures are needed."
        )
    features = Features.of(table, owner)
    if absorb is not None:
        codes, levels = pd.factorize(absorb)
        rows = replace(rows, absorbed=codes)
        values, response, fixed_effects = absorb_effects(table.values, response, rows, levels)
        table = replace(table, values=values)
    return Training(table, response, features, rows, kept, total, 0, classes, trials, fixed_effects)
