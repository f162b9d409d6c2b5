"""Sure independence screening."""

from typing import Any

import numpy as np

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs._inputs._tables import read_training


@documented
def screen(X: Any, y: Any, k: int | None = None) -> Any:
    """Find the ``k`` features most correlated with ``y``, strongest first.

    Intervals do not allow for screening. Screen on rows that are used neither to fit nor to
    test: if the same rows chose the features, the held-out errors are too small.

    Parameters
    ----------
    k : int
        How many to keep; ``n / log(n)`` if not given. If there are fewer features, all are kept.

    Returns
    -------
    Index or array
        Column labels if ``X`` has them, and positions otherwise.

    References
    ----------
    Fan and Lv, "Sure independence screening for ultrahigh dimensional feature space".

    Examples
    --------
    >>> import hdcs
    >>> boston = hdcs.datasets.load_boston(n_features=400)
    >>> list(hdcs.screen(boston.data, boston.target, 2))
    ['lstat', 'rm']
    """
    table, response = read_training(X, y, compact=True)
    n = response.size
    count = int(n / np.log(n)) if k is None else _options.whole("k", k, 1)
    sample = Sample.of(table.values, response, True)
    correlations = np.where(sample.scaling.live, np.abs(sample.Xt @ sample.y) / n, -1.0)
    order = np.argsort(-correlations.round(12), kind="stable")[:count]
    return table.columns[order] if table.named else order
