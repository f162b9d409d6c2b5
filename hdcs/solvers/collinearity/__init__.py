"""Internal: orthonormal bases, and exact linear relations among columns."""
