"""Internal to hdcs: calls R packages through rpy2, with arrays in and arrays out.

Importing this package starts nothing. R starts at the first call that needs it.
"""
