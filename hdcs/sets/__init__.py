"""Internal: confidence sets for the whole mean vector or coefficient vector."""
