"""Rubin's rules, and the table of several fits."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import hdcs
from benchmarks.coverage import reporting
from hdcs.studies._runner import Runner


def copies(binary=False):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((60, 3)), columns=list("aby"))
    frame["y"] = 1.0 * (frame["y"] > frame["a"]) if binary else frame["y"] + frame["a"]
    return [frame.assign(a=np.append(rng.standard_normal(12), frame["a"][12:])) for _ in range(4)]


def estimates(binary=False, **options):
    kind = hdcs.DebiasedLogisticRegression if binary else hdcs.DebiasedRegression
    return [
        kind.from_formula("y ~ a + b", copy, lam=0, **options).infer_coef()
        for copy in copies(binary)
    ]


@pytest.mark.parametrize("binary", [False, True])
def test_without_a_penalty_it_is_mices(binary, tmp_path):
    probe = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'mice')))"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("R's mice is not installed")
    pd.concat(copies(binary), keys=range(4), names=["copy"]).to_csv(file := tmp_path / "data.csv")
    family = "binomial" if binary else "gaussian"
    script = (
        f"d <- read.csv('{file}'); fits <- lapply(split(d, d$copy), function(d) glm(y ~ a + b, "
        f"{family}, d, control = list(epsilon = 1e-14))); "
        f"write.csv(mice::pool(fits)$pooled[-1, ], '{file}')"
    )
    subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)
    ours, theirs = hdcs.pool(estimates(binary)), pd.read_csv(file)
    found = [ours.params, ours.bse**2, ours.df_resid, ours.missing_information]
    np.testing.assert_allclose(
        np.transpose(found), theirs[["estimate", "t", "df", "fmi"]], rtol=1e-5
    )


def test_the_covariance_is_that_within_the_copies_plus_that_between_them():
    parts = estimates(cov_type="HC3")
    between = np.cov([part.params for part in parts], rowvar=False)
    expected = np.mean([part.cov_params() for part in parts], axis=0) + 1.25 * between
    pooled = hdcs.pool(iter(parts))
    np.testing.assert_allclose(pooled.cov_params(), expected)
    assert pooled.joint_test().pvalue < 0.01 and pooled.summary().facts["Imputations"] == 4
    assert (pooled.conf_int(simultaneous=True)["upper"] > pooled.conf_int()["upper"]).all()


def test_what_cannot_be_pooled_is_named():
    parts = estimates()
    lone = hdcs.DebiasedRegression.from_formula("y ~ a", copies()[0]).infer_coef()
    for given, cause in [
        (parts[:1], "two or more"),
        (parts[0], "two or more"),
        ([parts[0], lone], "only one has 'b'"),
        ([parts[0], estimates(True)[0]], "different kinds"),
    ]:
        with pytest.raises(ValueError, match=cause):
            hdcs.pool(given)
    with pytest.warns(hdcs.CoverageWarning, match="same estimates"):
        hdcs.pool([parts[0]] * 3)
    with pytest.raises(ValueError, match=r"hdcs\.pool"):
        hdcs.DebiasedRegression().fit([[1.0], [np.nan], [3.0], [4.0]], [1, 2, 3, 5])


def test_fits_are_tabulated_side_by_side_and_matched_by_name():
    both = estimates(True)[0]
    lone = hdcs.DebiasedLogisticRegression.from_formula("y ~ b", copies(True)[0])
    shown = hdcs.side_by_side({"b & co": lone, "both": both}, exponentiate=True)
    numbers = [float(word.strip("[],")) for word in shown.table.loc["b", "both"].split()]
    expected = both.summary_frame(exponentiate=True).loc["b", ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(numbers, expected, atol=0.05)
    assert shown.table.loc["a", "b & co"] == "" and shown.title == "Odds ratios"
    assert r"b \& co" in shown.as_latex() and "b &amp; co" in shown.as_html()


@pytest.mark.slow
def test_pooled_intervals_cover_and_are_shorter_than_those_of_complete_rows():
    table = reporting.pooling(Runner(1), 100, [1.0]).set_index(["method", "target"])
    assert (table.loc["pooled", "coverage"] > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 200)).all()
    assert (table.loc["pooled", "length"] < table.loc["dropped rows", "length"]).all()


def test_opposite_events_are_not_pooled():
    def fits(*events):
        for copy, event in zip(copies(True), events, strict=False):
            copy = copy.assign(
                y=copy.y.map({0: "control", 1: "case"}) if event == "case" else copy.y
            )
            yield hdcs.DebiasedLogisticRegression.from_formula("y ~ a + b", copy, event=event)

    for pool in (lambda own: hdcs.pool(fit.infer_coef() for fit in own), hdcs.pool_terms):
        with pytest.raises(ValueError, match="0 and 1 are of different events: 1 and 0"):
            pool(fits(1, 0))
        with pytest.raises(ValueError, match="different events"):
            pool(fits("case", 0))
        assert len(pool(fits(1, True, None))) == 2


def test_a_pooled_term_of_one_feature_has_its_pooled_t_statistic():
    fits = [hdcs.DebiasedRegression.from_formula("y ~ a + b", copy) for copy in copies()]
    table, pooled = hdcs.pool_terms(fits), hdcs.pool(fit.infer_coef() for fit in fits)
    np.testing.assert_allclose(table["statistic"], pooled.tvalues**2)
    np.testing.assert_allclose(table["df_resid"], pooled.df_resid, 1e-3)
    with pytest.raises(ValueError, match="pool_terms"):
        hdcs.pool([fit.test_terms() for fit in fits])
    with pytest.raises(ValueError, match="two or more"):
        hdcs.pool_terms(fits[0])
