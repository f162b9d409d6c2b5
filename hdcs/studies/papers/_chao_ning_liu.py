"""What the four studies of Chao, Ning and Liu share."""

from typing import Any

from hdcs._typing import Floats, Ints
from hdcs.regression._debiased import DebiasedRegression
from hdcs.studies._checkpoint import Rows
from hdcs.studies._runner import score

COLUMN_RECIPES = {"paper": "paper", "default": "calibrated"}
MEASURES = ["coverage", "length"]
CHAO_NING_LIU = 'Chao, Ning and Liu, "On high dimensional post-regularization prediction intervals"'
NO_C = (
    "The paper's constants C do not follow from its text, which says only that lam' is 0.8 to "
    "0.9 of the new row's largest entry. The paper recipe uses 0.85, so it has one result for "
    "all printed C."
)
TOO_LONG = (
    "The printed lengths cannot be had from the text. With that lam' the direction adds a few "
    "per cent to 2 z sigma; the printed intervals are far longer than that, so the authors must "
    "have used a much smaller lam'."
)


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
