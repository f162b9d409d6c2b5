"""Genotypes at the size of a biobank, on one machine and on a Dask cluster."""
