# %% [markdown]
# # From a cohort to the table in a paper
#
# What goes with a high bilirubin in primary biliary cholangitis? The Mayo Clinic's 418 patients
# have factors, and a third of them lack some laboratory value. We take the logarithms of those
# values, and leave out the six patients without a stage.

# %%
import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import hdcs

pbc = hdcs.datasets.load_pbc().data.dropna(subset="stage")
labs = ["bili", "albumin", "protime", "platelet", "chol", "trig", "copper", "ast"]
cohort = pbc[["age", "sex", "edema", "stage"]].join(np.log(pbc[labs]))
print(cohort.isna().sum().to_dict())

# %% [markdown]
# Start with the complete rows. `keep` spares age and sex the penalty, and `test_terms` gives each
# factor one test.

# %%
complete = hdcs.DebiasedRegression.from_formula(
    "bili ~ .", cohort, keep=["age", "sex"], missing="drop"
)
print(complete.test_terms().round(3))

# %% [markdown]
# To use every patient, draw the missing values several times. Each incomplete column is drawn from
# a model of the response, the other incomplete columns, and the five complete ones that follow each
# of those most. That also works with more columns than rows. Leaving the response out would bias
# the estimates towards 0.


# %%
def imputed_copies(frame, response, count, seed):
    incomplete = list(frame.columns[frame.isna().any()])
    complete, used = frame.drop(columns=[response, *incomplete]), [response, *incomplete]
    for name in list(used):
        seen = frame[name].notna()
        used += [
            other
            for other in hdcs.screen(complete[seen], frame[name][seen], 5)
            if other not in used
        ]
    mean, spread = frame[used].mean(), frame[used].std()
    for k in range(count):
        imputer = IterativeImputer(sample_posterior=True, skip_complete=True, random_state=seed + k)
        drawn = imputer.set_output(transform="pandas").fit_transform((frame[used] - mean) / spread)
        yield frame.fillna(drawn * spread + mean)


numeric = pd.get_dummies(cohort, drop_first=True, dtype=float)
copies = [cohort.fillna(copy) for copy in imputed_copies(numeric, "bili", 10, seed=0)]
fits = [hdcs.DebiasedRegression.from_formula("bili ~ .", c, keep=["age", "sex"]) for c in copies]
pooled = hdcs.pool([fit.infer_coef() for fit in fits])
print(pooled.missing_information[labs[2:]].round(2).to_dict())

# %% [markdown]
# The table has a column for each analysis. `as_latex()` and `as_html()` render it for a paper.

# %%
print(hdcs.side_by_side({"Complete rows": complete, "Imputed": pooled}))

# %% [markdown]
# The forest plot has the pooled estimates and their 95% intervals.

# %%
pooled.plot().set(xlabel="change in log bilirubin")
