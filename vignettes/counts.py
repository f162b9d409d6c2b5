# %% [markdown]
# # Rate ratios and counts
#
# Visits to a doctor in the RAND Health Insurance Experiment, as statsmodels distributes it. The
# model has nine traits and six of their products, and is fitted to 2000 rows.

# %%
from sklearn.model_selection import train_test_split
from statsmodels.datasets import randhie

import hdcs

data = randhie.load_pandas().data
traits = data.columns.drop("mdvis")
data[traits] -= data[traits].mean()
train, test = train_test_split(data, train_size=2000, random_state=0)
formula = "mdvis ~ . + (lncoins + idp + lpi) : (physlm + disea)"
model = hdcs.DebiasedPoissonRegression.from_formula(formula, train)
print(model.summary(max_rows=5, exponentiate=True))
model.infer_coef(traits).plot(exponentiate=True)

# %% [markdown]
# The counts vary several times as much as Poisson's law says. The default errors allow for that,
# and the textbook ones do not.

# %%
textbook = hdcs.DebiasedPoissonRegression.from_formula(formula, train, cov_type="nonrobust")
for name, fit in {"default": model, "textbook": textbook}.items():
    print(f"{name} standard error of disea: {fit.infer_coef('disea').bse.item():.4f}")

# %% [markdown]
# So do the prediction intervals.

# %%
interval = model.prediction_interval(test)
print(interval.head(3))
print(f"coverage {test['mdvis'].between(interval['lower'], interval['upper']).mean():.3f}")
