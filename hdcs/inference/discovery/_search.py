"""Which features matter: select large effects, and grow each into a group that must hold one."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._layout import Layout
from hdcs._progress import progress
from hdcs._quantiles import two_sided
from hdcs._threads import chunks, thread_pool
from hdcs._typing import Bools, Floats
from hdcs._warnings import listing
from hdcs._wording import counted
from hdcs.inference.checks._advice import failed_checks
from hdcs.inference.covariance._estimators import covariance
from hdcs.inference.covariance._joint import normal_scores, tail
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.discovery._background import Spectrum
from hdcs.inference.discovery._groups import Group, disjoint, grow_group
from hdcs.inference.discovery._result import Discoveries
from hdcs.inference.discovery._stepwise import Partial, Whitened, large_effects
from hdcs.inference.models._linear import DebiasedModel
from hdcs.report._summary import Summary, percent

# Draws of the largest null statistic, and the least number of them that may lie beyond a quantile.
_DRAWS, _LEAST_BEYOND = 2000, 20


def _threshold(data: Whitened, candidates: Bools, alpha: float, seed: int) -> tuple[float, float]:
    """The z value that the largest null one exceeds with probability ``alpha``, and how many
    independent tests would have it. Bonferroni's takes over where the draws run out."""
    count = float(np.count_nonzero(candidates))
    if count > 1 and alpha * _DRAWS >= _LEAST_BEYOND:
        Xt, largest = data.spectrum.Xt, np.zeros(_DRAWS)
        noise = np.random.default_rng(seed).standard_normal((Xt.shape[1], _DRAWS), np.float32)
        places, root = np.flatnonzero(candidates), np.sqrt(data.precision)
        for part in progress(chunks(places.size, 1024), "threshold"):
            units = Xt[places[part]] * root / np.sqrt(data.lengths[places[part], None])
            largest = np.maximum(largest, np.abs(units.astype(np.float32) @ noise).max(axis=0))
        simulated = alpha / tail(np.asarray(np.quantile(largest, 1 - alpha)), np.inf)
        count = float(np.clip(simulated, 1, count))
    return two_sided(alpha / count, np.inf), count


def _regression(model: DebiasedModel, partial_model: Partial, j: int) -> tuple[Floats, Residuals]:
    data = partial_model.data
    columns = data.spectrum.Xt[[j, *partial_model.columns]]
    return data.spectrum.regression(model.working, columns, 1 / data.precision)


def _robust_z(model: DebiasedModel, partial_model: Partial, j: int) -> float:
    if model.intervals.cov_type == "nonrobust":
        return np.inf
    weights, residuals = _regression(model, partial_model, j)
    law = covariance(model.intervals.cov_type, weights[None], residuals)
    slope = partial_model.scores[j] / partial_model.rest[j]
    return float(normal_scores(slope / np.linalg.norm(law.factor, axis=1), law.df)[0])


def _guarantee(model: DebiasedModel, alpha: float) -> str:
    rows = model.sample.rows
    condition = (
        "the clusters are independent"
        if rows.clusters is not None
        else "the series is stationary"
        if rows.in_time_order
        else "the rows are independent"
    )
    return (
        f"with probability about {percent(alpha)}, every group holds a feature with an effect of "
        f"its own, if {condition}, the effects are a few large ones and a background of small, "
        "unrelated ones, and the features that matter are among the columns."
    )


def _table(
    model: DebiasedModel, groups: list[Group], given: list[Partial], layout: Layout, tests: float
) -> pd.DataFrame:
    """``given`` holds, for each group, the model of the other signals."""
    sample, leads = model.working, [group.lead for group in groups]
    slopes = [others.scores[j] / others.rest[j] for others, j in zip(given, leads, strict=True)]
    sizes = np.array([group.z for group in groups])
    return pd.DataFrame(
        {
            "lead": model.features.labels[leads],
            "size": np.array([group.members.size for group in groups], int),
            **layout.spans([group.members for group in groups], leads),
            "effect": np.array(slopes) * sample.y_spread * sample.scaling.inverse[leads],
            "z": sizes,
            "adjusted_pvalue": np.minimum(2 * tests * tail(sizes, np.inf), 1.0),
        }
    )


def _failed_checks(
    model: DebiasedModel, groups: list[Group], given: list[Partial]
) -> tuple[str, ...]:
    leads = [group.lead for group in groups]
    weights = [_regression(model, *pair)[0] for pair in zip(given, leads, strict=True)]
    labels = model.features.labels[leads]
    return failed_checks(model, model.method, labels, np.array(weights), False) if leads else ()


def _facts(model: DebiasedModel, base: Partial, threshold: float) -> dict[str, Any]:
    covariates, theta = np.count_nonzero(model.fit.problem.factor == 0), base.data.theta
    count = len(model.features.labels) - covariates
    return {
        **model.row_facts,
        "Features": f"{count}"
        + f", and {counted(int(covariates), 'covariate')}" * bool(covariates),
        "Background": f"{theta / (1 + theta):.0%} of the variance not explained by large effects",
        "Covariance": model.intervals.cov_type,
        "Threshold": f"z = {threshold:.2f}, which allows for testing every feature",
    }


def discover(model: DebiasedModel, alpha: float, by: Any, positions: Any) -> Discoveries:
    alpha, labels = _options.error_rate(alpha), model.features.labels
    penalised, sample = model.fit.problem.factor > 0, model.working
    fixed, candidates = np.flatnonzero(~penalised), penalised & sample.scaling.live
    if not candidates.any():
        raise ValueError("There is nothing to discover: every feature is unpenalised or constant.")
    layout = Layout.read(by, positions, model.features, penalised)
    with thread_pool(model.options.threads) as workers:
        spectrum = Spectrum.of(sample, candidates, workers)
        # Half of the error rate is for noise that passes, and half for effects that are misplaced.
        bonferroni = two_sided(alpha / 2 / int(candidates.sum()), np.inf)
        base, chosen = large_effects(spectrum, spectrum.y, fixed, candidates, bonferroni)
        threshold, tests = _threshold(base.data, candidates, alpha / 2, model.seed)
        fuller = base.plus(*chosen).forward(candidates, threshold)
        chosen, robust = list(fuller.columns[len(base.columns) :]), partial(_robust_z, model)
        grown = workers.map(
            lambda j: grow_group(base, chosen, j, layout, threshold, robust), chosen, "groups"
        )
    groups = disjoint([group for group in grown if group is not None])
    given = [base.plus(*(j for j in chosen if j != group.lead)) for group in groups]
    unplaced = labels[[j for j, group in zip(chosen, grown, strict=True) if group is None]]
    note = (
        f"The z value of {listing(unplaced)} passed the threshold, but distant features explain "
        "the response as well, so the effect cannot be placed in a group."
    )
    legend = (
        "'lead' is a group's best single feature. Its 'effect' was selected for being large, so it "
        "has no interval. 'z' tests the group against all the features outside it."
    )
    summary = Summary(
        "Groups that hold an effect",
        _facts(model, base, threshold),
        _guarantee(model, alpha),
        _table(model, groups, given, layout, tests),
        (legend,) * bool(groups) + (note,) * bool(len(unplaced)),
        model.warnings + model.convergence_warnings() + _failed_checks(model, groups, given),
    )
    members = [group.members for group in groups]
    return Discoveries(
        alpha, labels, members, summary, base.scan(), threshold, layout, model.sample.Xt
    )
