"""What is installed on the R side, found without starting R in this process."""

import os
import re
import shutil
import subprocess
from pathlib import Path

_GET_R = "Install R (on Debian: apt-get install r-base-core), or set R_HOME."
_FENCE = "<rbridge>"


class Unavailable(ImportError):
    """R, rpy2 or an R package is missing. The message gives the command that mends it."""


def rscript() -> str:
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript", path=str(Path(home, "bin")) if home else None)
    if found is None:
        raise Unavailable(
            f"R was not found {f'in R_HOME={home}' if home else 'on the PATH'}. {_GET_R}"
        )
    return found


def run(code: str, *arguments: str) -> str:
    """What the code prints in an R process of its own; it reads ``commandArgs(TRUE)``."""
    fenced = f'cat("{_FENCE}"); {code}; cat("{_FENCE}")'  # A profile may print before and after.
    command = [rscript(), "--no-save", "--no-restore", "-e", fenced, *arguments]
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    parts = done.stdout.split(_FENCE.encode())
    if done.returncode or len(parts) < 3:
        reason = done.stderr.decode(errors="replace").strip()
        raise Unavailable(f"R failed to run: {reason or 'it stopped early. Check .Rprofile.'}")
    return os.fsdecode(parts[1])


def environment() -> dict[str, str]:
    """The environment variables that R's launcher and start-up files give it."""
    code = 'e <- Sys.getenv(); cat(paste0(names(e), "=", e, intToUtf8(31)), sep = "")'
    pairs = (entry.partition("=") for entry in run(code).split(chr(31)))
    return {name: value for name, _, value in pairs if name}


def versions(*packages: str) -> dict[str, str]:
    """The version of R (under ``"R"``) and of each of these packages that is installed."""
    code = (
        'cat("@R", format(getRversion()), ""); for (p in commandArgs(TRUE)) '
        'if (nzchar(system.file(package = p))) cat(paste0("@", p), format(packageVersion(p)), "")'
    )
    return dict(re.findall(r"@(\S+) (\S+)", run(code, *packages)))


def export_data(name: str, package: str, file: Path) -> bool:
    """Save a package's data set as ``file``. False if R, the package or the data is missing."""
    code = (
        "a <- commandArgs(TRUE); e <- new.env(); data(list = a[1], package = a[2], envir = e); "
        "stopifnot(length(e) > 0); save(list = ls(e), envir = e, file = a[3], compress = FALSE)"
    )
    try:
        run(code, name, package, str(file))
    except Unavailable:
        return False
    return True


def rpy2_advice(r_version: str) -> str:
    """The command that installs an rpy2 for this R. rpy2 3.6 needs R 4.5."""
    old = tuple(map(int, r_version.split(".")[:2])) < (4, 5)
    return "pip install 'rpy2==3.5.17'" if old else "pip install --upgrade rpy2"
