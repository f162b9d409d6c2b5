"""Internal: what a family must give, and the records that inference passes on."""

# ruff: noqa: F401

from hdcs.inference.models._family import Family, Noise
from hdcs.inference.models._findings import NO_FINDING, Cause, Check, Finding, Report
from hdcs.inference.models._model import Correction, Debiase, DebiasedModel, Estimation, Target
from hdcs.inference.models._problem import Likelihood, WorkingProblem, once_per_fit
from hdcs.inference.models._scoring import Measure, Outcomes, Scoring
