"""Internal: the tuned fit: losses, folds, the choice of lam, sigma and screening."""
