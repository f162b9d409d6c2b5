"""The models of the events that compete with the one of interest."""

from dataclasses import replace
from typing import cast

import numpy as np

from hdcs._inputs import _options
from hdcs._runtime import Ints
from hdcs.families.cox._problem import CoxProblem, PartialLikelihood
from hdcs.fitting._tuned_fit import fit_penalised
from hdcs.inference.models import DebiasedModel

# A competing event with fewer rows than the usual ten folds shares the commonest one's model.
_FEWEST = 10


def _model_of(model: DebiasedModel, causes: Ints) -> DebiasedModel:
    """With the same features and options. An offset is only for the modelled hazard."""
    problem, sample, count = cast(CoxProblem, model.problem), model.sample, np.sum(causes == 1)
    if count < 2:
        raise ValueError(
            "Only one row has a competing event, and its hazard needs two. Count it as censored, "
            "or use competing='fine-gray'."
        )
    timing = sample.rows.follow_up.timing._replace(causes=causes)
    rows, options = replace(sample.rows, timing=timing, offset=None), model.options
    sample = replace(sample, y=1.0 * (causes == 1), rows=rows)
    if _options.is_number(options.cv):
        options = replace(options, cv=min(options.cv, int(count)))
    fit = fit_penalised(sample, options, with_folds=True)
    fitted = replace(problem.fitted, sample=sample, options=options, fit=fit)
    own = replace(problem, fitted=fitted, likelihood=PartialLikelihood(sample))
    return DebiasedModel.of(model.family, own)


def models_by_cause(model: DebiasedModel) -> list[DebiasedModel]:
    """This one, and in a cause-specific fit those of the other events, which are fitted once."""
    timing, memory = model.sample.rows.follow_up.timing, model.problem.memory
    if timing.linger or timing.causes.max() < 2:
        return [model]
    if "competing" not in memory:
        counts = np.bincount(timing.causes) * (np.arange(timing.causes.max() + 1) > 1)
        others = np.where(counts[timing.causes] < _FEWEST, counts.argmax(), timing.causes)
        others *= timing.causes > 1
        memory["competing"] = [
            _model_of(model, np.where(others == cause, 1, 2 * (timing.causes > 0)))
            for cause in np.unique(others[others > 0])
        ]
    return [model, *memory["competing"]]
