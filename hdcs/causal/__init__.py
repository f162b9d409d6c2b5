"""Internal: treatment effects and instrumental variables."""
