"""Internal: the linear and additive estimators, and their results."""
