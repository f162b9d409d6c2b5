"""Zhou, Li and Zhou: Figures 1 to 7."""

from typing import Any

import numpy as np

from hdcs._typing import Floats
from hdcs.datasets import make_stein_design
from hdcs.sets._balls import AdaptiveBall
from hdcs.sets._mean_set import MeanSetEstimator
from hdcs.sets._oracles import OracleLasso, TwoStepLasso
from hdcs.sets._stein import TwoStepStein
from hdcs.studies._checkpoint import Rows


def _model(method: str, limits: Floats, **fit: Any) -> MeanSetEstimator:
    name, _, criterion = method.partition("_")
    if name == "stein":
        return TwoStepStein(1.0, recipe="paper", criterion=criterion, **fit)
    if name == "lasso":
        return TwoStepLasso(1.0, sparsity=limits.size, criterion=criterion, **fit)
    return {
        "adaptive": AdaptiveBall(1.0, **fit),
        "oracle": OracleLasso(1.0, sparsity=limits.size, signal=limits, **fit),
        "calibrated": TwoStepStein(1.0, **fit),
        "sigma_free": TwoStepStein(**fit).set_params(lam="cv"),
        "plug_in": TwoStepStein("scaled", recipe="paper", **fit),
    }[method]


def stein_replicate(
    rng: np.random.Generator,
    design: str,
    scenario: str,
    lam: str,
    b: float,
    nonzero: int,
    methods: str,
) -> Rows:
    """One data set at the paper's settings: 5-fold CV and no intercept, as its authors ran."""
    sim = make_stein_design(
        design=design, scenario=scenario, signal=b, n_nonzero=nonzero, random_state=rng
    )
    fit = {"lam": "theoretical" if lam == "val" else lam, "cv": 5, "fit_intercept": False}
    seed, rows = int(rng.integers(2**31)), []
    for method in methods.split(","):
        model = _model(method, sim.limits, **fit, n_jobs=1, random_state=seed)
        region = model.fit(sim.data, sim.target, sim.selection).confidence_set()
        rows.append(
            {
                "method": method,
                "coverage": region.contains(sim.mean),
                "radius": region.rms_radius,
                "rank": region.parts["rank"].sum(),
            }
        )
    return rows
