"""Methods that the papers compare themselves with. They are here for comparison, not for use."""

from hdcs.intervals._naive import NaivePostLasso

__all__ = ["NaivePostLasso"]
