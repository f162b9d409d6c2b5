"""Genotypes are matched by allele, and files and covariates are read as PLINK and formulas do."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from numpy.testing import assert_allclose, assert_array_equal

import hdcs
from hdcs._inputs import _tables
from hdcs.datasets import open_plink, read_plink

N, P = 60, 12
IDS = [f"s{i}" for i in range(N)]
READERS = [open_plink, lambda prefix: read_plink(prefix, missing="mean")]
each_reader = pytest.mark.parametrize("reader", READERS)


def calls(seed=0):
    rng = np.random.default_rng(seed)
    values = 1.0 * rng.binomial(2, 0.4, (N, P))
    return np.where(rng.random((N, P)) < 0.03, np.nan, values)


def write(path, values, **columns):
    p = values.shape[1]
    usual = {"iid": IDS, "sid": [f"rs{j}" for j in range(p)], "bp_position": range(1, p + 1)}
    usual |= {"allele_1": ["A"] * p, "allele_2": ["G"] * p, "chromosome": ["1"] * p}
    to_bed(f"{path}.bed", values, usual | columns)
    return path


def fitted(data, **options):
    y = np.asarray(data) @ np.arange(1.0, data.shape[1] + 1) + np.sin(np.arange(N))
    return hdcs.DebiasedRegression(lam=0.01, cv=2, **options).fit(data, y)


@each_reader
@pytest.mark.parametrize("training", READERS)
@pytest.mark.parametrize("large", [0, _tables.LARGE])
def test_swapped_alleles_predict_the_same(reader, training, large, tmp_path, monkeypatch):
    monkeypatch.setattr(_tables, "LARGE", large)
    model, new = fitted(training(write(tmp_path / "a", calls())).data), calls(1)
    expected = model.predict(reader(write(tmp_path / "b", new)).data)
    turned, order = np.arange(P + 1) % 3 == 1, np.random.default_rng(0).permutation(P + 1)
    new = np.column_stack([new, new[:, 0]])  # A variant that the fit has not seen.
    names = {"allele_1": np.where(turned, "g", "A"), "allele_2": np.where(turned, "a", "G")}
    names["sid"] = np.array([f"rs{j}" for j in range(P + 1)])
    names = {key: own[order] for key, own in names.items()}
    data = reader(write(tmp_path / "c", np.where(turned, 2 - new, new)[:, order], **names)).data
    before = np.asarray(data).copy()
    with pytest.warns(hdcs.DesignWarning, match="4 variants of the new rows counted the other"):
        assert_allclose(model.predict(data), expected, 1e-6)
    assert_allclose(model.infer_mean(data.iloc[5:7]).params, expected[5:7], 0.05)
    assert_array_equal(np.asarray(data), before)


def test_a_formula_matches_alleles_too(tmp_path):
    values = np.nan_to_num(calls())
    data = read_plink(write(tmp_path / "a", values)).data.assign(y=np.arange(N) % 7)
    model = hdcs.DebiasedRegression.from_formula("y ~ rs0 + C(rs1)", data, lam=0)
    other = write(tmp_path / "b", 2 - values, allele_1=["G"] * P, allele_2=["A"] * P)
    assert_allclose(model.predict(read_plink(other).data), model.predict(data))


@each_reader
def test_unseen_alleles_are_inferred_and_foreign_ones_refused(reader, tmp_path):
    model, new = fitted(reader(write(tmp_path / "a", calls())).data), calls(1)
    new[:, 0], new[:, 1] = 0, 2
    expected = model.predict(reader(write(tmp_path / "b", new)).data)
    new[:, 1] = 0  # PLINK writes the allele that nobody has first, as 0.
    first, second = ["0", "0", *"A" * 10], ["G", "A", *"G" * 10]
    data = reader(write(tmp_path / "c", new, allele_1=first, allele_2=second)).data
    assert_allclose(model.predict(data), expected)
    other = write(tmp_path / "d", new, allele_1=["T", *"A" * 11], allele_2=["C", *"G" * 11])
    with pytest.raises(ValueError, match=r"alleles of 1 variant.*'rs0'.*had A/G, and has T/C"):
        model.predict(reader(other).data)


@each_reader
def test_a_negative_position_excludes_a_variant(reader, tmp_path):
    values, positions = (
        calls(),
        np.where(np.isin(np.arange(P), [0, 4, 5]), -1, 1) * np.arange(1, 13),
    )
    with pytest.warns(hdcs.DesignWarning, match="leaves out 3 variants: 'rs0', 'rs4', 'rs5'"):
        bed = reader(write(tmp_path / "a", values, bp_position=positions))
    assert list(bed.data.columns) == list(bed.map.index) and (bed.map.position > 0).all()
    kept = pd.DataFrame(values[:, positions > 0])
    assert_allclose(np.asarray(bed.data), kept.fillna(kept.mean()), 1e-6)


@each_reader
@pytest.mark.parametrize("codes", [("X", "Y"), ("23", "24"), ("chrX", "chrY")])
def test_impossible_calls_are_missing(reader, codes, tmp_path):
    values, males = calls(), np.arange(N) < 30
    values[males, 8:] = 2 * (values[males, 8:] > 0)
    values[~males, 11] = np.nan
    expected = pd.DataFrame(values.copy())
    for row, column in [(3, 8), (4, 8), (7, 11), (40, 11)]:
        values[row, column], expected.iloc[row, column] = 1, np.nan
    names = {"sex": 2 - males, "chromosome": [*"1" * 8, *[codes[0]] * 3, codes[1]]}
    stored = (prefix := write(tmp_path / "a", values, **names)).with_suffix(".bed").read_bytes()
    with pytest.warns(hdcs.DesignWarning) as caught:
        data = reader(prefix).data
    said = " ".join(str(item.message) for item in caught)
    assert "4 calls cannot be" in said and "Females have no Y chromosome, so in 'rs11'" in said
    assert_allclose(np.asarray(data), expected.fillna(expected.mean()), 1e-6)
    assert prefix.with_suffix(".bed").read_bytes() == stored


@each_reader
def test_a_cows_twenty_third_chromosome_is_left_alone(reader, tmp_path):
    values = np.nan_to_num(calls())
    herd = write(tmp_path / "a", values, sex=[1] * N, chromosome=[*["23"] * 11, "29"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_array_equal(np.asarray(reader(herd).data), values)
    with pytest.warns(hdcs.DesignWarning, match="are heterozygous. They are kept"):
        alone = reader(write(tmp_path / "b", values, sex=[1] * N, chromosome=["23"] * P))
    assert_array_equal(np.asarray(alone.data), values)


def test_files_that_were_read_can_be_deleted(tmp_path):
    prefix = write(tmp_path / "a", values := np.nan_to_num(calls()))
    data = open_plink(prefix, memory_map=False).data
    prefix.with_suffix(".bed").write_bytes(b"")
    assert_array_equal(np.asarray(data), values)


AGES = np.random.default_rng(0).uniform(20, 80, N).round(2)
SITES = np.resize(["north", "south", "west"], N)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(AGES, dtype=object),
        pd.Series(AGES, dtype="Float64"),
        pd.Series(AGES > 50),
        pd.Series(SITES),
        pd.Series(pd.Categorical(SITES, ["unused", "west", "north", "south"])),
        pd.Series([*AGES[:-1].astype(str), "."]),
        pd.Series(AGES.astype(str)).str.replace(".", ","),
        pd.Series(pd.date_range("2020", periods=N)),
        pd.Series([datetime.date(2000 + k, 1, 1) for k in range(N)]),
        pd.Series(pd.to_timedelta(AGES, "D")),
    ],
)
def test_a_covariate_is_read_as_in_a_formula(column, tmp_path):
    frame = pd.DataFrame({"IID": IDS, "age": column, "y": AGES**2})

    def outcome(read):
        try:
            return np.asarray(read(), float).tolist()
        except ValueError as error:
            return str(error).split(".")[0].split(": row")[0]

    prefix = write(tmp_path / "a", calls())
    ours = outcome(
        lambda: open_plink(prefix, phenotypes=frame, covariates=["age"]).data.iloc[:, P:]
    )
    model = hdcs.DebiasedRegression(lam=1, cv=2)
    assert ours == outcome(lambda: model.from_formula("y ~ age", frame)._formula.X)
    assert isinstance(ours, str) or len(ours[0]) <= 2


def test_many_whole_numbers_as_objects_are_named(tmp_path):
    frame = pd.DataFrame({"IID": IDS, "age": pd.Series(range(N), dtype=object)})
    with pytest.warns(hdcs.DesignWarning, match="a category with 60 levels"):
        open_plink(write(tmp_path / "a", calls()), phenotypes=frame, covariates="age")


@pytest.mark.parametrize("header", [True, False])
def test_covariates_may_have_a_file_of_their_own(header, tmp_path):
    table = pd.DataFrame(
        {"FID": 0, "IID": IDS, "age": AGES, "site": SITES, "dose": np.arange(N) % 3}
    )
    table[::-1].to_csv(file := tmp_path / "own.cov", sep=" ", index=False, header=header)
    for given in (file, str(file), *[table] * header):
        bed = open_plink(write(tmp_path / "a", calls()), covariates=given)
        expected = np.column_stack([AGES, SITES == "south", SITES == "west", table.dose])
        assert_allclose(np.asarray(bed.data[bed.covariates]), expected)
        assert bed.covariates[0] == ("age" if header else "COV1")


def test_two_spellings_of_a_level_are_named(tmp_path):
    frame = pd.DataFrame({"IID": IDS, "site": ["North", *SITES[1:]], "y": AGES})
    frame.to_csv(file := tmp_path / "traits.csv", index=False)
    prefix, model = write(tmp_path / "a", calls()), hdcs.DebiasedRegression(lam=1, cv=2)
    for read in (
        lambda: read_plink(prefix, missing="mean", phenotypes=file),
        lambda: open_plink(prefix, phenotypes=frame),
        lambda: model.from_formula("y ~ C(site)", frame.astype({"site": "category"})),
    ):
        with pytest.warns(hdcs.DesignWarning, match="'North' and 'north'"):
            read()
    with pytest.warns(hdcs.DesignWarning, match="'west ' and 'west'"):
        model.from_formula("y ~ site", frame.assign(site=["west ", *SITES[1:]]))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*differ only in case")
        model.from_formula("y ~ site", frame.assign(site=np.resize(["AA", "Aa", "aa"], N)))
