"""The least-squares problem that inference runs on: its rows have equal, uncorrelated noise."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from hdcs._inputs._scaling import Sample, Scaling
from hdcs._runtime import Floats, Ints, chunks
from hdcs.inference.covariance._dependence import Autoregression, Dependence
from hdcs.solvers.collinearity._neighbours import Pairs, close_pairs
from hdcs.solvers.storage._design import reciprocal
from hdcs.solvers.storage._stored import Stored, by_strips
from hdcs.solvers.storage._transformed import ByRow, Map, Transformed


@dataclass(frozen=True)
class WorkingSample(Sample):
    """A sample whose weights and correlation are absorbed into its rows.

    The intercept's column is then no longer flat. ``intercept_weights`` is that column over its
    squared length (zero without an intercept), so that ``y_mean`` has these weights on the rows.
    The other columns and ``y`` are orthogonal to it. ``whitened`` says that the rows were changed
    at all, and ``decorrelated`` that they were mixed with each other.
    """

    intercept_weights: Floats = field(kw_only=True)
    whitened: bool = field(default=False, kw_only=True)
    decorrelated: bool = field(default=False, kw_only=True)

    @property
    def weights(self) -> None:
        return None

    @property
    def known_variance(self) -> float | None:
        """That of the noise, if the residuals do not show it."""
        return None

    @property
    def constant(self) -> Floats:
        """The intercept's column at length 1, or zeros."""
        return self.intercept_weights / (np.linalg.norm(self.intercept_weights) or 1.0)

    @property
    def design(self) -> "WorkingSample":
        """The same columns in rows that owe nothing to the noise, for one to predict another."""
        return self

    @cached_property
    def close_pairs(self) -> Pairs:
        return close_pairs(self.Xt)

    def loadings_from(self, other: Sample, loadings: Any) -> Any:
        """The same combinations of coefficients, from their loadings on the ``other`` sample."""
        return loadings @ sparse.diags_array(other.scaling.spread * self.scaling.inverse)

    def recoded(self, Xt: Floats, columns: Ints) -> Self:
        """With ``Xt``, in which these columns have given way to combinations of them."""
        return dataclasses.replace(self, Xt=Xt)


def _residualise(values: Floats, constant: Floats) -> tuple[Floats, Floats]:
    """Make the rows of ``values`` orthogonal to ``constant`` and of unit mean square, in place.
    Returns their coefficients on it, and their spreads."""
    shift = values @ constant / (constant @ constant or 1.0)
    for part in chunks(len(values), 256):
        values[part] -= np.outer(shift[part], constant)
    spread = np.sqrt(np.einsum("ij,ij->i", values, values) / constant.size)
    values *= reciprocal(spread)[:, None]
    return shift, spread


def _whitened_rows(root: Floats, dependence: Dependence, values: Floats) -> Floats:
    return dependence.whiten(values * root)


def _adjoint(root: Floats, dependence: Dependence, values: Floats) -> Floats:
    """That of `_whitened_rows`, for clusters, whose whitening is symmetric."""
    return root * dependence.whiten(values)


def whitened_columns(
    Xt: Any, transform: Map, constant: Floats, adjoint: Map | None = None
) -> tuple[Any, Floats, Floats]:
    """The transformed columns, with the coefficients and spreads that `_residualise` found."""
    if isinstance(Xt, Stored):
        mapped = Transformed(Xt, transform, adjoint)
        shift, spread = by_strips(mapped, lambda part: np.transpose(_residualise(part, constant))).T
        return mapped.scaled(shift, reciprocal(spread)).anchored(constant), shift, spread
    out = np.empty(Xt.shape)
    for part in chunks(len(Xt), 256):
        out[part] = transform(Xt[part])
    return out, *_residualise(out, constant)


def whiten(
    sample: Sample, response: Floats, weights: Floats | None, dependence: Dependence | None
) -> WorkingSample:
    """Multiply the rows by the roots of ``weights``, and undo their ``dependence``."""
    n, fields = response.size, {f.name: getattr(sample, f.name) for f in dataclasses.fields(Sample)}
    if weights is None and dependence is None:
        return WorkingSample(**fields, intercept_weights=np.full(n, sample.centre / n))
    root = np.ones(n) if weights is None else np.sqrt(weights)
    transform: Map = ByRow(root)
    adjoint: Map | None = transform
    if dependence is not None:
        transform, adjoint = (partial(f, root, dependence) for f in (_whitened_rows, _adjoint))
        adjoint = None if isinstance(dependence, Autoregression) else adjoint
    constant = transform(np.full(n, 1.0 * sample.centre))
    Xt, shift, spread = whitened_columns(sample.Xt, transform, constant, adjoint)
    y, (y_shift,), (y_spread,) = whitened_columns(response[None], transform, constant)
    old = sample.scaling
    fields |= {
        "Xt": Xt,
        "y": y[0],
        "scaling": Scaling(old.mean + old.spread * shift, old.spread * spread),
        "y_mean": float(sample.y_mean + sample.y_spread * y_shift),
        "y_spread": float(sample.y_spread * y_spread),
    }
    return WorkingSample(
        **fields,
        intercept_weights=constant / (constant @ constant or 1.0),
        whitened=True,
        decorrelated=dependence is not None,
    )
