"""R keeps out of the host process, and stops when the host is interrupted or ends."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from rbridge import _session
from tests.support import needs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests use POSIX signals")

PID = "function() Sys.getpid()"
# Says which process R is, and then never ends, nor lets itself be interrupted.
SPIN = """
import os, sys, threading
from concurrent.futures import ThreadPoolExecutor
from rbridge._session import call
def spin():
    call('''function(file) {
        cat(Sys.getpid(), tempdir(), file = paste0(file, "~")); file.rename(paste0(file, "~"), file)
        suspendInterrupts(repeat {})
    }''', sys.argv[1])
"""


@contextmanager
def host(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        # A test run in the background ignores SIGINT, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def running(pid):
    stat = Path(f"/proc/{pid}/stat")
    try:
        os.kill(int(pid), 0)
        return not (stat.exists() and ") Z " in stat.read_text())
    except OSError:
        return False


@pytest.mark.long
def test_a_talkative_profile_works_and_the_host_is_as_it_was(tmp_path):
    needs()
    (tmp_path / "library").mkdir()
    (tmp_path / "site").write_text('cat("Welcome, one, and all\\n")\n')
    (tmp_path / "user").write_text(
        f'.libPaths(c("{tmp_path}/library", .libPaths())); setwd("{tmp_path}")\n'
        'Sys.setenv(FROM_PROFILE = "1"); invisible(Sys.setlocale("LC_ALL", "C"))\n'
        '.Last <- function() cat("@R 0.0 bye"); message("hello"); cat("\\xff\\n\\"me@home")\n'
    )
    code = """
import json, locale, os, signal, subprocess, hdcs
from rbridge import _install, _session
def state():
    inherited = subprocess.run(["env"], capture_output=True).stdout
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    return dict(os.environ), inherited, handlers, locale.setlocale(locale.LC_ALL), os.getcwd()
before = state()
fit = hdcs.PenalizedRegression(backend="r", lam=.5).fit([[-1], [1], [-1], [1]], [-2, 2, -2, 2])
gap = abs(fit.coef_[0] - 1.5)
library = _session.call("function() basename(.libPaths()[1]) == 'library'")[0]
print(json.dumps([gap, [a == b for a, b in zip(before, state())], library, _install.versions()]))
"""
    profiles = {"R_PROFILE": str(tmp_path / "site"), "R_PROFILE_USER": str(tmp_path / "user")}
    with host(code, **profiles) as process:
        out, err = process.communicate(timeout=120)
    assert err == ""
    gap, same, library, versions = json.loads(out)
    assert gap < 1e-6 and all(same) and library
    assert list(versions) == ["R"] and versions["R"] != "0.0"


@pytest.mark.parametrize(
    "work",
    ["spin()", "with ThreadPoolExecutor(2) as pool: [pool.submit(spin) for _ in 'ab'][0].result()"],
    ids=["main thread", "one thread in R and one waiting"],
)
@pytest.mark.long
def test_ctrl_c_stops_r_and_the_next_call_works(work, tmp_path):
    needs()
    code = f"""{SPIN}
try:
    {work}
except KeyboardInterrupt:
    open(sys.argv[1] + " stopped", "w").close()
    call("function() 1")
    with ThreadPoolExecutor(1) as pool:
        print(pool.submit(call, "function() {{ Sys.sleep(0.3); 7 }}").result())
"""
    with host(code, tmp_path / "r") as process:
        until((tmp_path / "r").exists, 60)
        process.send_signal(signal.SIGINT)
        until((tmp_path / "r stopped").exists, 2)
        pid, folder = (tmp_path / "r").read_text().split(" ", 1)
        assert not running(pid) and not Path(folder).exists()
        assert process.communicate(timeout=60) == ("[7.]\n", "")


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
@pytest.mark.long
def test_r_ends_with_its_host(name, tmp_path):
    needs()
    code = SPIN + "threading.Thread(target=spin).start(); threading.Event().wait()"
    with host(code, tmp_path / "r") as process:
        until((tmp_path / "r").exists, 60)
        process.send_signal(getattr(signal, name))
        pid, folder = (tmp_path / "r").read_text().split(" ", 1)
        until(lambda: process.poll() is not None and not running(pid), 2)
    assert not Path(folder).exists()


@pytest.mark.long
@pytest.mark.parametrize("options", ["lam=1e-6", "lam_grid=[1e-5, 1e-6], cv=4, n_jobs=3"])
def test_ctrl_c_stops_a_runaway_ncvreg_fit(options, tmp_path):
    needs("ncvreg")
    code = f"""
import sys, numpy as np, hdcs
rng = np.random.default_rng(0)
X = rng.normal(size=(200, 10))
X[:, 1] = X[:, 0] + 1e-4 * rng.normal(size=200)
y = X[:, 0] + rng.normal(size=200)
hdcs.PenalizedRegression("mcp", backend="r", lam=0.5).fit(X, y)
open(sys.argv[1] + "/began", "w").close()
try:
    hdcs.PenalizedRegression("mcp", backend="r", {options}).fit(X, y)
except KeyboardInterrupt:
    open(sys.argv[1] + "/stopped", "w").close()
"""
    with host(code, tmp_path) as process:
        until((tmp_path / "began").exists, 120)
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        until((tmp_path / "stopped").exists, 2)
        assert process.wait(30) == 0


def test_a_crash_in_r_is_an_error_and_r_starts_again():
    needs()
    first = _session.call(PID)[0]
    with pytest.raises(_session.RError, match="R ended"):
        _session.call("function() tools::pskill(Sys.getpid(), tools::SIGKILL)")
    assert _session.call(PID)[0] != first


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_in_the_middle_of_a_call_gets_its_own_r(tmp_path):
    needs()
    wait = """function(folder) {
        file.create(file.path(folder, "began"))
        for (i in 1:3000) if (!file.exists(file.path(folder, "go"))) Sys.sleep(0.02)
        Sys.getpid()
    }"""
    with ThreadPoolExecutor(1) as pool:
        ours = pool.submit(_session.call, wait, str(tmp_path))
        until((tmp_path / "began").exists, 60)
        if (child := os.fork()) == 0:
            try:
                (tmp_path / "go").write_text(str(_session.call(PID)[0]))
            finally:
                os._exit(0)
        os.waitpid(child, 0)
    assert float((tmp_path / "go").read_text()) != ours.result()[0] == _session.call(PID)[0]


def test_a_reply_takes_no_reference_from_none():
    """Before Python 3.12, the process would abort once thousands of replies had taken them all."""
    needs("glmnet")
    code = """
import struct, sys
from rbridge import _worker
started = _worker._start()
def count():
    for _ in range(200):
        reply = _worker._evaluate(*started, ["function() c(1, 2.5)"])
        assert struct.unpack("2d", reply[0]) == (1, 2.5)
    return sys.getrefcount(None)
print(count() - count())
"""
    lost = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert int(lost.stdout.split()[-1]) < 100
