"""The two ways to give intervals for means, under the names that users choose them by."""

from collections.abc import Callable
from typing import Any

from hdcs._inputs import _options
from hdcs.inference._estimates import Estimates
from hdcs.inference._means import infer_means
from hdcs.inference.posterior._results import infer_average_means

_METHODS = {"each": infer_means, "average": infer_average_means}


def means_by(method: Any) -> Callable[..., Estimates]:
    return _METHODS[_options.choice("method", method, _METHODS)]
