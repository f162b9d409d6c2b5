"""Honest error bars for high-dimensional regression.

The public interface is the names below, with `hdcs.datasets` and `hdcs.baselines`.
"""

from hdcs import baselines, datasets
from hdcs._warnings import CoverageWarning, DesignWarning, ExtrapolationWarning, HdcsWarning
from hdcs.backends._sigma import estimate_sigma
from hdcs.intervals._additive import SparseAdditiveRegression
from hdcs.intervals._debiased import DebiasedRegression
from hdcs.intervals._estimates import Estimates
from hdcs.intervals._penalized import PenalizedRegression
from hdcs.intervals._screening import screen
from hdcs.sets._adaptive_ball import SparsityAdaptiveBall
from hdcs.sets._confidence_set import ConfidenceSet
from hdcs.sets._stein import TwoStepStein
from hdcs.sets._uniform import UniformLasso
from hdcs.studies._audit import audit

__version__ = "0.1.0"

__all__ = [
    "ConfidenceSet",
    "CoverageWarning",
    "DebiasedRegression",
    "DesignWarning",
    "Estimates",
    "ExtrapolationWarning",
    "HdcsWarning",
    "PenalizedRegression",
    "SparseAdditiveRegression",
    "SparsityAdaptiveBall",
    "TwoStepStein",
    "UniformLasso",
    "audit",
    "baselines",
    "datasets",
    "estimate_sigma",
    "screen",
]
