"""Internal: the ``hdcs`` command."""
