"""Internal: intervals for new responses."""
