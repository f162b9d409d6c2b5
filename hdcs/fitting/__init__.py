"""Internal: the tuned fit: folds, the choice of lam, families, sigma and screening."""
