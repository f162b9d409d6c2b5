"""Internal: simulations of coverage on the user's own design."""
