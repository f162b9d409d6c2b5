"""The public methods of the estimators whose columns are their features."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from hdcs._help._complete import documented_methods
from hdcs.inference._coefficients import infer_coefficients, infer_contrasts, summarise_coefficients
from hdcs.inference._estimates import Estimates
from hdcs.inference._term_tests import tabulate_terms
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
            The features to estimate; all of them if none are given. After ``from_formula``, a
            term's name stands for all its features.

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

    def test_terms(self, terms: Any = None, method: str = "wald", type: int = 2) -> pd.DataFrame:
        """Test whether each term matters: a factor, a spline or an interaction as a whole.

        The tests use the fit's standard errors, and are not adjusted for multiple testing.

        Parameters
        ----------
        terms : names or dict
            The formula's terms to test; all of them if none are given. A dict gives terms of your
            own, each as a name with its features. Without a formula, each feature is a term.
        method : {"wald", "lr"}
            Wald's test, or the likelihood ratio test of R's ``drop1``. The second needs
            model-based errors, and rows enough to fit every feature.
        type : {2, 3}
            How to test a term that is part of an interaction. Type 2 leaves those interactions
            out, as ``car::Anova`` does. Type 3 keeps them, as statsmodels' ``wald_test_terms``
            does, and so tests the term at the reference levels of the other factors.

        Returns
        -------
        DataFrame
            A row for each term, with its ``statistic``, ``df`` and ``pvalue``. The statistic is F
            where the coefficients have t tests, and otherwise chi-squared; ``attrs["statistic"]``
            says which.
        """
        return tabulate_terms(self._fitted(), terms, method, type)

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
