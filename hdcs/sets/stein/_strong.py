"""What the calibrated recipe takes from the selecting rows: strong features, and an offset.

The sets cover for any choice made on those rows, so the constants here affect only their size.
"""

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats, Ints
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.sets.stein._candidates import Chain, factorise

# A feature's price is this multiple of log(p / k). It is chosen below the usual 2, since a missed
# feature costs more volume than a needless one.
_PRICE = 1.4
# No feature costs less than under Mallows' Cp.
_LEAST_PRICE = 2
# Relative to the columns' squared length: just enough to solve for collinear ones.
_RIDGE = 1e-8


def choose_strong(sample: Sample, fit: TunedFit, chains: list[Chain], sigma: float | None) -> Ints:
    """The candidate with the least ``RSS / sigma^2`` plus price on the selecting rows.

    The price of ``k`` features is ``sum_{j <= k} max(1.4 log(p / j), 2)``.
    """
    p, n = sample.Xt.shape
    if sigma is not None:
        variance = (sigma / sample.y_spread) ** 2
    else:
        variance = np.sum(fit.residual**2) / max(n - fit.chosen.columns.size - sample.centre, 1)
    candidates = factorise(sample.Xt.T, sample.y, chains, sample.centre)
    prices = np.append(
        0, np.cumsum(np.maximum(_PRICE * np.log(p / np.arange(1, p + 1)), _LEAST_PRICE))
    )
    costs = [c.rss + variance * prices[c.features.size] for c in candidates]
    return candidates[int(np.argmin(costs))].features


def _correction(A: Floats, residual: Floats, centre: bool) -> Floats:
    """Least-squares coefficients of ``residual`` on the rows of ``A``, barely regularised."""
    if centre:
        A = A - A.mean(axis=1, keepdims=True)
    return np.linalg.solve(A @ A.T + _RIDGE * A.shape[1] * np.eye(len(A)), A @ residual)


def unshrunken(sample: Sample, fit: TunedFit, strong: Ints) -> Floats:
    """The fit's coefficients with the shrinkage of the strong ones undone, as far as CV favours."""
    Xt, share, moves, errors = sample.Xt, 1.0, [], []
    for (train, test), solutions in zip(fit.splits, fit.fold_solutions, strict=True):
        A = Xt[solutions.columns[np.argsort(-np.abs(solutions.values[0]))[: strong.size]]]
        residual = sample.y - solutions.predict(Xt)[0]
        shift = _correction(A[:, train], residual[train], sample.centre) @ A
        moves.append(shift[test] - shift[train].mean() * sample.centre)
        errors.append(residual[test])
    if moves and (move := np.concatenate(moves)).any():
        share = float(np.clip(move @ np.concatenate(errors) / (move @ move), 0, 1))
    coef = fit.coef
    coef[strong] += share * _correction(Xt[strong], fit.residual, sample.centre)
    return coef
