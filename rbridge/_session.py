"""The one embedded R, and calls into it.

R is not thread-safe, so every call holds a lock, and no R object outlives its call. Only
rpy2's low-level interface is used: it has no global converter, and is the same in 3.5 and 3.6.
"""

import os
import sys
import threading
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib import metadata
from io import StringIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbridge._install import Unavailable, rpy2_advice, versions

_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child must not inherit R in the middle of a call.
    os.register_at_fork(
        before=_LOCK.acquire,
        after_in_parent=_LOCK.release,
        after_in_child=_LOCK._at_fork_reinit,  # type: ignore[attr-defined]
    )

# Runs a function quietly. Returns its numbers, its warnings and its error, if any.
_GUARD = """
function(code, ...) {
  said <- character(); failed <- character(); value <- numeric()
  utils::capture.output(tryCatch(
    withCallingHandlers(
      value <- as.double(eval(parse(text = code), baseenv())(...)),
      warning = function(w) {
        said <<- c(said, conditionMessage(w))
        invokeRestart("muffleWarning")
      },
      message = function(m) invokeRestart("muffleMessage")),
    error = function(e) failed <<- conditionMessage(e)))
  list(value, said, failed)
}
"""


class RError(RuntimeError):
    """An error raised by R."""


class RWarning(UserWarning):
    """A warning raised by R."""


def _inside_r() -> bool:
    """Whether R hosts this Python. Child processes inherit the variable, so the PID counts."""
    fields = os.environ.get("R_SESSION_INITIALIZED", "").split(":")
    hosted = f"PID={os.getpid()}" in fields and not any("rpy2" in field for field in fields)
    return hosted or "rpycall" in sys.builtin_module_names


@cache
def _start() -> tuple[Any, Any]:
    if _inside_r():
        raise Unavailable(
            "backend='r' cannot be used when Python runs inside R: rpy2 under reticulate can "
            "crash the R session. Use backend='native', which gives the same fits."
        )
    r_version = versions()["R"]
    try:
        installed = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        raise Unavailable(f"The R back end needs rpy2. Run: {rpy2_advice(r_version)}") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # rpy2 comments on R's environment.
            with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
                from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:
        raise Unavailable(
            f"rpy2 {installed} does not load with R {r_version} ({error}). "
            f"Run: {rpy2_advice(r_version)}"
        ) from error
    return rinterface, rinterface.baseenv["eval"](rinterface.parse(_GUARD), rinterface.baseenv)


def _to_r(rinterface: Any, value: Any) -> Any:
    if isinstance(value, str):
        return rinterface.StrSexpVector([value])
    array = np.asarray(value, dtype=float)
    vector = rinterface.FloatSexpVector.from_memoryview(array.ravel("F").copy().data)
    if array.ndim == 2:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return vector


def _evaluate(code: str, arguments: tuple[Any, ...]) -> tuple[NDArray[Any], list[str], list[str]]:
    rinterface, guard = _start()
    value, said, failed = guard(*(_to_r(rinterface, item) for item in (code, *arguments)))
    return np.array(value.memoryview() if len(value) else [], float), list(said), list(failed)


def call(code: str, *arguments: Any) -> NDArray[Any]:
    """Apply the R function in ``code`` to strings, numbers and arrays; return its numbers, flat."""
    with _LOCK:
        value, said, failed = _evaluate(code, arguments)
    for message in said:
        warnings.warn(f"R: {message}", RWarning, stacklevel=2)
    if failed:
        raise RError(f"R: {failed[0]}")
    return value


def require(package: str) -> None:
    """Raise `Unavailable` unless the R package loads."""
    if not call("function(p) requireNamespace(p, quietly = TRUE)", package)[0]:
        raise Unavailable(
            f"The R package {package} is not installed. Run: "
            f"Rscript -e 'install.packages(\"{package}\")'"
        )
