"""Two-stage least squares, after plug-in lassos have selected the instruments and the controls.

A control is kept if it predicts the response, an endogenous column or an instrument in use. So the
moment is orthogonal to the errors of selection, as in Chernozhukov, Hansen and Spindler.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hdcs._runtime import Bools, Floats, Ints
from hdcs.inference._plug_in_lasso import PlugInLasso
from hdcs.inference.covariance._estimators import covariance
from hdcs.inference.covariance._residuals import Residuals, Uncertainty
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.solvers.storage._design import reciprocal

# Montiel Olea and Pflueger's critical value of the effective F, for a bias of at most 10% with one
# instrument. With more it is lower.
WEAK = 23.1


def orthonormal(columns: Floats) -> Floats:
    """A basis, as columns, of these standardised rows; without what is only rounding."""
    if len(columns) == 0:
        return columns.T
    left, values, _ = linalg.svd(columns.T, full_matrices=False)
    return np.asarray(left[:, values > 1e-7 * np.sqrt(columns.shape[1])])


def without(values: Floats, basis: Floats) -> Floats:
    return np.asarray(values - values @ basis @ basis.T)


@dataclass(frozen=True)
class TwoStages:
    """The positions are among the columns of ``sample``. Those in ``kept`` are never penalised."""

    sample: WorkingSample
    controls: Ints
    endogenous: Ints
    instruments: Ints
    kept: Ints
    cov_type: str

    def residuals(self, values: Floats, basis: Floats) -> Residuals:
        """Those that are left beside this basis and the intercept."""
        basis = np.column_stack([basis, self.sample.constant])
        if (df := self.sample.count - basis.shape[1]) < 1:
            raise ValueError(
                f"{basis.shape[1]} columns are too many to fit freely to {self.sample.count:g} "
                "rows. Let the lasso select among them."
            )
        return Residuals(values, basis, values @ values / df, df, self.sample.rows)

    @cached_property
    def _kept_controls(self) -> Ints:
        return np.intersect1d(self.controls, self.kept)

    @cached_property
    def _lasso(self) -> PlugInLasso:
        """On what the kept controls leave of each column, since that is all that can be gained."""
        rest = without(self.sample.Xt, orthonormal(self.sample.Xt[self._kept_controls]))
        spread = np.sqrt(np.mean(rest**2, axis=1))
        return PlugInLasso(rest * reciprocal(spread * (spread > 1e-7))[:, None], self.sample.rows)

    def _select(self, y: Floats, among: Ints) -> Ints:
        live: Bools = self._lasso.Xt.any(axis=1) & np.isin(np.arange(len(self.sample.Xt)), among)
        kept = self.kept[live[self.kept]]
        live[kept] = False
        return self._lasso.select(y, live, kept)[0] if y.any() else kept

    def controls_of(self, j: int) -> Ints:
        return self._select(self._lasso.Xt[j], self.controls)

    @cached_property
    def reduced_form(self) -> Ints:
        """The controls of the response and the endogenous columns. They owe nothing to the
        instruments."""
        y = without(self.sample.y, orthonormal(self.sample.Xt[self._kept_controls]))
        found = [self._select(y, self.controls), *map(self.controls_of, self.endogenous)]
        return np.unique(np.concatenate([self._kept_controls, *found]))

    @cached_property
    def selected(self) -> tuple[Ints, Ints]:
        """The instruments and the controls that are used."""
        among = np.append(self.instruments, self.controls)
        first = np.concatenate([self._select(self._lasso.Xt[j], among) for j in self.endogenous])
        instruments = np.intersect1d(first, self.instruments)
        controls = [self.reduced_form, np.intersect1d(first, self.controls)]
        return instruments, np.unique(
            np.concatenate([*controls, *map(self.controls_of, instruments)])
        )

    @cached_property
    def _spans(self) -> tuple[Floats, Floats, Floats]:
        """Bases of the controls and of what the instruments add; and the endogenous columns without
        the controls."""
        (instruments, controls), Xt = self.selected, self.sample.Xt
        basis = orthonormal(Xt[controls])
        return (
            basis,
            orthonormal(without(Xt[instruments], basis)),
            without(Xt[self.endogenous], basis),
        )

    @cached_property
    def identified(self) -> bool:
        _, added, d = self._spans
        return bool(orthonormal(d @ added @ added.T).shape[1] == len(d))

    @cached_property
    def solution(self) -> tuple[Floats, Uncertainty, Floats]:
        """The standardised coefficients, their errors, and their row weights."""
        basis, added, d = self._spans
        fitted, y = d @ added @ added.T, without(self.sample.y, basis)
        weights = np.linalg.pinv(fitted).T * self.identified
        coef = weights @ y
        residuals = self.residuals(y - coef @ d, np.column_stack([basis, orthonormal(fitted)]))
        if not residuals.values.any():
            raise ValueError(
                "The fit is saturated: it leaves no residual to estimate the noise from."
            )
        return coef, covariance(self.cov_type, weights, residuals), weights

    def strength(self, k: int) -> tuple[float, float]:
        """For one endogenous column, the effective F of Montiel Olea and Pflueger, and the partial
        R². Among several, each is first freed of the others, as by Sanderson and Windmeijer."""
        basis, added, d = self._spans
        if not self.identified:
            return 0.0, 0.0
        others = np.delete(d, k, axis=0)
        own = d[k] - np.linalg.lstsq((others @ added).T, d[k] @ added)[0] @ others
        explained, count = float(np.sum((own @ added) ** 2)), added.shape[1]
        if explained > (1 - 1e-12) * (own @ own):
            return np.inf, 1.0
        residuals = self.residuals(without(own, added), np.column_stack([basis, added]))
        noise = np.sum(covariance(self.cov_type, added.T, residuals).factor ** 2)
        return explained / noise * count / (count - len(others)), explained / float(own @ own)
