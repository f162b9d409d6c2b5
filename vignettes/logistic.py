# %% [markdown]
# # Odds ratios and probabilities
#
# Who voted for Dole and not Clinton in 1996? The data are 944 respondents of the American National
# Election Studies, as statsmodels distributes them. The model has eight traits and their 28
# products.

# %%
from matplotlib import pyplot
from sklearn.calibration import CalibrationDisplay
from sklearn.model_selection import train_test_split
from statsmodels.datasets import anes96

import hdcs

survey = anes96.load_pandas().data.drop(columns=["popul", "PID"])
vote = survey.pop("vote").map({0: "Clinton", 1: "Dole"})
survey = (survey - survey.mean()).assign(vote=vote)
train, test = train_test_split(survey, train_size=300, random_state=0)
traits = " + ".join(survey.columns[:-1])
model = hdcs.DebiasedLogisticRegression.from_formula(f"vote ~ ({traits}) ** 2", train)
print(model.summary(max_rows=5, exponentiate=True))

# %% [markdown]
# The `LR` traits place oneself and the candidates on a scale from 1 (left) to 7 (right).

# %%
model.infer_coef(survey.columns[:-1]).plot(exponentiate=True)

# %% [markdown]
# A prediction set holds both candidates when the model cannot tell.

# %%
sets = model.prediction_set(test)
held = sets["Dole"].where(test["vote"] == "Dole", sets["Clinton"])
print(f"coverage {held.mean():.3f}; one candidate in {(sets.sum(axis=1) == 1).mean():.0%} of sets")
print(model.infer_mean(test[:3]).summary_frame()[["estimate", "lower", "upper"]])

# %% [markdown]
# On the held-out respondents, do the predicted probabilities come true?

# %%
_, ax = pyplot.subplots(figsize=(4.6, 4.2), layout="constrained")
chance = model.predict_proba(test)[:, 1]
CalibrationDisplay.from_predictions(
    test["vote"] == "Dole", chance, n_bins=8, strategy="quantile", name="lasso", ax=ax
)
ax.set(xlabel="predicted probability of Dole", ylabel="share who voted for Dole")
