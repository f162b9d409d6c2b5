"""Which loadings the design cannot identify: those that break an exact relation among columns.

If ``Xv = 0``, then ``beta`` and ``beta + v`` fit alike, and ``x'beta`` is known iff ``x'v = 0``.
"""

from typing import Any

import numpy as np
from scipy import sparse

from hdcs._inputs._tables import Table
from hdcs._runtime import Bools, DesignWarning, Ints, counted, listing, thread_pool, warn
from hdcs.inference.checks._extrapolation import off_constants
from hdcs.inference.debiasing._least_squares import selects_nothing
from hdcs.inference.debiasing._scores import Debiaser
from hdcs.inference.models import DebiasedModel

# A contrast of more columns than this is searched around only through the pilot.
_MOST_SEEDS = 50


def _breaches(relations: Any, loadings: Any, tolerance: float, floor: float = 0.0) -> Any:
    """A sparse mask with a row for each loading and a column for each relation."""
    x = sparse.csr_array(loadings)
    return sparse.csr_array(abs(x @ relations.T) - tolerance * (abs(x) @ abs(relations).T)) > floor


def _any(breaches: Any) -> Bools:
    return np.asarray(breaches.sum(axis=1) > 0)


def _leading(model: DebiasedModel) -> Ints:
    """The features that matter: the pilot's or, in a recipe without one, the fit's."""
    if model.intervals.recipe == "calibrated":
        return model.problem.pilot.features
    return np.flatnonzero(model.columns.by_feature(model.fit.coef))


def _relations(model: DebiasedModel, seeds: Ints) -> Any:
    """A relation does harm through a feature that matters, so those are always seeds."""
    with thread_pool(model.options.threads) as workers:
        return model.problem.redundancy.relations.around(
            np.union1d(seeds, _leading(model)), workers
        )


def _first_few(phrases: list[str], count: int) -> str:
    return "; ".join(phrases) + (
        f"; and {count - len(phrases)} more" if count > len(phrases) else ""
    )


def _warn_of_copies(model: DebiasedModel, breaches: Any) -> str:
    names, search = model.features.labels, model.problem.redundancy.relations
    copies = search.repeated[np.unique(breaches.nonzero()[1])]
    pairs = [
        f"{listing([names[j]])} repeats {listing([names[search.first[j]]])}" for j in copies[:4]
    ]
    message = (
        f"The interval is infinite for {counted(_any(breaches).sum(), 'estimate')}, since "
        f"duplicated columns cannot be told apart: {_first_few(pairs, copies.size)}. Drop the "
        "copies, or get their joint effect from infer_contrast."
    )
    return warn(message, DesignWarning)


def _warn_of_relations(model: DebiasedModel, relations: Any, breaches: Any) -> str:
    broken, names = np.unique(breaches.nonzero()[1]), model.features.labels
    groups = [listing(names[np.sort(relations[[k]].indices)]) for k in broken[:3]]
    message = (
        f"The interval is infinite for {counted(_any(breaches).sum(), 'estimate')}, since these "
        f"columns are exactly collinear: {_first_few(groups, broken.size)}. Drop one column from "
        "each of those sets."
    )
    return warn(message, DesignWarning)


def unidentified_contrasts(model: DebiasedModel, loadings: Any) -> tuple[Bools, tuple[str, ...]]:
    """The contrasts that break a relation, and the warnings. Least squares finds its own."""
    breaches = _breaches(model.problem.redundancy.relations.copies, loadings, 1e-6)
    lost = _any(breaches)
    warnings: tuple[str, ...] = (_warn_of_copies(model, breaches),) if lost.any() else ()
    if selects_nothing(model.debiaser):
        return lost, warnings
    x = sparse.csr_array(loadings)
    relations = _relations(model, np.unique(x[~lost & (np.diff(x.indptr) <= _MOST_SEEDS)].indices))
    breaches = _breaches(relations, sparse.diags_array(1.0 * ~lost) @ x, 1e-4)
    if breaches.nnz:
        warnings += (_warn_of_relations(model, relations, breaches),)
    return lost | _any(breaches), warnings


def unidentified_means(model: DebiasedModel, method: Debiaser, rows: Table) -> Bools:
    """The rows whose mean is not identified, beyond those that the method itself finds.

    Among many columns some relations hold by chance, and new rows break them. Those count only if
    they involve the pilot and are not mere copies, or if the row is the origin: the intercept.
    """
    origin = ~rows.values.any(axis=1)
    if selects_nothing(method):  # A constant column takes no part in it.
        return off_constants(model, rows) & ~origin
    x = model.feature_sample.scaling.apply(rows.values)
    relations = _relations(model, np.zeros(0, int))
    harmful = relations[np.flatnonzero(abs(relations[:, _leading(model)]).sum(axis=1))]
    lost = _any(_breaches(harmful, x, 1e-4, 1e-4))
    everything = sparse.vstack([relations, model.problem.redundancy.relations.copies])
    lost[origin] = _any(_breaches(everything, x[origin], 1e-4, 1e-4))
    return lost


def collinear_features(model: DebiasedModel, j: int) -> Ints:
    """The other features that are in an exact linear relation with feature ``j``."""
    relations = _relations(model, np.array([j]))
    return np.setdiff1d(relations[relations[:, [j]].nonzero()[0]].indices, [j])


def collinear_with(model: DebiasedModel, columns: Ints) -> Ints:
    """The other features that repeat any of these, or are in an exact relation with them."""
    relations = sparse.vstack(
        [_relations(model, columns), model.problem.redundancy.relations.copies], format="csr"
    )
    return np.setdiff1d(relations[np.unique(relations[:, columns].nonzero()[0])].indices, columns)


def separated(
    model: DebiasedModel, loadings: Any, with_intercept: bool
) -> tuple[Bools, tuple[str, ...]]:
    """The loadings that a perfect separation leaves open, and the warning."""
    if not (lost := model.problem.unbounded(loadings, with_intercept)).any():
        return lost, ()
    return lost, (warn(model.family.separation(model.problem.separating()), DesignWarning),)
