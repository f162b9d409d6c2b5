"""Internal: paths of the lasso, SCAD, MCP and their group forms, in least squares."""
