"""One joint test for each term: a factor, a spline or an interaction.

The pilot may hold some of a term's columns and not others, and which ones depends on its coding. So
a term is tested in a pilot that holds it whole, with whatever predicts it, along directions that
its span alone decides. A likelihood is approximated about the fit without the term, which makes the
test a score test.
"""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from hdcs._inputs import _options
from hdcs._inputs._features import Features, Term
from hdcs._runtime import (
    CoverageWarning,
    DesignWarning,
    Floats,
    Ints,
    code,
    listing,
    progress,
    serial_blas,
    warn,
)
from hdcs.inference._assemble import assemble
from hdcs.inference._coefficients import infer_coefficients
from hdcs.inference._double_selection import adjusted_scores, controls_of
from hdcs.inference._estimates import Estimates
from hdcs.inference.checks import _advice as advice
from hdcs.inference.checks._identification import collinear_with
from hdcs.inference.covariance._joint import wald
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import Scores, picks
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models import DebiasedModel, Target
from hdcs.solvers.collinearity._basis import independent


class _Test(NamedTuple):
    statistic: float
    df: int
    pvalue: float


_NO_TEST = _Test(0.0, 0, 1.0)


class _Nested(NamedTuple):
    """Independent columns: those that are adjusted for, the term's own, and those of the
    interactions that hold it. ``redundant`` are the rest of those two kinds."""

    controls: Ints
    own: Ints
    higher: Ints
    redundant: Ints

    @property
    def support(self) -> Ints:
        return np.concatenate([self.controls, self.own, self.higher])


def read_terms(features: Features, terms: Any) -> dict[Any, Term]:
    if isinstance(terms, Mapping):
        return {name: Term(np.unique(features.locate(own))) for name, own in terms.items()}
    if terms is None and features.terms:
        return dict(features.terms)
    found: dict[Any, Term] = {}
    for item in terms if pd.api.types.is_list_like(terms) else [terms]:
        named = {name: features.terms[name] for name in features.terms_named(item)}
        found |= named or {features.labels[j]: Term(np.array([j])) for j in features.locate(item)}
    return found


def _higher(features: Features, term: Term) -> Ints:
    holders = [t for t in features.terms.values() if term.factors and term.factors < t.factors]
    return np.array([j for holder in holders for j in holder.positions], int)


def _nest(model: DebiasedModel, own: Ints, higher: Ints) -> _Nested:
    problem, whole = model.problem, np.append(own, higher)
    if problem.fits_all:
        return _nested(model, np.flatnonzero(model.sample.scaling.live), own, higher)
    first = _nested(
        model, np.union1d(problem.pilot.features, collinear_with(model, whole)), own, higher
    )
    axes, tested = _without_coding(problem.working, first), np.append(first.own, first.higher)
    found = controls_of(model, axes, picks(tested, len(axes.Xt)))
    # The strongest predictor of each axis comes first, as far as half of the rows allow.
    ranked = [j for rank in zip_longest(*found) for j in rank if j is not None]
    spare = min(model.sample.count, problem.redundancy.distinct_rows) / 2 - first.support.size
    more = np.array(list(dict.fromkeys(ranked))[: max(int(spare), 0)], int)
    return _nested(model, np.union1d(first.controls, more), own, higher)


def _nested(model: DebiasedModel, others: Ints, own: Ints, higher: Ints) -> _Nested:
    whole = np.append(own, higher)
    kept = independent(model.problem.working.Xt, np.append(np.setdiff1d(others, whole), whole))
    own, higher = (kept[np.isin(kept, part)] for part in (own, higher))
    return _Nested(kept[~np.isin(kept, whole)], own, higher, np.setdiff1d(whole, kept))


def _without_coding(sample: WorkingSample, nested: _Nested) -> WorkingSample:
    """Replace the term's columns by an orthogonal basis of what they add to the controls: the
    principal axes of their products with all the other columns. Those of its interactions too."""
    if not isinstance(sample.Xt, np.ndarray):
        return sample
    Xt, order = sample.Xt.copy(), nested.support
    basis = np.linalg.qr(Xt[order].T)[0].T
    Xt[order[nested.controls.size :]] = Xt[nested.redundant] = 0.0
    for part in (nested.own, nested.higher):
        span = basis[np.isin(order, part)]
        products = span @ Xt.T
        Xt[part] = np.linalg.eigh(products @ products.T)[1].T @ span * np.sqrt(sample.y.size)
    return sample.recoded(Xt, np.union1d(order, nested.redundant))


def _apart_from_higher(scores: Scores, count: int) -> Scores:
    """The first ``count`` estimates, less their regression on the others. In least squares, these
    are the estimates of the model without the others."""
    weights = scores.weights
    slopes = linalg.lstsq(weights[count:].T, weights[:count].T)[0] if len(weights) > count else None
    first = Scores(*(field[:count] for field in scores.arrays))
    first = first._replace(controls=scores.controls and scores.controls[:count])
    if slopes is None:
        return first
    estimates = first.estimates - scores.estimates[count:] @ slopes
    return first._replace(estimates=estimates, weights=first.weights - slopes.T @ weights[count:])


def _estimates(model: DebiasedModel, name: Any, nested: _Nested) -> Estimates:
    """Combinations of the coefficients that are all zero if the term has no effect."""
    (p, n), support = model.sample.Xt.shape, nested.support
    tested, count = picks(support[nested.controls.size :], p), nested.own.size
    if model.problem.fits_all:
        # Wald's statistic collapses near a separation, and the score's does not.
        separated = model.problem.unbounded(tested, False).any()
        if not separated and support.size == model.sample.width:
            method = model.debiaser
        else:
            sample = (
                model.problem.linearised_at(nested.controls) if separated else model.problem.working
            )
            method = LeastSquares(sample, support)
    elif 1.5 * support.size > min(model.sample.count, model.problem.redundancy.distinct_rows):
        raise ValueError(
            f"The term {name!r} needs {support.size} coefficients to be fitted freely, which is "
            f"too many for {n} rows. Merge some of its levels, or test other terms."
        )
    else:
        method = model.problem.debiased(
            _without_coding(model.problem.linearised_at(nested.controls), nested), support
        )
    scores, doubts = adjusted_scores(model, method, tested, [np.zeros(0, int)] * tested.shape[0])
    if doubts.any():
        warn(advice.persistent_controls(pd.Index([name])), CoverageWarning)
    scores = _apart_from_higher(scores, count)
    return assemble(model, method, Target("", pd.Index([name] * count), np.zeros(count)), scores)


def _wald(estimates: Estimates, name: Any) -> _Test:
    chosen = np.flatnonzero(estimates._law.random)
    if chosen.size == 0:
        return _NO_TEST
    if (test := wald(estimates._law.errors, chosen, estimates._law.tvalues()[chosen])) is None:
        raise ValueError(
            f"The term {name!r} has {chosen.size} coefficients, and the clusters, periods or rows "
            "of its levels are too few to learn their joint covariance. Merge some of its levels, "
            "or test other terms."
        )
    is_normal = np.all(estimates._law.df == np.inf)
    return _Test(test.statistic * (test.df if is_normal else 1), test.df, test.pvalue)


def has_likelihood_ratio(model: DebiasedModel) -> bool:
    return bool(model.problem.likelihood and model.problem.known_sigma and model.problem.fits_all)


def _likelihood_ratio(model: DebiasedModel, nested: _Nested) -> _Test:
    likelihood = model.problem.likelihood
    models = (nested.controls, np.append(nested.controls, nested.own))
    assert likelihood is not None
    smaller, larger = (likelihood.deviance(likelihood.maximise(columns)) for columns in models)
    drop = max(smaller - larger, 0.0) / (model.problem.known_sigma or 1.0) ** 2
    return _Test(drop, nested.own.size, float(special.chdtrc(nested.own.size, drop)))


def _lone_features(model: DebiasedModel, names: list[Any], places: list[int]) -> dict[Any, _Test]:
    """A term of one feature has that feature's own test."""
    if not places:
        return {}
    estimates = infer_coefficients(model, model.features.labels[places])
    squares: Floats = estimates._law.tvalues() ** 2
    tests = zip(squares, 1 * estimates._law.identified, estimates._law.pvalues(), strict=True)
    return dict(zip(names, map(_Test._make, tests), strict=True))


def _check(model: DebiasedModel, method: Any, kind: Any) -> None:
    if _options.choice("method", method, ("wald", "lr")) == "lr" and not has_likelihood_ratio(
        model
    ):
        raise ValueError(
            "The likelihood ratio test is for a likelihood with cov_type='nonrobust', and with "
            "rows enough to fit every feature. Use method='wald'."
        )
    if not _options.is_number(kind) or kind not in (2, 3):
        raise ValueError(f"type must be 2 or 3; got {kind!r}.")
    if model.intervals.recipe != "calibrated":
        raise ValueError(
            f"Terms are tested by {code('DebiasedRegression')} with recipe='calibrated'."
        )


def tabulate_terms(
    model: DebiasedModel, terms: Any, method: str, kind: int, features: Features | None = None
) -> pd.DataFrame:
    """``features`` are the model's, with other terms."""
    _check(model, method, kind)
    features = features or model.features
    wanted = read_terms(features, terms)
    higher = {
        name: _higher(features, term) if kind == 2 else np.zeros(0, int)
        for name, term in wanted.items()
    }
    single = [name for name, term in wanted.items() if term.positions.size == 1]
    lone = [name for name in single if not higher[name].size and method == "wald"]
    tests = _lone_features(model, lone, [wanted[name].positions[0] for name in lone])
    for name in progress([name for name in wanted if name not in tests], "terms"):
        with serial_blas:
            nested = _nest(model, wanted[name].positions, higher[name])
            if nested.own.size == 0:
                tests[name] = _NO_TEST
            elif method == "lr":
                tests[name] = _likelihood_ratio(model, nested)
            else:
                tests[name] = _wald(_estimates(model, name, nested), name)
        if tests[name].df == 0:
            warn(
                f"{listing([name])} adds nothing to the other terms, so it has no test.",
                DesignWarning,
            )
    names = pd.Index(list(wanted), name="term", tupleize_cols=False)
    table = pd.DataFrame([tests[name] for name in wanted], names, list(_Test._fields))
    table.attrs["statistic"] = "chi2" if model.problem.has_normal_tests else "F"
    return table
