"""open_plink gives read_plink's numbers, without a dense copy."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score

import hdcs
from hdcs._inputs import _tables
from hdcs.datasets import open_plink, read_plink
from tests.datasets.test_plink import draw, write


def study(folder, n, p):
    """One file, the same cut into two, and phenotypes with gaps."""
    counts, rng = draw(n, p, 0.03), np.random.default_rng(1)
    names = [f"rs{j}" for j in range(p)]
    halves = [slice(p // 3), slice(p // 3, p)]
    parts = [write(folder / f"chr{k}", counts[:, s], names=names[s]) for k, s in enumerate(halves)]
    table = pd.DataFrame({"IID": [f"s{i}" for i in range(n)], "age": rng.normal(50, 9, n)})
    table["site"] = rng.choice(["a", "b", "c"], n)
    table["y"] = counts[:, [2, -2]].clip(0).sum(axis=1) + table["age"] / 9 + rng.normal(0, 0.7, n)
    table.loc[::7, "y"] = np.nan
    return write(folder / "all", counts), parts, table


@pytest.mark.parametrize("n", [29, 32, 67])
def test_values_and_selections_are_those_of_read_plink(tmp_path, n):
    whole, parts, table = study(tmp_path, n, 11)
    read = read_plink(whole, missing="mean").data
    bed = open_plink(parts, phenotypes=table, covariates=["age", "site"])
    assert bed.covariates == ["age", "site_b", "site_c"] and bed.data.attrs == read.attrs
    assert_array_equal(bed.data.to_frame()[read.columns], read)
    assert_array_equal(bed.data["site_c"], table["site"] == "c")
    frame, mask = bed.data.to_frame(), bed.phenotypes["y"].notna()
    for choose in (
        lambda X: X[mask],
        lambda X: X[["age", "rs9", "rs0", "rs9"]],
        lambda X: X.loc[["s5", "s1"], "rs2":"rs7"],
        lambda X: X.iloc[::-2, [12, 3, 4]].iloc[1:],
    ):
        pd.testing.assert_frame_equal(choose(bed.data).to_frame(), choose(frame))


@pytest.mark.parametrize("binary", [False, True])
def test_results_are_those_of_the_dense_copy(tmp_path, monkeypatch, binary):
    _, parts, table = study(tmp_path, 141, 200)
    bed = open_plink(parts, phenotypes=table, covariates="age")
    y = bed.phenotypes["y"].dropna()
    X, y = bed.data.loc[y.index], y > y.median() if binary else y

    def answers(X):
        kind = hdcs.DebiasedLogisticRegression if binary else hdcs.DebiasedRegression
        model = kind(cv=3, penalty_factor=X.columns != "age")
        model.fit(X, y, sample_weight=1 + np.arange(len(y)) % 2)
        found = model.discover(by=bed.map["chr"], positions=bed.map["position"])
        assert "Imputed" in found.summary().facts and len(found)
        new, means = X.iloc[:4, ::-1], model.infer_mean(X.iloc[:2]).conf_int()
        numbers = [model.coef_, model.predict(new), model.infer_coef("rs2").conf_int(), means]
        return [*numbers, found.table["z"], found.summary().table["effect"], found._threshold]

    expected = answers(X.to_frame())
    monkeypatch.setattr(_tables, "LARGE", 0)
    for ours, theirs in zip(answers(X), expected, strict=True):
        assert_allclose(ours, theirs, 1e-4, 1e-6)


def test_scikit_learn_can_split_it(tmp_path):
    whole, _, table = study(tmp_path, 60, 8)
    X, y, model = open_plink(whole).data, table["age"].to_numpy(), hdcs.PenalizedRegression(lam=0.1)
    assert_allclose(cross_val_score(model, X, y), cross_val_score(model, X.to_frame(), y))


def test_faults_are_named(tmp_path, monkeypatch):
    whole, parts, table = study(tmp_path, 30, 9)
    other = write(tmp_path / "other", draw(30, 2), [f"f{i} t{i}" for i in range(30)])
    for arguments, cause in [
        ({"prefix": [whole, other]}, "does not list the samples"),
        ({"prefix": [whole, whole]}, "same files twice"),
        ({"prefix": []}, "no files"),
        ({"prefix": whole, "covariates": ["agee"], "phenotypes": table}, "no covariate 'agee'"),
        ({"prefix": whole, "covariates": ["sex", "sex"]}, "two columns"),
        ({"prefix": parts, "missing": "raise"}, "are missing, in variant"),
    ]:
        with pytest.raises(ValueError, match=cause):
            open_plink(**arguments)
    assert open_plink([whole, parts[0]]).data.columns[-1] == "rs2_2"
    monkeypatch.setattr(_tables, "LARGE", 0)
    with pytest.raises(ValueError, match=r"10 NaN \(missing\) value\(s\) in column 'sex'"):
        hdcs.PenalizedRegression().fit(
            open_plink(whole, covariates="sex").data, table["age"].to_numpy()
        )


@pytest.mark.long
def test_no_dense_copy_is_made(tmp_path):
    n, p = 1000, 40_000
    whole, _, table = study(tmp_path, n, p)
    tracemalloc.start()
    bed = open_plink(whole, phenotypes=table, covariates="age")
    y = bed.phenotypes["y"].dropna()
    X = bed.data.loc[y.index]
    model = hdcs.DebiasedRegression(cv=3, penalty_factor=X.columns != "age").fit(X, y)
    assert sorted(model.discover().groups[:2]) == [["rs2"], [f"rs{p - 2}"]]
    assert model.score(X, y) > 0.5 and model.infer_coef("rs2").pvalues.iloc[0] < 1e-6
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * n * p
