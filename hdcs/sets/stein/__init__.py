"""Internal: sets for the mean."""
