"""Response families. A family is all that the fit and the inference know of the response's law."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hdcs._runtime._typing import Floats
from hdcs.solvers.problem._links import HAZARD, IDENTITY, LOG, LOGIT, means_and_slopes


@dataclass(frozen=True)
class Family:
    """``link`` names the canonical link to the solvers. ``mean`` is its inverse, and ``linear`` the
    link itself. ``deviance`` of ``y`` and ``eta`` is the loss that cross-validation averages.
    ``ratio`` is what an exponentiated coefficient is called."""

    name: str
    link: int
    mean: Callable[[Floats], Floats]
    linear: Callable[[Floats], Floats]
    deviance: Callable[[Floats, Floats], Floats]
    ratio: str = ""

    def variance(self, eta: Floats) -> Floats:
        """The response's, without overdispersion. It is also the slope of ``mean``."""
        return means_and_slopes(self.link, np.asarray(eta, float))[1]

    def working(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The response and row weights of the least-squares problem that approximates the
        likelihood about ``eta``."""
        weights = np.maximum(self.variance(eta), 1e-100)
        return eta + (y - self.mean(eta)) / weights, weights


def _squared_error(y: Floats, eta: Floats) -> Floats:
    return (y - eta) ** 2


def _binomial_deviance(y: Floats, eta: Floats) -> Floats:
    """As in glmnet, a probability counts as at least 1e-5, so that no one row decides."""
    return np.clip(2 * np.logaddexp(0, (1 - 2 * y) * eta), -2 * np.log1p(-1e-5), -2 * np.log(1e-5))


def _exp(eta: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(eta)


def _poisson_deviance(y: Floats, eta: Floats) -> Floats:
    eta = np.minimum(eta, 200.0)
    return np.asarray(2 * (special.xlogy(y, y) - y * (eta + 1) + np.exp(eta)))


GAUSSIAN = Family("gaussian", IDENTITY, np.asarray, np.asarray, _squared_error)
BINOMIAL = Family("binomial", LOGIT, special.expit, special.logit, _binomial_deviance, "odds ratio")
POISSON = Family("poisson", LOG, _exp, np.log, _poisson_deviance, "rate ratio")
# Its ``y`` marks the events. Its loss is not a sum over rows, so `deviance` is not used.
COX = Family("cox", HAZARD, _exp, np.log, _poisson_deviance, "hazard ratio")
