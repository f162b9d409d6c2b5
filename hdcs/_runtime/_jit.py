"""The compiler settings, and the two vector loops that every kernel uses."""

import gc
import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from hdcs._runtime._numba import helper_options, restamp, watch_compiling
from hdcs._runtime._progress import is_watched
from hdcs._runtime._typing import Floats

F = TypeVar("F", bound=Callable[..., Any])

# Reassociation lets sums vectorise. Infinities keep their meaning: the kernels rely on them.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


@cache
def _source_digest(module: str, file: str) -> str:
    """A hash of a module and of every module of its package that it imports, however indirectly."""
    package, root = module.partition(".")[0], Path(file).parents[module.count(".")]
    sources, waiting = dict[str, bytes](), [module]
    while waiting:
        name = waiting.pop()
        path = root.joinpath(*name.split("."))
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if name not in sources and (name == module or path.is_file()):
            sources[name] = path.read_bytes()
            waiting += re.findall(rf"(?m)^from ({package}\.\S+) import", sources[name].decode())
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


class _Notice:
    """Says once, where someone is watching, why the first call is slow.

    It also pauses the garbage collector, which would take a tenth of that time.
    """

    given = False
    _paused_for: Any = None

    def on_start(self, function: Any) -> None:
        ours = getattr(function, "__module__", "").startswith("hdcs.")
        if ours and gc.isenabled():
            gc.disable()
            self._paused_for = function
        if ours and not self.given and is_watched():
            self.given = True
            print(
                "hdcs is compiling its solvers. This happens once for each installation, and "
                "`hdcs compile` does it all ahead.",
                file=sys.stderr,
            )

    def on_end(self, function: Any) -> None:
        if function is not None and function is self._paused_for:
            self._paused_for = None
            gc.enable()


NOTICE = _Notice()
watch_compiling(NOTICE.on_start, NOTICE.on_end)
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True} | helper_options()


def kernel(function: F, **changes: Any) -> F:
    """Compile a function that Python calls, and cache it on disk if that is safe.

    Numba would renew the cache only when the kernel's own file changes, although helpers and
    constants from other files are compiled into it. So its stamp is replaced by a hash of them all.
    Where that cannot be done, nothing is cached.
    """
    with suppress(RuntimeError, OSError):  # There is nowhere to write, or no source.
        compiled = njit(cache=True, **_OPTIONS | changes)(function)  # type: ignore[call-overload]
        if restamp(compiled, _source_digest(function.__module__, function.__code__.co_filename)):
            return cast(F, compiled)
    return cast(F, njit(**_OPTIONS | changes)(function))  # type: ignore[call-overload]


def helper(function: F, **changes: Any) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(F, njit(**_HELPER_OPTIONS | changes)(function))  # type: ignore[call-overload]


# Unsigned indices spare the check for negative ones, which would stop vectorisation.


@helper
def add_row(factor: float, matrix: Floats, row: int, out: Floats, start: int, stop: int) -> None:
    """``out[start:stop] += factor * matrix[row, start:stop]``."""
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] += factor * matrix[row, i]


@helper
def dot_row(matrix: Floats, row: int, vector: Floats, start: int, stop: int) -> float:
    """``matrix[row, start:stop] @ vector[start:stop]``."""
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += matrix[row, i] * vector[i]
    return total


# Numba compiles a function afresh for each literal that it is passed. These are not literals.
ZERO = cast(int, np.int64(0))
YES, NO = cast(bool, np.bool_(True)), cast(bool, np.bool_(False))
