# %% [markdown]
# # Confidence sets
#
# ## The mean of every row
#
# This needs no sparsity to be valid; sparsity makes it small. Knowing sigma makes it smaller.

# %%
import numpy as np

import hdcs

sim = hdcs.datasets.make_stein_design(n_samples=400)
for model in (hdcs.baselines.ChiSquareBall(1.0), hdcs.TwoStepStein(), hdcs.TwoStepStein(1.0)):
    region = model.fit(sim.data, sim.target).confidence_set()
    print(f"{model}: RMS radius {region.rms_radius:.2f}, covers: {region.contains(sim.mean)}")

# %% [markdown]
# Every question put to one set is answered at once, even one chosen after seeing the data.

# %%
high = sim.target > np.median(sim.target)
print(region.bounds(high / high.sum() - ~high / (~high).sum()))
print(f"the signal's norm is at least {region.signal_lower_bound():.1f}")

# %% [markdown]
# When the fit misses much, the set without sigma is huge. A range for sigma, or an estimate from
# independent data with its degrees of freedom, keeps it small.

# %%
dense = hdcs.datasets.make_stein_design(n_nonzero=100, signal=3.0)
for options in ({}, {"sigma": (0.9, 1.1)}, {"sigma": 1.1, "sigma_df": 40}):
    region = hdcs.TwoStepStein(**options).fit(dense.data, dense.target).confidence_set()
    print(f"{options}: RMS error under {region.rms_bound:.2f}, signal {region.signal_share:.0%}")

# %% [markdown]
# ## All coefficients, with few features

# %%
boston = hdcs.datasets.load_boston()
lasso = hdcs.UniformLasso().fit(boston.data[["rm", "lstat"]], boston.target)
ax = lasso.confidence_set().plot()
lasso.confidence_set(shape="least-squares").plot(ax=ax)
print("rm: {:.2f} to {:.2f}".format(*lasso.component_interval("rm")))

# %% [markdown]
# ## All coefficients, with many uncorrelated features
#
# Prior 1 is nearly sparse. Prior 3 hides a dense tail that the fit cannot see, but the test can.

# %%
for prior in (1, 3):
    sim = hdcs.datasets.make_sparsity_prior(prior, n_features=3000)
    ball = hdcs.SparsityAdaptiveBall((5, 1000), sigma=1.0).fit(sim.data, sim.target)
    print(f"Prior {prior}\n{ball.confidence_set()}\n")

# %% [markdown]
# Correlated features can hide an error from that ball. The set in the design's own norm allows for
# them: it still tests any coefficient vector, but bounds no single coefficient.

# %%
sim = hdcs.datasets.make_sparse_linear(200, 500, correlation=0.8)
model = hdcs.SparsityAdaptiveBall(sigma=1.0, norm="design").fit(sim.data, sim.target)
region = model.confidence_set()
print(f"prediction radius {region.prediction_radius:.2f}")
print(f"holds the truth: {region.contains(sim.coef)}; holds zero: {region.contains(0 * sim.coef)}")
