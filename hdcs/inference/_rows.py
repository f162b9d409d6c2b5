"""The least-squares problem that inference runs on: its rows have equal, uncorrelated noise."""

from dataclasses import replace

import numpy as np

from hdcs._inputs._scaling import Sample
from hdcs.fitting._model import FittedRegression


def working_sample(model: FittedRegression) -> Sample:
    """The family's working response, with each row multiplied by the root of its weight."""
    sample = model.sample
    response, weights = model.options.family.working(sample.y, sample.y - model.fit.residual)
    if weights is None:
        return sample
    return replace(sample, Xt=sample.Xt * np.sqrt(weights), y=response * np.sqrt(weights))
