"""Internal: the published methods that ``infer_coef`` offers by name."""
