# %% [markdown]
# # Mapping a mouse trait
#
# Which of 10346 SNPs affect alkaline phosphatase in the blood of 1691 mice? Neighbouring SNPs are
# near copies, and the mice are related. Sex is a covariate, so it is not penalised.

# %%
import hdcs

mice = hdcs.datasets.load_mice()
y = mice.phenotypes["Biochem.ALP"].dropna()
X = mice.data.assign(male=mice.phenotypes["GENDER"] == "M").loc[y.index]
model = hdcs.DebiasedRegression(lam="1se", cv=3, keep="male").fit(X, y)

# %% [markdown]
# `discover` gives the shortest runs of SNPs that must hold an effect. It allows for the many small
# effects that relatives share, which would otherwise show as further loci.

# %%
found = model.discover(by=mice.map["chr"], positions=mice.map["mbp"])
print(found.summary())
found.plot().set(xlabel="chromosome")

# %% [markdown]
# A SNP's own interval asks whether it matters beside all its near copies, and can seldom tell.

# %%
print(model.infer_coef(found.groups[0][:4]).summary_frame()[["estimate", "lower", "upper"]])
