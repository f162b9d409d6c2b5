"""Type aliases shared by the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names say what an array holds; NumPy's own dtype inference differs between its releases.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]
