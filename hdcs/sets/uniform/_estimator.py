"""Confidence sets around the lasso that hold uniformly, when p <= n."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.base import RegressorMixin

from hdcs._inputs import _options
from hdcs._inputs._estimator import Estimator
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_points, read_training
from hdcs._quantiles import two_sided
from hdcs._threads import serial_blas
from hdcs._typing import Bools, Floats
from hdcs._warnings import CoverageWarning, listing, warn
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._tuned_fit import make_problem
from hdcs.sets._bodies import Body, Ellipsoid, Metric, Parallelotope
from hdcs.sets._confidence_set import Claim, ConfidenceSet
from hdcs.sets.uniform import _condition_a, _laws
from hdcs.sets.uniform._hull import Hull
from hdcs.sets.uniform._signs import largest_form
from hdcs.solvers._paths import fit_at

_SHAPES = ("ellipse", "hull", "parallelotope", "least-squares")
_ELSEWHERE = (
    "For a set of coefficients use SparsityAdaptiveBall, for the mean TwoStepStein, and for "
    "single coefficients DebiasedRegression."
)
_ASSUMING = (
    "if the linear model holds with independent Gaussian noise and lam was fixed beforehand."
)
_MOST_SIGNS = 12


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


@dataclass(frozen=True)
class _Law:
    """The error's law in standardised coordinates: see `_laws`."""

    metric: Metric
    levels: Floats
    df: float

    @cached_property
    def noncentrality(self) -> tuple[float, bool]:
        return largest_form(self.metric.inverse * np.outer(self.levels, self.levels))


def _factor(sample: Sample, labels: pd.Index) -> Floats:
    """The triangular root of the columns' correlation matrix, which must have full rank."""
    p, n = sample.Xt.shape
    root = linalg.qr(sample.Xt.T, mode="r")[0][:p] / np.sqrt(n)
    if (dependent := np.abs(root.diagonal()) < 1e-7).any():
        raise ValueError(
            f"X is rank-deficient: column(s) {listing(labels[dependent])} are constant, or "
            f"combinations of earlier ones. Drop them. {_ELSEWHERE}"
        )
    return np.ascontiguousarray(root * np.sign(root.diagonal())[:, None])


class UniformLasso(RegressorMixin, Estimator):
    """The lasso for ``p <= n``, with confidence sets that hold for every coefficient vector.

    After Ewald and Schneider, "Uniformly valid confidence sets based on the Lasso". It minimises
    ``||y - Xb||^2 / (2n) + sum_j lam_j |b_j|`` on the columns as they are; the paper's
    ``lambda_n`` is ``n * lam``. The sets are for the slopes, without the intercept.

    Parameters
    ----------
    lam : float, or one for each feature, optional
        Zeros leave features unpenalised. With ``sigma=None`` it is a multiple of the estimated
        sigma. It must not depend on ``y``. The default is the paper's example: ``sigma`` times
        the column's standard deviation over ``2 sqrt(n)``.
    sigma : float, optional
        The noise's standard deviation; by default, estimated from the least-squares residuals.
    fit_intercept, backend
        As in `PenalizedRegression`.

    Attributes
    ----------
    coef_, intercept_, sigma_
    lam_ : array
        Each coefficient's penalty level, in the units of the objective.

    Examples
    --------
    >>> import hdcs
    >>> boston = hdcs.datasets.load_boston(drop_black=True)
    >>> model = hdcs.UniformLasso().fit(boston.data, boston.target)
    >>> model.confidence_set().exact
    True
    >>> lower, upper = model.component_interval("rm")
    >>> 0 < lower < upper
    True
    """

    def __init__(
        self,
        lam: Any = None,
        *,
        sigma: float | None = None,
        fit_intercept: bool = True,
        backend: str = "native",
    ) -> None:
        self.lam = lam
        self.sigma = sigma
        self.fit_intercept = fit_intercept
        self.backend = backend

    def _read_lam(self, features: Features) -> Floats | None:
        if isinstance(self.lam, str):
            raise ValueError(
                f"lam must be a number, or one for each feature; got {self.lam!r}. A lam chosen "
                "from the data, as by cross-validation, voids the guarantee."
            )
        if _options.is_number(self.lam):
            return np.full(len(features.labels), _options.number("lam", self.lam, closed=True))
        return None if self.lam is None else features.read_each(self.lam, "lam")

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to ``X`` (rows by features, of full column rank) and ``y``."""
        table, response = read_training(X, y, 2)
        features, (n, p) = Features.of(table, self), table.values.shape
        options = FitOptions.read(self.get_params() | {"lam": 0.0}, features)
        lam, known = self._read_lam(features), _options.noise_level(self.sigma)
        df = n - p - options.fit_intercept
        if df < (known is None):
            raise ValueError(
                f"UniformLasso needs more rows than coefficients (as many, if sigma is given); "
                f"there are {n} rows and {p + options.fit_intercept} coefficients. {_ELSEWHERE}"
            )
        sample = Sample.of(table.values, response, options.fit_intercept)
        with serial_blas:
            root, spread = _factor(sample, features.labels), sample.scaling.spread
            ols = np.linalg.lstsq(sample.Xt.T, sample.y, rcond=None)[0]
            sigma = (
                known or np.sqrt(np.sum((sample.y - ols @ sample.Xt) ** 2) / df) * sample.y_spread
            )
            if known is None and sigma < 1e-14 * sample.y_spread:
                sigma = 1e-14 * sample.y_spread
                warn(
                    "y is an exact linear function of X, so the sets have no width.",
                    CoverageWarning,
                )
            levels = np.full(p, 0.5) if lam is None else lam * np.sqrt(n) / (spread * (known or 1))
            coef, top = ols, levels.max()
            if top > 0:
                problem = make_problem(sample, replace(options, penalty_factor=levels / top))
                level = top * sigma / (np.sqrt(n) * sample.y_spread)
                coef = fit_at(options.engine.path, problem, level).dense(p)[0]
        self.coef_, intercept = sample.original(coef)
        self.intercept_, self.sigma_ = float(intercept), float(sigma)
        self.lam_ = levels * spread * sigma / np.sqrt(n)
        self._ols = sample.original(ols)[0]
        metric = Metric.of(root, sigma / (np.sqrt(n) * spread))
        self._law = _Law(metric, levels, np.inf if known else float(df))
        self._remember(features)
        return self

    def predict(self, X: Any) -> Floats:
        """The lasso's prediction for each row of ``X``."""
        return (
            self._fitted_features().read_rows(X, lone_row=False).values @ self.coef_
            + self.intercept_
        )

    def _hull(self, alpha: float) -> tuple[float, bool]:
        metric, levels, df = self._law.metric, self._law.levels, self._law.df
        safe = _laws.ellipse_size(levels.size, 0.0, df, alpha)
        small = levels.size <= _laws.HULL_EXACT_UP_TO
        if not (levels.any() and small and _laws.hull_is_closed(metric.inverse, levels)):
            return safe, not levels.any()
        key = tuple(metric.root.round(12).ravel()), tuple(levels.round(12))
        return float(np.clip(_laws.hull_size(*key, df, alpha), 1e-12, safe)), True

    def _inflation(self, alpha: float) -> float:
        levels = self._law.levels
        if not levels.all():
            free = listing(self._features.labels[levels == 0])
            raise ValueError(f"The parallelotope is flat where lam is 0 ({free}). Use the ellipse.")
        return 1 + two_sided(1 - (1 - alpha) ** (1 / levels.size), self._law.df) / levels.min()

    def confidence_set(
        self, alpha: float = 0.05, shape: str = "ellipse", *, inflation: float | None = None
    ) -> UniformSet:
        """A set for all the coefficients, centred on the lasso.

        Parameters
        ----------
        shape : {"ellipse", "hull", "parallelotope", "least-squares"}
            The ellipse is exact for up to 25 penalised coefficients, and conservative beyond.
            The hull of the shifted ellipses is exact, and then usually smaller, for p = 2 with
            equal tuning and for some designs up to p = 4; otherwise it is conservative. The
            parallelotope suits a ``lam`` well above ``sigma / sqrt(n)``. ``"least-squares"`` is
            the usual ellipse around the unpenalised fit, for comparison.
        inflation : float, optional
            The parallelotope's factor, above 1. Any such factor is valid asymptotically; the
            default is one that is valid at this ``n``.
        """
        labels, alpha = self._fitted_features().labels, _options.error_rate(alpha)
        shape, law = _options.choice("shape", shape, _SHAPES), self._law
        noncentrality, exact = (0.0, True) if shape == "least-squares" else law.noncentrality
        bounded, warnings = "" if exact else " (a certified upper bound)", []
        body: Body
        if shape == "hull":
            k, exact = self._hull(alpha)
            body = Hull(law.metric, law.levels, k)
        elif shape == "parallelotope":
            valid, exact = self._inflation(alpha), False
            k = valid if inflation is None else _options.number("inflation", inflation, 1)
            body = Parallelotope(law.metric, k * law.levels)
            if k < valid:
                message = (
                    f"inflation={k:g} is justified asymptotically only; {valid:.3g} is safe here."
                )
                warnings.append(warn(message, CoverageWarning))
        else:
            k = _laws.ellipse_size(len(labels), round(noncentrality, 12), law.df, alpha)
            body = Ellipsoid(law.metric, k)
        strength = "is exactly" if exact else "is at least"
        claim = Claim(
            "least-squares ellipse" if shape == "least-squares" else f"lasso {shape}",
            "asymptotic only, as lam sqrt(n) grows and lam falls to zero."
            if warnings
            else f"the least coverage over all coefficients {strength} the level, {_ASSUMING}",
            {
                "Inflation" if shape == "parallelotope" else "k": k,
                "Non-centrality": f"{noncentrality:.4g}{bounded}",
                "Sigma": f"{self.sigma_:.4g} ({'given' if law.df == np.inf else 'estimated'})",
            },
            tuple(warnings),
        )
        center = self._ols if shape == "least-squares" else self.coef_.copy()
        result = UniformSet(center, body, labels, alpha, claim)
        result.k, result.noncentrality, result.exact = k, noncentrality, exact
        return result

    def component_interval(self, feature: Any, alpha: float = 0.05) -> tuple[float, float]:
        """``(lower, upper)`` for one coefficient, centred on the lasso and valid for all.

        For p = 2 it is the paper's optimal interval. For larger p it is the least-squares
        interval widened by the most that the lasso can shift (Proposition 16).
        """
        j, alpha = self._fitted_features().locate_one(feature), _options.error_rate(alpha)
        metric, levels, df = self._law.metric, self._law.levels.round(12), self._law.df
        half = (
            two_sided(alpha, df) * np.sqrt(metric.inverse[j, j])
            + np.abs(metric.inverse[j]) @ levels
        )
        if levels.size <= 2:
            c, other = (abs(metric.C[0, 1]), levels[1 - j]) if levels.size == 2 else (0.0, 0.0)
            half = min(half, _laws.optimal_half_length(round(c, 14), levels[j], other, df, alpha))
        return float(self.coef_[j] - half * metric.unit[j]), float(
            self.coef_[j] + half * metric.unit[j]
        )

    def _standardised(self, region: Any) -> Callable[[Floats], Bools]:
        self._fitted_features()
        if not (callable(region) or isinstance(region, ConfidenceSet)):
            raise ValueError(
                "region must be a confidence set, or a function of a matrix of errors."
            )
        unit, coef = self._law.metric.unit, self.coef_

        def inside(z: Floats) -> Bools:
            answer = region(z * unit) if callable(region) else region.contains(coef - z * unit)
            if np.shape(answer) != (len(z),):
                raise ValueError("region must return one True or False for each row it is given.")
            return np.asarray(answer, dtype=bool)

        return inside

    def _trial_points(self, region: _condition_a.Region, rng: np.random.Generator) -> Floats:
        law = self._law
        seeds = _laws.limiting_errors(law.metric.root, np.inf, 12)
        seeds += rng.choice([-1.0, 1.0], seeds.shape) * law.levels @ law.metric.inverse
        return _condition_a.outer_points(region, seeds, rng)

    def minimal_coverage(self, region: Any) -> float:
        """The least coverage, over all coefficients, of a set of your own (Theorem 1).

        ``region`` is a confidence set, or a function that takes errors ``coef_ - beta`` as rows
        and says which it allows. With an estimated sigma it is taken to scale with ``sigma_``.
        The figure is good to about 0.002. Without Condition A it is only an upper bound, and a
        `CoverageWarning` says so.
        """
        inside, law = self._standardised(region), self._law
        if (count := np.count_nonzero(law.levels)) > _MOST_SIGNS:
            raise ValueError(
                f"This tries every sign vector, so it allows at most {_MOST_SIGNS} penalised "
                f"coefficients; there are {count}."
            )
        errors = _laws.limiting_errors(law.metric.root, law.df, 16 if count <= 6 else 14)
        means = _laws.shifts(law.metric.inverse, law.levels)
        least = min(float(inside(errors + mean).mean()) for mean in means)
        if least > 0 and not self.satisfies_condition_a(region):
            warn("The region breaks Condition A, so it may cover less than this.", CoverageWarning)
        return least

    def satisfies_condition_a(self, region: Any) -> bool:
        """Search for a breach of Condition A. False is certain; True means that none was found."""
        inside, rng = self._standardised(region), np.random.default_rng(0)
        points = self._trial_points(inside, rng)
        return _condition_a.violation(inside, self._law.metric.C, points, rng) is None

    def closure(self, region: Any) -> Callable[[Floats], Bools]:
        """The smallest set of errors with Condition A that holds ``region`` (Proposition 6).

        It is returned as a function like those that `minimal_coverage` takes. For a matrix of
        points it is exact. For a function or a set it is built on some thousands of its points,
        and so lies slightly inside the true closure.
        """
        labels, metric = self._fitted_features().labels, self._law.metric
        if callable(region) or isinstance(region, ConfidenceSet):
            inside = self._standardised(region)
            points = self._trial_points(inside, np.random.default_rng(0))
            return _condition_a.Closure(inside, metric.C, points, metric.unit)
        points = read_points(region, "region", labels).values / metric.unit
        return _condition_a.Closure(None, metric.C, points, metric.unit)
