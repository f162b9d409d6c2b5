"""Checks of a Cox model. Both are score tests about the features that inference fits freely."""

import numpy as np

from hdcs._runtime import Floats, listing
from hdcs.families.cox._contrasts import Contrasts
from hdcs.families.cox._proportionality import clustered_and_own, tabulate_trends
from hdcs.inference.checks._statistics import as_working, strongest_features, unexplained
from hdcs.inference.covariance._joint import tail
from hdcs.inference.models import NO_FINDING, DebiasedModel, Finding


def _largest(sizes: Floats, names: list[str]) -> Finding:
    if sizes.size == 0:
        return NO_FINDING
    k = int(np.argmax(np.abs(sizes)))
    return Finding(
        float(abs(sizes[k])), min(sizes.size * float(tail(sizes[k], np.inf)), 1.0), names[k]
    )


def unproportional_hazards(model: DebiasedModel) -> Finding:
    """The global test, with the term that fails worst."""
    table = tabulate_trends(model)
    if table["df"].iloc[-1] == 0:
        return NO_FINDING
    worst = listing([table["pvalue"].iloc[:-1].idxmin()])
    return Finding(table["statistic"].iloc[-1], table["pvalue"].iloc[-1], worst)


def bent_log_hazard(model: DebiasedModel) -> Finding:
    leading, residuals = strongest_features(model), model.debiaser.residuals
    if leading.size == 0:
        return NO_FINDING
    rest = unexplained(residuals, as_working(model, model.sample.Xt[leading] ** 2))
    names = [listing([label]) for label in model.features.labels[leading]]
    # These variances are those of independent rows.
    sizes = rest @ residuals.values * model.problem.working.y_spread
    if model.sample.rows.clusters is not None:
        assert isinstance(model.problem.working, Contrasts)
        risks = model.problem.working.risks
        parts = risks.score_residuals(risks.restored(rest))[0]
        sizes = sizes / np.sqrt(np.maximum(np.divide(*clustered_and_own(model, parts)), 1.0))
    return _largest(sizes, names)
