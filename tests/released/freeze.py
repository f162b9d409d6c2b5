"""Freeze what a commit promises: ``python -m tests.released.freeze COMMIT``.

The commit is unpacked elsewhere, and its own code writes the files. The R part needs reticulate.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
R_TESTS = ROOT / "rbridge/r-package/tests/testthat"


def unpack(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    Path(folder).mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def with_r_package(source, folder):
    """Install the R package in ``source``; returns an environment in which R finds it."""
    command = ["R", "CMD", "INSTALL", f"--library={folder}", f"{source}/rbridge/r-package"]
    subprocess.run(command, capture_output=True, check=True)
    libraries = os.pathsep.join([str(folder), os.environ.get("R_LIBS", "")])
    return os.environ | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable}


def _write_lines(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _rounded(values):
    return [value if isinstance(value, str) else float(f"{value:.9g}") for value in values]


def _write(source, out):
    sys.path.insert(0, source)
    import hdcs
    from hdcs.__main__ import main
    from tests.released import calls, interface

    assert hdcs.__file__.startswith(source)
    warnings.simplefilter("ignore", hdcs.HdcsWarning)
    _write_lines(out / "interface.json", interface.describe())
    numbers = {
        name: {key: _rounded(calls.flat(value)) for key, value in call().items()}
        for name, call in calls.CALLS.items()
    }
    _write_lines(out / "numbers.json", numbers)
    for stale in out.glob("*.jsonl"):
        stale.unlink()
    calls.checkpointed_audit(out / "audit.jsonl", 3)
    with mock.patch.object(Path, "unlink"):  # A finished study would delete its checkpoint.
        main([*calls.REPRODUCE, str(out)])
    for report in [out / "boston.txt", *out.glob("*.png")]:
        report.unlink()


def freeze(commit):
    out = HERE / commit
    out.mkdir(exist_ok=True)
    with TemporaryDirectory() as source, TemporaryDirectory() as library:
        unpack(commit, source)
        _write(source, out)
        environment = with_r_package(source, library) | {"PYTHONPATH": source}
        script = [HERE / "freeze.R", R_TESTS / "helper-released.R", R_TESTS / f"{commit}.rds"]
        subprocess.run(["Rscript", *script], cwd=source, env=environment, check=True)


if __name__ == "__main__":
    freeze(sys.argv[1])
