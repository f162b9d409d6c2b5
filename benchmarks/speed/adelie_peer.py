"""Times adelie's ten-fold CV lasso on the arrays in a folder, on one thread. See peers.py.

It draws its own folds and grid, so it gets our grid's span and length.
"""

import sys
import time
from pathlib import Path

import adelie
import numpy as np
from scipy import sparse

folder = Path(sys.argv[1])
read = {file.name: np.fromfile(file) for file in folder.iterdir()}
y, grid = read["y"], read["grid"]
if "rows" in read:
    parts = read["x"], read["rows"].astype(np.int32), read["starts"].astype(np.int32)
    X = sparse.csc_matrix(parts, (y.size, read["groups"].size))
    X = adelie.matrix.standardize(adelie.matrix.sparse(X))
else:
    X = read["x"].reshape(y.size, -1, order="F")
family = (adelie.glm.binomial if np.isin(y, (0, 1)).all() else adelie.glm.gaussian)(y)
options = {"min_ratio": grid[-1] / grid[0], "n_folds": 10, "seed": 0, "progress_bar": False}
start = time.perf_counter()
adelie.cv_grpnet(X, family, **options).fit(X, family, progress_bar=False)
np.array([time.perf_counter() - start]).tofile(folder / "answer")
