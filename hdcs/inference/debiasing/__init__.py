"""Internal: the ways to estimate a combination of coefficients without the penalty's bias."""
