"""The protocol of a response family. `hdcs.families` implements it, and estimators hand one in."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdcs._inputs._tables import read_response, read_training, read_vector, require_varying
from hdcs._inputs._training import Training, read_rows
from hdcs._runtime import Floats, code, listing
from hdcs.datasets._scenario import Truth
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._loss import Loss
from hdcs.inference.debiasing._scores import Basis
from hdcs.inference.debiasing._working_sample import WorkingSample
from hdcs.inference.models._findings import Cause, Check
from hdcs.inference.models._model import Correction, DebiasedModel
from hdcs.inference.models._problem import WorkingProblem
from hdcs.inference.models._scoring import Scoring


class Noise(NamedTuple):
    """What is known of ``sigma^2``, on the working sample's scale: it is at least ``least``, or is
    ``known`` to be that. ``guess`` is its rough size. The other two are
    as in the sampler's `Mixture`."""

    guess: float
    least: float = 0.0
    known: bool = False
    unit: float = 1.0
    no_background: float = 0.2


class Family(ABC):
    """All that the package knows of a response's law. The defaults say that nothing is special."""

    name: str
    loss: Loss
    corrections: tuple[Correction, ...]
    # The published methods of ``infer_coef`` that are defined for it.
    named_methods: tuple[str, ...] = ()
    # What an exponentiated coefficient is called.
    ratio = ""
    # Whether the noise has a scale of its own, which a summary reports and an audit sets.
    has_sigma = False
    # The kinds of noise that `draw` offers.
    noises: tuple[str, ...] = ("gaussian",)
    # The tests of `discover`. The first finds the groups, and a later one may vouch for them.
    discovery_standards: tuple[str, ...] = ("usual",)
    # Whether `discover` scans the working problem's null form, and confirms by likelihood ratios.
    scans_null_form = False

    # Reading the response.

    def refusal(self, argument: str, estimator: str) -> str | None:
        """Why a fit cannot take this argument, or a formula its ``"Surv"`` or ``"- 1"``."""
        return {
            "trials": f"trials are for {code('DebiasedLogisticRegression')}.",
            "strata": f"strata are for {code('DebiasedCoxRegression')}.",
            "Surv": f"For times and events, use {code('DebiasedCoxRegression')}.",
        }.get(argument)

    def read(self, owner: Any, X: Any, y: Any, **by_row: Any) -> Training:
        """The checked data of the estimator ``owner``."""
        table, response = read_training(X, y, compact=owner._keeps_storage())
        data = read_rows(owner, table, response, **by_row)
        require_varying(data.y)
        return data

    def read_response(self, y: Any, rows: int, labels: pd.Index | None, params: Any) -> Any:
        """The response alone, as numbers that a fit would take."""
        return read_response(y, rows, labels)

    def formula_response(self, y: Any, frame: pd.DataFrame, may_be_labels: bool) -> Any:
        """The response alone, as a formula's left side would give it."""
        return read_vector(y, "y", len(frame), frame.index)

    def check_new_offset(self, new: Floats, trained: Floats | None) -> None:  # noqa: B027
        """Warn if new rows' offsets cannot be on the scale of the fit's."""

    def attributes(self, data: Training, model: DebiasedModel, params: Any) -> dict[str, Any]:
        """What the estimator keeps besides the penalised fit."""
        return {}

    # The working problem.

    @abstractmethod
    def fit(
        self, data: Training, options: FitOptions, params: Any, columns: Columns
    ) -> WorkingProblem:
        """Make the penalised fit. ``params`` are all the estimator's parameters."""

    def posterior_noise(
        self, problem: Any, working: WorkingSample, weights: Floats | None, what: str
    ) -> Noise:
        """The prior of the noise in a working sample with these weights; or a refusal, in which
        ``what`` names the caller."""
        raise ValueError(f"{what} is not available for a {self.name} model.")

    def scoring(self, data: Training, times: Any) -> Scoring:
        """How `validate` judges predictions of these rows."""
        raise ValueError(f"validate is not available for a {self.name} model.")

    # Checks and wording.

    @abstractmethod
    def checks(self, model: DebiasedModel) -> dict[str, Check]:
        """The rows of `diagnose`."""

    @abstractmethod
    def failed_checks(
        self, model: DebiasedModel, basis: Basis, labels: pd.Index, weights: Floats
    ) -> tuple[str, ...]:
        """A line for each check that clearly fails, and matters to estimates with these weights."""

    def causes(self, model: DebiasedModel, count: int) -> list[Cause]:
        """Biases of ``count`` estimates that only this family has."""
        return []

    def doubts(self, model: DebiasedModel) -> tuple[str, ...]:
        """A line for each reason to doubt results that rest on the whole likelihood."""
        return ()

    def noise_facts(self, sigma: float, given: bool) -> dict[str, str]:
        """What a summary says of the noise."""
        return {"Family": self.name}

    def separation(self, labels: pd.Index) -> str:
        """The warning that these features leave the likelihood without a maximum."""
        return f"The likelihood has no maximum along {listing(labels)}."

    def for_a_bend(self) -> str:
        return f"terms such as {code('bs(x, df=4)', 'splines::bs(x, df=4)')} in a formula"

    def event(self, facts: dict[str, Any]) -> str:
        """The class that is modelled, from what a summary says of the rows; "" if none is."""
        return ""

    def for_fixed_effects(self) -> str:
        return "those features' cluster means as further features, in keep"

    def for_small_effects(self) -> str:
        return "Fit with fewer features, so that all of them can be estimated."

    def useful_length(self, model: DebiasedModel) -> tuple[float, str]:
        """The length past which an interval for a mean says little, and the words for that."""
        errors = np.abs(model.sample.y - self.loss.link.mean(model.fit.honest_fitted))
        longest = 2 * np.quantile(errors * model.sample.y_spread, 0.95)
        return float(longest), "longer than those for a new response"

    # Simulation.

    def true_mean(self, eta: Floats, level: float | None) -> Floats:
        """The mean for a linear predictor, once that is moved to average ``level``."""
        return self.loss.link.mean(eta if level is None else eta + (level - eta.mean()))

    @abstractmethod
    def draw(self, truth: Truth, rng: np.random.Generator) -> Floats:
        """A response for an audit."""
