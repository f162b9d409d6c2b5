"""Internal: the adaptive ball."""
