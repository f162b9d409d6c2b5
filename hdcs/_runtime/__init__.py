"""Internal: helpers that any folder may use: compilation, threads, progress and warnings."""
