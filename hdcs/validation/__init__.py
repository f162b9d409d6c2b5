"""Internal: how well a model predicts new rows, by nested cross-validation."""
