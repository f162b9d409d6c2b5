import hashlib
import os
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from hdcs import datasets
from hdcs.datasets import _files, _real
from rbridge import _install
from tests.support import needs_data

CONTENT = bytes(range(256)) * 40


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path in ("/silent", "/stalled"):
            if self.path == "/stalled":
                self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 9999\r\n\r\nbegun")
            self.connection.settimeout(5)
            self.rfile.read(1)  # Returns when the client hangs up.
            self.server.hung_up.set()
            return
        body = {"/good": CONTENT, "/truncated": CONTENT[:100], "/corrupt": CONTENT[::-1]}.get(
            self.path
        )
        self.send_response(404 if body is None else 200)
        self.send_header("Content-Length", str(0 if body is None else len(CONTENT)))
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HDCS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("HDCS_DATA", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def hung_up():
    return threading.Event()


@pytest.fixture
def source(cache, hung_up):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.hung_up = hung_up
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address, digest = (
            f"http://127.0.0.1:{server.server_port}",
            hashlib.sha256(CONTENT).hexdigest(),
        )
        yield lambda path: _files.Source("file.RData", "none", f"{address}/{path}", digest)
        server.shutdown()


def test_a_download_is_cached_and_a_damaged_cache_repaired(source, cache):
    good = source("good")
    assert _files.find(good, None) is None
    assert _files.fetch(good, True) == _files.find(good, None) == cache / "file.RData"
    (cache / "file.RData").write_bytes(b"damaged")
    assert _files.find(good, None) is None
    assert _files.fetch(good, True).read_bytes() == CONTENT


@pytest.mark.parametrize("path", ["truncated", "corrupt", "absent"])
def test_a_bad_download_leaves_nothing_and_says_where_the_file_goes(source, cache, path):
    with pytest.raises(OSError, match="HDCS_DATA") as error:
        _files.fetch(source(path), True)
    assert str(cache) in str(error.value)
    assert not list(cache.glob("*"))


@pytest.mark.parametrize("path", ["silent", "stalled"])
def test_a_stalled_download_times_out(source, cache, hung_up, path, monkeypatch):
    monkeypatch.setattr(_files, "_TIMEOUT", 0.2)
    with pytest.raises(OSError, match=r"Could not download .*timed out.*HDCS_DATA"):
        _files.fetch(source(path), True)
    assert hung_up.wait(2) and not list(cache.glob("*"))


def test_a_cache_under_the_home_folder_is_found(source, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("HDCS_CACHE", "~/c")
    good = source("good")
    assert _files.fetch(good, True) == _files.find(good, None) == tmp_path / "c" / "file.RData"


def test_the_users_own_file_is_checked_but_never_replaced(source, tmp_path, monkeypatch):
    (tmp_path / "file.RData").write_bytes(CONTENT)
    assert _files.find(source("good"), tmp_path) == tmp_path / "file.RData"
    monkeypatch.setenv("HDCS_DATA", str(tmp_path))
    (tmp_path / "file.RData").write_bytes(b"mine")
    with pytest.raises(OSError, match="damaged"):
        _files.find(source("good"), None)
    assert (tmp_path / "file.RData").read_bytes() == b"mine"
    with pytest.raises(FileNotFoundError, match="does not exist"):
        _files.find(source("good"), tmp_path / "typo")


def test_without_file_or_r_the_error_says_where_to_put_it(cache, monkeypatch):
    monkeypatch.setenv("R_HOME", str(cache))
    with pytest.raises(FileNotFoundError, match=f"{_real.MICE.url} and put it in {cache}"):
        datasets.load_mice(download=False)


def test_riboflavin_comes_from_an_installed_hdi(cache):
    if not shutil.which("Rscript") or "hdi" not in _install.versions("hdi"):
        pytest.skip("the R package hdi is not installed")
    assert datasets.load_riboflavin(download=False).data.iloc[0, 0] == pytest.approx(8.4924036)


def test_boston():
    plain, padded = datasets.load_boston(), datasets.load_boston(400, drop_black=True)
    assert plain.data.shape == (506, 13) and plain.target.mean() == pytest.approx(22.5328, abs=1e-4)
    assert padded.data.shape == (506, 400) and "black" not in padded.data
    assert np.diagonal(padded.data.filter(like="noise").corr(), 1).mean() == pytest.approx(
        0.6, abs=0.01
    )


@pytest.mark.long
def test_mice_and_riboflavin():
    assert needs_data("riboflavin")[0].shape == (71, 4088)
    needs_data("mice")
    mice = datasets.load_mice(os.environ.get("HDCS_DATA"), download=False)
    assert mice.data.shape == (1814, 10346) and set(np.unique(mice.data)) == {0, 1, 2}
    assert list(mice.map["snp_id"]) == list(mice.data.columns)
    assert list(mice.phenotypes["SUBJECT.NAME"]) == list(mice.target.index)
    assert mice.data.T.duplicated().sum() == 1222


@pytest.mark.parametrize("design", ["toeplitz", "exp-decay", "equicorrelated"])
def test_stein_designs_have_their_correlations(design):
    gaps = np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    cov = {
        "toeplitz": 0.5**gaps,
        "exp-decay": np.linalg.inv(0.4**gaps),
        "equicorrelated": 0.8 ** (gaps > 0),
    }[design]
    X = datasets.make_stein_design(50_000, 10, design=design).data
    np.testing.assert_allclose(
        np.corrcoef(X.T), cov / np.sqrt(np.outer(*[cov.diagonal()] * 2)), atol=0.02
    )


@pytest.mark.parametrize("shape", [(6, 8), (5, 7)])
def test_the_fourier_operator_has_orthogonal_rows_and_a_true_adjoint(shape):
    operator = datasets.SubsampledFourier(shape, 20)
    matrix = operator @ np.eye(operator.shape[1])
    np.testing.assert_allclose(matrix @ matrix.T, operator.shape[1] * np.eye(20), atol=1e-10)
    np.testing.assert_allclose(operator.T @ np.eye(20), matrix.T, atol=1e-12)
