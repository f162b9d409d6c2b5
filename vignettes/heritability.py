# %% [markdown]
# # Breeding values and heritability of mouse BMI
#
# How much of the variation in body mass index do 10346 SNPs explain, and what can they say of one
# mouse? Sex is a covariate, so it is not penalised. We hold out every tenth mouse.

# %%
import hdcs

mice = hdcs.datasets.load_mice()
X, y = mice.data.assign(male=mice.phenotypes["GENDER"] == "M"), mice.target
new = X.index[::10]
model = hdcs.DebiasedRegression(lam="1se", cv=3, keep="male")
model.fit(X.drop(new), y.drop(new))

# %% [markdown]
# The heritability is the SNPs' share of the variance that sex leaves. Cage mates are often
# siblings, so it also holds some of what a cage shares; `groups` would separate the two.

# %%
print(model.explained_variance().summary())

# %% [markdown]
# A breeding value is the mean that a mouse's genes give it. To compare mice, we give them all one
# sex. About 95% of these intervals hold their mouse's value. The sampler has run already, so this
# is quick.

# %%
values = model.infer_mean(X.loc[new].assign(male=False), method="average")
table = values.summary_frame()[["estimate", "lower", "upper"]].sort_values("estimate")
print(table.iloc[[0, 1, -2, -1]].round(3))

# %% [markdown]
# With so low a heritability, only the most extreme mice can be told apart.

# %%
table = table.reset_index(drop=True)
ax = table["estimate"].plot(xlabel="held-out mice, in order", ylabel="mean BMI of a female")
ax.vlines(table.index, table["lower"], table["upper"], alpha=0.3)
