"""Ctrl-C for threads that wait on R, without a signal handler.

Python raises `KeyboardInterrupt` in the main thread alone, which then usually waits for its other
threads. So those look at what the main thread is handling.
"""

import sys
import threading

PAUSE = 0.05  # Seconds between looks.


def _handled_by_main() -> object:
    found = sys._current_exceptions().get(threading.main_thread().ident or 0)
    return found[1] if isinstance(found, tuple) else found  # A tuple before Python 3.12.


def _uncaught() -> object:
    return getattr(sys, "last_value", None)


class Watch:
    """Watches for Ctrl-C during one call, on any thread."""

    # If the main thread calls R while it handles an interrupt, that one has had its effect.
    _spent: object = None
    # Interrupts of the main thread's own calls, which it may handle too briefly to be seen.
    _count = 0

    def __enter__(self) -> "Watch":
        self._on_main = threading.current_thread() is threading.main_thread()
        self._count_before, self._uncaught_before = Watch._count, _uncaught()
        if self._on_main:
            handled = sys.exception()
            Watch._spent = handled if isinstance(handled, KeyboardInterrupt) else None
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._on_main and isinstance(error, KeyboardInterrupt):
            Watch._count += 1

    def check(self) -> None:
        """Raise `KeyboardInterrupt` here if the main thread has had one."""
        if self._on_main:
            return
        pairs = (_handled_by_main(), Watch._spent), (_uncaught(), self._uncaught_before)
        fresh = any(isinstance(now, KeyboardInterrupt) and now is not old for now, old in pairs)
        if fresh or Watch._count != self._count_before:
            raise KeyboardInterrupt
