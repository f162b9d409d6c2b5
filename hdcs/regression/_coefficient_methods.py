"""The public methods of the estimators whose columns are their features."""

from collections.abc import Callable
from typing import Any

from hdcs.inference._coefficients import infer_coefficients, infer_contrasts, summarise_coefficients
from hdcs.inference._estimates import Estimates
from hdcs.inference.models._linear import DebiasedModel
from hdcs.report._summary import Summary


class CoefficientMethods:
    """A mixin for a `Regression` that learns a `DebiasedModel`."""

    _fitted: Callable[[], DebiasedModel]

    def infer_coef(self, features: Any = None) -> Estimates:
        """The coefficients of ``features``: labels, positions or a mask; all by default.

        The intercept is the mean at the origin: pass a row of zeros to `infer_mean`.
        """
        return infer_coefficients(self._fitted(), features)

    def infer_contrast(self, L: Any) -> Estimates:
        """The combinations ``L @ coef``, one for each row of ``L``.

        A dict, Series or DataFrame is matched by name, and may leave out features of weight 0.
        """
        return infer_contrasts(self._fitted(), L)

    def summary(
        self, alpha: float = 0.05, max_rows: int | None = 20, exponentiate: bool = False
    ) -> Summary:
        """The summary of `infer_coef`: for every feature or, if there are over 5000, for the 50
        that weigh most in the penalised fit."""
        return summarise_coefficients(self._fitted(), alpha, max_rows, exponentiate)
