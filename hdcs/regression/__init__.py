"""Internal: the public regression estimators, which only put the steps together."""
