"""Internal: the log-linear model of counts."""
