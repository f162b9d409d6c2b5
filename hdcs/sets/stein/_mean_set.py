"""Confidence sets for the mean vector, and the split of the rows that all their methods share."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from scipy import optimize

from hdcs._inputs import _options
from hdcs._inputs._estimator import Estimator
from hdcs._inputs._features import Features
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_points, read_response, read_training
from hdcs._threads import serial_blas
from hdcs._typing import Floats, Ints
from hdcs._warnings import CoverageWarning, DesignWarning, warn, warn_of_constants
from hdcs.fitting._fit_options import RULES, FitOptions
from hdcs.fitting._sigma import METHODS, noise_estimate
from hdcs.fitting._tuned_fit import TunedFit, fit_penalised
from hdcs.sets._bodies import Product, Spheroid
from hdcs.sets._confidence_set import Claim, ConfidenceSet

_PLUG_IN = (
    "sigma is estimated and plugged in, which voids the guarantee. At the settings of Zhou, Li "
    "and Zhou, 95% sets made this way covered as little as 13% of the time. TwoStepStein with "
    "sigma=None needs no estimate."
)


def theoretical_level(sigma: float, n: int, p: int) -> float:
    """The least ``lam`` that the bound of Bickel, Ritov and Tsybakov allows."""
    return float(sigma * np.sqrt(8 * np.log(max(p, 2)) / n))


@dataclass(frozen=True)
class Half:
    """Rows whose mean is to be covered, and the independent rows that select for them."""

    X: Floats
    y: Floats
    selection: Sample
    options: FitOptions
    sigma: float | None
    extra: tuple[Floats, Floats] | None  # The user's own selection sample, as given.

    @property
    def known_sigma(self) -> float:
        assert self.sigma is not None
        return self.sigma

    def fit(self, sample: Sample | None = None) -> TunedFit:
        """The penalised fit, on the selecting rows unless others are given."""
        sample, options = sample or self.selection, self.options
        if options.lam == "theoretical":
            p, n = sample.Xt.shape
            options = replace(options, lam=theoretical_level(self.known_sigma, n, p))
        return fit_penalised(sample, options)

    def predict(self, coef: Floats, sample: Sample | None = None) -> Floats:
        """The fitted mean of these rows, from standardised coefficients."""
        sample, used = sample or self.selection, np.flatnonzero(coef)
        centred = self.X[:, used] - sample.scaling.mean[used]
        return sample.y_mean + centred @ sample.original(coef)[0][used]


@dataclass(frozen=True)
class Piece:
    """The set for one half's rows, with the features that it treats as strong."""

    center: Floats
    body: Spheroid
    strong: Ints = field(default_factory=lambda: np.zeros(0, int))


class Part(Protocol):
    def piece(self, alpha: float) -> Piece: ...


class MeanSet(ConfidenceSet):
    """A `ConfidenceSet` for the mean of every row.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(200)
    >>> region = hdcs.TwoStepStein().fit(sim.data, sim.target).confidence_set()
    >>> region.contains(sim.mean), region.rms_radius < 0.7, region.signal_lower_bound() > 0
    (True, True, True)
    """

    _subject, _coordinate = "mean", "mean of row"
    _body: Product
    _strong: list[pd.Index]
    _centred = False

    @property
    def parts(self) -> pd.DataFrame:
        """For each half of the rows (one, if ``selection`` was given): the number of ``rows``, the
        ``rank`` of the strong subspace, both radii, and the ``strong`` features."""
        return pd.DataFrame(
            {
                "rows": part.basis.shape[1],
                "rank": len(part.basis),
                "strong_radius": part.inside,
                "weak_radius": part.outside,
                "strong": list(strong),
            }
            for part, strong in zip(self._body.parts, self._strong, strict=True)
        )

    @property
    def rms_radius(self) -> float:
        """``radius / sqrt(n)``: the radius per row, in the units of ``y``."""
        return self.radius / self._center.size**0.5

    def _sizes(self) -> dict[str, Any]:
        return super()._sizes() | {"RMS radius": self.rms_radius}

    def distance(self, v: Any) -> float:
        """The Euclidean distance from ``v`` to the set: a lower bound on ``||mean - v||``."""
        points = read_points(v, "v", self._labels).values
        if len(points) != 1:
            raise ValueError(f"v must be one vector; got {len(points)} rows.")
        return self._body.distance(points[0] - self._center)

    def signal_lower_bound(self, max_eigenvalue: float | None = None) -> float:
        """A lower confidence bound on ``||X beta||``, about its mean if there is an intercept.

        Given an upper bound on the (sparse) eigenvalues of ``X'X / n``, it bounds ``||beta||``.
        """
        bound = self._body.distance(self._center)
        if self._centred:
            middle, n = self._center.mean(), self._center.size
            step = self.diameter / np.sqrt(n) + self._center.std()
            bound = optimize.minimize_scalar(
                lambda t: self._body.distance(self._center - middle - t * step),
                bounds=(-1, 1),
                options={"xatol": 1e-9},
            ).fun
        if max_eigenvalue is not None:
            bound /= np.sqrt(self._center.size * _options.number("max_eigenvalue", max_eigenvalue))
        return float(bound)


class MeanSetEstimator(Estimator):
    """Builds one `Part` for each half, and joins their sets."""

    sigma: Any
    # Whether the method needs rows that are independent of those it covers.
    _splits = True

    def _prepare(self, half: Half) -> Part:
        raise NotImplementedError

    def _claim(self) -> Claim:
        raise NotImplementedError

    def _check(self, features: Features) -> None:
        """Check the method's own options."""
        if self.sigma is None:
            raise ValueError(
                f"{type(self).__name__} needs sigma here. Give its value, or sigma='scaled' to "
                "plug in an estimate at the cost of coverage. The calibrated TwoStepStein needs "
                "neither."
            )

    def fit(self, X: Any, y: Any, selection: tuple[Any, Any] | None = None) -> Self:
        """Prepare sets for the mean of every row of ``X``.

        ``selection=(X2, y2)`` is an independent sample that chooses the features. Without it
        the rows are split at random, and each half chooses for the other.
        """
        halving = self._splits and selection is None
        table, response = read_training(X, y, 6 if halving else 3)
        features, n = Features.of(table, self), response.size
        options = FitOptions.read(self.get_params(deep=False), features, (*RULES, "theoretical"))
        options = replace(options, fixed_grid=getattr(self, "recipe", "paper") == "paper")
        plug_in = isinstance(self.sigma, str)
        if plug_in:
            _options.choice("sigma", self.sigma, METHODS, "a number")
        sigma = None if plug_in else _options.noise_level(self.sigma)
        self._check(features)
        if options.lam == "theoretical" and self.sigma is None:
            raise ValueError("lam='theoretical' is a multiple of sigma. Give sigma, or lam='cv'.")

        extra = _read_selection(selection, features)
        if halving:
            order = _options.generator(options.random_state).permutation(n)
            places = [np.sort(rows) for rows in np.array_split(order, 2)]
            groups = [(table.values[rows], response[rows]) for rows in places]
            sources = [(*groups[i], options.for_rows(places[i], n)) for i in (1, 0)]
        else:
            places, groups = [np.arange(n)], [(table.values, response.copy())]
            sources = [(*(extra or groups[0]), options)]
        parts, dead, sigmas = [], [], []
        with serial_blas:
            for own, (X2, y2, settings) in zip(groups, sources, strict=True):
                sample = Sample.of(X2, y2, options.fit_intercept)
                if plug_in:
                    sigma = noise_estimate(X2, y2, self.sigma, replace(settings, lam="cv"))
                parts.append(self._prepare(Half(*own, sample, settings, sigma, extra)))
                dead.append(~sample.scaling.live)
                sigmas.append(sigma)
        suspects = np.flatnonzero(np.any(dead, axis=0))
        flat = np.ptp(table.values[:, suspects], axis=0) == 0
        warnings = warn_of_constants(*(features.labels[suspects[part]] for part in (flat, ~flat)))
        if plug_in:
            warnings += (warn(_PLUG_IN, CoverageWarning),)
        claim = self._claim()
        if plug_in:
            claim = replace(claim, guarantee="none, because sigma was estimated.")
        used = "unknown" if sigma is None else ", ".join(f"{s:.4g}" for s in dict.fromkeys(sigmas))
        self._stated = replace(claim, facts={"Sigma": used}, warnings=warnings)
        self._parts, self._places, self._rows = parts, places, table.rows
        self._centred = options.fit_intercept
        self._remember(features)
        return self

    def confidence_set(self, alpha: float = 0.05) -> MeanSet:
        """The set for the mean of all rows, in their order. Two halves get ``alpha / 2`` each."""
        labels, alpha = self._fitted_features().labels, _options.error_rate(alpha)
        with serial_blas:
            pieces = [part.piece(alpha / len(self._parts)) for part in self._parts]
        body, claim = Product([piece.body for piece in pieces], self._places), self._stated
        if any(part.diameter() == 0 for part in body.parts):
            message = "The set has no width: the residuals are smaller than sigma allows."
            claim = replace(claim, warnings=(*claim.warnings, warn(message, DesignWarning)))
        if any(len(part.basis) for part in body.parts):
            sizes = " and ".join(str(piece.strong.size) for piece in pieces)
            claim = replace(claim, facts={**claim.facts, "Strong features": sizes})
        center = body.join([piece.center for piece in pieces])
        result = MeanSet(center, body, self._rows, alpha, claim)
        result._strong, result._centred = [labels[piece.strong] for piece in pieces], self._centred
        return result


def _read_selection(selection: Any, features: Features) -> tuple[Floats, Floats] | None:
    if selection is None:
        return None
    if not isinstance(selection, tuple | list) or len(selection) != 2:
        raise ValueError("selection must be a pair (X2, y2) of further, independent rows.")
    table = features.read_rows(selection[0], "The selection's X")
    if len(table.values) < 3:
        raise ValueError(f"The selection has {len(table.values)} rows, and at least 3 are needed.")
    return table.values, read_response(
        selection[1], len(table.rows), table.rows if table.indexed else None
    )
