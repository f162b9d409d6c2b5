# %% [markdown]
# # Fitting with R's packages
#
# `backend="r"` hands each fold's path to glmnet, ncvreg or grpreg. `hdcs doctor` says which of
# them work here, and how to get the others.

# %%
import numpy as np

import hdcs

sim = hdcs.datasets.make_sparse_linear(n_samples=110)
X, y, X_new = sim.data[:100], sim.target[:100], sim.data[100:]
native = hdcs.DebiasedRegression().fit(X, y)
in_r = hdcs.DebiasedRegression(backend="r").fit(X, y)

# %% [markdown]
# The folds and the grid are the same, so the results agree to the solvers' tolerance.

# %%
print(f"lam: {native.lam_:.6f} and {in_r.lam_:.6f}")
gap = native.prediction_interval(X_new) - in_r.prediction_interval(X_new)
print(f"largest difference in an interval: {np.abs(gap.to_numpy()).max():.0e}")
