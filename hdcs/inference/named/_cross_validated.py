"""Double machine learning and the desparsified lasso, whose penalties the folds choose."""

from dataclasses import replace

import numpy as np

from hdcs._inputs._scaling import Sample, Scaling
from hdcs._runtime import Floats, progress
from hdcs.fitting._folds import require_partition
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference._corrections import ZHANG_AND_ZHANG
from hdcs.inference._plug_in_lasso import lasso
from hdcs.inference.covariance._residuals import Residuals
from hdcs.inference.debiasing._scores import Account
from hdcs.inference.models import WorkingProblem
from hdcs.inference.named._single import FeatureByFeature, Single
from hdcs.solvers.likelihood._unpenalised import Maximum

# The nodewise strength is cross-validated on at most this many evenly spaced columns, and on this
# grid of shares of their largest correlation.
_MOST_TUNED, _SHARES = 100, np.geomspace(1, 0.01, 32)
DML_SOURCE = (
    "Chernozhukov, Chetverikov, Demirer, Duflo, Hansen, Newey and Robins, "
    '"Double/debiased machine learning for treatment and structural parameters"'
)


def _without_column(sample: Sample, Xt: Floats, j: int, y: Floats, spread: float) -> Sample:
    """The regression of ``y`` on all the columns but one."""
    others = np.arange(len(Xt)) != j
    scaling = Scaling(sample.scaling.mean, sample.scaling.spread * others)
    return Sample(Xt * others[:, None], y, scaling, 0.0, spread, sample.centre, sample.rows)


class DoubleMachineLearning(FeatureByFeature):
    name, cov_type = "double machine learning", "HC0"
    account = Account(
        "dml",
        "The response and the feature under study were each predicted from the other features, by "
        "the model's own penalised fit on the other folds. The estimate is the slope between those "
        "cross-fitted residuals, over all the folds together.",
        (DML_SOURCE,),
    )

    def __init__(self, problem: WorkingProblem) -> None:
        super().__init__(problem)
        require_partition(problem.fit.splits, problem.sample.rows, "method='dml'")
        self._Xt = self.dense_columns(problem.sample)

    def single(self, j: int) -> Single:
        sample, fit, residuals, used = self.problem.sample, self.problem.fit, [], []
        options = replace(self.problem.fitted.options, cv=fit.fold_pairs)
        for y, spread in [(sample.y, sample.y_spread), (self._Xt[j], sample.scaling.spread[j])]:
            own = fit_penalised(
                _without_column(sample, self._Xt, j, y, spread), options, with_folds=True
            )
            residuals.append((y - own.honest_fitted) * sample.roots)
            used += [fold.columns[fold.values[0] != 0] for fold in own.fold_solutions]
        return self.from_residuals(residuals[0], residuals[1], np.unique(np.concatenate(used)))


class Desparsified(FeatureByFeature):
    name, cov_type = "desparsified lasso", "nonrobust"
    account = Account(
        "desparsified",
        "The lasso, at the largest strength within a standard error of the least cross-validated "
        "error, was corrected along the residual of a nodewise lasso. The nodewise lassos shared "
        "one cross-validated strength.",
        (
            'van de Geer, Bühlmann, Ritov and Dezeure, "On asymptotically optimal confidence '
            'regions and tests for high-dimensional models"',
            ZHANG_AND_ZHANG,
        ),
    )

    def __init__(self, problem: WorkingProblem) -> None:
        super().__init__(problem)
        fit, options, given = problem.fit, problem.fitted.options, problem.sample
        self._options = replace(problem.usual_lasso, cv=fit.fold_pairs, early_stop=False)
        if not options.is_usual_lasso:
            fit = fit_penalised(given, replace(options.as_usual_lasso(), cv=fit.fold_pairs))
        fit = replace(fit, index=fit.path.best("1se"))
        if problem.likelihood is not None:
            eta, none = (
                fit.fitted - (0 if given.rows.offset is None else given.rows.offset),
                given.y < 0,
            )
            self.sample = problem.likelihood.form(
                given, Maximum(fit.coef, eta, given.y, none, True), None
            )
        sample, self._Xt = self.sample, self.dense_columns(self.sample)
        units = given.y_spread * given.scaling.inverse * sample.scaling.spread / sample.y_spread
        self._coef, basis = fit.coef * units, sample.constant[:, None][:, : sample.centre]
        values = sample.y - self._coef @ self._Xt
        df = max(sample.count - np.count_nonzero(fit.coef) - sample.centre, 1)
        self.residuals = Residuals(values, basis, float(values @ values / df), df, sample.rows)
        self.strength = self._nodewise_strength()

    def _nodewise_strength(self) -> float:
        """The one with the least cross-validated error, summed over the nodewise regressions."""
        sample, live = self.sample, np.flatnonzero(self.sample.scaling.live)
        tuned = live[np.unique(np.linspace(0, live.size - 1, _MOST_TUNED).round().astype(int))]
        correlations = np.abs(self._Xt[tuned] @ self._Xt.T) / sample.y.size
        correlations[np.arange(tuned.size), tuned] = 0.0
        grid = max(correlations.max(), 1e-6) * _SHARES
        # With the weights taken out again, a fold counts a row of frequency 2 as two rows.
        Xt, options = self._Xt / self.problem.sample.roots, replace(self._options, lam_grid=grid)
        # The intercept's column is projected out of a likelihood's rows, and is no longer flat.
        plain = replace(sample, centre=sample.centre and self.problem.likelihood is None)
        fits = (
            fit_penalised(_without_column(plain, Xt, j, Xt[j], 1.0), options).path.error
            for j in progress(tuned, "nodewise")
        )
        return float(grid[np.argmin(sum(fits))])

    def single(self, j: int) -> Single:
        Xt = self._Xt
        allowed = self.sample.scaling.live & (np.arange(len(Xt)) != j)
        slopes = lasso(Xt, Xt[j], np.where(allowed, self.strength * ~self.kept, np.inf))
        z = Xt[j] - slopes @ Xt
        weights = z / (z @ Xt[j]) if z @ Xt[j] > 1e-9 * z.size else np.zeros(z.size)
        controls = np.flatnonzero((slopes != 0) | (self._coef != 0))
        return Single(
            self._coef[j] + weights @ self.residuals.values, weights, self.residuals, controls
        )
