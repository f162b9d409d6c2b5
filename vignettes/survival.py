# %% [markdown]
# # A prognostic model, from hazard ratios to validation
#
# What predicts death in primary biliary cholangitis? The data are the Mayo Clinic's 418 patients.
# To make the problem wide, we add 500 columns of noise to their real features. A transplant
# competes with death, since it ends the disease's natural course.

# %%
import numpy as np
import pandas as pd

import hdcs

pbc = hdcs.datasets.load_pbc().data
labs = np.log2(pbc[["bili", "albumin", "protime", "platelet"]])
real = labs.assign(decades=pbc["age"] / 10, male=pbc["sex"] == "male", edema=pbc["edema"])
noise = pd.DataFrame(np.random.default_rng(0).standard_normal((418, 500))).add_prefix("noise")
end = pbc["status"].map({0: "censored", 1: "transplant", 2: "death"})
cohort = real.join(noise).assign(years=pbc["time"] / 365.25, end=end).dropna()
model = hdcs.DebiasedCoxRegression.from_formula(
    "Surv(years, end) ~ .", cohort, event="death", keep=["decades", "male"]
)
print(model.test_terms([*real.columns, "noise0"]).round(4))

# %% [markdown]
# A laboratory value's hazard ratio is for a doubling. It compares the rates of death among
# those who are alive and have had no transplant.

# %%
estimates = model.infer_coef([*real.columns, "noise0"])
print(estimates.conf_int(exponentiate=True).round(2))
estimates.plot(exponentiate=True)

# %% [markdown]
# The intervals assume that each hazard ratio is constant over time. The test is for the terms that
# are kept or clearly matter, and the plot shows how a ratio moves.

# %%
print(model.test_hazards().round(3))
model.plot_hazards("protime").set(xlabel="years")

# %% [markdown]
# These are the risks of death without a transplant, for the patients at the quartiles of the
# hazard. With so many features, the intervals cover on average over patients.

# %%
order = np.argsort(model.predict(cohort))
quartiles = cohort.iloc[order[len(order) * np.arange(1, 4) // 4]]
quartiles.index = ["lower quartile", "median", "upper quartile"]
print(model.infer_incidence(quartiles, [5, 10]).conf_int().round(2))
model.plot_incidence(quartiles, alpha=0.05).set(xlabel="years")

# %% [markdown]
# How well will it do on new patients, and what do the other features add to age and sex? Each fold
# repeats the selection among all the columns, and its tuning.

# %%
validation = hdcs.validate(model, times=5)
print(validation)
validation.plot()

# %% [markdown]
# Last, this paragraph says how the hazard ratios were estimated, for a methods section.

# %%
print(estimates.method)
