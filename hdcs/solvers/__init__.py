"""Internal: penalised paths and linear programmes. Arrays in, arrays out, and no statistics."""
