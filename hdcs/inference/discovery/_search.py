"""Which features matter: select large effects, and grow each into a group that must hold one."""

from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._inputs._layout import Layout
from hdcs._runtime import Bools, Floats, Workers, chunks, counted, listing, thread_pool, two_sided
from hdcs.inference.checks._causes import named_causes
from hdcs.inference.checks._diagnosis import failed_checks
from hdcs.inference.checks._estimates import warn_if_unconverged
from hdcs.inference.covariance._joint import tail
from hdcs.inference.covariance._truncated import shrinkage
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.discovery._background import Spectrum
from hdcs.inference.discovery._evidence import Evidence
from hdcs.inference.discovery._groups import STANDARDS, Group, Rules, Standard, disjoint, grow_group
from hdcs.inference.discovery._result import Discoveries
from hdcs.inference.discovery._stepwise import Partial, Whitened, large_effects
from hdcs.inference.discovery._stored_spectrum import StoredSpectrum
from hdcs.inference.models import DebiasedModel
from hdcs.report._summary import Summary, percent
from hdcs.solvers.storage._stored import Stored

# Draws of the largest null statistic, and the least number of them that may lie beyond a quantile.
_DRAWS, _LEAST_BEYOND = 2000, 20


def _spectrum(sample: WorkingSample, small: Bools, threads: int, workers: Workers) -> Spectrum:
    if isinstance(sample.Xt, Stored) and small.sum() > sample.y.size:
        return StoredSpectrum.of_stored(sample, small, threads)
    return Spectrum.of(sample, small, workers)


def _largest_null(data: Whitened, candidates: Bools, seed: int, workers: Workers) -> Floats:
    """Draws of the largest z value among the candidates, when none has an effect."""
    noise = np.random.default_rng(seed).standard_normal((data.precision.size, _DRAWS), np.float32)
    Xt, noise = data.spectrum.unrotated(noise * np.sqrt(data.precision)[:, None])
    places, noise = np.flatnonzero(candidates), noise.astype(np.float32)

    def largest(part: slice) -> Floats:
        units = Xt[places[part]] / np.sqrt(data.lengths[places[part], None])
        return np.asarray(np.abs(units.astype(np.float32) @ noise).max(axis=0), float)

    return np.asarray(np.max(workers.map(largest, chunks(places.size, 1024), "threshold"), axis=0))


def _threshold(largest: Floats, count: float, alpha: float) -> tuple[float, float]:
    """The z value that the largest null one exceeds with probability ``alpha``, and how many
    independent tests would have it. Bonferroni's ``count`` takes over where the draws run out."""
    if count > 1 and alpha * _DRAWS >= _LEAST_BEYOND:
        simulated = alpha / tail(np.asarray(np.quantile(largest, 1 - alpha)), np.inf)
        count = float(np.clip(simulated, 1, count))
    return two_sided(alpha / count, np.inf), count


def _guarantee(model: DebiasedModel, alpha: float) -> str:
    condition = model.sample.rows.assumption
    return (
        f"with probability about {percent(alpha)}, every group holds a feature with an effect of "
        f"its own, if {condition}, the effects are a few large ones and a background of small, "
        "unrelated ones, and the features that matter are among the columns."
    )


def _table(
    evidence: Evidence, groups: list[Group], given: list[Partial], layout: Layout, threshold: float
) -> pd.DataFrame:
    """``given`` holds, for each group, the model of the other signals. An effect is found only if
    its z value passes the threshold, so it is shrunk to its median-unbiased estimate given that."""
    leads = [group.lead for group in groups]
    pairs = list(zip(given, leads, strict=True))
    effects = np.array([evidence.effect(*pair) for pair in pairs])
    sizes = np.array([evidence.z(*pair, 0.0) for pair in pairs])
    effects *= shrinkage(sizes, threshold, evidence.sample.width)
    return pd.DataFrame(
        {
            "lead": evidence.model.features.labels[leads],
            "size": np.array([group.members.size for group in groups], int),
            **layout.spans([group.members for group in groups], leads),
            "effect": effects,
            "z": np.array([group.z for group in groups]),
            "adjusted_pvalue": np.array([group.pvalue for group in groups]),
        }
    )


def _failed_checks(
    evidence: Evidence, groups: list[Group], given: list[Partial]
) -> tuple[str, ...]:
    model, leads = evidence.model, [group.lead for group in groups]
    weights = [evidence.regression(*pair)[0] for pair in zip(given, leads, strict=True)]
    labels = model.features.labels[leads]
    if not leads:
        return ()
    causes = named_causes(model, model.debiaser, labels, np.array(weights), False)
    lines = failed_checks(model, model.debiaser, labels, np.array(weights), False)
    return (*(cause.message for cause in causes), *lines)


def _facts(model: DebiasedModel, base: Partial, threshold: float) -> dict[str, Any]:
    covariates, theta = np.count_nonzero(model.fit.problem.factor == 0), base.data.theta
    count = len(model.features.labels) - covariates
    return {
        **model.row_facts,
        "Features": f"{count}"
        + f", and {counted(int(covariates), 'covariate')}" * bool(covariates),
        "Background": f"{theta / (1 + theta):.0%} of the variance not explained by large effects",
        "Covariance": model.problem.covariance_name,
        "Threshold": f"z = {threshold:.2f}, which allows for testing every feature",
    }


def find_groups(model: DebiasedModel, alpha: float, by: Any, positions: Any) -> Discoveries:
    alpha, labels = _options.error_rate(alpha), model.features.labels
    penalised, evidence = model.fit.problem.factor > 0, Evidence(model)
    sample = evidence.sample
    fixed, candidates = np.flatnonzero(~penalised), penalised & sample.scaling.live
    if not candidates.any():
        raise ValueError("There is nothing to discover: every feature is unpenalised or constant.")
    layout = Layout.read(by, positions, model.features, penalised)
    with thread_pool(model.options.threads) as workers:
        spectrum = _spectrum(sample, candidates, model.options.threads, workers)
        spectrum, count = spectrum.without(evidence.uncounted_copies), float(candidates.sum())
        bonferroni = two_sided(alpha / 2 / count, np.inf)
        base, clear = large_effects(spectrum, spectrum.y, fixed, candidates, bonferroni)
        largest = _largest_null(base.data, candidates, model.seed, workers)

        def search(standard: Standard) -> tuple[float, list[int], list[Group | None]]:
            threshold, tests = _threshold(largest, count, standard.for_noise * alpha)
            fuller = evidence.complete(
                base.plus(*clear), candidates, threshold, standard.least_tail
            )
            chosen = list(fuller.columns[len(base.columns) :])
            rules = Rules(standard, alpha, threshold, tests, evidence)
            grow = partial(grow_group, base, chosen, layout=layout, rules=rules)
            return threshold, chosen, workers.map(grow, chosen, "groups")

        (threshold, chosen, grown), *later = map(
            search, [STANDARDS[name] for name in model.family.discovery_standards]
        )
    sturdy = {tuple(group.members): group for *_, found in later for group in found if group}
    groups = disjoint(
        [sturdy.get(tuple(group.members), group) for group in grown if group and group.members.size]
    )
    given = [base.plus(*(j for j in chosen if j != group.lead)) for group in groups]
    unplaced = labels[[j for j, group in zip(chosen, grown, strict=True) if group is None]]
    note = (
        f"The z value of {listing(unplaced)} passed the threshold, but distant features explain "
        "the response as well, so the effect cannot be placed in a group."
    )
    doubtful = labels[
        [group.lead for group in grown if group is not None and not group.members.size]
    ]
    doubt = (
        f"{listing(doubtful)} stood out in the scan, but not on a closer look, which allows for "
        "rare values, skewed or unequal noise, and the background."
    )
    legend = (
        "'lead' is a group's best single feature. Its 'effect' is adjusted for having been found "
        "by its size. 'z' tests the group against all the features outside it."
    )
    copies = (
        "Each distinct row counts once: its copies never differ in the response, and the features "
        "can fit all the distinct rows, so the copies would hide the noise."
    )
    reasons = (groups, len(unplaced), len(doubtful), evidence.uncounted_copies)
    summary = Summary(
        "Groups that hold an effect",
        _facts(model, base, threshold),
        _guarantee(model, alpha),
        _table(evidence, groups, given, layout, threshold),
        tuple(compress((legend, note, doubt, copies), reasons)),
        model.warnings + warn_if_unconverged(model) + _failed_checks(evidence, groups, given),
    )
    members = [group.members for group in groups]
    return Discoveries(
        alpha, labels, members, summary, base.scan(), threshold, layout, model.sample.Xt
    )
