"""The public method that checks a fit's assumptions."""

from collections.abc import Callable

import pandas as pd

from hdcs.inference.checks._advice import diagnose
from hdcs.inference.models._linear import DebiasedModel


class CheckMethods:
    """A mixin for an estimator that learns a `DebiasedModel`."""

    _fitted: Callable[[], DebiasedModel]

    def diagnose(self) -> pd.DataFrame:
        """Check the assumptions of the intervals against the data.

        Returns
        -------
        DataFrame
            A row for each check, such as unequal variance, serial correlation, repeated rows,
            influential rows and a bent mean. Rows for fixed effects and for feedback from a lagged
            response are added if those are found. A Cox model is checked for proportional hazards,
            repeated rows and a bend. ``flagged`` marks those that fail at the 1% level
            and that the fit does not allow for. ``test`` says what ``statistic`` is, ``where``
            names the feature or row, and ``use`` the way out.
        """
        return diagnose(self._fitted())
