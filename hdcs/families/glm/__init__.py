"""Internal: what the families with a likelihood that is a sum over rows share."""
