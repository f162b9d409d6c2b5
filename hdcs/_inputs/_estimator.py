"""The part of scikit-learn's estimator protocol that all our estimators have in common."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from hdcs._inputs._features import Features


class Estimator(BaseEstimator):
    """Records the features at the end of a successful ``fit``."""

    def _remember(self, features: Features) -> None:
        self._features = features
        self.n_features_in_ = len(features.labels)
        self.__dict__.pop("feature_names_in_", None)
        if features.named and features.labels.inferred_type == "string":
            self.feature_names_in_ = np.asarray(features.labels, dtype=object)

    def _fitted_features(self) -> Features:
        check_is_fitted(self, "n_features_in_")
        return self._features

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags
