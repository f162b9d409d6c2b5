"""Internal: a fitted linear, logistic or Poisson model, with the steps of its inference."""
