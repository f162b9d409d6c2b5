"""The package's warning categories, and one way to raise them."""

import inspect
import warnings
from collections.abc import Collection, Iterable
from types import FrameType

from sklearn import exceptions


class HdcsWarning(UserWarning):
    """The base of every warning below; filter on it to silence them all.

    Examples
    --------
    >>> import warnings, hdcs
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", hdcs.HdcsWarning)
    """


class DesignWarning(HdcsWarning):
    """A column is constant or duplicated, or there are too few rows for the confidence level.

    Examples
    --------
    >>> issubclass(DesignWarning, HdcsWarning)
    True
    """


class ExtrapolationWarning(HdcsWarning):
    """New rows lie far outside the training data.

    Examples
    --------
    >>> issubclass(ExtrapolationWarning, HdcsWarning)
    True
    """


class CoverageWarning(HdcsWarning):
    """An interval or set may cover less often than its confidence level says.

    Examples
    --------
    >>> issubclass(CoverageWarning, HdcsWarning)
    True
    """


class ConvergenceWarning(HdcsWarning, exceptions.ConvergenceWarning):
    """A solver stopped before it had converged, so a result may be inexact.

    It is also scikit-learn's warning of that name, so a filter on either class applies to it.

    Examples
    --------
    >>> issubclass(ConvergenceWarning, HdcsWarning)
    True
    """


def first_outside_frame() -> tuple[FrameType | None, int]:
    """The user's frame, and how many frames of this package lie before it."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("hdcs", "rbridge"):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def public_call() -> str:
    """The name of the outermost function of this package that is running, as a user knows it."""
    frame, name = inspect.currentframe(), "This call"
    while frame:
        function = frame.f_code.co_name
        if frame.f_globals.get("__name__", "").startswith("hdcs.") and function[0] not in "_<":
            owner = frame.f_locals.get("self")
            name = function if owner is None else f"{type(owner).__name__}.{function}"
        frame = frame.f_back
    return name


def warn(message: str, category: type[Warning]) -> str:
    """Warn from the caller's own line, and return the message for a summary's notes."""
    warnings.warn(message, category, stacklevel=first_outside_frame()[1])
    return message


def listing(labels: Iterable[object], most: int = 6) -> str:
    """The first few labels, for a message."""
    shown = [repr(str(label)) if isinstance(label, str) else str(label) for label in labels]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def warn_of_constants(
    constant: Collection[object], in_fold: Collection[object] = ()
) -> tuple[str, ...]:
    """One warning for all the columns that are constant in the data, or within a fold."""
    messages = []
    if len(constant):
        messages.append(
            f"Constant column(s) {listing(constant)}: a constant has no effect to estimate, so its "
            "coefficient is 0 and its interval infinite. It does not affect the other results."
        )
    if len(in_fold):
        messages.append(
            f"Column(s) {listing(in_fold)} are constant within a fold of the cross-validation, so "
            "they vary in very few rows. Their estimates rest on those rows alone."
        )
    return (warn(" ".join(messages), DesignWarning),) if messages else ()
