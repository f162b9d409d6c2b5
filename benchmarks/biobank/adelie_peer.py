"""adelie's ten-fold lasso on a .bed file: ``adelie_peer.py convert|fit PREFIX``. See __main__.py.

It runs in an environment of its own, with adelie and bed-reader. The conversion to adelie's format
is a step apart, so that it counts towards neither the fit's time nor its memory.
"""

import json
import resource
import sys
import time

import adelie
import numpy as np

step, prefix = sys.argv[1:3]
file, found, start = adelie.io.snp_unphased(f"{prefix}.snpdat"), {}, time.perf_counter()
if step == "convert":
    from bed_reader import open_bed

    calls = open_bed(f"{prefix}.bed").read(dtype="int8", order="F")
    calls[calls < 0] = -9
    file.write(calls, n_threads=2)
else:
    family, grid = adelie.glm.gaussian(np.load(f"{prefix}.y.npy")), np.load(f"{prefix}.grid.npy")
    file.read()
    # It would take every variant's mean for 0 and its variance for 1, unless they are given.
    centres, scales = np.load(f"{prefix}.scaling.npy")
    X = adelie.matrix.snp_unphased(file, n_threads=2)
    X = adelie.matrix.standardize(X, centres, scales, n_threads=2)
    path = {"min_ratio": grid[-1] / grid[0], "lmda_path_size": grid.size}
    options = {"n_threads": 2, "progress_bar": False}
    tuned = adelie.cv_grpnet(X, family, n_folds=10, seed=0, **path, **options)
    fit = adelie.grpnet(
        X, family, lmda_path=grid[: tuned.best_idx + 1], early_exit=False, **options
    )
    np.save(f"{prefix}.peer.npy", fit.betas[-1].toarray()[0])
    found = {"index": int(tuned.best_idx), "grid error": np.abs(tuned.lmdas / grid - 1).max()}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(json.dumps(found | {"seconds": time.perf_counter() - start, "peak GB": peak}))
