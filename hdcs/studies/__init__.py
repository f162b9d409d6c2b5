"""Internal: simulation studies, and the runner that they share."""
