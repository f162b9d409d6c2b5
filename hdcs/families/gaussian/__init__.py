"""Internal: the linear model of a continuous response."""
