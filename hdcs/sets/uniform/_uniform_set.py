"""The set around the lasso: a shape at its size, with what it guarantees."""

import numpy as np
import pandas as pd

from hdcs._inputs import _options
from hdcs._runtime import CoverageWarning, warn
from hdcs.sets._bodies import Body
from hdcs.sets._confidence_set import FIXED_COLUMNS, ConfidenceSet, SetDescription
from hdcs.sets.uniform._hull import Hull
from hdcs.sets.uniform._lasso import LassoFit
from hdcs.sets.uniform._shapes import Ellipsoid, Parallelotope
from hdcs.sets.uniform._sizes import SMALLEST_ALPHA, ellipse_size, hull_size, safe_inflation

_SHAPES = ("ellipse", "hull", "parallelotope", "least-squares")
_ASSUMING = (
    "if the linear model holds with independent Gaussian noise and lam was fixed beforehand. "
    + FIXED_COLUMNS
)


class UniformSet(ConfidenceSet):
    """A `ConfidenceSet` from `UniformLasso`.

    Attributes
    ----------
    k : float
        The ellipse is ``(b - coef_)' X'X (b - coef_) <= k sigma^2``, and the hull is made of such
        ellipses. For the parallelotope it is the inflation factor.
    noncentrality : float
        That of the least favourable signs, or a certified upper bound on it.
    exact : bool
        Whether the least coverage over all coefficients equals ``1 - alpha``, or only exceeds it.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(100, 30)
    >>> hdcs.UniformLasso().fit(sim.data, sim.target).confidence_set().exact
    False
    """

    k: float
    noncentrality: float
    exact: bool
    _shape: str


def uniform_set(
    fit: LassoFit, labels: pd.Index, alpha: float, shape: str, inflation: float | None
) -> UniformSet:
    shape, law = _options.choice("shape", shape, _SHAPES), fit.law
    noncentrality, exact = (0.0, True) if shape == "least-squares" else law.noncentrality
    bounded, warnings = "" if exact else " (a certified upper bound)", []
    body: Body
    if shape == "hull":
        k, exact = hull_size(law, alpha)
        body = Hull(law.metric, law.strengths, k)
    elif shape == "parallelotope":
        valid, exact = safe_inflation(law, labels, alpha), False
        k = valid if inflation is None else _options.number("inflation", inflation, 1)
        body = Parallelotope(law.metric, k * law.strengths)
        if k < valid:
            message = f"inflation={k:g} is justified asymptotically only; {valid:.3g} is safe here."
            warnings.append(warn(message, CoverageWarning))
    else:
        k = ellipse_size(len(labels), round(noncentrality, 12), law.df, alpha)
        body = Ellipsoid(law.metric, k)
        exact = exact and (alpha >= SMALLEST_ALPHA or noncentrality == 0)
    relation = "is exactly" if exact else "is at least"
    description = SetDescription(
        "least-squares ellipse" if shape == "least-squares" else f"lasso {shape}",
        "asymptotic only, as lam sqrt(n) grows and lam falls to zero."
        if warnings
        else f"the least coverage over all coefficients {relation} the stated one, {_ASSUMING}",
        {
            "Inflation" if shape == "parallelotope" else "k": k,
            "Non-centrality": f"{noncentrality:.4g}{bounded}",
            "Sigma": f"{fit.sigma:.4g} ({'given' if law.df == np.inf else 'estimated'})",
        },
        tuple(warnings),
    )
    center = fit.ols if shape == "least-squares" else fit.coef.copy()
    result = UniformSet(center, body, labels, alpha, description)
    result.k, result.noncentrality, result.exact = k, noncentrality, exact
    result._shape = shape
    return result
