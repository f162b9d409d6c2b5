"""Internal to hdcs: calls R packages through rpy2, with arrays in and arrays out.

Importing this package starts nothing. The first call that needs R starts it in a child process.
"""
