"""The penalties, by name.

One shape covers them all: the derivative of ``pen(lam, b)`` is ``lam`` up to ``|b| = inner lam``,
falls linearly to zero at ``|b| = gamma lam``, and stays there. The lasso never flattens.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcs._runtime import Floats


@dataclass(frozen=True)
class Penalty:
    """``gamma`` is the usual concavity, and any other must exceed ``least_gamma``."""

    inner: float = np.inf
    gamma: float = np.inf
    least_gamma: float = 0.0

    @property
    def concave(self) -> bool:
        return self.inner < np.inf


# 3.7 is Fan and Li's choice for SCAD, and 3 is Breheny and Huang's for MCP. At the least gamma,
# the problem in one standardised coefficient stops being convex.
PENALTIES = {
    "lasso": Penalty(),
    "scad": Penalty(inner=1.0, gamma=3.7, least_gamma=2.0),
    "mcp": Penalty(inner=0.0, gamma=3.0, least_gamma=1.0),
    "post-lasso": Penalty(),
    "dantzig": Penalty(),
    "elastic-net": Penalty(),
}


class Penalties(NamedTuple):
    """Each column's penalty, as the kernels take it.

    That of ``b[j]`` starts with the slope ``lam * slope[j]``, and flattens between ``inner`` and
    ``outer`` times ``lam * knot_scale[j]``. The ridge ``lam * ridge[j] * b[j]^2 / 2`` is added.
    """

    slope: Floats
    knot_scale: Floats
    ridge: Floats
    inner: float
    outer: float
