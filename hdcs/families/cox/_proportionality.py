"""Whether hazard ratios change with time: Grambsch and Therneau, "Proportional hazards tests and
diagnostics based on weighted residuals". Each term's product with a function of time gets a score
test, about the unpenalised fit of the features that inference fits freely."""

from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import linalg, special

from hdcs._inputs import _options
from hdcs._runtime import Floats, Ints, serial_blas
from hdcs.families.cox._problem import CoxProblem
from hdcs.inference._term_tests import read_terms
from hdcs.inference.covariance._dependence import cluster_sums
from hdcs.inference.models import DebiasedModel
from hdcs.solvers.problem._follow_up import FollowUp
from hdcs.solvers.problem._hazards import Hazards, hazards


def _scale_of_time(follow_up: FollowUp, transform: str) -> Floats:
    """Its value at each row's exit. The Kaplan-Meier curve is that of all the strata together."""
    times = follow_up.times
    if _options.choice("transform", transform, ("km", "rank", "identity", "log")) == "km":
        each = np.ones(times.size) if follow_up.repeats is None else follow_up.repeats
        return 1 - FollowUp(follow_up.timing).kaplan_meier(follow_up.events, each)
    if transform == "log" and (times[follow_up.events > 0] == 0).any():
        raise ValueError("An event is at time 0, which has no logarithm. Use transform='km'.")
    if transform == "rank":
        return np.asarray(pd.Series(times).rank())
    return np.log(np.where(times > 0, times, 1.0)) if transform == "log" else times


class _Fit(NamedTuple):
    """The ``columns`` that are fitted, their values ``A``, and each term's places among them."""

    terms: dict[Any, Ints]
    columns: Ints
    A: Floats
    coef: Floats
    risks: Hazards


def _fit_with(model: DebiasedModel, terms: Any) -> _Fit:
    """By default, the terms are those that have a freely fitted feature."""
    problem, live = cast(CoxProblem, model.problem), model.sample.scaling.live
    (columns, best, _), features = problem.free_fit, model.features
    found = read_terms(features, terms if terms is not None or features.terms else columns)
    own = {name: term.positions[live[term.positions]] for name, term in found.items()}
    if terms is None:
        own = {name: used for name, used in own.items() if np.isin(used, columns).any()}
    if (more := np.setdiff1d(np.concatenate([columns, *own.values()]), columns)).size:
        if (columns := np.append(columns, more)).size > problem.likelihood.events / 2:
            if terms is not None:
                raise ValueError(
                    f"The test would fit {columns.size} features, and it needs two events for "
                    "each. Name fewer terms."
                )
            columns = problem.free_fit[0]
        best = problem.likelihood.refit(columns)
    places = {name: np.flatnonzero(np.isin(columns, used)) for name, used in own.items()}
    risks = hazards(problem.likelihood.sets, best.eta)
    return _Fit(places, columns, model.sample.Xt[columns], best.coef, risks)


def clustered_and_own(model: DebiasedModel, parts: Floats) -> tuple[Floats, Floats]:
    """The variances of some scores, with the clusters and without. ``parts`` has each row's share
    of each."""
    rows = model.sample.rows
    each = (cluster_sums(parts, clusters) for clusters in rows.clusterings)
    own = np.sum(parts**2 / (1.0 if rows.repeats is None else rows.repeats), axis=1)
    return np.max([sums.var(axis=1) * sums.shape[1] for sums in each], axis=0), own + 1e-300


def tabulate_trends(model: DebiasedModel, terms: Any = None, transform: str = "km") -> pd.DataFrame:
    """If a cluster can have several events, each statistic is divided by its design effect."""
    problem = cast(CoxProblem, model.problem)
    trend = _scale_of_time(model.sample.rows.follow_up, transform)
    with serial_blas:
        places, _, A, _, risks = _fit_with(model, terms)
        at_events = trend[model.sample.y > 0]
        trend = (trend[risks.sets.leaders] - at_events.mean()) / (at_events.std() or 1.0)
        forms = [risks.emphasised(trend**power) for power in range(3)]
        plain, cross, square = (A @ form.product(A).T for form in forms)
        slopes = cross @ linalg.pinvh(plain)
        parts = forms[1].score_residuals(A)[0] - slopes @ risks.score_residuals(A)[0]
    variance, scale = (
        square - slopes @ cross,
        problem.weight_scale if problem.follows_survival else 1,
    )

    def test(own: Ints) -> tuple[float, int, float]:
        values, vectors = np.linalg.eigh(variance[np.ix_(own, own)])
        kept = values > 1e-9 * plain.diagonal()[own].max(initial=0.0)
        white = (vectors[:, kept] / np.sqrt(values[kept])).T @ parts[own]
        statistic = float(np.sum(white.sum(axis=1) ** 2)) / scale
        if problem.events_may_depend and kept.any():
            together, alone = clustered_and_own(model, white)
            statistic /= max(together.sum() / alone.sum(), 1.0)
        return statistic, len(white), special.chdtrc(len(white), statistic) if kept.any() else 1.0

    every = np.unique(np.concatenate([np.zeros(0, int), *places.values()]))
    index = pd.Index([*places, "GLOBAL"], name="term", tupleize_cols=False)
    rows = [test(own) for own in (*places.values(), every)]
    return pd.DataFrame(rows, index, ["statistic", "df", "pvalue"])


def scaled_residuals(model: DebiasedModel, feature: Any, transform: str) -> pd.DataFrame:
    """For each event: its ``time``, its ``place`` on the chosen scale, and its scaled Schoenfeld
    ``residual``, whose mean is the feature's log hazard ratio at that time. ``smooth`` is a cubic
    in the place, and ``error`` its standard error. ``overall`` is the constant ratio."""
    if (chosen := model.features.locate(feature)).size != 1 or not model.sample.scaling.live[
        chosen[0]
    ]:
        raise ValueError(f"The plot is for one feature that varies; got {feature!r}.")
    problem, follow_up = cast(CoxProblem, model.problem), model.sample.rows.follow_up
    places, _, A, coef, risks = _fit_with(model, {"": chosen})
    j, units, events = places[""][0], model.sample.scaling.inverse[chosen[0]], model.sample.y > 0
    inverse, weights = linalg.pinvh(risks.information(A))[j], risks.sets.weights[events]
    residuals = coef[j] + risks.schoenfeld(inverse @ A)[events] / weights * weights.sum()
    place = _scale_of_time(follow_up, transform)[events]
    centred = (place - place.mean()) / (place.std() or 1.0)
    basis = (
        linalg.orth(np.vander(centred, 4) * np.sqrt(weights)[:, None]) / np.sqrt(weights)[:, None]
    )
    scale = problem.weight_scale if problem.follows_survival else 1.0
    columns = {
        "time": follow_up.times[events],
        "place": place,
        "residual": units * residuals,
        "smooth": units * basis @ (residuals * weights @ basis),
        "error": units * np.sqrt(inverse[j] * weights.sum() * scale * np.sum(basis**2, axis=1)),
        "overall": units * coef[j],
    }
    return pd.DataFrame(columns, model.row_labels[events]).sort_values("time", kind="stable")
