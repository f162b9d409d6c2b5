"""Internal: numerical kernels. Arrays in, arrays out; nothing here knows of pandas."""
