"""Methods that the papers compare themselves with. They are here for comparison, not for use."""

from hdcs.regression._naive import NaivePostLasso
from hdcs.sets.stein._balls import AdaptiveBall, ChiSquareBall
from hdcs.sets.stein._oracles import OracleLasso, TwoStepLasso

__all__ = ["AdaptiveBall", "ChiSquareBall", "NaivePostLasso", "OracleLasso", "TwoStepLasso"]
