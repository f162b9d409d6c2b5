"""Internal: linear and quadratic programmes with a bound on every correlation."""
