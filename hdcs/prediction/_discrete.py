"""Prediction sets for a class, and intervals for a count.

Each outcome has a plausibility under the fit. The set holds those that are at least as plausible as
all but ``alpha`` of the held-out rows' own outcomes, so a wrong model costs size and not coverage.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from hdcs._inputs import _options
from hdcs._inputs._tables import Table
from hdcs._runtime import Bools, DesignWarning, Floats, error_rate_as_given, warn
from hdcs.fitting._loss import LOG_LINK
from hdcs.inference.checks._extrapolation import flag_far_rows
from hdcs.inference.models import DebiasedModel
from hdcs.prediction._held_out import held_out_mass

# The negative binomials that are tried: variance ``mean (1 + spread (mean / typical mean)^power)``.
_SPREADS, _POWERS = np.geomspace(1e-3, 1e3, 31), (0.0, 0.5, 1.0)


def _least_plausibility(model: DebiasedModel, plausibility: Floats, alpha: float) -> float:
    """The value at rank ``alpha (n + 1)`` among the held-out rows'; 0 if there is none."""
    mass, count = held_out_mass(model)
    order = np.argsort(plausibility)
    ends = np.arange(1, order.size + 1) if mass is None else np.cumsum(mass[order])
    rank = alpha * (ends[-1] + 1) + 1e-9
    if alpha * (count + 1) < 1:
        message = (
            f"At {error_rate_as_given(alpha)}, {np.ceil(1 / alpha - 1 - 1e-9):.0f} training rows "
            f"are needed, and these are worth {int(count)} independent ones, so no outcome can be "
            "ruled out. Ask for less confidence, or use more rows."
        )
        warn(message, DesignWarning)
        return 0.0
    # Each value holds from its first whole observation on.
    firsts = ends - (0 if mass is None else np.maximum(mass[order] - 1, 0.0))
    return float(plausibility[order[max(np.searchsorted(firsts, rank) - 1, 0)]])


def class_sets(model: DebiasedModel, eta: Floats, alpha: float) -> Bools:
    """Whether each row's set holds each class. It always holds the likelier one.

    See Sadinle, Lei and Wasserman, "Least ambiguous set-valued classifiers with bounded error
    levels".
    """
    fit, alpha = model.fit, _options.error_rate(alpha)
    signs = 2 * model.sample.y[fit.held_out_rows] - 1
    least = _least_plausibility(model, special.expit(signs * fit.held_out_fitted), alpha)
    return np.asarray(special.expit(np.outer(eta, [-1, 1])) >= min(least, 0.5))


def _law(mean: Floats, typical: float, spread: float, power: float) -> tuple[Floats, Floats]:
    """The ``n`` and ``p`` of SciPy's negative binomial."""
    mean = np.clip(mean, 1e-8, 1e12)
    excess = np.maximum(spread * (mean / typical) ** power, 1e-8)
    return mean / excess, 1 / (1 + excess)


def count_intervals(
    model: DebiasedModel, rows: Table, eta: Floats, alpha: float, side: str
) -> pd.DataFrame:
    """A count's plausibility is its smaller tail, under the likeliest negative binomial."""
    from scipy.stats import nbinom

    alpha = _options.error_rate(alpha)
    side = _options.choice("side", side, ("both", "lower", "upper"))
    y, mass = model.sample.y[model.fit.held_out_rows], held_out_mass(model)[0]
    if (y % 1).any():
        raise ValueError(
            "Prediction intervals need whole counts. For a rate, fit the count, with the logarithm "
            "of the exposure as offset."
        )
    old, new, typical = LOG_LINK.mean(model.fit.held_out_fitted), LOG_LINK.mean(eta), y.mean()
    shape = max(
        product(_SPREADS, _POWERS),
        key=lambda shape: np.average(nbinom.logpmf(y, *_law(old, typical, *shape)), weights=mass),
    )
    before, after = _law(old, typical, *shape), _law(new, typical, *shape)
    tails = {"lower": nbinom.cdf(y, *before), "upper": nbinom.sf(y - 1, *before)}
    plausibility = np.minimum(*tails.values()) if side == "both" else tails[side]
    least = _least_plausibility(model, plausibility, alpha) * (1 - 1e-9)
    least = min(least, 0.5) if side == "both" else least
    lower = np.maximum(nbinom.ppf(least, *after), 0.0) * (side != "upper")
    upper = np.full(new.size, np.inf) if side == "lower" else nbinom.isf(least, *after)
    frame = pd.DataFrame({"prediction": new, "lower": lower, "upper": upper}, rows.rows)
    frame.attrs["outside"] = list(flag_far_rows(model, rows)[0])
    return frame
