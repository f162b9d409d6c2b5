"""Calls into R, which runs in one child of each process that needs it.

Embedded here, R would change the environment, the locale and the signal handlers, and nothing
could stop a package's compiled loop. R is not thread-safe, so calls take turns.
"""

import atexit
import os
import sys
import threading
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbridge._install import Unavailable
from rbridge._interrupts import PAUSE, Watch
from rbridge._process import RProcess
from rbridge._worker import Argument, Reply


class RError(RuntimeError):
    """An error raised by R."""


class RWarning(UserWarning):
    """A warning raised by R."""


def _inside_r() -> bool:
    """Whether R hosts this Python. Child processes inherit the variable, so the PID counts."""
    fields = os.environ.get("R_SESSION_INITIALIZED", "").split(":")
    hosted = f"PID={os.getpid()}" in fields and not any("rpy2" in field for field in fields)
    return hosted or "rpycall" in sys.builtin_module_names


class _Session:
    """Starts R when it is needed, and again after it was stopped or has crashed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: RProcess | None = None

    def ask(self, request: list[Argument]) -> Reply:
        with Watch() as watch:
            while not self._lock.acquire(timeout=PAUSE):
                watch.check()
            try:
                watch.check()
                return self._ask_in_turn(request, watch)
            finally:
                self._lock.release()

    def _ask_in_turn(self, request: list[Argument], watch: Watch) -> Reply:
        if self._process is None or not self._process.alive():
            self.stop()
            self._process = RProcess()
        try:
            return self._process.ask(request, watch.check)
        except EOFError as error:
            self.stop()
            raise RError(str(error)) from None
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.stop()

    def after_fork(self) -> None:
        if self._process is not None:
            self._process.disown()
        self._lock, self._process = threading.Lock(), None


_SESSION = _Session()
atexit.register(_SESSION.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SESSION.after_fork)


def _pack(value: Any) -> Argument:
    if isinstance(value, str):
        return str(value)
    array = np.asarray(value, dtype=float)
    return array.shape, array.tobytes("F")


def call(code: str, *arguments: Any) -> NDArray[Any]:
    """Apply the R function in ``code`` to strings, numbers and arrays; return its numbers, flat."""
    if _inside_r():
        raise Unavailable(
            "backend='r' cannot be used when Python runs inside R. Use backend='native', which "
            "gives the same fits."
        )
    value, said, failed = _SESSION.ask([_pack(item) for item in (code, *arguments)])
    for message in said:
        warnings.warn(f"R: {message}", RWarning, stacklevel=2)
    if failed:
        raise RError(f"R: {failed[0]}")
    return np.frombuffer(value).copy()


def require(package: str) -> None:
    """Raise `Unavailable` unless the R package loads."""
    if not call("function(p) requireNamespace(p, quietly = TRUE)", package)[0]:
        raise Unavailable(
            f"The R package {package} is not installed. Run: "
            f"Rscript -e 'install.packages(\"{package}\")'"
        )
