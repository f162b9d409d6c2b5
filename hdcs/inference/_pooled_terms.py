"""One joint test for each term, over imputed copies of the data."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hdcs._help._complete import documented
from hdcs._inputs._features import Features
from hdcs._runtime import Floats
from hdcs.inference._estimates import Estimates
from hdcs.inference._pooling import complete_df, pool
from hdcs.inference._term_tests import read_terms


def _denominator_df(r: float, k: int, m: int, complete: float) -> float:
    """Reiter's, for ``k`` coefficients whose variances rose by the share ``r`` over ``m`` copies.
    With too few copies or rows for that, Li, Raghunathan and Rubin's is combined with the complete
    data's as in Barnard and Rubin."""
    t, r, observed = k * (m - 1), max(r, 1e-9), complete * (1 - 2 / (complete + 3))
    if t > 4 and 4 * (1 + (a := r * t / (t - 2))) < observed < np.inf:
        one, two = observed - 2 * (1 + a), observed - 4 * (1 + a)
        terms = one / ((1 + a) ** 2 * two) + (8 * one / two + 4) / ((1 + a) * two)
        terms += 4 / (one * two) + 16 * one / two**3 + 8 / two**2
        return 4 + 1 / (1 / two + a**2 * terms / (t - 4))
    large = t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    if t > 4:
        large = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
    return 1 / (1 / large + (1 + r) / observed)


def pooled_wald(parts: list[Estimates], name: Any) -> tuple[float, int, float, float]:
    """The F statistic, its two degrees of freedom and its p-value."""
    pooled = pool(parts)._law
    if not pooled.identified.all():
        raise ValueError(
            f"Some copy cannot identify every coefficient of the term {name!r}, so it has no "
            "pooled test. Merge its rare levels, or leave out what it is collinear with."
        )
    (k,), m, scale = pooled.centre.shape, len(parts), pooled.standard_errors
    within = np.mean([part._law.covariance(1 / scale) for part in parts], axis=0)
    centres: Floats = np.array([part._law.centre for part in parts]) / scale
    # A sandwich on few clusters gets Hotelling's correction, as in a single fit.
    joint = [part._law.errors.joint_df for part in parts]
    df = np.mean([np.min(complete_df(part)) for part in parts])
    shrink = 1.0
    if joint[0] is not None:
        whole = float(np.mean([own(np.arange(k)) for own in joint if own is not None]))
        df, shrink = whole - k + 1, (whole - k + 1) / whole
    if df <= 0 or np.linalg.eigvalsh(within)[0] < 1e-12:
        raise ValueError(
            f"The clusters or periods are too few to learn the joint covariance of the term "
            f"{name!r}. Merge some of its levels."
        )
    between, mean = np.atleast_2d(np.cov(centres.T)), centres.mean(axis=0)
    r = (1 + 1 / m) * np.trace(np.linalg.solve(within, between)) / k
    statistic = shrink * mean @ np.linalg.solve(within, mean) / (k * (1 + r))
    df = _denominator_df(r, k, m, float(df))
    return statistic, k, df, float(special.fdtrc(k, df, statistic))


def pooled_table(models: list[Any], terms: Any, features: Features) -> pd.DataFrame:
    tests = {
        name: pooled_wald([fit.infer_coef(features.labels[term.positions]) for fit in models], name)
        for name, term in read_terms(features, terms).items()
    }
    names = pd.Index(list(tests), name="term", tupleize_cols=False)
    return pd.DataFrame(list(tests.values()), names, ["statistic", "df", "df_resid", "pvalue"])


@documented
def pool_terms(models: Iterable[Any], terms: Any = None) -> pd.DataFrame:
    """Test whole terms over imputed copies of the data, as ``D1`` does in mice.

    Each test is that all of the term's coefficients are zero, given the other terms. So beside an
    interaction it is of type 3.

    Parameters
    ----------
    models : list of estimators
        The same model, fitted to each copy.
    terms : str, list or dict
        The terms to test, as in ``test_terms``. By default, all of them.

    Returns
    -------
    DataFrame
        For each term, the F ``statistic``, its ``df`` and ``df_resid``, and the ``pvalue``.

    References
    ----------
    Reiter, "Small-sample degrees of freedom for multi-component significance tests with multiple
    imputation for missing data".

    Examples
    --------
    >>> import hdcs, numpy as np
    >>> sim = hdcs.datasets.make_sparse_linear()
    >>> copies = [sim.data.copy() for _ in range(5)]
    >>> for seed, X in enumerate(copies):  # Ten values of a feature without an effect are redrawn.
    ...     X[:10, 9] = np.random.default_rng(seed).standard_normal(10)
    >>> fits = [hdcs.DebiasedRegression().fit(X, sim.target) for X in copies]
    >>> hdcs.pool_terms(fits, {"pair": [0, 9]})["pvalue"].item() < 0.01
    True
    """
    fits = list(models) if isinstance(models, Iterable) else [models]
    if len(fits) < 2 or not all(hasattr(fit, "test_terms") for fit in fits):
        raise ValueError("pool_terms needs a fitted model for each of two or more imputed copies.")
    features = fits[0]._fitted_features()
    if not all(fit._fitted_features().labels.equals(features.labels) for fit in fits):
        raise ValueError(
            "The models do not have the same features. Fit one formula to each copy, and give each "
            "factor the same levels."
        )
    return pooled_table(fits, terms, features)
