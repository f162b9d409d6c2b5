# %% [markdown]
# # Whole-genome prediction
#
# Predict the body mass index of 814 mice from all 10346 SNPs, training on the other 1000. The data
# (2 MB) is downloaded on first use. Many SNPs duplicate their neighbours, which prediction allows.

# %%
from sklearn.model_selection import train_test_split

import hdcs

mice = hdcs.datasets.load_mice()
X, X_new, y, y_new = train_test_split(mice.data, mice.target, train_size=1000, random_state=0)
model = hdcs.DebiasedRegression().fit(X, y)

interval = model.prediction_interval(X_new)
print(f"coverage {y_new.between(interval['lower'], interval['upper']).mean():.3f}")
print(f"length {(interval['upper'] - interval['lower']).mean():.3f}")
model.plot_cv()
