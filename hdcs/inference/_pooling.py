"""Rubin's rules: estimates from imputed copies of the data, as one."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hdcs._help._complete import documented, documented_methods
from hdcs._inputs import _options
from hdcs._runtime._typing import Floats
from hdcs._runtime._warnings import CoverageWarning, listing, warn
from hdcs._runtime._wording import code
from hdcs.inference._estimates import Description, Estimates
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.solvers.storage._design import reciprocal


@documented_methods
@dataclass(frozen=True, repr=False, eq=False)
class PooledEstimates(Estimates):
    """What `pool` returns: `Estimates`, with the share of information that is missing."""

    _missing: Floats = field(kw_only=True)

    @property
    def missing_information(self) -> pd.Series:
        """The share of each estimate's information that the missing values cost; mice's ``fmi``."""
        return self._series(self._missing, "missing_information")


def _require_alike(parts: list[Any]) -> None:
    if len(parts) < 2 or not all(isinstance(part, Estimates) for part in parts):
        raise ValueError(
            "pool needs the Estimates of two or more imputed copies of the data, as in "
            "pool([model.infer_coef() for model in fits])."
        )
    first = parts[0]
    for k, part in enumerate(parts):
        if type(part) is not Estimates or part._about.posterior:
            raise ValueError(
                "Rubin's rules are for debiased estimates, and not for posterior or pooled ones."
            )
        if not part._labels.equals(first._labels):
            odd = first._labels.symmetric_difference(part._labels, sort=False)
            raise ValueError(
                f"Estimates 0 and {k} are not of the same quantities: "
                + (f"only one has {listing(odd)}." if len(odd) else "their order differs.")
                + " Ask each fit for the same features, and give each factor the same levels."
            )
        if (part._scale.name, part._about.ratio) != (first._scale.name, first._about.ratio):
            raise ValueError(f"Estimates 0 and {k} come from different kinds of model or scale.")


def _complete_df(part: Estimates) -> Floats:
    df = np.broadcast_to(part._df, len(part))
    return np.where(np.isfinite(df), df, part._about.residual_df)


def _barnard_rubin(share: Floats, count: int, complete: Floats) -> Floats:
    """``share`` is that of the variance which lies between the copies. As in mice, it counts as at
    least 1e-4."""
    share = np.clip(share, 1e-4, 1 - 1e-9)
    observed = complete * (1 - 2 / (complete + 3)) * (1 - share)
    return np.asarray(1 / (share**2 / (count - 1) + 1 / observed))


def _describe(parts: list[Estimates], missing: Floats) -> Description:
    about = parts[0]._about
    facts = {
        name: value
        for name, value in about.facts.items()
        if all(part._about.facts.get(name) == value for part in parts)
    }
    facts |= {
        "Imputations": len(parts),
        "Missing information": f"up to {missing.max(initial=0):.0%}",
    }
    warnings = list(dict.fromkeys(text for part in parts for text in part._about.warnings))
    if all(np.array_equal(part._values, parts[0]._values) for part in parts):
        message = (
            "Every copy gave the same estimates, so the intervals do not allow for missing values. "
            "Draw each imputation at random, and with its own seed, as "
            f"{code('IterativeImputer(sample_posterior=True)', 'mice')} can."
        )
        warnings.append(warn(message, CoverageWarning))
    return replace(
        about,
        title=f"{about.title}; pooled",
        guarantee="each interval covers about as often as those of complete data would, if values "
        "are missing at random and were drawn from a sound model that includes the response.",
        facts=facts,
        warnings=tuple(warnings),
    )


@documented
def pool(estimates: Iterable[Estimates], df_complete: float | None = None) -> PooledEstimates:
    """Combine the estimates from imputed copies of the data, by Rubin's rules.

    The variance is that within the copies plus that between them. Ratios and probabilities are
    pooled on the scale of the linear predictor. What any copy cannot identify is not identified.

    Parameters
    ----------
    estimates : list of Estimates
        The result of the same ``infer_*`` call on each copy's fit.
    df_complete : float
        The degrees of freedom that complete data would have. If they are not given, they are those
        of the estimates or, where those are infinite, of the fit's residuals.

    Returns
    -------
    Estimates
        The pooled ones. ``df_resid`` has Barnard and Rubin's degrees of freedom, and
        ``missing_information`` the share of each estimate's information that is missing.

    References
    ----------
    Barnard and Rubin, "Small-sample degrees of freedom with multiple imputation".

    Examples
    --------
    >>> import hdcs, numpy as np
    >>> sim = hdcs.datasets.make_sparse_linear()
    >>> copies = [sim.data.copy() for _ in range(5)]
    >>> for seed, X in enumerate(copies):  # Ten values of a feature without an effect are redrawn.
    ...     X[:10, 9] = np.random.default_rng(seed).standard_normal(10)
    >>> fits = [hdcs.DebiasedRegression().fit(X, sim.target) for X in copies]
    >>> pooled = hdcs.pool([model.infer_coef(9) for model in fits])
    >>> 0 < pooled.missing_information.item() < 1
    True
    """
    parts = list(estimates) if isinstance(estimates, Iterable) else [estimates]
    _require_alike(parts)

    def mean(name: str) -> Floats:
        return np.mean([np.broadcast_to(getattr(part, name), len(part)) for part in parts], axis=0)

    m, values, identified = len(parts), mean("_values"), mean("_identified") == 1
    deviations = np.column_stack([part._values for part in parts]) - values[:, None]
    between = deviations * np.sqrt((1 + 1 / m) / (m - 1))
    factor = np.hstack([*(part._factors / np.sqrt(m) for part in parts), between])
    share = np.sum(between**2, axis=1) * reciprocal(np.sum(factor**2, axis=1))
    complete = np.mean([_complete_df(part) for part in parts], axis=0)
    if df_complete is not None:
        complete[:] = (
            np.inf if df_complete == np.inf else _options.number("df_complete", df_complete)
        )
    df = _barnard_rubin(share, m, complete)
    missing = np.where(identified, share + (1 - share) * 2 / (df + 3), 1.0)
    return PooledEstimates(
        parts[0]._labels,
        values,
        mean("_penalized"),
        Uncertainty(factor, df),
        factor,
        identified,
        mean("_exposure"),
        parts[0]._seed,
        _describe(parts, missing),
        parts[0]._scale,
        mean("_stretch"),
        mean("_reach"),
        _missing=missing,
    )
