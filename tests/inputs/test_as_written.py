"""What a formula cannot mean is refused by name, with advice that works."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hdcs

RNG = np.random.default_rng(0)
PANEL = pd.DataFrame({"firm": np.arange(240) // 4, "year": np.arange(240) % 4})
PANEL["x"], PANEL["z"] = RNG.standard_normal((2, 240))
PANEL["y"] = PANEL.x.groupby(PANEL.firm).shift().fillna(0) + 0.1 * RNG.standard_normal(240)


def fit(formula, frame=PANEL, **options):
    return hdcs.DebiasedRegression.from_formula(formula, frame, lam=0, missing="drop", **options)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ lag(x)",
        "y ~ {x.diff()}",
        "y ~ {x.rolling(2).mean()}",
        "y ~ {x.cumsum()}",
        "{y.diff()} ~ x",
    ],
)
@pytest.mark.parametrize("units", [{"groups": "firm"}, {"absorb": "firm + year"}])
def test_a_term_may_not_reach_into_another_unit(formula, units):
    with pytest.raises(ValueError, match="would reach from one unit into the next"):
        fit(formula, **units)


def test_a_lag_within_units_is_fitted():
    for frame in (PANEL, PANEL.sort_values(["year", "firm"])):
        model = fit("y ~ {x.groupby(firm).shift()}", frame, groups="firm", absorb="firm + year")
        assert model.coef_.item() == pytest.approx(1, abs=0.03)
    assert fit("y ~ I(x - x.mean())", groups="firm").coef_.size == 1


def test_a_lag_may_not_reach_across_a_dropped_row():
    with pytest.raises(ValueError, match=r"'lag\(x\)' .* would reach across those"):
        fit("y ~ lag(x) + z", PANEL.assign(z=PANEL.z.mask(PANEL.index == 9)))
    at_the_start = PANEL.assign(z=PANEL.z.mask(PANEL.index < 2))
    assert fit("y ~ lag(x) + z", at_the_start).summary().facts["Rows"] == 237


@pytest.mark.parametrize(
    ("term", "said"),
    [
        ("cluster(firm)", r"cluster\(\) is not a term here; pass groups="),
        ("frailty(firm)", r"frailty\(\) is not a term"),
        ("s(z)", r"s\(\) is not a term here; for a curve, write bs"),
        ("(1 | firm)", r"'\|' is not supported"),
        ("feols_i(year)", "feols_i"),
        ("z ~ year", "Cannot apply the formula"),
        ("[z ~ year]", "Cannot apply the formula"),
    ],
)
def test_other_packages_specials_are_refused_by_name(term, said):
    with pytest.raises(ValueError, match=said):
        fit(f"y ~ x + {term}")


def test_a_pipeline_that_loses_the_names_says_how_to_keep_them():
    steps = make_pipeline(StandardScaler(), hdcs.DebiasedRegression(keep="z", lam=9))
    with pytest.raises(ValueError, match=r"set_output\(transform='pandas'\)"):
        steps.fit(PANEL[["x", "z"]], PANEL.y)
    steps.set_output(transform="pandas").fit(PANEL[["x", "z"]], PANEL.y)
    assert (steps[-1].coef_ != 0).tolist() == [False, True]


@pytest.mark.skipif(sys.platform != "linux", reason="the limits are read from /proc")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
@pytest.mark.long
def test_a_job_beyond_ulimit_is_refused(limit):
    code = f"""
import resource, hdcs, numpy as np
resource.setrlimit(resource.{limit}, (4 * 10**9,) * 2)
hdcs.DebiasedRegression(recipe="paper").fit(np.broadcast_to(np.int8(1), (10**4, 3 * 10**4)), None)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "needs about 4.8 GB, and this process may use" in done.stderr
