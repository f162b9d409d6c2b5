# %% [markdown]
# # Hazard ratios and survival curves
#
# What predicts death in primary biliary cholangitis? The data are the Mayo Clinic's 418 patients.
# To make the problem wide, we add 500 columns of noise to their real features. A transplant counts
# as censoring.

# %%
import numpy as np
import pandas as pd

import hdcs

pbc = hdcs.datasets.load_pbc().data
labs = np.log2(pbc[["bili", "albumin", "protime", "platelet"]])
real = labs.assign(decades=pbc["age"] / 10, male=pbc["sex"] == "male", edema=pbc["edema"])
noise = pd.DataFrame(np.random.default_rng(0).standard_normal((418, 500))).add_prefix("noise")
cohort = real.join(noise).assign(years=pbc["time"] / 365.25, died=pbc["status"] == 2).dropna()
model = hdcs.DebiasedCoxRegression.from_formula(
    "Surv(years, died) ~ .", cohort, keep=["decades", "male"]
)
print(model.test_terms([*real.columns, "noise0"]).round(4))

# %% [markdown]
# A laboratory value's hazard ratio is for a doubling.

# %%
estimates = model.infer_coef([*real.columns, "noise0"])
print(estimates.conf_int(exponentiate=True).round(2))
estimates.plot(exponentiate=True)

# %% [markdown]
# The intervals assume that each hazard ratio is constant over time. `diagnose` checks that.

# %%
print(model.diagnose()["status"].to_dict())

# %% [markdown]
# These are the curves of the patients at the quartiles of risk.

# %%
order = np.argsort(model.predict(cohort))
quartiles = cohort.iloc[order[len(order) * np.arange(1, 4) // 4]]
quartiles.index = ["lower quartile", "median", "upper quartile"]
print(model.predict_survival(quartiles, [1, 5, 10]).round(2))
model.plot_survival(quartiles).set(xlabel="years")
