"""What the estimators of confidence sets refuse, and why."""

from typing import Any, NoReturn

from hdcs._inputs._estimator import Estimator


class SetEstimator(Estimator):
    def _refuse(self, unsupported: dict[str, Any]) -> None:
        """The keywords of a regression's ``fit``, unless they are None."""
        for name, value in unsupported.items():
            if name not in ("sample_weight", "groups", "absorb"):
                raise TypeError(f"{type(self).__name__}.fit has no argument {name!r}.")
            if value is not None:
                raise ValueError(
                    f"{type(self).__name__} takes no {name}: its guarantee is for independent rows "
                    "with one variance. DebiasedRegression has simultaneous intervals for "
                    "other rows."
                )

    @classmethod
    def from_formula(cls, *arguments: Any, **options: Any) -> NoReturn:
        """Refuse a formula, since a set is for columns that you have built.

        Parameters
        ----------
        *arguments : tuple
            They are ignored.
        **options : dict
            They are ignored.
        """
        raise ValueError(
            f"{cls.__name__} takes no formula. Build the columns first, as "
            "pandas.get_dummies(data, drop_first=True) does, and call fit(X, y)."
        )
