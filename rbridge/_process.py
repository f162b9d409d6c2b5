"""The host's handle on the child process that runs R."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from io import BufferedReader, BufferedWriter
from pathlib import Path
from typing import cast

from rbridge._install import Unavailable
from rbridge._interrupts import PAUSE
from rbridge._worker import GREETING, Argument, Reply

_MAIN = "import sys; sys.path[:] = sys.argv[2:]; import rbridge._worker as w; w.serve(sys.argv[1])"


class RProcess:
    """One R, for one thread at a time. After `ask` raises, it is fit only for `stop`."""

    def __init__(self) -> None:
        self._folder = tempfile.mkdtemp(prefix="rbridge-")
        self._log = Path(self._folder, "stderr")
        # A relative entry of sys.path may no longer lead to this package.
        path = [*map(str, sys.path), str(Path(__file__).parents[1])]
        with self._log.open("wb") as log:
            self._child = subprocess.Popen(
                [sys.executable, "-c", _MAIN, self._folder, *path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | {"TMPDIR": self._folder},
                start_new_session=True,  # The host alone decides what a terminal's Ctrl-C means.
            )
        self._requests = cast(BufferedWriter, self._child.stdin)
        self._replies = cast(BufferedReader, self._child.stdout)
        self._greeted = False

    def alive(self) -> bool:
        return self._child.poll() is None

    def _exchange(self, request: list[Argument], received: list[Reply | Unavailable]) -> None:
        with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):  # R ended.
            pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()
            self._greeted = self._greeted or any(line.endswith(GREETING) for line in self._replies)
            received.append(pickle.load(self._replies))

    def ask(self, request: list[Argument], check: Callable[[], None]) -> Reply:
        """R's reply, or `EOFError` if R ends first. ``check`` may raise to give up waiting."""
        received: list[Reply | Unavailable] = []
        # Pipes have no time-out on every platform, so another thread blocks on them.
        courier = threading.Thread(target=self._exchange, args=(request, received), daemon=True)
        courier.start()
        courier.join(PAUSE)
        while courier.is_alive():
            check()
            courier.join(PAUSE)
        if not received:
            raise EOFError(self._last_words())
        if isinstance(received[0], Unavailable):
            raise received[0]
        return received[0]

    def _last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        said = self._log.read_text(errors="replace")[-1000:] if self._log.exists() else ""
        return f"R ended unexpectedly, with status {self._child.returncode}. {said}".strip()

    def stop(self) -> None:
        """End R, whatever it is doing, and remove its temporary files."""
        self._child.kill()
        self._child.wait()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def disown(self) -> None:
        """After a fork, leave R to the parent. The buffers' locks may be held, so avoid them."""
        self._requests.raw.close()
        self._replies.raw.close()
        self._child.returncode = 0
