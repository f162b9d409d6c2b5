"""One replicate of Zhou, Li and Zhou: every method on one data set, with common work done once."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs._runtime import Floats
from hdcs.datasets import make_stein_design
from hdcs.fitting._tuned_fit import TunedFit
from hdcs.sets.stein._balls import AdaptiveBall
from hdcs.sets.stein._base import MeanSetEstimator
from hdcs.sets.stein._blocks import BlockFit, RowBlock
from hdcs.sets.stein._candidates import THRESHOLDS
from hdcs.sets.stein._estimator import TwoStepStein
from hdcs.sets.stein._oracles import OracleLasso, TwoStepLasso
from hdcs.solvers._paths import GRID_SIZE
from hdcs.studies._checkpoint import Rows

# The thresholds of Section 4.1, and one that no coefficient passes (end of Section 2.4).
_WITH_EMPTY_SET = np.append(THRESHOLDS, 1e12)


@dataclass
class _Common:
    """What the methods have in common, given one data set, one seed and one ``lam``."""

    # The cross-validated fits on the selecting rows, by whether they keep to the standard grid.
    fits: dict[bool, TunedFit] = field(default_factory=dict)
    lasso_constants: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class _SharedBlock(RowBlock):
    common: _Common

    def fit(self, sample: Sample | None = None) -> TunedFit:
        rule, fixed, fits = str(self.options.lam), self.options.fixed_grid, self.common.fits
        if sample is not None or rule not in ("cv", "1se"):
            return super().fit(sample)
        if fixed not in fits:
            fits[fixed] = super().fit()
            if fits[fixed].path.grid.size < GRID_SIZE:  # It stopped before the two grids part.
                fits[not fixed] = fits[fixed]
        return replace(fits[fixed], index=fits[fixed].path.best(rule))


class _Sharing(MeanSetEstimator):
    common: _Common

    def _fit_block(self, block: RowBlock) -> BlockFit:
        return super()._fit_block(_SharedBlock(**vars(block), common=self.common))


class _Stein(_Sharing, TwoStepStein):
    pass


class _Adaptive(_Sharing, AdaptiveBall):
    pass


class _Oracle(_Sharing, OracleLasso):
    pass


class _Lasso(_Sharing, TwoStepLasso):
    def _constants(self, block: RowBlock, sample: Sample) -> Floats:
        if self.common.lasso_constants is None:
            self.common.lasso_constants = super()._constants(block, sample)
        return self.common.lasso_constants


def _model(method: str, limits: Floats, thresholds: Floats, **fit: Any) -> _Sharing:
    name, _, criterion = method.partition("_")
    if name == "stein":
        return _Stein(1.0, recipe="paper", criterion=criterion, thresholds=thresholds, **fit)
    if name == "lasso":
        return _Lasso(1.0, sparsity=limits.size, criterion=criterion, **fit)
    return {
        "adaptive": _Adaptive(1.0, **fit),
        "oracle": _Oracle(1.0, sparsity=limits.size, signal=limits, **fit),
        "calibrated": _Stein(1.0, **fit),
        "sigma_free": _Stein(**fit).set_params(lam="cv"),
        "plug_in": _Stein("scaled", recipe="paper", **fit),
    }[method]


def stein_replicate(
    rng: np.random.Generator,
    design: str,
    scenario: str,
    lam: str,
    b: float,
    nonzero: int,
    methods: str,
    empty_set: bool = False,
) -> Rows:
    """One data set at the paper's settings: 5-fold CV and no intercept, as its authors ran.

    With ``empty_set``, the paper's Stein sets always have that among their candidates.
    """
    sim = make_stein_design(
        design=design, scenario=scenario, signal=b, n_nonzero=nonzero, random_state=rng
    )
    fit = {"lam": "theoretical" if lam == "val" else lam, "cv": 5, "fit_intercept": False}
    thresholds = _WITH_EMPTY_SET if empty_set else THRESHOLDS
    seed, common, rows = int(rng.integers(2**31)), _Common(), []
    for method in methods.split(","):
        model = _model(method, sim.limits, thresholds, **fit, n_jobs=1, random_state=seed)
        model.common = common
        region = model.fit(sim.data, sim.target, sim.selection).confidence_set()
        size = {"radius": region.rms_radius, "rank": region.parts["rank"].sum()}
        rows.append({"method": method, "coverage": region.contains(sim.mean), **size})
    return rows
