"""What the four studies of Chao, Ning and Liu share."""

from typing import Any

from hdcs._runtime import Floats, Ints
from hdcs.regression._debiased import DebiasedRegression
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import score

COLUMN_RECIPES = {"paper": "paper", "default": "calibrated"}
MEASURES = ["coverage", "length"]
CHAO_NING_LIU = 'Chao, Ning and Liu, "On high dimensional post-regularization prediction intervals"'
OTHER_COLUMNS = (
    "A new row for which C is infeasible takes the least feasible lam'; in the CSV, paper_feasible "
    "is the share of the others. 'fraction' is recipe='paper' as it comes: standardised columns, "
    "and lam' at 0.85 of the new row's largest entry. It and 'default' do not depend on C, and "
    "have their own random draws."
)
# The lines of a table, each with the prefix of its columns in the CSV.
AT_EACH_CONSTANT = {"printed": "printed_", "as written": "paper_"}
WITHOUT_N = {"without 1/n": "without_n_"}
AT_ANY_CONSTANT = {"fraction": "fraction_", "default": "default_"}


def fit_on_raw_columns(X: Floats, y: Floats, constant: float) -> DebiasedRegression:
    """Algorithm 1 as it is written: no intercept, and no scaling of the columns."""
    raw = {"fit_intercept": False, "standardize": False}
    model = DebiasedRegression(recipe="paper", lam_prime_constant=constant, n_jobs=1).set_params(
        **raw
    )
    return model.fit(X, y)


def score_held_out(recipe: str, X: Floats, y: Floats, train: Ints, test: Ints) -> dict[str, Any]:
    model = DebiasedRegression(recipe=COLUMN_RECIPES[recipe], n_jobs=1).fit(X[train], y[train])
    return {"recipe": recipe, **score(model.prediction_interval(X[test]), y[test])}


def score_both_targets(
    model: Any, x: Floats, mean: Floats, response: Floats, **labels: str
) -> Rows:
    return [
        {**labels, "target": "mean", **score(model.infer_mean(x).conf_int(), mean)},
        {**labels, "target": "new response", **score(model.prediction_interval(x), response)},
    ]
