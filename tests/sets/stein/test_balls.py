import numpy as np
import pytest
from scipy import stats

import hdcs
from hdcs import baselines


def test_the_balls_have_their_closed_forms(sim):
    ball = baselines.ChiSquareBall(2.0).fit(sim.data, sim.target).confidence_set()
    assert ball.radius == pytest.approx(2 * np.sqrt(stats.chi2.isf(0.05, 60)))
    gap = np.linalg.norm(sim.target - sim.target.mean()) - ball.radius
    assert ball.signal_lower_bound() == pytest.approx(gap) and gap > 0
    assert ball.signal_lower_bound(4.0) == pytest.approx(gap / np.sqrt(240))
    ball = baselines.AdaptiveBall(1.0).fit(sim.data, sim.target, sim.selection).confidence_set()
    loss, excess = ball.rms_radius**2, np.mean((sim.target - ball.center) ** 2) - 1
    assert (excess - loss) / np.sqrt((2 + 4 * loss) / 60) == pytest.approx(stats.norm.ppf(0.05))
    with pytest.warns(hdcs.DesignWarning, match="no width"):
        baselines.AdaptiveBall(50.0).fit(sim.data, sim.target).confidence_set()
