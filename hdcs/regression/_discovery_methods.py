"""The public methods that allow for a background of small effects."""

from collections.abc import Callable
from typing import Any

from hdcs._help._complete import documented_methods
from hdcs.inference._estimates import Estimates
from hdcs.inference.discovery._effects import infer_effects
from hdcs.inference.discovery._result import Discoveries
from hdcs.inference.discovery._search import discover
from hdcs.inference.models._linear import DebiasedModel


@documented_methods
class DiscoveryMethods:
    """A mixin for a `Regression` whose columns are its features."""

    _fitted: Callable[[], DebiasedModel]

    def discover(self, alpha: float = 0.05, by: Any = None, positions: Any = None) -> Discoveries:
        """Find the smallest groups of features that must hold an effect.

        It allows for a background of many small effects, as among relatives. Features in
        ``keep`` are covariates: they stay in every fit, and are in no group.

        Parameters
        ----------
        alpha : float
            The family-wise error rate: the chance that any reported group holds no effect.
        by : array, Series or dict
            Each feature's block, such as its chromosome. A group is then a run of neighbouring
            columns in one block. Without it, a group is a feature and those most correlated
            with it.
        positions : array, Series or dict
            Each feature's place in its block, for the table and the plot.

        Returns
        -------
        Discoveries
            The groups, with a table and a plot.
        """
        return discover(self._fitted(), alpha, by, positions)

    def infer_effect(self, features: Any) -> Estimates:
        """Estimate the coefficient of a treatment, allowing for many weak confounders.

        `infer_coef` assumes that few features matter. This does not, and is longer for it; its
        summary says what it assumes instead. A known ``sigma`` is not used.

        Parameters
        ----------
        features : labels, positions or mask
            The treatments. Each has all the other features as its controls, and costs an
            eigendecomposition of the design.

        Returns
        -------
        Estimates
            One for each treatment, with standard errors, intervals and tests.
        """
        return infer_effects(self._fitted(), features)
