"""read_plink, against bits packed here, PLINK itself, and a real study's files."""

import bz2
import gzip
import lzma
import os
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

import hdcs
from hdcs.datasets import _bed, read_plink
from tests import support

NAN = np.nan
IDS = ["007", "NA", "7", "d", "e"]
COUNTS = np.array([[0, 1, 2], [1, 1, 0], [2, 0, 0], [2, 2, 1], [0, 1, 2]])


@pytest.fixture(autouse=True)
def _bed_reader():
    if find_spec("bed_reader") is None:
        support.missing("bed-reader is not installed")


def write(prefix, counts=COUNTS, ids=None, names=None):
    """Two bits a genotype, from the low end: 00 is two of allele 1, 10 one, 11 none, 01 missing."""
    n, p = counts.shape
    codes = np.zeros((p, -(-n // 4) * 4), np.uint8)
    codes[:, :n] = np.array([3, 2, 0, 1], np.uint8)[counts.T]
    packed = sum(codes[:, k::4] << 2 * k for k in range(4))
    Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    ids = ids or [f"f{i} {IDS[i] if n == 5 else f's{i}'}" for i in range(n)]
    names = names or [f"rs{j}" for j in range(p)]
    fam = [f"{pair} 0 0 {i % 3} {i + 0.5 if i else -9}\n" for i, pair in enumerate(ids)]
    bim = [f"{1 + 2 * j // p} {name} 0 {100 * (j + 1)} A G\n" for j, name in enumerate(names)]
    Path(f"{prefix}.fam").write_text("".join(fam))
    Path(f"{prefix}.bim").write_text("".join(bim))
    return prefix


def draw(n, p, missing=0.0):
    rng = np.random.default_rng(0)
    return np.where(rng.random((n, p)) < missing, -1, rng.integers(0, 3, (n, p)))


@pytest.fixture
def prefix(tmp_path):
    return write(tmp_path / "study")


def phenotypes(prefix, given, **options):
    if isinstance(given, str):
        prefix.with_suffix(".txt").write_text(given, encoding="utf-8")
        given = prefix.with_suffix(".txt")
    return read_plink(prefix, phenotypes=given, **options).phenotypes


@pytest.mark.parametrize(("n", "p"), [(1, 1), (4, 9), (6, 1), (7, 30), (9, 2)])
def test_genotypes_are_one_block_of_bytes(tmp_path, n, p):
    data = read_plink(write(tmp_path / "a", draw(n, p))).data
    array = data.to_numpy()
    assert_array_equal(array, draw(n, p))
    assert array.dtype == np.int8 and array.flags.f_contiguous and [*data.attrs] == ["alleles"]
    assert np.shares_memory(array, data.to_numpy())


@pytest.mark.parametrize("missing", ["raise", "mean"])
def test_reading_makes_no_second_array(tmp_path, monkeypatch, missing):
    prefix = write(tmp_path / "a", draw(2000, 2000, 0.01 * (missing == "mean")))
    monkeypatch.setattr(_bed, "_CHUNK", 2**16)
    peaks = []
    for _ in range(2):  # Imports, and the growth of Python's own tables, happen once.
        tracemalloc.start()
        try:
            data = read_plink(prefix, missing=missing).data
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert min(peaks) < data.to_numpy().nbytes + 2e6


def test_map_and_samples(prefix):
    bed = read_plink(prefix)
    assert list(bed.data.index) == list(bed.samples.index) == list(bed.samples["iid"]) == IDS
    assert bed.map.index.equals(bed.data.columns) and bed.phenotypes is None
    assert bed.map.loc["rs2"].tolist() == ["2", "rs2", 0, 300, "A", "G"]
    assert_array_equal(bed.samples["sex"], [NAN, 1, 2, NAN, 1])
    assert_array_equal(bed.samples["phenotype"], [NAN, 1.5, 2.5, 3.5, 4.5])
    assert bed.samples[["father", "mother"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("written", "read"), [("01212", [NAN, 1, 2, 1, 2]), ("01010", [0, 1, 0, 1, 0])]
)
def test_zero_is_unknown_only_among_cases_and_controls(prefix, written, read):
    prefix.with_suffix(".fam").write_text(
        "".join(f"f {i} 0 0 1 {v}\n" for i, v in enumerate(written))
    )
    assert_array_equal(read_plink(prefix).samples["phenotype"], read)


def test_variant_labels_are_unique(tmp_path):
    names = ["a", "a", "a_2", ".", "a", "1:400", ".", "NA"]
    bed = read_plink(write(tmp_path / "a", draw(4, 8), names=names))
    assert list(bed.data) == ["a", "a_3", "a_2", "1:400", "a_4", "1:400_2", "2:700", "NA"]
    assert list(bed.map["name"]) == names


@pytest.mark.parametrize(
    ("ids", "labels"),
    [
        (["a 1", "a 2", "b 1"], ["a_1", "a_2", "b_1"]),
        (['"a" 1', '"b c" 1', "O'Neil 1"], ["a", "b c", "O'Neil"]),
    ],
)
def test_an_iid_may_repeat_across_families(tmp_path, ids, labels):
    prefix = write(tmp_path / "a", draw(3, 2), ids)
    found = phenotypes(prefix, f"{ids[2]} 30\n{ids[0]} 10\n")
    assert list(found.index) == labels
    assert_array_equal(found["PHENO1"], [10, NAN, 30])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(" ", "\t").encode(),
        lambda text: text.replace(" ", " \t ").encode(),
        lambda text: (text + "\n \n").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: ('"' + text.strip().replace(" ", '" "').replace("\n", '"\n"') + '"').encode(),
        lambda text: text.replace(" 100 ", " 1e+02 ").encode(),
    ],
)
def test_text_files_as_people_save_them(prefix, save):
    expected = read_plink(prefix)
    for file in (prefix.with_suffix(".fam"), prefix.with_suffix(".bim")):
        file.write_bytes(save(file.read_text()))
    found = read_plink(prefix)
    for name in ("data", "map", "samples"):
        pd.testing.assert_frame_equal(found[name], expected[name])


@pytest.mark.parametrize("given", ["~/v1.2.qc", "~/v1.2.qc.bed", Path("~/v1.2.qc.fam")])
def test_prefixes(tmp_path, monkeypatch, given):
    write(tmp_path / "v1.2.qc")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert_array_equal(read_plink(given).data, COUNTS)


def test_missing_genotypes_are_refused_or_filled(tmp_path, monkeypatch):
    monkeypatch.setattr(_bed, "_CHUNK", 100)
    counts = draw(30, 20, 0.02)
    prefix, count = write(tmp_path / "a", counts), (counts < 0).sum()
    with pytest.raises(ValueError, match=f'{count} of 600 genotypes.*missing="mean"'):
        read_plink(prefix)
    data = read_plink(prefix, missing="mean").data
    means = np.ma.masked_less(counts, 0).mean(axis=0).data
    assert_allclose(data, np.where(counts < 0, means, counts), rtol=1e-6)
    assert data.to_numpy().dtype == np.float32 and data.to_numpy().flags.f_contiguous
    assert data.attrs["imputed"] == f"{count} genotypes, by their variant's mean"


def test_a_variant_with_no_calls_is_zero(tmp_path):
    prefix = write(tmp_path / "a", np.c_[COUNTS, np.full(5, -1)])
    with pytest.warns(hdcs.DesignWarning, match="'rs3' have no calls"):
        data = read_plink(prefix, missing="mean").data
    assert_array_equal(data, np.c_[COUNTS, np.zeros(5)])
    assert "no calls" in data.attrs["imputed"]


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda raw: raw[:-1], "has 8 bytes.*5 samples.*3 variants.*need 9.*truncated"),
        (".bed", lambda raw: b"", "has 0 bytes"),
        (".bed", lambda raw: raw + b"\0", "do not belong together"),
        (".bed", lambda raw: b"chr" + raw[3:], "magic bytes are 63 68 72"),
        (".bed", lambda raw: raw[:2] + b"\0" + raw[3:], "sample-major"),
        (".bim", lambda raw: raw + b"2 x 0 1 A C\n", "4 variants"),
        (".bim", lambda raw: raw.replace(b"200 A", b"200"), "bim, line 2: expected 6.*found 5"),
        (".bim", lambda raw: raw.replace(b"200", b"2.5"), "line 2: position.*'2.5'"),
        (".bim", lambda raw: raw.replace(b"300", b"x"), "line 3: position.*'x'"),
        (".fam", lambda raw: raw.replace(b"1.5", b"1,5"), "line 2: phenotype.*'1,5'"),
        (".fam", lambda raw: raw.replace(b"f4 e", b"f3 d"), "line 5: sample.*'f3 d' repeat"),
        (".fam", lambda raw: raw.replace(b"f3", b"\xe9"), "line 4: this is not UTF-8"),
        (".fam", lambda raw: b"\n", "fam is empty"),
    ],
)
def test_damaged_files_are_refused(prefix, suffix, damage, message):
    file = prefix.with_suffix(suffix)
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(ValueError, match=message):
        read_plink(prefix)


def test_a_lost_sample_is_noticed_though_the_size_fits(tmp_path):
    fam = write(tmp_path / "a", draw(8, 20)).with_suffix(".fam")
    fam.write_text(fam.read_text().split("\n", 1)[1])
    with pytest.raises(ValueError, match="more than the 7 samples"):
        read_plink(fam)


@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_an_absent_file_is_named(prefix, suffix):
    prefix.with_suffix(suffix).unlink()
    with pytest.raises(FileNotFoundError, match=rf"find \S*study\{suffix}\. "):
        read_plink(prefix)


def test_bad_options_and_an_absent_extra(prefix, monkeypatch):
    with pytest.raises(ValueError, match="missing must be one of"):
        read_plink(prefix, missing="drop")
    with pytest.raises(TypeError, match="a path or a DataFrame"):
        read_plink(prefix, phenotypes=[1, 2])
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    with pytest.raises(ImportError, match=r"hdcs\[plink\]"):
        read_plink(prefix)


FRAME = pd.DataFrame({"who": ["e", "007", "NA", "d", "z"], "y": [5, 1, 2.5, -9, 8]})


@pytest.mark.parametrize(
    "given",
    [
        "who,y\nz,8\ne,5\n007,1\nNA,2.5\nd,-9\n",
        '\ufeff"y","ID"\r\n5,"e"\r\n1,"007"\r\n2.5,"NA"\r\n,"d"\r\n,\r\n\r\n',
        '"","who","y"\n"1","e",5\n"2","007",1\n"3","NA",2.5\n',
        "sep=,\n# Visit 1\nReport,\nid,y\ne,5\n007,1\nNA,2.5\n",
        "who;y;\ne;5;\n007;1;\nNA;2.5;\n",
        "#FID\tIID\ty\nf4\te\t5\nf0\t007\t1\nf1\tNA\t2.5\nf3\td\t\n",
        "FID IID\ty\nf4 e\t5\nf0 007\t1\nf1 NA\t2.5\n",
        "fz z 8\nf4  e 5\n f0 007\t1\nf1 NA 2.5\nf3 d -9.0\n",
        "f4 e\t5\nf0 007\t1\nf1 NA\t2.5\n",
        "e e 5\n007 007 1\nNA NA 2.5\n",
        "z,8\ne,5\n007,1\nNA,2.5\nd,NA\n",
        "FID y\nf4 5\nf0 1\nf1 2.5\n",
        FRAME,
        FRAME.iloc[::-1],
        FRAME.set_index("who"),
        FRAME.set_index("who")["y"].rename_axis(None),
        FRAME.assign(FID=["f4", "f0", "f1", "f3", "fz"]).set_index(["FID", "who"]),
    ],
)
def test_phenotypes_are_matched_by_id(prefix, given):
    found = phenotypes(prefix, given)
    assert list(found.index) == IDS and list(found) in (["y"], ["PHENO1"])
    assert_array_equal(found.iloc[:, 0], [1, 2.5, NAN, NAN, 5])


@pytest.mark.parametrize(
    ("ids", "given"),
    [
        (["a 1", "b 1"], "FamID,case,y\nb,1,6\na,1,5\n"),
        (["1 1", "2 2"], "who,case,y\n2,1,6\n1,2,5\n"),
    ],
)
def test_a_trait_is_not_taken_for_the_iid(tmp_path, ids, given):
    found = phenotypes(write(tmp_path / "a", draw(2, 2), ids), given)
    assert list(found) == ["case", "y"] and list(found["y"]) == [5, 6]


def test_accents_match_however_they_are_composed(prefix):
    fam = prefix.with_suffix(".fam")
    fam.write_text(fam.read_text().replace("f4 e", "f4 \xe9"), encoding="utf-8")
    for given in ("id,y\ne\u0301,5\n", pd.DataFrame({"id": ["e\u0301"], "y": [5]})):
        assert phenotypes(prefix, given).loc["\xe9", "y"] == 5


def test_text_columns_and_a_chosen_id(prefix):
    found = phenotypes(prefix, 'site,who,y\n"Bath, UK",e,1\n-9,d,2\n', phenotype_id="who")
    assert found["site"].dropna().to_dict() == {"e": "Bath, UK"}
    with pytest.warns(hdcs.HdcsWarning, match="line 2: '1,5' is not a number"):
        assert phenotypes(prefix, "id;y\ne;1,5\nd;2\n").loc["e", "y"] == "1,5"
    with pytest.raises(ValueError, match="phenotype_id must name"):
        phenotypes(prefix, FRAME, phenotype_id="other")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("id,y\nx,1\n", "No id.*'x'.*'007'"),
        ("FID IID y\nf0 e 1\n", "No id"),
        ("id,y\ne,1\nd,2\ne,3\n", "'e' repeat"),
        ("id,y\ne,1\n,2\n", "no id"),
        ("id,y\ne,1\nd\n7,2\n", "line 3: found 1 field"),
        ("id,y,y\ne,1,2\n", "more than one column named 'y'"),
        ("id,y\ne,1\n07,2\n", "leading zeros"),
        ("id\ne\n", "no column but the ids"),
        ("id,y\n", "empty"),
        ("", "empty"),
        (pd.DataFrame({"who": ["e", "d"], "y": [1, 2]}, index=[7, 9]), "Both the row names"),
    ],
)
def test_phenotypes_that_cannot_be_matched(prefix, given, message):
    with pytest.raises(ValueError, match=message):
        phenotypes(prefix, given)


def test_the_map_lays_out_discoveries(tmp_path):
    bed = read_plink(write(tmp_path / "a", draw(100, 20)))
    y = 2.0 * bed.data["rs15"] + np.random.default_rng(1).normal(size=100)
    model = hdcs.DebiasedRegression(lam=0.2).fit(bed.data, y)
    table = model.discover(by=bed.map["chr"], positions=bed.map["position"]).table
    assert table[["block", "start"]].to_numpy().tolist() == [["2", 1600]]


def test_agrees_with_plink(tmp_path):
    if not shutil.which("plink1.9"):
        pytest.skip("plink1.9 is not installed")
    prefix, out = write(tmp_path / "a", draw(23, 40, 0.05)), tmp_path / "b"
    plink = ["plink1.9", "--memory", "256", "--threads", "1", "--allow-no-sex", "--out", out]
    # PLINK writes the files anew, with the rarer allele first, and then reads its own.
    subprocess.run([*plink, "--bfile", prefix, "--make-bed"], check=True, capture_output=True)
    subprocess.run([*plink, "--bfile", out, "--recode", "A"], check=True, capture_output=True)
    raw = pd.read_csv(out.with_suffix(".raw"), sep=" ", index_col="IID").iloc[:, 5:]
    bed = read_plink(out, missing="mean")
    assert list(raw) == list(bed.map["name"] + "_" + bed.map["allele1"])
    assert list(raw.index) == list(bed.data.index)
    assert_allclose(bed.data, raw.fillna(raw.mean()), rtol=1e-6)


def test_penncath():
    folder = Path(os.environ.get("HDCS_DATA", ""), "penncath")
    if not (folder / "penncath_lite.bed").is_file():
        pytest.skip("penncath was not found: set HDCS_DATA to the folder above it")
    file = folder / "penncath_clinical.csv"
    clinical = pd.read_csv(file)
    for given in (file, clinical.iloc[::-1]):
        bed = read_plink(folder / "penncath_lite", missing="mean", phenotypes=given)
        assert bed.data.shape == (1401, 4367) and bed.data.index[0] == "10002"
        expected = clinical.set_index("FamID").loc[bed.data.index.astype(int)]
        assert_array_equal(bed.phenotypes, expected)
        assert_array_equal(bed.phenotypes["sex"], bed.samples["sex"])


def rewrite_fam(prefix, traits):
    lines = prefix.with_suffix(".fam").read_text().splitlines()
    rows = [" ".join([*line.split()[:5], trait]) for line, trait in zip(lines, traits, strict=True)]
    prefix.with_suffix(".fam").write_text("\n".join(rows))


@pytest.mark.parametrize("traits", ["02022", "01212"])
def test_zeros_among_cases_and_controls_are_missing_as_in_plink(prefix, traits):
    rewrite_fam(prefix, traits)
    expected = [float(value) or NAN for value in traits]
    text = "".join(f"f{i} {name} {traits[i]}\n" for i, name in enumerate(IDS))
    assert_array_equal(read_plink(prefix).samples["phenotype"], expected)
    with pytest.warns(hdcs.HdcsWarning, match="zero='value' if it is a count"):
        assert_array_equal(phenotypes(prefix, text)["PHENO1"], expected)
    assert_array_equal(phenotypes(prefix, text, zero="value")["PHENO1"], list(map(int, traits)))
    if plink := shutil.which("plink1.9"):
        files = ["--bfile", prefix, "--pheno", prefix.with_suffix(".txt"), "--out", f"{prefix}2"]
        subprocess.run([plink, *files, "--make-bed", "--allow-no-sex", "--silent"], check=True)
        assert_array_equal(read_plink(f"{prefix}2", zero="value").samples["phenotype"], expected)


def test_further_phenotypes_compressed_files_and_chromosomes_saved_as_floats(prefix):
    rewrite_fam(prefix, ["1.5 NA 3", "2.5 1 4", "-9 0 5", "4 1 6", "5 0 7"])
    bim = prefix.with_suffix(".bim")
    bim.write_text(bim.read_text().replace("1 rs", "1.0 rs"))
    bed = read_plink(prefix)
    assert_array_equal(bed.samples["phenotype2"], [NAN, 1, 0, 1, 0])
    assert list(bed.samples.columns[5:]) == ["phenotype", "phenotype2", "phenotype3"]
    assert list(bed.map["chr"]) == ["1", "1", "2"]
    file = prefix.with_suffix(".packed")
    for library in (gzip, bz2, lzma):
        file.write_bytes(packed := library.compress(b"IID,height\nd,170\ne,180\n"))
        assert list(read_plink(prefix, phenotypes=file).phenotypes["height"][3:]) == [170, 180]
        file.write_bytes(packed[:-9])
        with pytest.raises(ValueError, match="damaged or cut short"):
            read_plink(prefix, phenotypes=file)
