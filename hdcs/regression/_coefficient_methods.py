"""Inference on the coefficients of a linear model, and on combinations of them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hdcs._typing import Bools
from hdcs._warnings import DesignWarning, listing, warn
from hdcs.inference._duplicates import find_duplicates
from hdcs.inference._estimates import Estimates
from hdcs.regression._prediction_methods import IntervalEstimator
from hdcs.report._summary import Summary


class LinearEstimator(IntervalEstimator):
    """An interval estimator whose columns are the features."""

    def _unidentified(self, loadings: Any, labels: pd.Index) -> tuple[Bools, tuple[str, ...]]:
        """The loadings that weigh identical columns differently, and the warning."""
        first, sign = find_duplicates(self._state.sample.Xt)
        copies = np.flatnonzero(first != np.arange(first.size))
        x = sparse.csc_array(loadings)
        own, original = x[:, copies], x[:, first[copies]].multiply(sign[copies]).tocsc()
        rows, which = (abs(own - original) > 1e-6 * (abs(own) + abs(original))).nonzero()
        torn = np.isin(np.arange(len(labels)), rows)
        if not torn.any():
            return torn, ()
        names, involved = self._state.features.labels, np.unique(copies[which])
        pairs = [
            f"{listing([names[j]])} repeats {listing([names[first[j]]])}" for j in involved[:4]
        ]
        more = f"; so do {involved.size - 4} more" if involved.size > 4 else ""
        message = (
            f"{torn.sum()} estimate(s) get an infinite interval, since duplicated columns cannot "
            f"be told apart: {'; '.join(pairs)}{more}. Their joint effect is available from "
            "infer_contrast."
        )
        return torn, (warn(message, DesignWarning),)

    def _infer(self, what: str, labels: pd.Index, weights: Any) -> Estimates:
        scaling = self._state.sample.scaling
        loadings = weights @ sparse.diags_array(scaling.inverse)
        torn, warnings = self._unidentified(loadings, labels)
        unidentified = torn | self._without_claim(weights)
        return self._inference.estimates(
            what,
            labels,
            self._inference.solve(sparse.diags_array(1.0 * ~unidentified) @ loadings),
            loadings @ self._state.fit.coef,
            warnings=warnings,
            unidentified=unidentified,
        )

    def _without_claim(self, weights: Any) -> Bools:
        """The contrasts that involve a constant column."""
        return np.asarray(abs(weights) @ (1.0 * ~self._state.sample.scaling.live) > 0)

    def infer_coef(self, features: Any = None) -> Estimates:
        """The coefficients of ``features``: labels, positions or a mask; all by default.

        The intercept is the mean at the origin: pass a row of zeros to `infer_mean`.
        """
        known = self._fitted_features()
        chosen, p = known.locate(features), len(known.labels)
        picks = (np.ones(chosen.size), chosen, np.arange(chosen.size + 1))
        weights = sparse.csr_array(picks, shape=(chosen.size, p))
        return self._infer("Coefficients", known.labels[chosen], weights)

    def infer_contrast(self, L: Any) -> Estimates:
        """The combinations ``L @ coef``, one for each row of ``L``.

        A dict, Series or DataFrame is matched by name, and may leave out features of weight 0.
        """
        table = self._fitted_features().read_contrasts(L)
        if (empty := ~table.values.any(axis=1)).any():
            raise ValueError(f"Row(s) {listing(table.rows[empty])} of L are all zero.")
        return self._infer("Contrasts", table.rows, table.values)

    def summary(self, alpha: float = 0.05, max_rows: int | None = 20) -> Summary:
        """The summary of `infer_coef`: for every feature or, if there are over 5000, for the 50
        that weigh most in the penalised fit."""
        p, fit = len(self._fitted_features().labels), self._state.fit
        if p <= 5000:
            return self.infer_coef().summary(alpha, max_rows=max_rows)
        pull = np.abs(self._state.sample.Xt @ fit.residual)  # It ranks those not selected.
        chosen = np.isin(np.arange(p), np.lexsort((-pull, -np.abs(fit.coef)))[:50])
        summary = self.infer_coef(chosen).summary(alpha, max_rows=max_rows)
        note = f"Only the 50 of {p} features that weigh most in the fit were examined."
        return replace(summary, notes=(*summary.notes, f"{note} infer_coef() does them all."))
