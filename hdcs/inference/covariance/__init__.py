"""Internal: standard errors and joint laws, for independent, clustered or serial rows."""
