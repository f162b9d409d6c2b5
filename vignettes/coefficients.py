# %% [markdown]
# # Which coefficients matter?
#
# The first three of 200 correlated features have coefficient 1, and there are 100 rows.

# %%
import hdcs

sim = hdcs.datasets.make_sparse_linear()
model = hdcs.DebiasedRegression().fit(sim.data, sim.target)
estimates = model.infer_coef()
print(estimates.summary(max_rows=6))
estimates.plot(simultaneous=True, max_rows=10)

# %% [markdown]
# Of 200 unadjusted tests, about ten reject by chance. Adjust for that, or test a group at once.

# %%
for method in ("max-t", "holm", "fdr_bh"):
    adjusted = estimates.adjusted_pvalues(method)
    print(method, list(adjusted.index[adjusted < 0.05]))
rest = model.infer_coef(range(3, 200)).joint_test()
print(f"test that all the others are zero: p = {rest.pvalue:.2f}")
print(model.infer_contrast({"x0": 1, "x1": -1}).conf_int())

# %% [markdown]
# Coverage depends on the design. Check yours, with the non-zero coefficients apart: zero ones are
# easy to cover, and hide failures in an average.

# %%
result = hdcs.audit(model, sim.data, noise="heavy-tailed", replicates=40)
print(result)
result.plot()
