"""The public methods of the estimators whose columns are their features."""

from collections.abc import Callable
from typing import Any

from hdcs._help._complete import documented_methods
from hdcs.inference._coefficients import infer_coefficients, infer_contrasts, summarise_coefficients
from hdcs.inference._estimates import Estimates
from hdcs.inference.models._linear import DebiasedModel
from hdcs.report._summary import Summary


@documented_methods
class CoefficientMethods:
    """A mixin for a `Regression` that learns a `DebiasedModel`."""

    _fitted: Callable[[], DebiasedModel]

    def infer_coef(self, features: Any = None) -> Estimates:
        """Estimate coefficients without the penalty's bias.

        The intercept is the mean at the origin: pass a row of zeros to `infer_mean`.

        Parameters
        ----------
        features : labels, positions or mask
            The features to estimate; all of them if none are given.

        Returns
        -------
        Estimates
            One for each feature, with standard errors, intervals and tests.
        """
        return infer_coefficients(self._fitted(), features)

    def infer_contrast(self, L: Any) -> Estimates:
        """Estimate the linear combinations ``L @ coef`` without the penalty's bias.

        Parameters
        ----------
        L : array, dict, Series or DataFrame
            A row of weights for each combination. A dict, Series or DataFrame is matched by
            name, and may leave out features of weight 0.

        Returns
        -------
        Estimates
            One for each row of ``L``, with standard errors, intervals and tests.
        """
        return infer_contrasts(self._fitted(), L)

    def summary(
        self, alpha: float = 0.05, max_rows: int | None = 20, exponentiate: bool = False
    ) -> Summary:
        """Describe the fit, its debiased coefficients and their guarantee.

        Every feature is estimated or, if there are over 5000, the 50 with the largest
        standardised coefficients in the penalised fit.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        return summarise_coefficients(self._fitted(), alpha, max_rows, exponentiate)
