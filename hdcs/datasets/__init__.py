"""Real data sets, and the simulated designs of the papers."""

from hdcs.datasets._real import load_boston, load_mice, load_riboflavin
from hdcs.datasets._simulated import make_sparse_additive, make_sparse_linear

__all__ = [
    "load_boston",
    "load_mice",
    "load_riboflavin",
    "make_sparse_additive",
    "make_sparse_linear",
]
