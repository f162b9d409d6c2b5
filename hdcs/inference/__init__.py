"""Internal: from a tuned fit to `Estimates`. `_pipeline` names the steps."""
