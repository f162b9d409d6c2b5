"""Internal: sets around the lasso."""
