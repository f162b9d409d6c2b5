# %% [markdown]
# # Additive models
#
# Three of 50 features act through curves. The group lasso keeps or drops each curve whole.

# %%
import numpy as np

import hdcs

sim = hdcs.datasets.make_sparse_additive(n_samples=200)
model = hdcs.SparseAdditiveRegression().fit(sim.data, sim.target)
print(model.summary(max_rows=5))
print(model.prediction_interval(np.full(50, 0.5)))

# %% [markdown]
# A component is centred on the training rows, so centre the truth before comparing. The wider band
# holds the whole curve at once.

# %%
curve = model.infer_component("x2")
grid, truth = curve.params.index.to_numpy(), sim.components[2]
ax = curve.plot()
ax.plot(grid, truth(grid) - truth(sim.data[:, 2]).mean(), "k--", label="truth")
ax.legend(frameon=False)

for feature in ("x1", "x10"):
    test = model.infer_component(feature).joint_test()
    print(f"test that {feature} has no effect: p = {test.pvalue:.2g}")
