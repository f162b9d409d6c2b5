"""Many lasso problems on one small, positive definite Gram matrix."""

import numpy as np

from hdcs._runtime import Floats
from hdcs._runtime._jit import YES, ZERO, kernel
from hdcs.solvers.least_squares._face import new_face
from hdcs.solvers.least_squares._quadratic import Quadratic, minimise


@kernel
def lasso_rows(gram: Floats, linears: Floats, strengths: Floats) -> Floats:
    """For each row ``c``, minimise ``b'Gb/2 - c'b + sum(strengths * |b|)``."""
    count, p = linears.shape
    out, grad, never = np.zeros((count, p)), np.empty(p), np.empty(p)
    face, seen = new_face(p, p), np.zeros(p, np.bool_)
    for row in range(count):
        size, face.size[0] = 0.0, 0
        for j in range(p):
            grad[j], never[j], face.held[j] = linears[row, j], np.inf, False
            size = max(size, abs(grad[j]))
        model = Quadratic(gram, grad, out[row], strengths, never, never)
        minimise(model, face, seen, YES, 1e-11 * size, ZERO)
    return out
