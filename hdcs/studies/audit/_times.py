"""Simulated times to an event for an audit."""

import numpy as np
from scipy import optimize, special

from hdcs._runtime._typing import Floats
from hdcs.studies.audit._scenario import Scenario

# Without a real response, this share of the rows have an event.
_EVENTS = 2 / 3


def draw_follow_up(hazard: Floats, scenario: Scenario, rng: np.random.Generator) -> Floats:
    """Exponential times at correlated Gaussian ranks, so that the model stays true. Censoring is
    exponential too, and as frequent as in the real response."""
    times = -special.log_ndtr(scenario.correlate(rng.standard_normal(hazard.size), rng)) / hazard
    share = _EVENTS if scenario.response is None else min(scenario.response[:, 1].mean(), 1 - 1e-9)
    log_rate = optimize.brentq(
        lambda x: special.expit(np.log(hazard) - x).mean() - share, -700, 700
    )
    limits = rng.exponential(np.exp(-log_rate), hazard.size)
    return np.column_stack([np.minimum(times, limits), times <= limits])
