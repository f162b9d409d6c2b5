"""Every use of numba's private names. Where one is gone, compiling is slower but still right."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba


def restamp(compiled: Any, stamp: str) -> bool:
    """Make a cached function's code on disk valid for this ``stamp`` alone, in place of its file's
    date. Returns False unless numba is seen to keep that date where it is expected."""
    try:
        index = compiled._cache._cache_file
        if index._source_stamp != compiled._cache._impl.locator.get_source_stamp():
            return False
        index._source_stamp = stamp
    except AttributeError:
        return False
    return True


def watch_compiling(start: Callable[[Any], None], end: Callable[[Any], None]) -> None:
    """Call these with each function that numba compiles, before and after it does."""
    try:
        from numba.core import event

        class Listener(event.Listener):
            def on_start(self, happening: Any) -> None:
                start(happening.data.get("dispatcher"))

            def on_end(self, happening: Any) -> None:
                end(happening.data.get("dispatcher"))

        event.register("numba:compile", Listener())
    except (ImportError, AttributeError):
        pass


def helper_options() -> dict[str, Any]:
    """Options that spare numba from optimising and assembling a helper by itself.

    It would do both for every helper, with all that it calls, and so many times over for those at
    the bottom. Versions whose steps have not been checked are left to do that.
    """
    if not numba.__version__.startswith("0.68."):
        return {}
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except ImportError:
        return {}

    class LinkedOnly(JITCodeLibrary):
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

    class HelperCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"pipeline_class": HelperCompiler}
