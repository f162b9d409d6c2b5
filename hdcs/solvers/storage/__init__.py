"""Internal: the design as a dense, sparse, narrow or packed matrix, or as its Gram matrix."""
