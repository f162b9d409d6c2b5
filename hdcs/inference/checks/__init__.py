"""Internal: checks of a fit's assumptions, and of what its data can identify."""
