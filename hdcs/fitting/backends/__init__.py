"""Internal: who fits the paths. See `Backend`."""
