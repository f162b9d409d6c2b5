"""The last steps: a covariance for the influence values, and `Estimates` on the user's scale."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hdcs._runtime._quantiles import two_sided
from hdcs._runtime._typing import Bools, Floats
from hdcs._runtime._warnings import CoverageWarning, DesignWarning, listing, warn
from hdcs._runtime._wording import code
from hdcs.fitting._families import GAUSSIAN, POISSON, Family
from hdcs.inference._estimates import Description, Estimates
from hdcs.inference._series_errors import allow_for_series
from hdcs.inference.checks._advice import failed_checks
from hdcs.inference.checks._causes import named_causes
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.inference.debiasing._influence import Basis, Influence
from hdcs.inference.debiasing._least_squares import APPROXIMATE, LeastSquares
from hdcs.inference.models._attenuation import describe_attenuation, stretches
from hdcs.inference.models._linear import DebiasedModel
from hdcs.solvers.storage._design import reciprocal

# A cluster-robust error that misses more than this share of the variance is 5% too small.
_MOST_UNSEEN = 0.1
# Above this exposure a 95% interval could cover less than 83% of the time.
_LARGE_EXPOSURE = 1.0
# The share of calls on a sparse truth that warn of confounding all the same.
_FALSE_ALARMS = 0.02


@dataclass(frozen=True)
class Target:
    """What is estimated. ``unidentified`` marks those that ``warnings`` already explains.

    ``penalized`` is on the user's scale.
    """

    name: str
    labels: pd.Index
    penalized: Floats
    warnings: tuple[str, ...] = ()
    unidentified: Bools | bool = False
    with_intercept: bool = False
    curve: bool = False
    causal: bool = False  # Whether these are treatments' effects.
    scale: Family = GAUSSIAN  # Results are shown through its ``mean``.


def _identified(target: Target, influence: Influence) -> Bools:
    if target.with_intercept:  # `unidentified_means` has decided; the exposure only warns.
        return influence.estimable & ~np.asarray(target.unidentified)
    return influence.estimable & np.isfinite(influence.exposure) & ~np.asarray(target.unidentified)


def _require_numbers(labels: pd.Index, identified: Bools, values: Floats, law: Uncertainty) -> None:
    finite = np.isfinite(values + law.factor.sum(axis=1)) & ~np.isnan(law.df)
    if (lost := identified & ~finite).any():
        raise FloatingPointError(
            f"The estimate or standard error of {listing(labels[lost])} is not a finite number. "
            "Look for extreme values in X, y, the weights and the offset, and rescale or remove "
            "them."
        )


def _warn(target: Target, identified: Bools, weights: Floats) -> tuple[str, ...]:
    labels, warnings = target.labels, []
    if (lost := ~(identified | target.unidentified)).any():
        message = (
            f"Not identified, so given an infinite interval: {listing(labels[lost])}. "
            "The columns involved are collinear with others. Drop one of them, or ask for their "
            "joint effect with infer_contrast."
        )
        warnings.append(warn(message, DesignWarning))
    if (exact := identified & ~weights.any(axis=1)).any():
        message = (
            f"The model fixes {listing(labels[exact])} at zero whatever the data, so the interval "
            "has no width."
        )
        warnings.append(warn(message, DesignWarning))
    return tuple(warnings)


def _warn_of_bias(
    model: DebiasedModel, target: Target, identified: Bools, influence: Influence, explained: bool
) -> tuple[str, ...]:
    """The calibrated recipe warns on evidence. Its exposure is only a worst case, unless that is
    unbounded; the published one is exposed to every feature, however strong. Many small effects
    are not blamed for a bias that is ``explained`` otherwise."""
    labels, warnings = target.labels, []
    most = _LARGE_EXPOSURE if model.intervals.recipe == "paper" else np.finfo(float).max
    if (exposed := identified & (influence.exposure > most)).any():
        message = (
            f"{exposed.sum()} of {len(labels)} estimates could be biased by more than a "
            f"standard error if a weak, correlated feature was overlooked: "
            f"{listing(labels[exposed], 3)}. The column {code('bias_exposure', 'bias.exposure')} "
            "says by how much."
        )
        warnings.append(warn(message, CoverageWarning))
    clear = two_sided(_FALSE_ALARMS / max(identified.sum(), 1), np.inf)
    if not explained and (confounded := identified & (np.abs(influence.confounding) > clear)).any():
        way_out = (
            "Prediction intervals allow for them."
            if target.with_intercept
            else "Fit with fewer features, so that all of them can be estimated."
            if target.curve or model.options.family is not GAUSSIAN
            else f"Use {code('infer_effect(features)')}, which allows for them, or "
            f"{code('discover()')} to find the groups of features that stand out."
        )
        message = (
            f"The data show many small effects that the fit left out, and these bias "
            f"{confounded.sum()} of {len(labels)} estimates: {listing(labels[confounded], 3)}. "
            f"{way_out}"
        )
        warnings.append(warn(message, CoverageWarning))
    return tuple(warnings)


def _warn_of_unseen(labels: pd.Index, unseen: Bools, unit: str) -> tuple[str, ...]:
    if not unseen.any():
        return ()
    message = (
        f"The estimate for {listing(labels[unseen])} rests on a single {unit}, whose own noise no "
        f"residual shows, so its interval is too short. A treatment needs several treated {unit}s "
        "and several untreated ones."
    )
    return (warn(message, CoverageWarning),)


def _guarantee(model: DebiasedModel, method: Basis) -> str:
    rows, guarantee = model.sample.rows, method.guarantee
    if model.intervals.cov_type != "nonrobust" and type(method) is LeastSquares:
        guarantee = APPROXIMATE
    if rows.clusters is not None:
        return guarantee.replace("the rows", "the clusters")
    if rows.in_time_order:
        return guarantee.replace("the rows are independent", "the series is stationary")
    return guarantee


def _describe(
    model: DebiasedModel, method: Basis, target: Target, warnings: tuple[str, ...]
) -> Description:
    lam, sigma = model.fit.lam * model.sample.y_spread, model.noise_sd(method)
    family, noise = (
        model.options.family,
        {"Sigma": f"{sigma:.4g}" + " (given)" * bool(model.intervals.sigma)},
    )
    if family is not GAUSSIAN:
        noise = {"Family": family.name + f", with dispersion {sigma**2:.3g}" * (family is POISSON)}
    facts = {
        **model.row_facts,
        "Features": len(model.features.labels),
        "Penalised fit": f"{model.options.penalty}, lam = {lam:.4g}",
        **noise,
        "Covariance": model.covariance_name,
    }
    return Description(
        f"{target.name}: {method.name}",
        _guarantee(model, method),
        facts,
        model.warnings + target.warnings + warnings,
        isinstance(method, LeastSquares),
        target.curve,
        family.ratio,
        residual_df=model.residual_df(method),
    )


def assemble(
    model: DebiasedModel,
    method: Basis,
    target: Target,
    influence: Influence,
    law: Uncertainty | None = None,
    skew: Floats | float = 1.0,
) -> Estimates:
    """``law`` is given by a method whose error is more than that of its row weights. ``skew``
    holds the factors of `skew_stretches`."""
    sample = method.sample
    intercept, spread, weights = 0.0, sample.y_spread, influence.weights
    if target.with_intercept and sample.centre:
        intercept, weights = sample.y_mean, weights + sample.intercept_weights
    law = law or model.uncertainty(method, weights)
    identified = _identified(target, influence)
    exposure = np.where(identified, influence.exposure, np.inf)
    _require_numbers(target.labels, identified, influence.estimates, law)
    warnings = model.convergence_warnings() + _warn(target, identified, weights)
    labels = target.labels[identified]
    causes = named_causes(model, method, labels, weights[identified], target.causal)
    warnings += tuple(warn(cause.message, CoverageWarning) for cause in causes)
    explained = bool(causes) or model.corrects_feedback
    warnings += _warn_of_bias(model, target, identified, influence, explained)
    law, more = allow_for_series(model, method, target.labels, weights * identified[:, None], law)
    warnings += more
    unit = "row" if sample.rows.clusters is None else "cluster"
    warnings += _warn_of_unseen(target.labels, identified & (law.unseen > _MOST_UNSEEN), unit)
    warnings += failed_checks(model, method, labels, weights[identified], target.with_intercept)
    values = intercept + spread * influence.estimates
    factor = 1.0 if target.with_intercept else model.attenuation
    stretch = skew * stretches(factor, values * reciprocal(np.linalg.norm(law.factor, axis=1)))
    if (stretch != 1).any():
        law = law._replace(factor=law.factor * stretch[:, None])
    reach, is_rough = model.unnoticed_attenuation, factor > 1 and model.is_attenuation_rough
    facts, more = describe_attenuation(factor, reach, is_rough, model.options.family.ratio)
    warnings += more
    if count := np.count_nonzero(identified & (skew != 1)):
        facts["Skewed features"] = f"a refit corrects {count} of {identified.size} estimates"
    about = _describe(model, method, target, warnings)
    return Estimates(
        target.labels,
        np.where(identified, values * stretch, target.penalized),
        target.penalized,
        law,
        # A few clusters or cosines say too little of the correlations, so the working model does.
        weights if sample.rows.dependent else law.factor,
        identified,
        exposure,
        model.seed,
        replace(about, facts=about.facts | facts),
        target.scale,
        stretch,
        reach * np.maximum(skew, 1.0),
    )
