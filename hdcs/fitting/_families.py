"""Response families. A family is all that the fit and the inference know of the response's law."""

from collections.abc import Callable
from dataclasses import dataclass

from hdcs._typing import Floats


@dataclass(frozen=True)
class Family:
    """Functions of the response ``y`` and the linear predictor ``eta``, row by row.

    ``mean`` is the inverse link, and ``deviance`` the loss that cross-validation averages.
    ``working`` gives the response and the row weights (None if equal) of the least-squares problem
    that approximates the likelihood about ``eta``.
    """

    name: str
    mean: Callable[[Floats], Floats]
    deviance: Callable[[Floats, Floats], Floats]
    working: Callable[[Floats, Floats], tuple[Floats, Floats | None]]


def _identity(eta: Floats) -> Floats:
    return eta


def _squared_error(y: Floats, eta: Floats) -> Floats:
    return (y - eta) ** 2


def _already_least_squares(y: Floats, eta: Floats) -> tuple[Floats, None]:
    return y, None


GAUSSIAN = Family("gaussian", _identity, _squared_error, _already_least_squares)
