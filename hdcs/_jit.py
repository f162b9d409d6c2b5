"""The compiler settings, and the two vector loops that every kernel uses."""

import gc
import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, version_info
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from hdcs._progress import is_watched
from hdcs._typing import Floats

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
        path = root.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and (name == module or path.is_file()):
            sources[name] = path.read_bytes()
            waiting += re.findall(rf"(?m)^from ({package}\.\S+) import", sources[name].decode())
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


class _Notice(event.Listener):
    """Says once, where someone is watching, why the first call is slow.

    It also pauses the garbage collector, which would take a tenth of that time.
    """

    given = False
    _paused_for: Any = None

    def on_start(self, happening: Any) -> None:
        ours = happening.data["dispatcher"].py_func.__module__.startswith("hdcs.")
        if ours and gc.isenabled():
            gc.disable()
            self._paused_for = happening.data["dispatcher"]
        if ours and not self.given and is_watched():
            self.given = True
            print(
                "hdcs is compiling its solvers. This happens once for each installation, and "
                "`hdcs compile` does it all ahead.",
                file=sys.stderr,
            )

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


NOTICE = _Notice()
event.register("numba:compile", NOTICE)


def kernel(function: F, **changes: Any) -> F:
    """Compile a function that Python calls, and cache it on disk if anywhere is writable.

    Numba would renew the cache only when the kernel's own file changes, although helpers and
    constants from other files are compiled into it. So its stamp is replaced by a hash of them all.
    """
    try:
        compiled = njit(cache=True, **_OPTIONS | changes)(function)  # type: ignore[call-overload]
        stamp = _source_digest(function.__module__, function.__code__.co_filename)
        compiled._cache._cache_file._source_stamp = stamp
        return cast(F, compiled)
    except (RuntimeError, OSError, AttributeError):  # There is nowhere to write, or no source.
        return cast(F, njit(**_OPTIONS | changes)(function))  # type: ignore[call-overload]


class _LinkedOnly(JITCodeLibrary):
    """A helper's code, which is optimised and assembled only as part of the kernels that call it.

    Numba would do both for every helper, with all that it calls, and so many times over for those
    at the bottom. These steps are private, so other versions of numba are left to do that.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Numba would store the function's Python objects beside its machine code. It has
        neither."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def helper(function: F) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    compiler = _HelperCompiler if version_info.short == (0, 68) else Compiler
    options = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": compiler}
    return cast(F, njit(**options)(function))  # type: ignore[call-overload]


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
