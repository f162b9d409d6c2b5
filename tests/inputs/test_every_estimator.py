"""The rules for input, on every estimator."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import hdcs
from hdcs import baselines
from hdcs._runtime import _memory

MODELS = [
    hdcs.PenalizedRegression(cv=3),
    hdcs.PenalizedRegression("dantzig", cv=3),
    hdcs.DebiasedRegression("scad", cv=3),
    hdcs.SparseAdditiveRegression(cv=3),
    baselines.NaivePostLasso(cv=3),
    hdcs.TwoStepStein(cv=3),
    hdcs.TwoStepStein(1.0, cv=3),
    hdcs.TwoStepStein(1.0, recipe="paper", cv=3),
    baselines.AdaptiveBall(1.0, cv=3),
    baselines.ChiSquareBall(1.0),
    baselines.OracleLasso(1.0, sparsity=1, n_simulations=20),
    baselines.TwoStepLasso(1.0, sparsity=1, n_simulations=20, cv=3),
    hdcs.UniformLasso(),
    hdcs.SparsityAdaptiveBall(),
]
FULL_RANK = (hdcs.UniformLasso, hdcs.SparsityAdaptiveBall)
every = pytest.mark.parametrize("model", MODELS, ids=repr)
predicting = pytest.mark.parametrize(
    "model", [m for m in MODELS if hasattr(m, "predict")], ids=repr
)

_rng = np.random.default_rng(0)
X = pd.DataFrame(_rng.integers(0, 12, (40, 5)), index=np.arange(40) * 2, columns=list("abcde"))
Y = 2 * X["a"] - X["b"] + _rng.integers(-2, 3, 40)
X, Y = X.astype(float), Y.astype(float)


def bounds(model, X, y):
    """Lower and upper ends, in the units of y for rows or of y / X for coefficients."""
    model = clone(model).fit(X, y)
    if hasattr(model, "confidence_set"):
        return model.confidence_set().bounds().to_numpy(copy=True)
    if hasattr(model, "prediction_interval"):
        both = [model.prediction_interval(X)[["lower", "upper"]], model.infer_mean(X).conf_int()]
        return np.vstack(both)
    return np.column_stack([model.predict(X)] * 2)


@parametrize_with_checks(MODELS)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataConversionWarning")
def test_scikit_learn_protocol(estimator, check):
    check(estimator)


@every
@pytest.mark.filterwarnings("ignore:A column-vector y")
def test_containers_and_dtypes_change_nothing(model):
    expected, values = bounds(model, X.to_numpy(), Y.to_numpy()), X.to_numpy().copy()
    values.flags.writeable = False
    for design, response in [
        (X, Y),
        (values.tolist(), Y.tolist()),
        (X.astype(int), Y.astype("int8")),
        (values.astype("float32"), Y.to_numpy()[:, None]),
        (X.astype("Int64"), Y.astype("Float64").to_frame()),
        (X.astype("double[pyarrow]"), Y.astype("int32[pyarrow]")),
        (np.repeat(values, 2, axis=1)[:, ::2], Y.to_numpy()[::-1].copy()[::-1]),
        (values, Y),
        (X.astype(object), Y.astype(object)),
        (pl.from_pandas(X), pl.from_pandas(Y)),
        (sparse.csr_array(values), Y),
    ]:
        before = copy.deepcopy(design)
        np.testing.assert_allclose(bounds(model, design, response), expected, atol=1e-8)
        assert repr(before) == repr(design)
    np.testing.assert_allclose(bounds(model, X > 5, Y), bounds(model, 1.0 * (X > 5), Y))


@every
@pytest.mark.parametrize("factor", [1e-8, -1.0, 1e8])
def test_results_move_with_y_and_with_a_column(model, factor):
    expected, scaled = bounds(model, X, Y), clone(model)
    if getattr(model, "sigma", None):
        scaled.set_params(sigma=abs(factor))
    shift = 0 if isinstance(model, FULL_RANK) else 1000
    moved = np.sort(bounds(scaled, X, factor * (Y + 1000)) / factor - shift, axis=1)
    np.testing.assert_allclose(moved, expected, atol=1e-6)
    if isinstance(model, baselines.OracleLasso | baselines.TwoStepLasso) and factor < 0:
        return  # Their radius is simulated, and a flipped column gives other draws.
    moved = bounds(model, X.assign(a=factor * (X["a"] + 1000)), Y)
    if isinstance(model, FULL_RANK):
        moved[0] = np.sort(moved[0] * factor)
    # The ball pools the columns' variances only while they look equal.
    np.testing.assert_allclose(
        moved, expected, atol=0.1 if isinstance(model, FULL_RANK[1]) else 1e-6
    )


@every
@pytest.mark.parametrize(
    ("design", "response", "message"),
    [
        (X.assign(c=X["c"].mask(X.index < 6)), Y, r"3 NaN \(missing\) value\(s\) in column 'c'"),
        (X.astype("Int64").assign(c=pd.NA), Y, "40 NaN .* 'c'"),
        (X.assign(d=np.inf), Y, "40 infinite .* 'd'"),
        (X, Y.mask(Y.index == 0), "y has 1 NaN"),
        (X.assign(e="red"), Y, "'e' .* text, such as 'red'.*from_formula"),
        (X.assign(e=X["e"].astype("category")), Y, "'e' .* category"),
        (X.assign(e=pd.Timestamp(0)), Y, "'e' .* datetime"),
        (X.assign(e="1,5"), Y, "'e' .* decimal comma"),
        (X, Y[::-1], "different order"),
        (X, Y[:5], "5 entries where 40"),
        (X, 0 * Y + 0.1, "y is constant"),
        (X, X, "one column"),
        (X.set_axis(list("aacde"), axis=1), Y, "more than one column named 'a'"),
        (X[:1], Y[:1], "1 sample"),
        ([[1, 2], [3]], [1, 2], "one length"),
    ],
)
def test_bad_data_names_its_cause_and_keeps_the_last_fit(model, design, response, message):
    model = clone(model).fit(X, Y)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.fit(design, response)
    assert pickle.dumps(model) == before


@every
def test_constant_duplicated_and_lone_columns(model):
    if isinstance(model, FULL_RANK):
        with pytest.raises(ValueError, match="'flat'"):
            clone(model).fit(X.assign(flat=0.1), Y)
    else:
        with pytest.warns(hdcs.DesignWarning, match=r"Constant column.*'flat'") as caught:
            fitted = clone(model).fit(X.assign(flat=0.1, rare=X.index == 0), Y)
        assert len(caught) == 1
        assert getattr(fitted, "coef_", [0, 0])[-2] == 0
        assert np.isfinite(bounds(model, X.assign(flat=0.1, twin=X["a"]), Y)).all()
    for design in (X[["a"]], X[["e"]]):  # One feature that matters; nothing to select.
        lower, upper = bounds(model, design, Y).T
        assert np.isfinite(upper - lower).all()
        assert (upper > lower).all() or isinstance(model, hdcs.PenalizedRegression)


@predicting
def test_new_rows_are_matched_by_name(model):
    with pytest.raises(NotFittedError):
        clone(model).predict(X)
    model = clone(model).fit(X, Y)
    expected = model.predict(X)
    np.testing.assert_allclose(model.predict(X.iloc[:, ::-1]), expected, rtol=1e-12)
    np.testing.assert_allclose(model.predict(X.iloc[3][::-1]), expected[3:4])
    assert model.predict(X[:0]).shape == (0,)
    assert list(model.feature_names_in_) == list("abcde")
    with pytest.raises(ValueError, match=r"lacks the column.* 'b' and has the column.* 'z'"):
        model.predict(X.rename(columns={"b": "z"}))


@pytest.mark.parametrize("kind", [hdcs.DebiasedRegression, hdcs.SparseAdditiveRegression])
@pytest.mark.parametrize(
    "options", [{}, {"recipe": "paper"}, {"lam": 1e3}, {"lam": 1e-4}, {"cv": 99}]
)
def test_edge_cases_keep_labels_and_width(wide, kind, options):
    design, y = wide
    model = kind(**options).fit(design[:20], y[:20])
    for new in (design[50:50], design[50:51], design[50:53]):
        frames = [model.prediction_interval(new, method=m) for m in ("debiased", "conformal")]
        for frame in [*frames, model.infer_mean(new).conf_int(simultaneous=True)]:
            assert frame.index.equals(new.index)
            assert (frame["upper"] > frame["lower"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "laso"}, "'lasso', 'scad', 'mcp'"),
        ({"lam": "CV"}, "'cv', '1se', 'scaled', or a number"),
        ({"lam": -1}, "at least 0"),
        ({"lam": 0}, "more rows than coefficients"),
        ({"cv": 2.5}, "whole number"),
        ({"cv": [0, 1]}, "one for each of 60"),
        ({"recipe": "default"}, "'calibrated', 'paper'"),
        ({"penalty": "scad", "gamma": 2}, "above 2"),
        ({"backend": "R"}, "'native', 'r', 'glmnet'"),
        ({"cov_type": "hc3"}, "'HC3'"),
        ({"sigma": 0}, "above 0"),
        ({"sigma": 1, "cov_type": "HC3"}, "only one"),
        ({"lam_prime": 2}, "fraction"),
        ({"fit_intercept": "no"}, "True or False"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": 0.5}, "random_state"),
        ({"penalty_factor": {"f0": 0}}, "lacks"),
    ],
)
def test_bad_options_list_what_is_allowed(wide, options, message):
    with pytest.raises(ValueError, match=message):
        hdcs.DebiasedRegression(**options).fit(*wide)


@every
def test_alpha_whole_floats_and_threads(model):
    params = model.get_params()
    floats = {"cv": 3.0, "random_state": 0.0, "n_jobs": 1.0}
    other = clone(model).set_params(**{key: floats[key] for key in floats if key in params})
    if "cv" in params:
        model = clone(model).set_params(cv=3, n_jobs=3)
    np.testing.assert_array_equal(bounds(other, X, Y), bounds(model, X, Y))
    other.fit(X, Y)
    if not isinstance(other, hdcs.PenalizedRegression):
        with pytest.raises(ValueError, match="between 0 and 1"):
            other.confidence_set(95) if hasattr(
                other, "confidence_set"
            ) else other.prediction_interval(X, 95)


def test_inference_does_not_depend_on_threads(wide):
    one, three = (hdcs.DebiasedRegression(n_jobs=n).fit(*wide).infer_coef() for n in (1, 3))
    assert one.summary_frame(simultaneous=True).equals(three.summary_frame(simultaneous=True))


@every
def test_a_job_too_large_is_refused_at_once(model):
    with pytest.raises(MemoryError, match=r"needs about 16000\.0 GB.*screen"):
        clone(model).fit(np.broadcast_to(1.0, (10**5, 10**7)), np.arange(10**5))


def test_a_covariance_too_large_is_refused(wide, monkeypatch):
    estimates = hdcs.DebiasedRegression(lam=0).fit(X, Y).infer_contrast(np.ones((5000, 5)))
    monkeypatch.setattr(_memory, "capacity", lambda: 2e8)
    with pytest.raises(MemoryError, match="Infer on fewer"):
        estimates.cov_params()


@pytest.mark.parametrize("penalty", ["lasso", "dantzig"])
def test_only_constant_columns_predict_the_mean(penalty):
    model = hdcs.PenalizedRegression(penalty, lam=100.0).fit(0 * X, Y)
    np.testing.assert_allclose(model.predict(X), Y.mean())


def test_a_half_may_have_a_constant_response():
    y = np.arange(40) == 7
    assert hdcs.TwoStepStein().fit(X, y).confidence_set().radius > 0
    assert hdcs.estimate_sigma(X, y, "rcv") > 0


def test_pipelines_and_pickles(wide):
    pipeline = make_pipeline(StandardScaler(), hdcs.DebiasedRegression()).fit(*wide)
    model = hdcs.DebiasedRegression().fit(*wide)
    np.testing.assert_allclose(pipeline.predict(wide[0]), model.predict(wide[0]))
    expected = model.infer_coef([0, 5]).params
    assert pickle.loads(pickle.dumps(model)).infer_coef([0, 5]).params.equals(expected)


def test_warnings_point_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hdcs.PenalizedRegression().fit(X.assign(flat=1), Y)
    assert [item.filename for item in caught] == [__file__]
