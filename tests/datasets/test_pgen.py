"""PLINK 2's files, as pgenlib's writer and plink2 make them."""

import pickle
import shutil
import subprocess
import sys
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import hdcs
from hdcs._runtime import _memory
from hdcs.datasets import _pgen, _ranges, open_plink, read_plink
from hdcs.solvers.storage import _dosages
from hdcs.solvers.storage._dosages import Dosages
from hdcs.solvers.storage._two_bits import Calls
from tests import support
from tests.datasets.test_plink import draw, write

NAN = np.nan
READERS = pytest.mark.parametrize("read", [read_plink, open_plink])


@pytest.fixture(autouse=True)
def _pgenlib():
    if find_spec("pgenlib") is None:
        support.missing("pgenlib is not installed")


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(_ranges, "_SHORTEST", 7)
    monkeypatch.setattr(_dosages, "_STRIP", 70)


def write_pgen(prefix, values, first=0, chromosomes=None):
    """The twin of `write`, with NaN for a missing value."""
    from pgenlib import PgenWriter

    n, p = values.shape
    with PgenWriter(f"{prefix}.pgen".encode(), n, p, False, dosage_present=True) as writer:
        writer.append_dosages_batch(np.ascontiguousarray(np.nan_to_num(values.T, nan=-9), float))
    chromosomes = chromosomes or [1 + 2 * j // p for j in range(p)]
    pvar = [f"{c}\t{100 * (j + 1)}\trs{j}\tG\tA\n" for j, c in enumerate(chromosomes, first)]
    psam = [f"f{i}\ts{i}\t{i % 3}\t{i + 0.5 if i else 'NA'}\n" for i in range(n)]
    Path(f"{prefix}.pvar").write_text("##source=test\n#CHROM\tPOS\tID\tREF\tALT\n" + "".join(pvar))
    Path(f"{prefix}.psam").write_text("#FID\tIID\tSEX\tphenotype\n" + "".join(psam))
    return prefix


def dosages(n, p, missing=0.0):
    """Multiples of 1/16384. The first third of the variants, and every fourth, are hard calls."""
    rng = np.random.default_rng(2)
    values = rng.integers(0, 32769, (n, p)) / 16384
    hard = (np.arange(p) < p // 3) | (np.arange(p) % 4 == 0)
    return np.where(rng.random((n, p)) < missing, NAN, np.where(hard, values.round(), values))


def filled(values):
    return np.where(np.isnan(values), np.nanmean(values, axis=0).astype(np.float32), values)


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))


@pytest.fixture
def prefix(tmp_path):
    return write_pgen(tmp_path / "a", dosages(3, 2))


@READERS
@pytest.mark.parametrize(("n", "p"), [(1, 1), (8, 9), (31, 40)])
def test_hard_calls_are_those_of_a_bed_twin(tmp_path, small_pieces, read, n, p):
    counts = draw(n, p, 0.05)
    bed = read(write(tmp_path / "a", counts), missing="mean")
    pgen = read(write_pgen(tmp_path / "b", np.where(counts < 0, NAN, counts)), missing="mean")
    assert_array_equal(pgen.data, bed.data)
    assert pgen.data.attrs == bed.data.attrs and pgen.source == str(tmp_path / "b.pgen")
    assert_frame_equal(pgen.map, bed.map)
    assert_frame_equal(pgen.samples, bed.samples)


@READERS
def test_dosages_are_exact_and_gaps_are_filled_or_refused(tmp_path, small_pieces, read):
    values = dosages(30, 40, 0.05)
    prefix = write_pgen(tmp_path / "a", values)
    assert_array_equal(read(prefix, missing="mean").data, filled(values))
    with pytest.raises(ValueError, match=f"{np.isnan(values).sum()} of 1200 genotypes"):
        read(prefix, missing="raise")


def test_a_frame_is_of_bytes_until_one_dosage_is_met(tmp_path, small_pieces, monkeypatch):
    values = draw(30, 40).astype(float)
    assert set(read_plink(write_pgen(tmp_path / "a", values)).data.dtypes) == {np.dtype("int8")}
    monkeypatch.setattr(_pgen, "_PROBED", 0)
    values[3, 25] = 0.25
    assert_array_equal(read_plink(write_pgen(tmp_path / "a", values)).data, values)
    values[0, 0] = NAN
    with pytest.raises(ValueError, match="1 of 1200 genotypes"):
        read_plink(write_pgen(tmp_path / "a", values))


def test_no_dense_copy_is_made_and_memory_is_asked_for_first(tmp_path, monkeypatch):
    monkeypatch.setattr(_ranges, "_SHORTEST", 100)
    prefix, asked = write_pgen(tmp_path / "a", dosages(4000, 2400)), []
    open_plink(prefix)  # Compiling would count towards the peak.
    monkeypatch.setattr(_memory, "require", lambda numbers, *_: asked.append(8 * numbers))
    tracemalloc.start()
    data = open_plink(prefix).data
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    held = 4000 * 1200 * (2 + 1 / 4)
    assert peak < 2 * held and asked == [pytest.approx(held, rel=0.25)]
    assert sum(at.size for at, block in data._blocks.parts if isinstance(block, Calls)) == 1200


@pytest.mark.parametrize("suffix", [".bed", ".pgen"])
@pytest.mark.parametrize("memory_map", [True, False])
def test_a_range_is_one_block_that_can_be_sent(tmp_path, suffix, memory_map):
    values = dosages(9, 12) if suffix == ".pgen" else draw(9, 12)
    (write_pgen if suffix == ".pgen" else write)(tmp_path / "a", values)
    read, file = pickle.loads(pickle.dumps(_ranges.read_range)), tmp_path / f"a{suffix}"
    assert isinstance(read(file, (9, 12), 1, 4), Calls)
    block = read(file, (9, 12), 3, 8, np.array([[8, 2, 0, 1], [7, 3, 8, 2]]), memory_map)
    assert isinstance(block, Dosages if suffix == ".pgen" else Calls)
    values[[8, 2], [7, 3]] = 0
    assert_array_equal(pickle.loads(pickle.dumps(block)), values[:, 3:8])
    assert list(block.filled_counts()) == [1, 0, 0, 0, 1]
    with pytest.raises(ValueError, match="no range from 3 to 13"):
        read(file, (9, 12), 3, 13)


def test_a_fit_is_that_of_the_dense_frame_and_matches_alleles(tmp_path):
    values, rng = dosages(120, 150, 0.02), np.random.default_rng(3)
    values[:, :50] = values[:, :50].round()
    files = [
        write(tmp_path / "a", np.nan_to_num(values[:, :50], nan=-1).astype(int)),
        write_pgen(tmp_path / "b", values[:, 50:], 50),
    ]
    X = open_plink(files, covariates="phenotype").data.iloc[1:]
    frame = pd.DataFrame(np.c_[filled(values)[1:], np.arange(1, 120) + 0.5], X.index, X.columns)
    y = 2 * frame["rs3"] - 2 * frame["rs101"] + rng.normal(size=119)
    ours, theirs = (hdcs.DebiasedRegression(cv=3).fit(data, y) for data in (X, frame))
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    intervals = [fit.infer_coef(["rs3", "rs101"]).conf_int() for fit in (ours, theirs)]
    assert_allclose(*intervals, atol=1e-4)
    write_pgen(tmp_path / "b", 2 - values[:, 50:], 50)
    edit(tmp_path / "b.pvar", "G\tA\n", "A\tG\n")
    with pytest.warns(hdcs.DesignWarning, match="100 variants of the new rows counted the other"):
        predicted = ours.predict(open_plink(files, covariates="phenotype").data.iloc[1:])
    assert_allclose(predicted, ours.predict(X), atol=1e-5)


@READERS
def test_conventions_spare_a_males_uncertain_dosage(tmp_path, small_pieces, read):
    values = 2.0 * (draw(9, 12) > 0)  # Rows 1, 4 and 7 are males, and 2, 5 and 8 females.
    values[1, 8:11], values[4, 9], values[7, 11], values[0, [1, 2]] = 1, 0.5, 0.25, 0.75
    prefix = write_pgen(tmp_path / "a", values, chromosomes=[1] * 8 + ["X", "X", "PAR2", "Y"])
    edit(tmp_path / "a.pvar", "\t200\t", "\t-200\t")
    with pytest.warns(hdcs.DesignWarning) as caught:
        data = read(prefix, missing="mean").data
    values[1, 8] = values[2::3, 11] = NAN
    assert_array_equal(data, np.delete(filled(values), 1, axis=1))
    assert "4 calls cannot be" in str(caught[1].message) and "rs1" not in data.columns


def test_which_files_a_prefix_means(tmp_path):
    prefix = write_pgen(write(tmp_path / "a.v1", draw(4, 3)), dosages(4, 3))
    for ending, kind in {"": "bed", ".fam": "bed", ".pgen": "pgen", ".psam": "pgen"}.items():
        assert open_plink(f"{prefix}{ending}", memory_map=False).source == f"{prefix}.{kind}"
    Path(f"{prefix}.pvar").unlink()
    with pytest.raises(FileNotFoundError, match=r"v1\.pvar\. The \.pgen, \.pvar and \.psam"):
        read_plink(f"{prefix}.pgen")
    Path(f"{prefix}.bed").unlink()
    assert_array_equal(read_plink(prefix).data, dosages(4, 3))
    with pytest.raises(FileNotFoundError, match=r"instead, pass .*v1\.pgen"):
        read_plink(f"{prefix}.bed")


@pytest.mark.parametrize(
    ("text", "cm"),
    [
        ("1 rs0 0.5 100 A G\n2 rs1 1 200 A G\n", [0.5, 1]),
        ("Study 1\n\tID\tREF\tALT\tPOS\tCHROM\n\trs0\tG\tA\t100\t1\nrs1 G A 200 2\n", [0, 0]),
        ("1 rs0 100 A G\n2 rs1 200 A G\n", [0, 0]),
        ("#CHROM ID CM POS ALT REF\r\n1 rs0 2 100 A G\r\n\r\n2 rs1 3 200 A G", [2, 3]),
        (
            '##INFO=<ID=N,Description="A POS, say">\n#CHROM\tPOS\tID\tREF\tALT\tINFO\tFORMAT\tCM\n'
            "1\t100\trs0\tG\tA\tN=a b,REF\tGT\t0/1\n2\t200\trs1\tG\tA\t\tGT\t1/1\n",
            [0, 0],
        ),
    ],
)
def test_layouts_of_variants(prefix, text, cm):
    expected = read_plink(prefix).map.assign(cm=np.array(cm, float))
    prefix.with_suffix(".pvar").write_text(text)
    assert_frame_equal(read_plink(prefix).map, expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("#IID\n007\nNA\nc\n", {"fid": ["0"] * 3, "sex": [NAN] * 3, "phenotype": [NAN] * 3}),
        ("#\n" * 30 + "# By IID\nsex\t#IID\t\n2\t007\t\n1\tNA\n\tc\t\n", {"sex": [2, 1, NAN]}),
        ("#FID IID\tbmi\nf 007\t3\nf NA\t4\nf c\t5\n", {"bmi": [3, 4, 5]}),
        ("f 007 0 0 1 2\nf NA 0 0 2 1\nf c 007 NA 0 0\n", {"phenotype": [2, 1, NAN]}),
        ("f 007 0 0 1\nf NA 0 0 2\nf c 007 NA 0\n", {"sex": [1, 2, NAN], "fid": ["f"] * 3}),
        ("#IID SID SEX PHENO1\n007 01 M 0\nNA 2 F 1\nc 3 NA 2", {"phenotype": [NAN, 1, 2]}),
        (
            "#IID\tsite\tbmi\tage\n007\tNew York\t\t30\nNA\tNONE\t22.5\t-9\nc\tOslo\t20\t50\n",
            {"site": ["New York", NAN, "Oslo"], "phenotype": [NAN, 22.5, 20], "age": [30, NAN, 50]},
        ),
    ],
)
def test_layouts_of_samples(prefix, text, expected):
    prefix.with_suffix(".psam").write_text(text)
    samples = read_plink(prefix).samples
    assert list(samples.columns[:6]) == ["fid", "iid", "father", "mother", "sex", "phenotype"]
    expected = pd.DataFrame(expected, pd.Index(["007", "NA", "c"], name="sample"))
    assert_frame_equal(samples[expected.columns], expected, check_dtype=False)


def test_a_named_column_of_0_1_and_2_may_be_a_count(prefix):
    prefix.with_suffix(".psam").write_text("#IID children\na 0\nb 1\nc 2\n")
    with pytest.warns(hdcs.HdcsWarning, match="'children' holds only 0, 1 and 2"):
        assert_array_equal(read_plink(prefix).samples["children"], [NAN, 1, 2])
    assert list(open_plink(prefix, covariates="children", zero="value").data["children"]) == [
        0,
        1,
        2,
    ]


@READERS
@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".pvar", "rs1\tG\tA", "rs1\tG\tA,T", "1 multiallelic variant.*rs1.*--max-alleles 2"),
        (".pvar", "2\t200\trs1\tG\tA\n", "", "2 variants, but .* the .pvar file 1"),
        (".pvar", "rs1\tG\tA\n", "rs1\tG", "line 4: expected 5 fields"),
        (".pvar", "rs1\tG\tA\n", "rs1\tG\t", "line 4: ALT is empty"),
        (".pvar", "ALT", "A1", "no column ALT"),
        (".pvar", "#CHROM", "#CHR", "no column CHROM"),
        (".pvar", "#CHROM\tPOS\tID\tREF\tALT\n", "", "position must be a whole number"),
        (".psam", "f2\ts2\t2\t2.5\n", "", "3 samples .* lists 2 .*plink2 --keep"),
        (".psam", "f2\ts2", "f1\ts1", "f1 s1.* repeat"),
        (".psam", "IID", "ID", "no column IID"),
        (".psam", "phenotype", "Sex", "more than one column for .?sex"),
        (".psam", "\t", ",", "spaces or tabs between its fields"),
    ],
)
def test_faulty_tables_are_refused(prefix, read, suffix, old, new, message):
    edit(prefix.with_suffix(suffix), old, new)
    with pytest.raises(ValueError, match=message):
        read(prefix)


@READERS
def test_faulty_files_are_refused(prefix, read, monkeypatch):
    from pgenlib import PgenWriter

    file = prefix.with_suffix(".pgen")
    whole = file.read_bytes()
    for damaged in [whole[:k] for k in range(len(whole))] + [b"PK" + whole[2:]]:
        file.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"truncated or damaged.*plink2 --validate"):
            read(prefix)
    with PgenWriter(bytes(file), 3, 2, False, allele_ct_limit=3) as writer:
        writer.append_alleles_batch(np.array([[0, 1, 0, 2, 2, 2]] * 2, np.int32))
    with pytest.raises(ValueError, match=r"multiallelic variants, and the \.pvar file lists none"):
        read(prefix)
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    with pytest.raises(ImportError, match=r"needs pgenlib.*hdcs\[plink\]"):
        read(prefix)
    prefix.with_suffix(".pvar").rename(prefix.with_suffix(".pvar.zst"))
    with pytest.raises(ValueError, match="plink2 --zst-decompress"):
        read(prefix)


@pytest.mark.parametrize("last", [1, 2])
def test_a_multiallelic_variant_is_found_far_into_the_index(tmp_path, last):
    from pgenlib import PgenWriter

    p, file = 2**16 + 9, tmp_path / "a.pgen"
    alleles = np.random.default_rng(0).integers(0, 2, (p, 60), np.int32)
    alleles[-1, 1] = last
    with PgenWriter(bytes(file), 30, p, False, allele_ct_limit=3) as writer:
        writer.append_alleles_batch(alleles)
    if last == 2:
        with pytest.raises(ValueError, match="has multiallelic variants"):
            _ranges.read_range(file, (30, p), p - 1, p)
    else:
        block = _ranges.read_range(file, (30, p), p - 1, p)
        assert_array_equal(block, alleles[-1].reshape(30, 2).sum(axis=1, keepdims=True))


@READERS
def test_a_bed_file_is_a_pgen_file_too(tmp_path, read):
    prefix = write(tmp_path / "a", draw(7, 4))
    prefix.with_suffix(".bed").rename(prefix.with_suffix(".pgen"))
    assert_array_equal(read(prefix).data, draw(7, 4))


@READERS
def test_agrees_with_plink2(tmp_path, read):
    if not shutil.which("plink2"):
        pytest.skip("plink2 is not installed")

    def plink2(out, *options):
        common = ["--memory", "640", "--threads", "1", "--seed", "1", "--out", tmp_path / out]
        subprocess.run(["plink2", *options, *common], check=True, capture_output=True)
        return tmp_path / out

    source = plink2("a", "--dummy", "53", "80", "0.05", "acgt", "dosage-freq=0.02", "scalar-pheno")
    ours = read(source, missing="mean")
    ours.map[["name", "allele1"]].to_csv(tmp_path / "alt", sep=" ", header=False, index=False)
    plink2("b", "--pfile", source, "--export", "A", "--export-allele", tmp_path / "alt")
    raw = pd.read_csv(tmp_path / "b.raw", sep="\t", index_col="IID").iloc[:, 5:]
    assert (raw % 1 > 0).any(axis=None) and raw.isna().any(axis=None)
    assert_allclose(ours.data, raw.fillna(raw.mean()), atol=1e-4)
    twin = read(plink2("c", "--pfile", source, "--make-bed"), missing="mean")
    assert_frame_equal(ours.map, twin.map)
    assert_frame_equal(ours.samples[twin.samples.columns], twin.samples)
    mixed = read(plink2("d", "--pfile", source, "--make-bpgen"), missing="mean")
    assert_array_equal(mixed.data, ours.data)
    assert mixed.data.attrs == ours.data.attrs
