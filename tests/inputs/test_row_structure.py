"""Weights and groups as input."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold

import hdcs

KINDS = [
    hdcs.PenalizedRegression,
    hdcs.DebiasedRegression,
    hdcs.SparseAdditiveRegression,
    hdcs.baselines.NaivePostLasso,
]
_rng = np.random.default_rng(0)
D = pd.DataFrame(_rng.standard_normal((40, 3)), np.arange(40) + 5, ["a", "b", "y"])
D = D.assign(w=_rng.uniform(1, 3, 40), g=np.repeat(list("pqrstuvw"), 5))
X, Y = D[["a", "b"]], D["y"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("by_row", "options", "message"),
    [
        ({"sample_weight": -D["w"]}, {}, "40 negative"),
        ({"sample_weight": D["w"].mask(D.index == 9)}, {}, "sample_weight has 1 NaN"),
        ({"sample_weight": D["w"][1:]}, {}, "39 entries where 40"),
        ({"sample_weight": D["w"][::-1]}, {}, "different order"),
        ({"sample_weight": D["w"].reset_index(drop=True)}, {}, "different index labels"),
        ({"sample_weight": 0 * D["w"]}, {}, "zero for all but 0"),
        ({"sample_weight": "w"}, {}, "only with from_formula"),
        ({"sample_weight": D["w"]}, {"weight_type": "frequency"}, "must be whole"),
        ({}, {"weight_type": "survey"}, "'precision', 'frequency', 'sampling'"),
        ({"groups": ["one"] * 40}, {}, "one cluster"),
        ({"groups": D["g"].mask(D.index == 9)}, {}, "1 missing label"),
        ({"groups": D["g"][1:]}, {}, "39 entries where 40"),
        ({"groups": D["g"][::-1]}, {}, "different order"),
        ({"groups": D[["g", "a", "b"]]}, {}, "one way or two"),
        ({"groups": D["g"]}, {"cv": KFold(3)}, "splits a cluster"),
        ({}, {"cv": GroupKFold(3)}, r"fit\(X, y, groups="),
    ],
)
def test_bad_input_names_its_cause(kind, by_row, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**options).fit(X, Y, **by_row)


@pytest.mark.parametrize(
    ("by_row", "options", "message"),
    [
        ({"groups": D["g"]}, {"recipe": "paper"}, "independent, unweighted"),
        ({"sample_weight": D["w"]}, {"recipe": "paper"}, "independent, unweighted"),
        ({"groups": D["g"]}, {"cov_type": "HAC"}, "one series"),
        ({"groups": D["g"]}, {"cov_type": "HC3"}, "ignores groups"),
        ({"groups": D["g"]}, {"sigma": 1}, "cannot be combined"),
        ({}, {"cov_type": "CR1"}, "needs fit"),
    ],
)
def test_what_cannot_be_honoured_is_refused(by_row, options, message):
    with pytest.raises(ValueError, match=message):
        hdcs.DebiasedRegression(**options).fit(X, Y, **by_row)


def test_a_formula_takes_them_by_name_or_as_vectors_and_drops_their_rows():
    fit = hdcs.DebiasedRegression.from_formula
    holed = D.assign(a=D["a"].mask(D.index == 5), w=D["w"].mask(D.index == 6).mask(D.index == 7, 0))
    plain = hdcs.DebiasedRegression().fit(X[3:], Y[3:], sample_weight=D["w"][3:], groups=D["g"][3:])
    named = fit("y ~ .", holed, sample_weight="w", groups="g", missing="drop")
    vectors = fit(
        "y ~ a + b", holed, sample_weight=holed["w"].to_numpy(), groups=holed["g"], missing="drop"
    )
    for model in (named, vectors, clone(named).fit(holed), clone(vectors).fit()):
        assert model.infer_coef().summary_frame().equals(plain.infer_coef().summary_frame())
    facts = named.summary().facts
    assert facts["Rows dropped"] == "2, for missing values; 1, for a weight of 0"
    assert (facts["Clusters"], facts["Covariance"]) == ("8, of 2 to 5 rows", "CR2")
    assert named.prediction_interval(D).equals(plain.prediction_interval(X, sample_weight=D["w"]))
    with pytest.raises(ValueError, match="was a vector"):
        clone(vectors).fit(holed[:20])


def test_groups_of_any_kind_and_copies_within_them():
    def errors(groups):
        return hdcs.DebiasedRegression().fit(X, Y, groups=groups).infer_coef().bse

    codes = np.arange(40) // 5
    for groups in (
        D["g"].astype("category"),
        pl.Series(codes),
        pd.Index(codes),
        pd.to_datetime(codes),
        list(codes),
    ):
        assert errors(groups).equals(errors(codes))
    twice = hdcs.DebiasedRegression().fit(
        np.tile(X, (2, 1)), np.tile(Y, 2), groups=np.tile(codes, 2)
    )
    assert not twice.summary().warnings
    np.testing.assert_allclose(twice.infer_coef().bse, errors(codes))
