"""Internal: Cox's model of right-censored times."""
