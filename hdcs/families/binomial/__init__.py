"""Internal: the logistic model of classes, or of successes out of trials."""
