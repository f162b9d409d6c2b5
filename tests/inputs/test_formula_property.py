"""Random frames and formulas: with no penalty, every form of new rows gives statsmodels' answer.

statsmodels gets the same data under plain names and plain types, so it shares none of our code.
"""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf

import hdcs

NAMES = [
    *("soil.type", "sale price", "Intercept", "1", "0", "a:b", "é", "class", "C", "scale", "np"),
    *("a", "a b", "a_b", "x[1]", "np.log(a)", "2020", "I", "it's", "y"),
]
STORAGE = {
    "real": ["float64", "Float64", "double[pyarrow]", "object"],
    "whole": ["int64", "int8", "Int64", "int32[pyarrow]"],
    "flag": ["bool", "boolean", "bool[pyarrow]"],
    "text": ["object", "str", "string", "string[pyarrow]", "category", "ordered", "dictionary"],
    "code": ["category", "ordered"],
}
LEVELS = {
    "text": [["u", "v w", "x"], ["01", "02", "10"], ["b", "A"]],
    "code": [[1, 2, 3], [0.5, 7.0]],
}
TERMS = {
    "real": ["{}", "np.log({})", "center({})", "I({} ** 2)", "bs({}, df=3)"],
    "whole": ["{}", "I({} * {})", "C({})"],
    "flag": ["{}", "C({})"],
    "text": ["{}", "C({})", "C({}, Sum)"],
    "code": ["{}", "C({})"],
}
N = 90


def pick(rng, items):
    return items[rng.integers(len(items))]


def draw_values(rng, kind):
    if kind == "real":
        return rng.uniform(1, 3, N)
    levels = {"whole": [20, 50, 90], "flag": [False, True]}.get(kind) or pick(rng, LEVELS[kind])
    return rng.permutation(np.resize(levels, N))


def store(rng, values, kind):
    storage, column = pick(rng, STORAGE[kind]), pd.Series(values)
    if storage == "dictionary":
        return column.astype(pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())))
    if storage in ("category", "ordered"):
        levels = [*np.unique(values), "unused" if kind == "text" else 99]
        levels = [levels[k] for k in rng.permutation(len(levels))]
        return column.astype(pd.CategoricalDtype(levels, ordered=storage == "ordered"))
    return column.astype(storage)


def draw(rng):
    """A frame and a formula for us, and their plain counterparts."""
    kinds = ["real", *(pick(rng, list(STORAGE)) for _ in range(3))]
    names = [NAMES[k] for k in rng.choice(len(NAMES), 4, replace=False)]
    values = [draw_values(rng, kind) for kind in kinds]
    ours = pd.DataFrame({n: store(rng, v, k) for n, v, k in zip(names, values, kinds, strict=True)})
    plain = pd.DataFrame(
        {f"v{j}": v.astype(str) if kinds[j] == "code" else v for j, v in enumerate(values)}
    )
    left = pick(rng, ["{0}", "np.log({0})", "I(2 * {0})", "center({0})"])
    terms = [pick(rng, TERMS[kinds[j]]).replace("{}", f"{{{j}}}") for j in (1, 2, 3)]
    right = pick(rng, [".", "{} + {} + {}", "{} * {} + {}", "{} + {} + {} - 1"]).format(*terms)
    quote = pick(rng, ["`{}`", 'Q("{}")'])
    text = f"{left} ~ {right}".format(*map(quote.format, names))
    theirs = f"{left} ~ {right.replace('.', 'v1 + v2 + v3') if right == '.' else right}"
    return ours, text, plain, theirs.format(*plain)


def forms(new):
    """The same rows as people have them, each with the count of rows that it holds."""
    yield new, len(new)
    yield new.iloc[:, ::-1], len(new)
    yield new.iloc[0], 1
    yield new.iloc[0].to_dict(), 1
    yield new.to_dict("list"), len(new)
    yield pl.DataFrame(new.to_dict("list")), len(new)
    yield pd.read_csv(io.StringIO(new.to_csv(index=False))), len(new)


@pytest.mark.parametrize("seed", range(40))
def test_predictions_and_intervals_equal_statsmodels(seed):
    ours, text, plain, theirs = draw(np.random.default_rng(seed))
    model = hdcs.DebiasedRegression.from_formula(text, ours, lam=0, cv=2)
    expected = smf.ols(theirs, plain).fit().get_prediction(plain[4:7]).summary_frame()
    for new, count in forms(ours.iloc[4:7, 1:]):
        wanted = expected[:count]
        interval = model.prediction_interval(new)
        np.testing.assert_allclose(
            interval, wanted[["mean", "obs_ci_lower", "obs_ci_upper"]], 1e-7, 1e-9
        )
    np.testing.assert_allclose(model.predict(ours[4:7]), expected["mean"], 1e-7, 1e-9)
    np.testing.assert_allclose(model.infer_mean(ours[4:7]).bse, expected["mean_se"], 1e-7)
