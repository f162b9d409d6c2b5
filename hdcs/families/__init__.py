"""Internal: the response families, one to a folder. Each implements `Family`.

`glm` holds what the binomial and the Poisson family share, and the files here what those two share
with the Cox family. Nothing outside this folder asks which family it has.
"""
