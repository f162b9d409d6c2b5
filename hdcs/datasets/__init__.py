"""Real data sets, a reader of genotypes, and the simulated designs of the papers."""

from hdcs.datasets._images import SubsampledFourier, make_image
from hdcs.datasets._open_plink import open_plink
from hdcs.datasets._plink import read_plink
from hdcs.datasets._real import load_boston, load_mice, load_pbc, load_pension, load_riboflavin
from hdcs.datasets._simulated import (
    make_sparse_additive,
    make_sparse_linear,
    make_sparsity_prior,
    make_stein_design,
)

__all__ = [
    "SubsampledFourier",
    "load_boston",
    "load_mice",
    "load_pbc",
    "load_pension",
    "load_riboflavin",
    "make_image",
    "make_sparse_additive",
    "make_sparse_linear",
    "make_sparsity_prior",
    "make_stein_design",
    "open_plink",
    "read_plink",
]
