"""Internal: confidence sets for the whole mean vector or coefficient vector.

A set (`_confidence_set`) is a centre plus a convex body (`_bodies`). Each subfolder holds one
paper's method, with its laws and the shapes that only it uses.

stein       The mean vector, for any p           Zhou, Li and Zhou
uniform     The coefficients, for p <= n         Ewald and Schneider
sparsity    The coefficients, for p >> n         Carpentier
"""
