"""Internal: a penalised problem, its folds, and the solutions that a solver returns."""
